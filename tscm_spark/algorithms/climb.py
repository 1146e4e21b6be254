"""The add-and-remove hill-climb (the paper's procedure 2), on as much of the graph as is at hand.

Fitness is Lancichinetti's: the weight inside a community, counted from both ends, over its volume raised to
the resolution. Each step takes the move that gives the highest fitness; a tie goes to the smallest node.

A step depends on the members alone. So a climb that needs a row which its region lacks can pause, and
climbing again from where it stood, on a larger region, ends exactly where an unbroken climb would.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.arrays import ONE, Edges, Flags, Floats, Groups, Ints, offsets, spans
from tscm_spark.algorithms.jit import kernel

DONE, CAPPED, PAUSED = range(3)
_UNSEEN, _OUTSIDE, _INSIDE = range(3)


class Rule(NamedTuple):
    resolution: float
    max_size: int
    anchors: tuple[int, ...] = ()
    """Nodes that never move: they stay in a climb that starts with them, and out of any other."""


class Region(NamedTuple):
    """Whole adjacency rows of some nodes, and the volume of every node that those rows reach."""

    nodes: Ints
    has_row: Flags
    volume: Ints
    starts: Ints
    neighbours: Ints
    """Positions in `nodes`."""
    weights: Ints

    @classmethod
    def of(cls, row_nodes: Ints, rows: Edges, nodes: Ints, volume: Ints) -> "Region":
        """`rows` are those of `row_nodes`. `nodes` is sorted, and has them and all that their rows reach."""
        sizes = np.bincount(np.searchsorted(nodes, rows.src), minlength=len(nodes))
        neighbours = np.searchsorted(nodes, rows.dst)
        return cls(nodes, np.isin(nodes, row_nodes), volume, offsets(sizes), neighbours, rows.weight)


class Climbs(NamedTuple):
    """Where each climb stands."""

    members: Groups
    strength: Floats
    """For each of `members.items`, its weight inside the community over its volume, as the climb had them."""
    fitness: Floats
    state: Ints
    """DONE, CAPPED by the size limit, or PAUSED for want of a row."""
    probability: Floats | None = None
    """For each of `members.items`, that it belongs, where a likelihood placed it."""

    @property
    def probabilities(self) -> Floats:
        """Without a likelihood, membership is all or nothing."""
        return np.ones(len(self.strength)) if self.probability is None else self.probability

    def take(self, picked: Ints) -> "Climbs":
        picked = np.asarray(picked, np.int64)
        starts, positions = spans(self.members.starts, picked)
        members = Groups(starts, self.members.items[positions])
        strength, probability = self.strength[positions], self.probabilities[positions]
        return Climbs(members, strength, self.fitness[picked], self.state[picked], probability)

    def where(self, keep: Flags, others: "Climbs") -> "Climbs":
        """These climbs where `keep` is true, and their counterparts in `others` elsewhere."""
        return Climbs.joined([others, self]).take(np.arange(len(keep)) + len(keep) * keep)

    @classmethod
    def joined(cls, parts: Sequence["Climbs"]) -> "Climbs":
        return cls(
            Groups.of(group for part in parts for group in part.members),
            np.concatenate([np.empty(0), *(part.strength for part in parts)]),
            np.concatenate([np.empty(0), *(part.fitness for part in parts)]),
            np.concatenate([np.empty(0, np.int64), *(part.state for part in parts)]),
            np.concatenate([np.empty(0), *(part.probabilities for part in parts)]),
        )


def climb(region: Region, seeds: Groups, rule: Rule, prefetch: int = 1) -> tuple[Climbs, Groups]:
    """Climb from each seed, whose rows the region must hold.

    Also returns the nodes whose rows each paused climb wants: the one that it is about to add, and the next
    most promising, up to `prefetch` in all.
    """
    nodes = region.nodes
    anchored = np.isin(nodes, rule.anchors)
    place, inner = np.zeros((2, len(nodes)), np.int64)
    scratch = np.empty(len(nodes), np.int64)
    members, strength, wanted, fitness, states = [], [np.empty(0)], [], [], []
    for seed in seeds:
        state, value, seen = _climb(
            region.starts, region.neighbours, region.weights, region.volume, region.has_row, anchored,
            np.searchsorted(nodes, seed), float(rule.resolution), rule.max_size,
            place, inner, scratch,
        )  # fmt: skip
        inside = np.sort(seen[place[seen] == _INSIDE])
        lacking = seen[~region.has_row[seen] & (inner[seen] > 0)] if state == PAUSED else seen[:0]
        if len(lacking) > prefetch:
            promise = inner[lacking] / region.volume[lacking]
            promise[0] = np.inf  # the kernel puts the node that it paused for first
            lacking = lacking[np.lexsort((lacking, -promise))[:prefetch]]
        members.append(nodes[inside])
        strength.append(inner[inside] / np.maximum(region.volume[inside], 1))
        wanted.append(nodes[np.sort(lacking)])
        fitness.append(value)
        states.append(state)
        place[seen], inner[seen] = _UNSEEN, 0
    climbs = Climbs(
        Groups.of(members), np.concatenate(strength), np.array(fitness), np.array(states, np.int64)
    )
    return climbs, Groups.of(wanted)


@kernel
def _fitness(inside: int, volume: int, resolution: float) -> float:
    if volume <= 0:
        return 0.0
    return inside / volume if resolution == 1.0 else (inside / ONE) / (volume / ONE) ** resolution


@kernel
def _climb(
    starts: Ints, neighbours: Ints, weights: Ints, volume: Ints, has_row: Flags, anchored: Flags,
    seed: Ints, resolution: float, max_size: int, place: Ints, inner: Ints, seen: Ints,
) -> tuple[int, float, Ints]:  # fmt: skip
    """One climb. `inner` keeps each seen node's weight to the members, so a move is priced in O(1)."""
    count = size = inside = total = placed = 0
    while True:
        move, best = -1, _fitness(inside, total, resolution)
        if placed < len(seed):
            move = seed[placed]
            placed += 1
        else:
            at = 0
            for position in range(count):
                node = seen[position]
                if anchored[node] or (place[node] != _INSIDE and inner[node] <= 0):
                    continue
                sign = -1 if place[node] == _INSIDE else 1
                value = _fitness(inside + 2 * sign * inner[node], total + sign * volume[node], resolution)
                if value > best or (value == best and node < move):
                    move, best, at = node, value, position
            state = -1
            if move < 0:
                state = DONE
            elif place[move] != _INSIDE and size >= max_size:
                state = CAPPED
            elif not has_row[move]:
                state = PAUSED
                seen[0], seen[at] = seen[at], seen[0]
            if state >= 0:
                return state, _fitness(inside, total, resolution), seen[:count]

        sign = -1 if place[move] == _INSIDE else 1
        if place[move] == _UNSEEN:
            seen[count] = move
            count += 1
        place[move] = _INSIDE if sign > 0 else _OUTSIDE
        size += sign
        inside += 2 * sign * inner[move]
        total += sign * volume[move]
        for edge in range(starts[move], starts[move + 1]):
            other = neighbours[edge]
            if place[other] == _UNSEEN:
                place[other] = _OUTSIDE
                seen[count] = other
                count += 1
            inner[other] += sign * weights[edge]
