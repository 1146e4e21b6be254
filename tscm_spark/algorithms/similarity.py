"""The paper's edge similarity (its equations 2 to 4), in fixed point.

It has a node step, which both engines run as it stands here, and an edge step, which the Spark engine states
again as a column expression.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.arrays import BITS, ONE, Floats, Groups, Ints, fixed, offsets
from tscm_spark.algorithms.attributes import BINARY, CATEGORICAL, NUMERIC, TAGS, Block
from tscm_spark.algorithms.jit import kernel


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


def product(similarity: Ints, edge_weight: Ints) -> Ints:
    """An edge's weight in the re-weighted network. It is never 0, so an edge stays an edge."""
    return np.maximum((similarity * edge_weight) >> BITS, 1)
