"""Settings that only the command line has: in Python they are arguments and methods."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tscm_spark.settings.declaration import Group, one_of, setting, switch, text, texts


def _id(value: Any) -> str:
    if len(ids := texts(value)) != 1:
        raise ValueError("one id")
    return ids[0]


def _switch_or_path(value: Any) -> bool | str:
    if not isinstance(value, bool | str) or value == "":
        raise ValueError("true, false or a path")
    return value


def _pairs(value: Any) -> tuple[str, ...]:
    """KEY=VALUE texts, or a TOML table, in which a dotted key has become nested tables."""
    if not isinstance(value, Mapping):
        if not all(pair.find("=") > 0 for pair in texts(value)):
            raise ValueError("KEY=VALUE pairs")
        return texts(value)
    pairs: list[str] = []
    for key, item in value.items():
        if isinstance(item, Mapping):
            pairs += [f"{key}.{pair}" for pair in _pairs(item)]
        else:
            pairs.append(f"{key}={str(item).lower() if isinstance(item, bool) else ','.join(texts(item))}")
    return tuple(pairs)


@dataclass(frozen=True)
class TableSettings(Group):
    edges: str | None = setting(None, text, "the edge table: a file, folder, glob or catalog table")
    nodes: str | None = setting(None, text, "the node table, with an id and the attributes")


@dataclass(frozen=True)
class SourceSettings(TableSettings):
    graph: str | None = setting(None, text, "a folder from tscm prepare, in place of edges and nodes")


@dataclass(frozen=True)
class MineSettings(Group):
    samples: tuple[str, ...] = setting((), texts, "ids of two or more nodes of one group")
    samples_file: str | None = setting(
        None, text, "a table of up to a million samples, or a file with one a line"
    )
    queries: str | None = setting(None, text, "a table of many queries, in place of samples or node")


@dataclass(frozen=True)
class ExploreSettings(Group):
    node: str | None = setting(None, _id, "the id of the node to explore")
    queries: str | None = setting(None, text, "a table of many queries, in place of samples or node")


@dataclass(frozen=True)
class FolderSettings(Group):
    out: str | None = setting(None, text, "the folder to write to or, for a result, table:db.prefix")


@dataclass(frozen=True)
class ReportSettings(Group):
    report: bool | str = setting(
        False, _switch_or_path, "write an HTML report: report.html in the output folder, or this file"
    )


@dataclass(frozen=True)
class PageSettings(Group):
    out: str | None = setting(None, text, "the HTML file to write")


@dataclass(frozen=True)
class TruthSettings(Group):
    truth: str | None = setting(None, text, "the folder that tscm generate wrote")


@dataclass(frozen=True)
class DryRunSettings(Group):
    dry_run: bool = setting(False, switch, "check the input; print kinds, counts and warnings; write nothing")


@dataclass(frozen=True)
class SessionSettings(Group):
    conf: tuple[str, ...] = setting((), _pairs, "Spark settings, as KEY=VALUE")


@dataclass(frozen=True)
class ConsoleSettings(Group):
    json: bool = setting(False, switch, "print the summary as JSON")
    log: str = setting(
        "progress",
        one_of(("quiet", "progress", "debug")),
        "what goes to standard error; debug adds Spark's own log",
    )
