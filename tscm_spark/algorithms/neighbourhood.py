"""The communities of a node's neighbourhood network (DETECT_NEI_COMMUNITY in the paper's procedure 3)."""

import numpy as np

from tscm_spark.algorithms.arrays import Edges, Groups, Ints
from tscm_spark.algorithms.label_propagation import propagate

ROUNDS = 20
"""Enough for a neighbourhood to settle; propagation stops as soon as it has."""


def neighbourhood_communities(node: int, neighbours: Ints, links: Edges) -> Groups:
    """Each community of two neighbours or more, with the node added. Failing any, all neighbours are one."""
    among = links.where(np.isin(links.src, neighbours) & np.isin(links.dst, neighbours))
    nodes, labels, _ = propagate(among.src, among.dst, ROUNDS)
    communities = [community for community in Groups.by_label(nodes, labels) if len(community) > 1]
    return Groups.of(np.union1d(community, [node]) for community in communities or [neighbours])
