"""Attribute values and their graph-wide statistics.

Attributes are numbered: first the columns, then every tag of every tag column. A tag column's own
number is not an attribute; its value says only how many tags a node has, or that they are missing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Groups, Ints

KINDS = ("numeric", "binary", "categorical", "tags")
NUMERIC, BINARY, CATEGORICAL, TAGS = range(len(KINDS))


@dataclass(frozen=True)
class Block:
    """The attributes of some nodes, a row each."""

    nodes: Ints
    """Sorted node numbers, when an engine returns the block."""
    values: Floats
    """Rows by columns: the number as given, 0 or 1, a category's code, or a count of tags. NaN is missing."""
    tags: Groups
    """Each row's distinct tags, numbered from 0 across all tag columns."""

    def __len__(self) -> int:
        return len(self.nodes)

    def take(self, rows: Ints) -> "Block":
        return Block(self.nodes[rows], self.values[rows], self.tags.take(rows))

    def of(self, nodes: Ints) -> "Block":
        """The rows of these nodes, all of which the block must hold."""
        return self.take(np.searchsorted(self.nodes, nodes))


@dataclass(frozen=True)
class Statistics:
    """Exact figures over all nodes. The first six arrays have an entry for each column."""

    kind: Ints
    present: Ints
    """Nodes whose value is not missing."""
    low: Floats
    high: Floats
    """The range of a numeric column. It is 0 to 1 for any other column, and for one without values."""
    total: Floats
    squares: Floats
    """Sums of a numeric or binary column's scaled values and of their squares. 0 for any other column."""
    category_starts: Ints
    category_count: Ints
    """Code k of column c is held by `category_count[category_starts[c] + k]` nodes. Codes follow the text."""
    tag_column: Ints
    tag_count: Ints
    """Each tag's column and holders, in order of column and then of text."""
    nodes: int

    @property
    def columns(self) -> int:
        return len(self.kind)

    @property
    def attributes(self) -> int:
        return self.columns + len(self.tag_count)

    @property
    def span(self) -> Floats:
        """What a column is divided by to lie in 0 to 1, once `low` is taken off."""
        return np.where(self.high > self.low, self.high - self.low, 1.0)

    def column_of(self, attributes: Ints) -> Ints:
        return np.append(np.arange(self.columns), self.tag_column)[attributes]

    def kind_of(self, attributes: Ints) -> Ints:
        return self.kind[self.column_of(attributes)]

    def categories(self, column: int) -> Ints:
        return self.category_count[self.category_starts[column] : self.category_starts[column + 1]]


class Subspace(NamedTuple):
    """The focus attributes, by rising number, and their weights, which sum to 1. It may be empty."""

    attributes: Ints
    weights: Floats

    @classmethod
    def of(cls, attributes: Ints, weights: Floats) -> "Subspace":
        """From weights in any order and on any scale."""
        order = np.argsort(attributes)
        return cls(np.asarray(attributes, np.int64)[order], weights[order] / (weights.sum() or 1))

    def heaviest(self, most: int) -> Ints:
        """Positions, by falling weight."""
        return np.argsort(-self.weights, kind="stable")[:most]
