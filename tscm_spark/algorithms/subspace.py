"""The paper's subspace: procedures 3 and 4, and the variant for more samples in its section 3.4.

The mean squared difference over all pairs of a set has a closed form. It serves for the exemplar pairs, and
in place of the paper's random pairs, whose expectation it is. So nothing is random or quadratic.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.arrays import Flags, Floats, Ints, fixed, offsets
from tscm_spark.algorithms.attributes import BINARY, CATEGORICAL, NUMERIC, Block, Statistics, Subspace
from tscm_spark.algorithms.similarity import Distance

_ROUND_OFF = 1e-10


class _Sums(NamedTuple):
    """For each attribute of a set of nodes: how many have a value, and what its closed form needs."""

    present: Floats
    total: Floats
    """Of the scaled values; so, for a flag or a tag, the holders."""
    squares: Floats
    """Of the scaled values; for a categorical attribute, of the counts of its categories."""


class Differences:
    """The paper's h: each attribute's mean squared difference, over the pairs in or outside a set."""

    def __init__(self, statistics: Statistics) -> None:
        self.statistics = s = statistics
        self.kind = np.append(s.kind, np.full(len(s.tag_count), BINARY))
        squares = s.squares.astype(float)
        for column in np.flatnonzero(s.kind == CATEGORICAL).tolist():
            squares[column] = np.square(s.categories(column), dtype=float).sum()
        self._all = self._with_tags(s.present, s.total, squares, s.tag_count)
        pairs = self._all.present * (self._all.present - 1)
        self.overall = self._differing(self._all) / np.maximum(pairs, 1)
        """Over all nodes that have a value. A pair with a missing side differs by this much."""

    def inside_and_outside(self, block: Block) -> tuple[Floats, Floats]:
        s = self.statistics
        known = ~np.isnan(block.values)
        scaled = np.where(known, (block.values - s.low) / s.span, 0)
        squares = (scaled**2).sum(0)
        rest_squares = self._all.squares[: s.columns] - squares
        for column in np.flatnonzero(s.kind == CATEGORICAL).tolist():
            codes, counts = np.unique(block.values[known[:, column], column], return_counts=True)
            everywhere = s.categories(column)[codes.astype(np.int64)]
            squares[column] = (counts**2).sum()
            rest_squares[column] = self._all.squares[column] - (counts * (2 * everywhere - counts)).sum()
        present, total = known.sum(0), scaled.sum(0)
        holders = np.bincount(block.tags.items, minlength=len(s.tag_count))
        inside = self._with_tags(present, total, squares, holders)
        rest = self._with_tags(s.present - present, s.total - total, rest_squares, s.tag_count - holders)
        return self._mean(inside, len(block)), self._mean(rest, s.nodes - len(block))

    def _with_tags(self, present: Ints, total: Floats, squares: Floats, holders: Ints) -> _Sums:
        present = np.append(present, present[self.statistics.tag_column])
        return _Sums(present.astype(float), np.append(total, holders), np.append(squares, holders))

    def _differing(self, sums: _Sums) -> Floats:
        """The sum of squared differences over ordered pairs of the nodes that have a value."""
        n, total, squares = sums
        return np.select(
            [self.kind == NUMERIC, self.kind == CATEGORICAL, self.kind == BINARY],
            [np.maximum(2 * (n * squares - total**2), 0), n * n - squares, n * (n - 1) - total * (total - 1)],
        )

    def _mean(self, sums: _Sums, nodes: int) -> Floats:
        if nodes < 2:
            return self.overall
        pairs = nodes * (nodes - 1)
        return (self._differing(sums) + (pairs - sums.present * (sums.present - 1)) * self.overall) / pairs


def compute_subspace(differences: Differences, exemplars: Block, allowed: Flags) -> Subspace:
    """Procedure 4 and equation 7."""
    inside, outside = differences.inside_and_outside(exemplars)
    pairs = len(exemplars) * (len(exemplars) - 1) / 2
    focus = np.flatnonzero(allowed & (inside < outside * (1 - _ROUND_OFF)) & (pairs > 0))
    return Subspace.of(focus, outside[focus] / (inside[focus] + 1 / max(pairs, 1)))


def similarities(first: Sequence[Subspace], second: Sequence[Subspace], attributes: int) -> Floats:
    """Equation 6, for every pair. An empty subspace is like none."""

    def unit_rows(subspaces: Sequence[Subspace]) -> sparse.csr_array:
        weights = np.concatenate([s.weights / (np.linalg.norm(s.weights) or 1) for s in subspaces])
        starts = offsets(np.array([len(s.weights) for s in subspaces]))
        columns = np.concatenate([s.attributes for s in subspaces])
        return sparse.csr_array((weights, columns, starts), (len(subspaces), attributes))

    return (unit_rows(first) @ unit_rows(second).T).toarray()


def most_alike(subspaces: Sequence[Sequence[Subspace]], attributes: int) -> list[int]:
    """Which of its subspaces each sample contributes. The first two samples are the prototypes."""
    table = similarities(subspaces[0], subspaces[1], attributes)
    chosen = list(divmod(_first_best(table), table.shape[1]))
    prototypes = [subspaces[0][chosen[0]], subspaces[1][chosen[1]]]
    return chosen + [_first_best(similarities(own, prototypes, attributes).sum(1)) for own in subspaces[2:]]


def _first_best(values: Floats) -> int:
    return int(np.argmax(values >= values.max() - _ROUND_OFF))


def distance(differences: Differences, subspace: Subspace) -> Distance:
    """The paper's edge similarity under a subspace."""
    s = differences.statistics
    is_tag = subspace.attributes >= s.columns
    columns, slot = np.unique(s.column_of(subspace.attributes), return_inverse=True)
    each = fixed(subspace.weights)
    weight, missing = np.zeros((2, len(columns)), np.int64)
    np.add.at(weight, slot, each)
    np.add.at(missing, slot, fixed(subspace.weights * differences.overall[subspace.attributes]))
    tags = subspace.attributes[is_tag] - s.columns
    return Distance(
        columns, s.kind[columns], s.low[columns], s.span[columns], weight, missing, tags, each[is_tag]
    )
