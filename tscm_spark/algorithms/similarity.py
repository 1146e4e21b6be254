"""Edge similarity (the paper's equations 2 to 4), and the two sharper forms of the refined method.

Each form has a node step, which both engines run as it stands here, and an edge step, which the Spark
engine states again as a column expression. Similarities are in fixed point.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tscm_spark.algorithms.arrays import BITS, ONE, Floats, Groups, Ints, fixed, offsets
from tscm_spark.algorithms.attributes import BINARY, CATEGORICAL, NUMERIC, TAGS, Block
from tscm_spark.algorithms.jit import kernel
from tscm_spark.algorithms.tfidf import Rarity

_GATHERED = 512


class Points(NamedTuple):
    """Nodes as `Distance` sees them."""

    values: Floats
    tags: Groups


@dataclass(frozen=True)
class Distance:
    """The paper's similarity: exp(-sqrt(the sum over focus columns of weight * squared difference)).

    The first six arrays have an entry for each focus column. A tag column stands for all of its focus tags:
    `weight` is their total, as if every one differed, and each tag that both ends hold is taken off again.
    Every term is rounded to fixed point before it is added.
    """

    columns: Ints
    kind: Ints
    low: Floats
    span: Floats
    weight: Ints
    missing: Ints
    """The column's term when either end has no value."""
    tags: Ints
    """The focus tags, sorted."""
    tag_weight: Ints

    def project(self, block: Block) -> Points:
        """The focus columns, scaled, and each node's focus tags as positions in `tags`."""
        held = np.isin(block.tags.items, self.tags)
        sizes = np.bincount(block.tags.owners[held], minlength=len(block))
        tags = Groups(offsets(sizes), np.searchsorted(self.tags, block.tags.items[held]))
        return Points((block.values[:, self.columns] - self.low) / self.span, tags)

    def similarity(self, block: Block, left: Ints, right: Ints) -> Ints:
        """For pairs of the block's rows."""
        values, tags = self.project(block)
        squared = _squared_distance(
            np.ascontiguousarray(values), self.kind, self.weight, self.missing,
            tags.starts, tags.items, self.tag_weight, left, right,
        )  # fmt: skip
        return fixed(np.exp(-np.sqrt(squared / ONE)))


@kernel
def _squared_distance(
    values: Floats, kind: Ints, weight: Ints, missing: Ints,
    starts: Ints, tags: Ints, tag_weight: Ints, left: Ints, right: Ints,
) -> Ints:  # fmt: skip
    squared = np.zeros(len(left), np.int64)
    for pair in range(len(left)):
        u, v, total = left[pair], right[pair], 0
        for c in range(len(kind)):
            a, b = values[u, c], values[v, c]
            if np.isnan(a) or np.isnan(b):
                total += missing[c]
            elif kind[c] == NUMERIC:
                total += int(np.floor((a - b) * (a - b) * weight[c] + 0.5))
            elif kind[c] == TAGS or (kind[c] == CATEGORICAL and a != b) or (kind[c] == BINARY and a + b < 2):
                total += weight[c]
        i, j = starts[u], starts[v]
        while i < starts[u + 1] and j < starts[v + 1]:
            first, second = tags[i], tags[j]
            if first == second:
                total -= tag_weight[first]
            i += first <= second
            j += second <= first
        squared[pair] = total
    return squared


@dataclass(frozen=True)
class Agreement:
    """`floor`, plus the weight of each attribute on which both ends agree.

    Two ends agree if both have a code (0 or more) and the codes differ by `tolerance` at most.
    With no attributes and a floor of ONE, this is the graph as it was given.
    """

    attributes: Ints
    kind: Ints
    knots: tuple[Floats, ...]
    """For a numeric attribute, a sorted sample of its values, among which a value's rank is its code."""
    tolerance: Ints
    weight: Ints
    floor: int

    def project(self, block: Block) -> Ints:
        """Rows by attributes. Codes fit 32 bits; -1 is a missing value, or a tag or flag that is not held."""
        codes = np.full((len(block), len(self.attributes)), -1, np.int64)
        owners, columns = block.tags.owners, block.values.shape[1]
        for slot, (attribute, kind) in enumerate(zip(self.attributes, self.kind, strict=True)):
            if kind == TAGS:
                codes[owners[block.tags.items == attribute - columns], slot] = 0
                continue
            values = block.values[:, attribute]
            known = values == 1 if kind == BINARY else ~np.isnan(values)
            codes[known, slot] = ranks(self.knots[slot], values[known]) if kind == NUMERIC else values[known]
        return codes

    def similarity(self, block: Block, left: Ints, right: Ints) -> Ints:
        """For pairs of the block's rows."""
        return _agreed(
            self.project(block).astype(np.int32), self.tolerance, self.weight, self.floor, left, right
        )


def ranks(knots: Floats, values: Floats) -> Ints:
    """Twice each value's mid-rank among the knots, so that ties stay whole numbers."""
    order = np.argsort(values)  # searching in order is several times faster
    rank = np.empty(len(values), np.int64)
    rank[order] = np.searchsorted(knots, values[order], "left") + np.searchsorted(
        knots, values[order], "right"
    )
    return rank


@kernel
def _agreed(
    codes: NDArray[np.int32], tolerance: Ints, weight: Ints, floor: int, left: Ints, right: Ints
) -> Ints:
    total = np.empty(len(left), np.int64)
    ends = np.empty((_GATHERED, len(weight)), np.int32)
    for begin in range(0, len(left), _GATHERED):
        # The far ends lie all over memory. Fetched in a loop of their own, many are on their way at once.
        for pair in range(begin, min(begin + _GATHERED, len(left))):
            for slot in range(len(weight)):
                ends[pair - begin, slot] = codes[right[pair], slot]
        for pair in range(begin, min(begin + _GATHERED, len(left))):
            agreed = floor
            for slot in range(len(weight)):
                a, b = codes[left[pair], slot], ends[pair - begin, slot]
                agreed += weight[slot] * ((a >= 0) & (b >= 0) & (abs(a - b) <= tolerance[slot]))
            total[pair] = agreed
    return total


Weighting = Distance | Agreement


@dataclass(frozen=True)
class Theme:
    """Many attributes, each held by a minority. A node's score says how many of them it holds."""

    rarity: Rarity
    profile: Floats
    """For each attribute, its weight in the theme: a unit vector."""
    hops: int

    def score(self, block: Block) -> Ints:
        """The cosine between each node and the profile, moved to lie from 0 to ONE."""
        rows, attributes, entries = self.rarity.held(block)
        return fixed((1 + np.bincount(rows, entries * self.profile[attributes], len(block))) / 2)


def smooth(own: Ints, around: Ints, degree: Ints) -> Ints:
    """One hop: a node's new score, from its unsmoothed score and the sum of its neighbours' current ones.

    Scores are never negative here, so Spark's `div` rounds as `//` does.
    """
    return np.where(degree > 0, (own + 3 * (around // np.maximum(degree, 1))) // 4, own)


def level(score: Ints, low: int, high: int, floor: int) -> Ints:
    """`floor` at a score of `low` or less, rising evenly to ONE at `high`, which is greater than `low`."""
    return floor + (np.clip(score, low, high) - low) * (ONE - floor) // (high - low)


def product(similarity: Ints, edge_weight: Ints) -> Ints:
    """An edge's weight in the re-weighted network. It is never 0, so an edge stays an edge."""
    return np.maximum((similarity * edge_weight) >> BITS, 1)
