"""Merging groups that carry on the communities of a previous result, with hysteresis.

The two halves of one group have about as many links between them as inside each. Two previous communities
merge from half of that. One splits only below a sixteenth, and only where chance explains what is left.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tscm_spark.algorithms import louvain
from tscm_spark.algorithms.agreement import BACKGROUND
from tscm_spark.algorithms.arrays import Flags, Floats, Ints
from tscm_spark.algorithms.louvain import GroupGraph

_MERGED, _SPLIT, _SMALL = 1 / 2, 1 / 16, 1 / 4


def rejoined(graph: GroupGraph, past: Ints) -> Ints:
    """Each group's number once those of one past are together again, unless that has split or merged.

    A piece with under a quarter of the largest one's volume does not split off.
    """
    whole = _pieces(graph, past)
    volume = np.bincount(whole, graph.volume)[whole]
    order = np.lexsort((whole, volume, past))
    largest = order[np.searchsorted(past[order], past, "right") - 1]
    is_small = (past != BACKGROUND) & (volume < _SMALL * volume[largest])
    whole = np.unique(np.where(is_small, whole[largest], whole), return_inverse=True)[1]
    graph, past = graph.contracted(whole), carried_on(past, graph.volume, whole)
    links = sparse.coo_array(graph.links)
    are_one = links.data > _MERGED * np.sqrt(graph.inside[links.row] * graph.inside[links.col])
    are_one &= (past[links.row] != BACKGROUND) & (past[links.col] != BACKGROUND)
    return connected_components(_only(links, are_one), directed=False)[1][whole]


def kept_apart(graph: GroupGraph, past: Ints) -> GroupGraph:
    """Without the links between groups that have different pasts."""
    links = sparse.coo_array(graph.links)
    first, second = past[links.row], past[links.col]
    return graph._replace(
        links=_only(links, (first == second) | (first == BACKGROUND) | (second == BACKGROUND))
    )


def carried_on(past: Ints, volume: Floats, merged: Ints) -> Ints:
    """A merged group has the past of its largest part that has one."""
    return past[np.lexsort((volume, past != BACKGROUND, merged))[np.cumsum(np.bincount(merged)) - 1]]


def _pieces(graph: GroupGraph, past: Ints) -> Ints:
    """Links count less two standard errors against chance, so that a stray one holds no halves together."""
    links = sparse.coo_array(graph.links)
    is_within = (past[links.row] == past[links.col]) & (past[links.row] != BACKGROUND)
    merged, graph = louvain.merge(graph._replace(links=_only(links, is_within)), _SPLIT, np.inf)
    while True:
        surely = graph.links.copy()
        surely.data = np.maximum(surely.data - 2 * np.sqrt(surely.data), 0)
        surely.eliminate_zeros()
        group = louvain.level(graph._replace(links=surely), graph.volume > 0, 1)
        if group.max() + 1 == len(group):
            return merged
        merged, graph = group[merged], graph.contracted(group)


def _only(links: sparse.coo_array, kept: Flags) -> sparse.csr_array:
    return sparse.csr_array((links.data[kept], (links.row[kept], links.col[kept])), links.shape)
