"""Seeds: the backbone's communities, within the size limit."""

import numpy as np

from tscm_spark.algorithms.arrays import Groups, Ints


def seeds_of(nodes: Ints, labels: Ints, backbone_degree: Ints, max_size: int) -> Groups:
    """The labels that two nodes or more carry. One past the size limit keeps its best-linked nodes."""
    order = np.lexsort((nodes, -backbone_degree, labels))
    labels = labels[order]
    fits = np.arange(len(labels)) - np.searchsorted(labels, labels) < max_size
    seeds = Groups.by_label(nodes[order][fits], labels[fits])
    return seeds.take(np.flatnonzero(seeds.sizes > 1))


def within_limit(nodes: Ints, kept: Ints, max_size: int) -> Ints:
    """A seed of the `kept` nodes and as many of the others as the size limit allows."""
    return np.union1d(kept, np.setdiff1d(nodes, kept)[: max(max_size - len(kept), 0)])
