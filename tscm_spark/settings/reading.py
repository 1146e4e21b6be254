"""Settings for reading files. Each settles something that a file may leave open."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tscm_spark.settings.declaration import Group, Parser, as_given, one_of, setting, text, texts, whole

FORMATS = ("parquet", "orc", "json", "csv", "graphml", "gexf", "gml", "pajek", "node-link")
NO_VALUE = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "\\N")
_TABLES = ("edges", "nodes", "tag_table")


@dataclass(frozen=True)
class per_file:
    """One value for all files, or a dict by table. As text, a table's own is written `edges=VALUE`."""

    parse: Parser

    def __call__(self, value: Any) -> Any:
        given = {}
        if isinstance(value, Mapping):
            given = dict(value)
        else:
            for entry in value if isinstance(value, list | tuple) else [value]:
                table, _, own = str(entry).partition("=")
                given |= {table.replace("-", "_"): own} if table and own else {"": entry}
        if not set(given) <= {"", *_TABLES}:
            raise ValueError(f"one value, or one for each of {', '.join(_TABLES)}")
        if set(given) == {""}:
            return self.parse(given[""])
        chosen = {table: given.get(table, given.get("")) for table in _TABLES}
        return {table: self.parse(own) for table, own in chosen.items() if own is not None}


def _missing(value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        return tuple(f"{column}={word}" for column, words in value.items() for word in texts(words))
    return texts(value)


def _names(value: Any) -> tuple[str, ...]:
    return tuple(name.strip() for given in texts(value) for name in given.split(","))


def _delimiter(value: Any) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(text(value), value)
    if re.fullmatch(r"\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|[0-7]{1,3})", str(mark)):  # Hive's \001
        mark = codecs.decode(mark, "unicode_escape")
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
        raise ValueError('one character, its escape such as \\x01, "tab" or "space"')
    return str(mark)


def _encoding(value: Any) -> str:
    try:
        "".encode(text(value))
        return codecs.lookup(value).name
    except LookupError:
        raise ValueError('an encoding such as "utf-8" or "cp1252"') from None


@dataclass(frozen=True)
class ReadingSettings(Group):
    edge_columns: tuple[str, ...] = setting((), _names, "names for an edge file that has no header")
    node_columns: tuple[str, ...] = setting((), _names, "names for a node file that has no header")
    tag_table: Any = setting(None, as_given, "a table of (id, tag) rows to add to the nodes")
    row_ids: int | None = setting(
        None, whole(0), "number the node rows from this, usually 0 or 1, as their ids"
    )
    separate_ids: str | None = setting(
        None, text, "the end of the edges whose ids are of another kind than the node table's, such as items"
    )
    input_format: Any = setting(None, per_file(one_of(FORMATS)), f"{', '.join(FORMATS)} (default: detected)")
    delimiter: Any = setting(
        None, per_file(_delimiter), "what stands between fields (default: detected); edges=: is for one file"
    )
    encoding: Any = setting(
        None,
        per_file(_encoding),
        "the encoding of text files that are not Unicode; nodes=gbk is for one file",
    )
    skip_lines: Any = setting(
        None, per_file(whole(0)), "lines above the header (default: detected); edges=1 is for one file"
    )
    decimal: str | None = setting(None, one_of(("point", "comma")), "the decimal mark (default: detected)")
    date_order: str | None = setting(
        None, one_of(("dmy", "mdy")), "whether 01/02/2024 starts with the day (default: detected)"
    )
    missing: tuple[str, ...] = setting(
        NO_VALUE, _missing, "words and numbers that mean no value; income=-999 is for one column"
    )
