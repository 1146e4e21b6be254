"""Seeds: the backbone's communities, within the size limit."""

import numpy as np

from tscm_spark.algorithms.arrays import Edges, Groups, Ints, spans


def seeds_of(nodes: Ints, labels: Ints, backbone_degree: Ints, max_size: int) -> Groups:
    """The labels that two nodes or more carry. One past the size limit keeps its best-linked nodes."""
    order = np.lexsort((nodes, -backbone_degree, labels))
    labels = labels[order]
    fits = np.arange(len(labels)) - np.searchsorted(labels, labels) < max_size
    seeds = Groups.by_label(nodes[order][fits], labels[fits])
    return seeds.take(np.flatnonzero(seeds.sizes > 1))


def with_fringe(seeds: Groups, rows: Edges, max_size: int) -> Groups:
    """Each seed with the neighbours that have two links to it, and a third as many as its own nodes do."""
    nodes, at = np.unique(seeds.items, return_inverse=True)
    starts, positions = spans(np.append(np.searchsorted(rows.src, nodes), len(rows.src)), at)
    own = seeds.owners << 32 | seeds.items
    pairs, links = np.unique(
        np.repeat(seeds.owners, np.diff(starts)) << 32 | rows.dst[positions], return_counts=True
    )
    is_own = np.isin(pairs, own)
    usual = np.bincount(pairs >> 32, links * is_own, len(seeds)) / seeds.sizes
    is_fringe = ~is_own & (links >= np.maximum(usual / 3, 2)[pairs >> 32])
    fringe = pairs[is_fringe][np.lexsort((-links[is_fringe], pairs[is_fringe] >> 32))]
    owners, room = fringe >> 32, np.minimum(2 * seeds.sizes + 20, max_size - seeds.sizes)
    grown = np.append(own, fringe[np.arange(len(fringe)) - np.searchsorted(owners, owners) < room[owners]])
    return Groups.by_label(grown & 0xFFFFFFFF, grown >> 32)


def within_limit(nodes: Ints, kept: Ints, max_size: int) -> Ints:
    """A seed of the `kept` nodes and as many of the others as the size limit allows."""
    return np.union1d(kept, np.setdiff1d(nodes, kept)[: max(max_size - len(kept), 0)])
