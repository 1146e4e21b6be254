"""Merging groups with like centres by Louvain's method (Blondel et al., 2008), on the graph of groups.

Modularity alone would join any two groups of a large graph by one stray link. So a group may only merge if it
is a fragment: it has more links to like groups than inside itself, or its outer links favour like groups.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.agreement import Codes, are_alike
from tscm_spark.algorithms.arrays import Flags, Floats, Ints
from tscm_spark.algorithms.group_sums import near
from tscm_spark.algorithms.jit import kernel
from tscm_spark.algorithms.likelihood import row_keys

_SWEEPS = 8


class GroupGraph(NamedTuple):
    """Weights are in links of the mean weight."""

    links: sparse.csr_array
    """Between groups with like centres, both ways."""
    inside: Floats
    """Counted from both ends."""
    volume: Floats
    centres: Codes
    tolerance: Ints
    slack: int
    total: float
    """The volume of the whole graph."""
    eligible: float
    """The volume of the nodes that may join a group."""

    @property
    def outside(self) -> Floats:
        return np.maximum(self.volume - self.inside, 0)

    @property
    def to_like(self) -> Floats:
        return np.minimum(np.ravel(self.links.sum(axis=1)), self.outside)

    @property
    def expected(self) -> Floats:
        """At most the links to like groups that chance gives. Those share one of any `slack + 1` traits."""
        if not len(self.tolerance):
            return self.outside
        sharing = [
            near(centre, self.volume, centre, reach)
            for centre, reach in zip(self.centres.T, self.tolerance, strict=True)
        ]
        if not self.slack:
            value = np.unique(row_keys(self.centres[:, self.tolerance == 0]), return_inverse=True)[1]
            sharing.append(np.bincount(value, self.volume)[value].astype(float))
        like = np.maximum(np.sort(sharing, axis=0)[: self.slack + 1] - self.volume, 0).sum(0)
        return self.outside * np.minimum(like / np.maximum(self.eligible - self.volume, 1), 1).round(12)

    def contracted(self, group: Ints) -> "GroupGraph":
        """A merged group has the centre of its largest part."""
        member = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
        links = sparse.coo_array(member.T @ self.links @ member)
        largest = np.lexsort((self.volume, group))[np.cumsum(np.bincount(group)) - 1]
        apart = links.row != links.col
        return self._replace(
            links=sparse.csr_array((links.data[apart], (links.row[apart], links.col[apart])), links.shape),
            inside=np.bincount(group, self.inside) + links.diagonal(),
            volume=np.bincount(group, self.volume).astype(float),
            centres=self.centres[largest],
        )


def cohesion(inside: Floats, volume: Floats, total: float) -> Floats:
    """The share of each group's links that stay inside, beyond chance: its modularity, scaled to 1."""
    chance = volume / total
    return np.maximum((inside / np.maximum(volume, 1) - chance) / np.maximum(1 - chance, 1e-9), 0)


def merge(graph: GroupGraph, resolution: float, homophily: float) -> tuple[Ints, GroupGraph]:
    """Each group's new number, and the graph of the merged groups.

    Outer links count as evidence only if, all told, like groups are linked `homophily` times as much as by
    chance, by two standard errors. Until then, a graph that holds only some like groups needs nothing from
    the others but `total`.
    """
    merged, lift = np.arange(len(graph.volume)), None
    while graph.links.nnz:
        found = graph.to_like
        group = level(graph, found > resolution * graph.inside, resolution)
        if group.max() + 1 == len(group) and homophily < np.inf:
            expected = resolution * graph.expected
            if lift is None:
                links, by_chance = found.sum() / 2, expected.sum() / 2
                if not 0 < homophily * by_chance < links - 2 * np.sqrt(links):
                    break
                lift = links / by_chance
            group = level(graph, 2 * found > (lift - 1) * expected, resolution)
        if group.max() + 1 == len(group):
            break
        merged, graph = group[merged], graph.contracted(group)
    return merged, graph


def level(graph: GroupGraph, is_free: Flags, resolution: float) -> Ints:
    """One level of Louvain's method, in which only the free groups move."""
    graph.links.sort_indices()
    starts, others = graph.links.indptr.astype(np.int64), graph.links.indices.astype(np.int64)
    penalty = resolution * graph.outside / np.maximum(graph.total - graph.volume, 1)
    order = np.argsort(graph.volume, kind="stable")
    founder = _moved(
        starts, others, graph.links.data, graph.volume, penalty, order[is_free[order]], graph.centres,
        graph.tolerance, graph.slack,
    )  # fmt: skip
    return np.unique(founder, return_inverse=True)[1]


@kernel
def _moved(
    starts: Ints, others: Ints, links: Floats, volume: Floats, penalty: Floats, order: Ints, centres: Codes,
    tolerance: Ints, slack: int,
) -> Ints:  # fmt: skip
    """Each part in turn joins the group that it has most links to beyond chance, named for its founder."""
    group, held = np.arange(len(volume)), volume.copy()
    to, seen = np.zeros(len(volume)), np.empty(len(volume), np.int64)
    for _ in range(_SWEEPS):
        moves = 0
        for part in order:
            own, count = group[part], 0
            held[own] -= volume[part]
            for edge in range(starts[part], starts[part + 1]):
                other = group[others[edge]]
                if to[other] == 0:
                    seen[count] = other
                    count += 1
                to[other] += links[edge]
            best, most = own, to[own] - penalty[part] * held[own]
            for other in seen[:count]:
                gain, to[other] = to[other] - penalty[part] * held[other], 0
                if gain > most and are_alike(centres, part, other, tolerance, slack):
                    best, most = other, gain
            held[best] += volume[part]
            group[part] = best
            moves += best != own
        if moves == 0:
            break
    return group
