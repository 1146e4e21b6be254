"""What is known of a table before it is read: its part in the graph, and the settings that bear on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from tscm_spark.schema.roles import end_pairs, kind_in_header, loosely, usual_id
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.reading import NO_VALUE, ReadingSettings

NULL_MARK = "\\N"
"""Databases write it for null. Unlike `NA` it names nothing, so it is no value in any column."""


@dataclass(frozen=True)
class Request:
    role: str
    """Either "edges", "nodes", "tag_table" or "table"."""
    reading: ReadingSettings
    graph: GraphSettings = field(default_factory=GraphSettings)
    keys: tuple[str, ...] = ()
    """For a "table", the columns that stay as they are spelled and that tell its header from a title."""
    is_list: bool = False
    """Whether text whose header has none of the `keys` is one id a line."""
    categories: tuple[str, ...] = ()
    """Columns that the source itself calls categories."""
    maps: tuple[str, ...] = ()
    """The prefixes of columns that were keys of a map. Its values share a type, so text may be numbers."""
    has_schema: bool = False
    """Whether the source is a file that declares its columns' types."""

    def setting(self, name: str) -> Any:
        """This table's value of a setting that may be given per file."""
        value = getattr(self.reading, name)
        return value.get(self.role) if isinstance(value, dict) else value

    def advice(self, name: str, value: object) -> str:
        """How to give such a setting for this file alone."""
        return f"{spelled(name)} to {self.role}={value}"

    @property
    def names(self) -> tuple[str, ...]:
        """The columns of a file that has no header."""
        return {"edges": self.reading.edge_columns, "nodes": self.reading.node_columns}.get(self.role, ())

    @property
    def row_ids(self) -> int | None:
        return self.reading.row_ids if self.role == "nodes" else None

    @property
    def id_names(self) -> tuple[str, ...]:
        """What the id columns are called if the table does not say."""
        if self.role == "edges":
            if self.graph.via:
                return (self.graph.src_column or "src",)
            return self.graph.src_column or "src", self.graph.dst_column or "dst"
        return self.keys if self.role == "table" else (self.graph.id_column or "id",)

    def id_columns(self, columns: Sequence[str], surely: bool = False) -> list[str]:
        """The columns that hold ids, if they are there. With `surely`, not by names that a row might hold."""
        if self.role == "edges" and not self.graph.via:
            return list(next(iter(end_pairs(columns, self.graph, surely)), ()))
        by_name = {loosely(column): column for column in columns}
        given = filter(None, [self.graph.id_column]) if self.role in ("nodes", "tag_table") else self.id_names
        found = [by_name[loosely(name)] for name in given if loosely(name) in by_name]
        is_open = self.role == "tag_table" or (self.role == "nodes" and not self.graph.id_column)
        return [usual] if is_open and not found and (usual := usual_id(columns)) else found

    def stays_text(self, column: str) -> bool:
        if self.role == "edges":
            g, name = self.graph, loosely(column)
            quantities = {loosely(each or "") for each in (g.weight_column, g.time_column)}
            is_code = name in self._verbatim_columns - quantities
            return is_code or name not in self.event_columns or name in map(loosely, g.via)
        return (
            self.role == "tag_table"
            or loosely(column) in self._verbatim_columns
            or bool(kind_in_header(column))
        )

    def is_named(self, column: str, setting: str) -> bool:
        is_set = loosely(column) in map(loosely, getattr(self.graph, setting))
        if self.role == "edges":
            is_attribute = loosely(column) in map(loosely, self.graph.edge_attributes)
            return is_set and setting == "numeric" and is_attribute
        return self.role == "nodes" and (is_set or kind_in_header(column) == setting)

    def given_nulls(self, column: str) -> tuple[str, ...]:
        """The words that the user gave for no value in this column."""
        if self.role == "edges" and self.stays_text(column) and loosely(column) not in self.event_columns:
            return ()
        given = () if self.reading.missing == NO_VALUE else self.reading.missing
        parts = [(word, *word.partition("=")) for word in given]
        own = [word for _, name, equals, word in parts if equals and loosely(name) == loosely(column)]
        is_label = loosely(column) == loosely(self.graph.label_column or "")
        return (*own, *(() if is_label else given))

    @property
    def event_columns(self) -> set[str]:
        """The edge columns that are read for their values, named as by `loosely`."""
        g = self.graph
        return {
            loosely(name) for name in (g.weight_column, g.time_column, *g.via, *g.edge_attributes) if name
        }

    @property
    def default_nulls(self) -> tuple[str, ...]:
        """`NA` and its like, unless words for all columns have taken their place."""
        given = self.reading.missing
        is_kept = given == NO_VALUE or (given and all("=" in word[1:] for word in given))
        return NO_VALUE if is_kept else tuple(word for word in given if word in NO_VALUE)

    @cached_property
    def _verbatim_columns(self) -> set[str]:
        g = self.graph
        named = (*g.categorical, *g.tags, *g.text, *g.vector, *g.ignore, g.label_column, *self.categories)
        return {loosely(name) for name in named if name}
