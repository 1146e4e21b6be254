"""Which nodes are near the samples, by personalised PageRank, and which community they most plainly form."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tscm_spark.algorithms.arrays import ONE, Edges, Floats, Groups, Ints

_DAMPING, _STEPS = 0.85, 20
_ANY = 0.1
_APART = 0.1
"""Two parts are separate groups if the links between them are under this share of the smaller one's own."""


def visits(nodes: Ints, volume: Ints, rows: Edges, samples: Ints) -> Floats:
    """Nodes by samples: how often a walk from each sample visits a node, per unit of the node's volume.

    A walk that reaches a node whose row is not among `rows` ends there.
    """
    src, dst = np.searchsorted(nodes, rows.src), np.searchsorted(nodes, rows.dst)
    chance = rows.weight / np.bincount(src, rows.weight, len(nodes))[src]
    step = sparse.csr_array((chance, (dst, src)), (len(nodes), len(nodes)))
    visited = restart = (nodes[:, None] == samples).astype(float)
    for _ in range(_STEPS):
        visited = (1 - _DAMPING) * restart + _DAMPING * (step @ visited)
    return visited / np.where(volume > 0, volume, ONE)[:, None]


def nearness(visited: Floats) -> Floats:
    """The geometric mean over samples, which favours nodes near all, and a little for being near one."""
    return (visited ** (1 / visited.shape[1])).prod(1) + _ANY * visited.mean(1)


def medoid(communities: Groups) -> int:
    """The community most like the others, by F1. The first wins a tie."""
    likeness = [
        sum(len(np.intersect1d(this, other)) / (len(this) + len(other)) for other in communities)
        for this in communities
    ]
    return int(np.argmax(np.round(likeness, 9)))


def separate(members: Ints, nearest: Ints, links: Edges) -> Groups:
    """Split a community where the parts around its samples hardly touch. `nearest` is each member's part."""
    parts = nearest.max() + 1
    between = np.zeros((parts, parts))
    np.add.at(
        between,
        (nearest[np.searchsorted(members, links.src)], nearest[np.searchsorted(members, links.dst)]),
        1,
    )
    own = between.diagonal()
    joined = between > _APART * np.minimum.outer(own, own)
    return Groups.by_label(members, connected_components(joined, directed=False)[1][nearest])
