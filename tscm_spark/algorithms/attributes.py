"""Attribute values and their graph-wide statistics.

Attributes are numbered: first the columns, then every tag of every tag column. A tag column's own
number is not an attribute; its value says only how many tags a node has, or that they are missing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Groups, Ints, offsets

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

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        """One block or more as one, in order of node."""
        block = cls.stacked(blocks)
        return block.take(np.argsort(block.nodes))

    @classmethod
    def stacked(cls, blocks: Sequence["Block"]) -> "Block":
        nodes = np.concatenate([block.nodes for block in blocks])
        sizes, items = zip(*((block.tags.sizes, block.tags.items) for block in blocks), strict=True)
        tags = Groups(offsets(np.concatenate(sizes)), np.concatenate(items))
        return cls(nodes, np.concatenate([block.values for block in blocks]), tags)

    def between(self, first: int, end: int) -> "Block":
        """A run of rows, without a copy."""
        starts = self.tags.starts[first : end + 1]
        tags = Groups(starts - starts[0], self.tags.items[starts[0] : starts[-1]])
        return Block(self.nodes[first:end], self.values[first:end], tags)

    def take(self, rows: Ints) -> "Block":
        return Block(self.nodes[rows], self.values[rows], self.tags.take(rows))

    def attribute(self, attribute: int, column: int) -> Floats:
        """An attribute of a column, for each row. A tag is 0, 1 or missing."""
        if attribute == column:
            return self.values[:, column]
        values, places = (
            self.values[:, column] * 0,
            np.flatnonzero(self.tags.items == attribute - self.values.shape[1]),
        )
        values[np.searchsorted(self.tags.starts, places, "right") - 1] = 1
        return values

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
        return self._columns[attributes]

    @cached_property
    def _columns(self) -> Ints:
        return np.append(np.arange(self.columns), self.tag_column)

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
