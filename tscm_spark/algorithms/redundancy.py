"""The redundancy filter (SELECT_DIVERSE_COMMUNITIES in the paper's algorithm 1)."""

import numpy as np

from tscm_spark.algorithms.arrays import Flags, Groups, Ints
from tscm_spark.algorithms.jit import kernel


def diverse(communities: Groups, order: Ints, beta: float) -> Ints:
    """Go through the communities in `order`, keeping each whose Jaccard with every kept one is under beta."""
    if beta == 0:  # even disjoint communities are redundant, and an index of members would not meet them
        return order[:1]
    ordered = communities.take(order)
    nodes, members = np.unique(ordered.items, return_inverse=True)
    return order[_diverse(ordered.starts, members, ordered.owners, len(nodes), beta)]


@kernel
def _diverse(starts: Ints, members: Ints, owners: Ints, nodes: int, beta: float) -> Flags:
    """`latest` and `earlier` chain each node's places in kept communities: an inverted index."""
    latest, earlier = np.full(nodes, -1), np.full(len(members), -1)
    sizes = starts[1:] - starts[:-1]
    kept = np.zeros(len(sizes), np.bool_)
    shared, counted_for = np.zeros(len(sizes), np.int64), np.full(len(sizes), -1)
    for this in range(len(sizes)):
        kept[this] = True
        for position in range(starts[this], starts[this + 1]):
            place = latest[members[position]]
            while place >= 0:
                other = owners[place]
                shared[other] = shared[other] + 1 if counted_for[other] == this else 1
                counted_for[other] = this
                if shared[other] / (sizes[this] + sizes[other] - shared[other]) >= beta:
                    kept[this] = False
                place = earlier[place]
        if kept[this]:
            for position in range(starts[this], starts[this + 1]):
                earlier[position], latest[members[position]] = latest[members[position]], position
    return kept
