"""Merging parts into groups by Louvain's method (Blondel et al., 2008), on the small graph of parts.

Chance spreads the links that leave a part over the rest of the graph, by volume. A part with more links to
alike parts than inside itself is a piece of something, and joins whatever beats chance. Any other stands by
itself. It must beat chance by a margin and beyond doubt, or one stray link would join two groups of a large
graph.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.agreement import Codes, are_alike
from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.algorithms.jit import kernel

_SWEEPS = 8


class Parts(NamedTuple):
    """Weights are in links of the mean weight."""

    links: sparse.csr_array
    """Between alike parts, both ways. The diagonal has the links inside, counted from both ends."""
    volume: Floats
    centres: Codes


def cohesion(inside: Floats, volume: Floats, total: float) -> Floats:
    """The share of each group's links that stay inside, beyond chance: its modularity, scaled to 1."""
    chance = volume / total
    return np.maximum((inside / np.maximum(volume, 1) - chance) / np.maximum(1 - chance, 1e-9), 0)


def merge(
    parts: Parts, alike: tuple[Ints, Ints, int], total: float, resolution: float, margin: float | None,
    telling: float = np.inf,
) -> Ints:  # fmt: skip
    """Each part's group, from 0. `total` is the graph's volume.

    With no `margin` the gain is plain modularity, and a part that stands by itself need only be beyond doubt.

    If the parts with one value that then remain are, all told, linked `telling` times as much as by chance,
    a value tends to be one group here. Two of them then need only be nearer to that lift than to chance.
    """
    merged = np.arange(len(parts.volume))
    while len(parts.volume):
        parts.links.sort_indices()
        inside, volume = parts.links.diagonal(), parts.volume
        stands = 2 * inside >= np.ravel(parts.links.sum(axis=1))
        doubtful = np.where(stands, np.inf, 0.0 if margin is None else inside / 4)  # Half its inner links.
        spread, odds = volume / total, np.ones(len(volume))
        if margin is not None:
            spread = (volume - inside) / np.maximum(total - volume, 1e-9)
            odds[stands] = np.maximum(inside / np.maximum(spread * volume, 1e-9), 1)[stands] ** margin
        group = _groups(parts, alike, total, spread * resolution, doubtful, odds)
        if (
            group.max() + 1 == len(volume)
            and telling < np.inf
            and (lift := _lift_of_equals(parts, spread)) >= telling
        ):
            group = _groups(
                parts, alike, total, spread * resolution, 0 * volume, np.minimum(odds, np.sqrt(lift))
            )
        if group.max() + 1 == len(volume):
            break
        member = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
        largest = np.lexsort((volume, group))[np.cumsum(np.bincount(group)) - 1]
        links = sparse.csr_array(member.T @ parts.links @ member)
        parts = Parts(links, np.bincount(group, volume).astype(float), parts.centres[largest])
        merged = group[merged]
    return merged


def _groups(
    parts: Parts, alike: tuple[Ints, Ints, int], total: float, spread: Floats, doubtful: Floats, odds: Floats
) -> Ints:
    starts, others = parts.links.indptr.astype(np.int64), parts.links.indices.astype(np.int64)
    founder = _moved(
        starts, others, parts.links.data, parts.volume, total, spread, doubtful, odds, parts.centres, *alike
    )
    return np.unique(founder, return_inverse=True)[1]


def _lift_of_equals(parts: Parts, spread: Floats) -> float:
    """The links between parts with equal values over what chance gives, less two standard errors."""
    value = np.unique(parts.centres, axis=0, return_inverse=True)[1].ravel()
    links = parts.links.tocoo()
    found = links.data[(links.row < links.col) & (value[links.row] == value[links.col])].sum()
    expected = spread @ (np.bincount(value, parts.volume)[value] - parts.volume) / 2
    return float((found - 2 * np.sqrt(found)) / max(expected, 1))


@kernel
def _moved(
    starts: Ints, others: Ints, links: Floats, volume: Floats, total: float, spread: Floats,
    doubtful: Floats, odds: Floats, centres: Codes, tolerance: Ints, weight: Ints, slack: int,
) -> Ints:  # fmt: skip
    """Each part in turn joins the group where it gains most. A group is named for its first part.

    Fewer links than `doubtful` must also be beyond doubt.
    """
    group, held = np.arange(len(volume)), volume.copy()
    to, seen = np.zeros(len(volume)), np.empty(len(volume), np.int64)
    for _ in range(_SWEEPS):
        moves = 0
        for part in np.argsort(volume, kind="mergesort"):
            own, count = group[part], 0
            held[own] -= volume[part]
            for edge in range(starts[part], starts[part + 1]):
                if others[edge] != part and links[edge] > 0:
                    other = group[others[edge]]
                    if to[other] == 0:
                        seen[count] = other
                        count += 1
                    to[other] += links[edge]
            best, most = own, to[own] - odds[part] * spread[part] * held[own]
            for other in seen[:count]:
                found, expected = to[other], max(spread[part] * held[other], 1e-12)
                gain, to[other] = found - odds[part] * expected, 0
                if gain <= most or not are_alike(centres, part, other, tolerance, weight, slack):
                    continue
                surprise = found * np.log(found / expected) - found + expected
                if found >= doubtful[part] or surprise > np.log(total / max(held[other], volume[part])) + 1:
                    best, most = other, gain
            held[best] += volume[part]
            group[part] = best
            moves += best != own
        if moves == 0:
            break
    return group
