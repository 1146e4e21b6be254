"""The array types that every layer passes around. Nodes are numbered 0 to n - 1 in order of id."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

BITS = 30
ONE = 1 << BITS
"""Weights are whole multiples of 1 / ONE, so their sums do not depend on the order of the terms."""


def fixed(values: Floats | float) -> Ints:
    """To fixed point, rounding halves up, as `floor(x * ONE + 0.5)` does on Spark."""
    return np.floor(np.asarray(values) * ONE + 0.5).astype(np.int64)


def offsets(sizes: Ints) -> Ints:
    """Where each of several runs starts when they are laid end to end, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def row_sums(starts: Ints, values: Ints) -> Ints:
    """The exact sum of each run, empty ones included."""
    return np.diff(offsets(values)[starts])


def spans(starts: Ints, picked: Ints) -> tuple[Ints, Ints]:
    """The new offsets of the picked runs, and the positions of their items."""
    sizes = starts[picked + 1] - starts[picked]
    new = offsets(sizes)
    return new, np.repeat(starts[picked] - new[:-1], sizes) + np.arange(new[-1])


def scrambled(nodes: Ints) -> Ints:
    """A fixed order of the nodes that is unrelated to their ids, for even samples without randomness.

    It is a bijection below the prime 2**31 - 1, and stays within a Spark long under ANSI arithmetic.
    """
    return (np.asarray(nodes, np.int64) + 1) * SCRAMBLE_FACTOR % SCRAMBLE_PRIME


SCRAMBLE_FACTOR = 1_327_217_885  # the prime times the golden ratio, so near numbers land far apart
SCRAMBLE_PRIME = 2**31 - 1


def distinct(values: NDArray[Any]) -> Ints:
    """As `np.unique`, which hashes integers and is then many times slower than a sort."""
    ordered = np.sort(np.asarray(values, np.int64), axis=None)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if len(ordered) else ordered


def stable_order(keys: NDArray[np.integer]) -> Ints:
    """As a stable `np.argsort` of keys from 0 to 2**32, which is several times slower than this sort."""
    return np.sort(keys.astype(np.int64) << 31 | np.arange(len(keys))) & 2**31 - 1


def totals(keys: Ints, values: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in order, and the exact sum of the values, or the rows of values, of each."""
    order = np.argsort(keys)
    keys = keys[order]
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])
    return keys[firsts], np.add.reduceat(values[order], firsts, dtype=np.int64)


@dataclass(frozen=True)
class Groups:
    """Sorted sets of integers, laid end to end: group i is `items[starts[i]:starts[i + 1]]`."""

    starts: Ints
    items: Ints

    @classmethod
    def of(cls, groups: Iterable[Ints]) -> "Groups":
        parts = [np.asarray(group, np.int64) for group in groups]
        sizes = np.array([len(part) for part in parts], np.int64)
        return cls(offsets(sizes), np.concatenate([*parts, np.empty(0, np.int64)]))

    @classmethod
    def by_label(cls, items: Ints, labels: NDArray[np.integer]) -> "Groups":
        """One group for each distinct label, in order of label."""
        sizes = np.unique(labels, return_counts=True)[1]
        return cls(offsets(sizes), np.asarray(items, np.int64)[np.lexsort((items, labels))])

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> Ints:
        return self.items[self.starts[index] : self.starts[index + 1]]

    def __iter__(self) -> Iterator[Ints]:
        return (self[index] for index in range(len(self)))

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        """The group of each item."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def sums(self, values: NDArray[Any]) -> Floats:
        """For each group, the total of a value that is given for each item."""
        return np.asarray(np.bincount(self.owners, values, len(self)), np.float64)

    def means(self, values: NDArray[Any]) -> Floats:
        return self.sums(values) / np.maximum(self.sizes, 1)

    def batches(self, costs: NDArray[Any], limit: int) -> "Groups":
        """The positions of the groups, in runs that each cost about `limit`."""
        return Groups.by_label(np.arange(len(self)), offsets(costs)[:-1] // limit)

    def take(self, picked: Ints) -> "Groups":
        starts, positions = spans(self.starts, np.asarray(picked, np.int64))
        return Groups(starts, self.items[positions])


class Edges(NamedTuple):
    """Directed pairs, sorted by `src` and then `dst`, with a fixed-point weight each."""

    src: Ints
    dst: Ints
    weight: Ints

    def where(self, keep: Flags | Ints) -> "Edges":
        return Edges(self.src[keep], self.dst[keep], self.weight[keep])

    def part(self, nodes: Ints, within: Ints | None = None, most: int | None = None) -> "Edges":
        """The edges out of `nodes` that end `within`; of each node's, the first `most` in scrambled order."""
        bounds = np.searchsorted(self.src, np.column_stack([nodes, np.asarray(nodes) + 1])).ravel()
        edges = self.where(spans(bounds, 2 * np.arange(len(nodes)))[1])
        edges = edges if within is None else edges.where(np.isin(edges.dst, within))
        if (
            most is None
            or len(edges.src) <= most
            or not (edges.src[most:] == edges.src[: len(edges.src) - most]).any()
        ):
            return edges
        place = np.arange(len(edges.src)) - np.searchsorted(edges.src, edges.src)
        return edges.where(np.sort(np.argsort(edges.src << 31 | scrambled(edges.dst))[place < most]))


class Rows(NamedTuple):
    """Adjacency rows: node `src[i]` links to `dst[starts[i]:starts[i + 1]]`."""

    src: Ints
    starts: Ints
    dst: NDArray[np.int32]
    weight: Ints
    """Beside `dst`, in fixed point. Empty if every edge weighs ONE."""

    def take(self, picked: Ints) -> "Rows":
        starts, places = spans(self.starts, picked)
        return Rows(self.src[picked], starts, self.dst[places], self.weight[places[: len(self.weight)]])
