"""Partitions of a graph that is held whole: Louvain's method, soft memberships and modularity.

A graph is a symmetric CSR matrix. Labels count from 0, and a node in no group has -1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.algorithms.jit import kernel

Indices = NDArray[np.int32]
_SWEEPS, _NODES_PER_MOVE = 10, 100
"""A level of Louvain's method ends after so many sweeps, or when under one node in so many moves."""
LEAST_MEMBERSHIP = 0.02
"""A smaller probability of membership is dropped, which keeps the matrix sparse."""


def numbered(keys: Ints) -> Ints:
    """Labels for any keys. A negative key stays -1."""
    labels = np.full(len(keys), -1)
    labels[keys >= 0] = np.unique(keys[keys >= 0], return_inverse=True)[1]
    return labels


def louvain(links: sparse.csr_array, weights: Floats, volume: Floats, resolution: float, order: Ints) -> Ints:
    """Louvain's method (Blondel et al., 2008), and a last sweep over the nodes themselves.

    `weights` stand in for those of `links`, and may be 0. `volume` is each node's in the null model. Nodes
    are visited in this `order`, and groups in that of their first nodes.
    """
    penalty = resolution / max(volume.sum(), 1e-300)
    graph = level = (*_arrays(links), weights, volume)
    labels = np.arange(len(volume))
    while True:
        count = len(level[-1])
        first = np.unique(labels[order], return_index=True)[1]
        merged = numbered(_move_nodes(*level, penalty, np.arange(count), np.argsort(first)))
        if merged.max() + 1 == count:
            return numbered(_move_nodes(*graph, penalty, labels, order))
        labels, level = (
            merged[labels],
            (*_aggregate(*level[:3], merged), np.bincount(merged, level[-1]).astype(float)),
        )


def modularity(links: sparse.csr_array, labels: Ints) -> tuple[Floats, float]:
    """Each group's cohesion (its modularity, scaled to a maximum of 1), and the partition's modularity.

    Links to a node in no group do not count.
    """
    return _modularity(labels, *_inside(*_arrays(links), links.data, labels))


def weight_inside(links: sparse.csr_array, labels: Ints) -> float:
    return float(_inside(*_arrays(links), links.data, labels)[0].sum())


def _modularity(labels: Ints, within: Floats, placed: Floats) -> tuple[Floats, float]:
    inside, chance = (_by_group(labels, each) / max(placed.sum(), 1e-300) for each in (within, placed))
    return (inside - chance**2) / np.maximum(chance * (1 - chance), 1e-12), float((inside - chance**2).sum())


def _by_group(labels: Ints, values: Floats | None) -> Floats:
    return np.bincount(labels + 1, values, 2)[1:].astype(float)


class SoftPartition(NamedTuple):
    members: sparse.csr_array
    """Nodes by groups: the probability of membership."""
    likeliest: Ints
    cohesion: Floats
    modularity: float
    """These two are of the partition as it was given."""


def soft_partition(links: sparse.csr_array, degree: Floats, labels: Ints, log_odds: float) -> SoftPartition:
    """Each node's posterior over the groups, under a planted partition model with overdispersion.

    A link goes to the node's own group with the probability of that group's cohesion, and otherwise to any
    group by its volume. A node's links are correlated, as far as the members' inside shares vary beyond the
    binomial. `degree` is a node's effective number of links, and `log_odds` favour its present label.
    """
    within, placed = _inside(*_arrays(links), links.data, labels)
    cohesion, overall = _modularity(labels, within, placed)
    volume, is_linked = np.maximum(_by_group(labels, placed), 1e-9), placed > 0
    rate = (_by_group(labels, within) / volume)[labels[is_linked]]
    variance, noise = rate * (1 - rate), 1 / degree[is_linked]
    excess = ((within[is_linked] / placed[is_linked] - rate) ** 2 - variance * noise).sum()
    correlation = np.clip(excess / max(variance @ (1 - noise), 1e-9), 0, 1)
    trials, kept = degree / (1 + np.maximum(degree - 1, 0) * correlation), cohesion.clip(0.01, 0.95)
    terms = (
        np.log(_by_group(labels, None) + 1e-9),
        np.log1p(kept / (1 - kept) * volume.sum() / volume),
        np.log1p(-kept),
    )
    *matrix, best = _posteriors(*_arrays(links), links.data, trials, labels, *terms, log_odds)
    return SoftPartition(sparse.csr_array(tuple(matrix), (len(labels), len(volume))), best, cohesion, overall)


def _arrays(links: sparse.csr_array) -> tuple[Indices, Indices]:
    """In one type, so that each kernel is compiled once."""
    return links.indptr.astype(np.int32, copy=False), links.indices.astype(np.int32, copy=False)


@kernel
def _move_nodes(
    starts: Indices, ends: Indices, weights: Floats, volume: Floats, penalty: float, labels: Ints, order: Ints
) -> Ints:
    group_volume, towards = np.zeros(len(volume)), np.zeros(len(volume))
    seen = np.empty(len(volume), np.int64)
    for node in range(len(volume)):
        group_volume[labels[node]] += volume[node]
    for _ in range(_SWEEPS):
        moves = 0
        for node in order:
            own, count, cost = labels[node], 0, penalty * volume[node]
            for link in range(starts[node], starts[node + 1]):
                if weights[link] > 0 and ends[link] != node:
                    group = labels[ends[link]]
                    if towards[group] == 0:
                        seen[count] = group
                        count += 1
                    towards[group] += weights[link]
            group_volume[own] -= volume[node]
            best, most = own, towards[own] - cost * group_volume[own] + 1e-12
            for at in range(count):
                gain, towards[seen[at]] = towards[seen[at]] - cost * group_volume[seen[at]], 0
                if gain > most:
                    best, most = seen[at], gain
            group_volume[best] += volume[node]
            labels[node] = best
            moves += best != own
        if moves * _NODES_PER_MOVE <= len(volume):
            break
    return labels


@kernel
def _aggregate(
    starts: Indices, ends: Indices, weights: Floats, labels: Ints
) -> tuple[Indices, Indices, Floats]:
    """The graph of the groups."""
    groups = labels.max() + 1
    first, following = np.full(groups, -1), np.empty(len(labels), np.int64)
    for node in range(len(labels)):
        following[node], first[labels[node]] = first[labels[node]], node
    new_starts, new_ends, sums = np.zeros(groups + 1, np.int32), np.empty_like(ends), np.empty_like(weights)
    place, count = np.full(groups, -1), 0
    for group in range(groups):
        node = first[group]
        while node >= 0:
            for link in range(starts[node], starts[node + 1]):
                other = labels[ends[link]]
                if weights[link] > 0:
                    if place[other] < new_starts[group]:
                        place[other], new_ends[count], sums[count] = count, other, 0
                        count += 1
                    sums[place[other]] += weights[link]
            node = following[node]
        new_starts[group + 1] = count
    return new_starts, new_ends[:count], sums[:count]


@kernel
def _inside(starts: Indices, ends: Indices, weights: Floats, labels: Ints) -> tuple[Floats, Floats]:
    """For each node in a group, the weight of its links to that group, and to any."""
    within, placed = np.zeros(len(labels)), np.zeros(len(labels))
    for node in range(len(labels)):
        own, to_own, to_any = labels[node], 0.0, 0.0
        if own >= 0:
            for link in range(starts[node], starts[node + 1]):
                other = labels[ends[link]]
                to_own += weights[link] * (other == own)
                to_any += weights[link] * (other >= 0)
        within[node], placed[node] = to_own, to_any
    return within, placed


@kernel
def _posteriors(
    starts: Indices, ends: Indices, weights: Floats, trials: Floats, labels: Ints,
    log_size: Floats, for_a_link_in: Floats, for_any_link: Floats, log_odds: float,
) -> tuple[NDArray[np.float32], Indices, Indices, Ints]:  # fmt: skip
    room = len(ends) + len(labels)
    found, groups, bounds = np.empty(room, np.float32), np.empty(room, np.int32), np.zeros_like(starts)
    towards, score, seen = np.zeros(len(log_size)), np.empty(len(log_size)), np.empty(len(log_size), np.int32)
    best, kept = np.full(len(labels), -1), 0
    for node in range(len(labels)):
        own, count, total, top, odds = labels[node], 0, 1e-300, -np.inf, 0.0
        if own >= 0:
            seen[0], towards[own], count = own, 1e-300, 1
        for link in range(starts[node], starts[node + 1]):
            group = labels[ends[link]]
            if group >= 0:
                if towards[group] == 0:
                    seen[count] = group
                    count += 1
                towards[group] += weights[link]
                total += weights[link]
        for at in range(count):
            group = seen[at]
            of_links = trials[node] * (towards[group] / total * for_a_link_in[group] + for_any_link[group])
            score[at], towards[group] = log_size[group] + of_links + log_odds * (group == own), 0
            if score[at] > top:
                top, best[node] = score[at], group
        for at in range(count):
            score[at] = np.exp(score[at] - top)
            odds += score[at]
        for at in range(count):
            if score[at] >= LEAST_MEMBERSHIP * odds:
                found[kept], groups[kept] = score[at] / odds, seen[at]
                kept += 1
        bounds[node + 1] = kept
    return found[:kept].copy(), groups[:kept].copy(), bounds, best
