"""An event log: the role of each of its columns, the rules that make a graph of it, and its faults."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pyarrow as pa

from tscm_spark.errors import InputError
from tscm_spark.schema import cells, times
from tscm_spark.schema.catalog import Catalog
from tscm_spark.schema.roles import Column, Header, find_ends, find_weight, loosely, require_number_or_text
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.graph import GraphSettings

SHARED_VALUES = "shared_values"
"""The graph's table of `via`, `value` and `holders`: the sorted ids, as text, that share the value."""
LINKS_BY_KIND = "links_by_kind"
"""The graph's table of `src` < `dst` as node numbers, `kind` and an integer `weight`, for several kinds."""
NO_KIND = "(none)"
MOST_KINDS = 32
REACH = 8
"""A holder of a value is linked to at most so many of the holders after it, and as many before."""
BUSIEST = 3
"""How many of the values over `max_holders` a warning names."""


@dataclass(frozen=True)
class Log:
    ends: list[Column]
    """`src` and `dst` or, with `via`, the account alone."""
    via: list[Column]
    weight: Column | None
    time: Column | None
    attributes: list[Column]
    """The columns that describe the nodes, but for the time."""
    window: times.Window

    @property
    def attribute_names(self) -> list[str]:
        """The attributes that the nodes get. The time gives two: its median and its range."""
        of_time = [self.time.name, f"{self.time.name}_span"] if self.time else []
        return [column.name for column in self.attributes] + of_time


@dataclass
class Derived:
    """The edges, nodes and settings that a log gives to `prepare`, and the graph's extra tables."""

    edges: Any
    nodes: Any
    settings: GraphSettings
    tables: dict[str, Any] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def skip(self, lacking: str, events: int) -> None:
        self.counts[f"events_without_{lacking}"] = events
        self.warnings += [f"Events that have no {lacking} are skipped ({events:,})."] * bool(events)

    def weigh_by(self, column: str) -> None:
        """Take the weights from a column that has them after decay, which a count then adds up."""
        repeats = "sum" if self.settings.adds_repeats else self.settings.repeats
        self.settings = replace(self.settings, weight_column=column, repeats=repeats)

    def link_by(self, links: Any, shared_values: Any) -> None:
        """Take the edges from a table of `src`, `dst`, `weight` and `kind`, which may repeat a pair."""
        self.edges, self.tables[SHARED_VALUES] = links, shared_values
        names = {"src_column": "src", "dst_column": "dst", "weight_column": "weight"}
        names |= {"kind_column": "kind"} if len(self.settings.via) > 1 else {}
        self.settings = replace(self.settings, **names, repeats="sum", via=())  # type: ignore[arg-type]

    def add_to(self, catalog: Catalog, tables: dict[str, Any]) -> None:
        tables.update(self.tables)
        catalog.counts.update(self.counts)
        catalog.warnings[:0] = self.warnings


def lay_out_log(schema: pa.Schema, settings: GraphSettings, source: str) -> Log:
    header = Header(schema, source)
    if settings.via:
        ends = [header.find("src_column", settings.src_column)]
    else:
        ends = list(find_ends(header, settings)[:2])
    via, attributes = (
        sorted({header.find(setting, name) for name in getattr(settings, setting)}, key=lambda c: c.name)
        for setting in ("via", "edge_attributes")
    )
    for column in (*ends, *via):
        require_number_or_text(column, "ids and shared values must be integers or text")
    for setting, columns in (("via", via), ("edge_attributes", attributes)):
        for column in set(columns) & set(ends):
            raise InputError(f"{column} holds the nodes' own ids. Take it out of {spelled(setting)}.")
    time = header.find("time_column", settings.time_column) if settings.time_column else None
    if time and not times.is_dated(time):
        require_number_or_text(time, "times must be dates, timestamps or numbers")
    for column in attributes:
        if not (cells.is_scalar(column.type) or pa.types.is_null(column.type)):
            raise InputError(
                f"{column} is not numbers, times or text. Take it out of {spelled('edge_attributes')}."
            )
    window = times.Window.of(settings, not times.is_dated(time)) if time else times.Window()
    described = [column for column in attributes if column != time]
    return Log(ends, via, find_weight(header, settings), time, described, window)


def has_several_kinds(column: Column, kinds: int) -> bool:
    if kinds > MOST_KINDS:
        raise InputError(
            f"{column} gives {kinds:,} kinds of link, and the limit is {MOST_KINDS}. Merge the rarest, or "
            f"name another column in {spelled('kind_column')}."
        )
    return kinds > 1


def is_category(column: Column, settings: GraphSettings) -> bool:
    """Whether a node gets its events' commonest value of the column, and not their median."""
    name = loosely(column.name)
    is_quantity = (
        cells.is_number(column.type) or times.is_dated(column) or name in map(loosely, settings.numeric)
    )
    return name in map(loosely, settings.categorical) or not is_quantity


def unused_name(name: str, taken: Sequence[str]) -> str:
    """The name for a column that is added to a table."""
    return unused_name(f"event_{name}", taken) if loosely(name) in map(loosely, taken) else name


class Sharing(NamedTuple):
    """Counts of the shared values in the `via` columns."""

    shared: dict[str, int]
    """By column, how many values link accounts."""
    busy: dict[str, int]
    """By column, how many have more than `max_holders`."""
    busiest: list[tuple[str, str, int]]
    """The column, value and number of holders of the most widely shared values."""

    def check(self, log: Log, derived: Derived) -> None:
        """Raise if a column is not shared or nobody is linked. Count the values, and warn of the busy."""
        for column in log.via:
            if not (self.shared.get(column.name) or self.busy.get(column.name)):
                within = " in the window" * bool(derived.settings.since or derived.settings.until)
                raise InputError(
                    f"no two accounts share a value of {column}{within}. Take it out of {spelled('via')}."
                )
        shared, busy = sum(self.shared.values()), sum(self.busy.values())
        most = f"more than {derived.settings.max_holders:,} accounts"
        examples = ", ".join(f"{via} {cells.excerpt(value)} ({n:,})" for via, value, n in self.busiest)
        if not shared:
            raise InputError(
                f"every shared value in {log.via[0].source} has {most}, such as {examples}. Name rarer "
                f"values in {spelled('via')}, or raise {spelled('max_holders')}."
            )
        derived.counts.update(shared_values=shared, busy_values=busy)
        if busy:
            derived.warnings.append(
                f"Values that {most} share make no links ({busy:,}). The busiest: {examples}. "
                f"If a group can be that large, raise {spelled('max_holders')}."
            )
