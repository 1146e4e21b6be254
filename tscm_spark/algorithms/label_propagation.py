"""Label propagation (Raghavan et al., 2007), in the one form that every engine gives.

A node starts with its own number as its label. In each round, all nodes at once take the label with the most
votes: one from each neighbour, and one from the node itself. A tie goes to the smallest label. Without the
node's own vote, a lone edge or a star would swap labels for ever.
"""

import numpy as np

from tscm_spark.algorithms.arrays import Ints, distinct, offsets
from tscm_spark.algorithms.jit import kernel


def propagate(src: Ints, dst: Ints, rounds: int) -> tuple[Ints, Ints, Ints]:
    """The nodes that have an edge, their labels and their degrees. Edges come both ways, sorted by `src`."""
    nodes, degree = np.unique(src, return_counts=True)
    place = np.zeros(src.max(initial=0) + 1, np.int64) if 16 * len(nodes) > src.max(initial=0) else None
    if place is not None:
        place[nodes] = np.arange(len(nodes))
    labels = _propagate(offsets(degree), np.searchsorted(nodes, dst) if place is None else place[dst], rounds)
    return nodes.astype(np.int64), nodes[labels].astype(np.int64), degree


def both_ways(src: Ints, dst: Ints) -> tuple[Ints, Ints]:
    """The edges and their reverses, in order."""
    pairs = distinct(np.append(src << 32 | dst, dst << 32 | src))
    return pairs >> 32, pairs & 0xFFFFFFFF


@kernel
def _propagate(starts: Ints, neighbours: Ints, rounds: int) -> Ints:
    labels = np.arange(len(starts) - 1)
    votes = np.zeros(len(labels), np.int64)
    for _ in range(rounds):
        chosen = labels.copy()
        for node in range(len(labels)):
            around = neighbours[starts[node] : starts[node + 1]]
            best = labels[node]
            votes[best] = 1
            for other in around:
                label = labels[other]
                votes[label] += 1
                if votes[label] > votes[best] or (votes[label] == votes[best] and label < best):
                    best = label
            chosen[node] = best
            votes[labels[node]] = 0
            for other in around:
                votes[labels[other]] = 0
        if (chosen == labels).all():
            break
        labels = chosen
    return labels
