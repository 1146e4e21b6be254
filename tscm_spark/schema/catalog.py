"""What preparing a graph learns of its columns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tscm_spark.algorithms.arrays import Flags, Ints
from tscm_spark.algorithms.attributes import KINDS, Statistics


@dataclass(frozen=True)
class Catalog:
    """All that the driver knows of a prepared graph without a scan."""

    statistics: Statistics
    columns: list[str]
    units: list[str]
    """How a column's numbers are shown: "number", "date" (days since 1970) or "timestamp" (seconds).

    It is "text" for a tags column of the words of free text, and "vector" for a dimension of an embedding.
    """
    categories: list[str]
    """The text behind each entry of `statistics.category_count`."""
    tags: list[str]
    counts: dict[str, int]
    """`nodes` and `edges` after cleaning, and how many rows each cleaning rule touched."""
    left_out: dict[str, str]
    """Node columns that are not attributes, with the reason."""
    warnings: list[str]

    def with_edges(self, edges: int) -> "Catalog":
        """The catalog of the same nodes with another number of edges."""
        return replace(self, counts=self.counts | {"edges": edges})

    @property
    def kinds(self) -> dict[str, str]:
        """The kind of each of the user's columns. An embedding is one column."""
        return {
            _source(name, unit): unit if unit in ("text", "vector") else KINDS[kind]
            for name, unit, kind in zip(self.columns, self.units, self.statistics.kind, strict=True)
        }

    @cached_property
    def is_dimension(self) -> Flags:
        """Whether each column is a dimension of an embedding."""
        return np.array(self.units) == "vector"

    @cached_property
    def vectors(self) -> dict[str, Ints]:
        """The column numbers of each embedding's dimensions, which have unit length together."""
        found: dict[str, list[int]] = {}
        for column in np.flatnonzero(self.is_dimension).tolist():
            found.setdefault(_source(self.columns[column], "vector"), []).append(column)
        return {name: np.array(columns, np.int64) for name, columns in found.items()}


def _source(name: str, unit: str) -> str:
    return name.rpartition("[")[0] if unit == "vector" else name
