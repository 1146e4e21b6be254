"""One round of the default method's climb: each node's links to the groups, and its best moves by them.

Fitness is modularity, so a node gains by its links to a group less what chance would give it. A node's moves
depend on its own row alone, and so the rows can be dealt out to tasks in any way.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.agreement import Codes, are_alike
from tscm_spark.algorithms.arrays import ONE, SCRAMBLE_FACTOR, SCRAMBLE_PRIME, Floats, Ints, Rows, totals
from tscm_spark.algorithms.jit import kernel


class Tally(NamedTuple):
    node: Codes
    group: Codes
    links: Ints
    """The weight from the node to the group: its own, and the others by which it would gain most."""
    pairs: Ints
    """Two alike groups, as `lower << 32 | higher`."""
    between: Ints

    @classmethod
    def joined(cls, parts: Sequence["Tally"]) -> "Tally":
        """In order of node, however the rows were dealt out."""
        nothing = cls(*np.empty((2, 0), np.int32), *np.empty((3, 0), np.int64))
        node, group, links, pairs, between = map(np.concatenate, zip(nothing, *parts, strict=True))
        order = np.argsort(node, kind="stable")
        return cls(node[order], group[order], links[order], *totals(pairs, between))


@dataclass(frozen=True)
class Round:
    """What a task needs beside its rows and every node's volume."""

    labels: Codes
    """Each node's group, or -1."""
    chance: Floats
    """Each group's share of the graph's volume."""
    centres: Codes
    tolerance: Ints
    weight: Ints
    slack: int
    moves: int
    """How many other groups to name for each node."""
    stride: int
    """One in so many of the links between groups stands for the rest, which bounds what the driver gets."""

    def tally(self, rows: Rows, volume: Ints) -> Tally:
        node, group, links, pairs, between = _tally(
            *rows, volume, self.labels, self.chance,
            self.centres, self.tolerance, self.weight, self.slack, self.moves, self.stride,
        )  # fmt: skip
        return Tally(node, group, links, *totals(pairs, between))


@kernel
def _tally(
    src: Ints, starts: Ints, dst: Codes, edge_weight: Ints, volume: Ints, labels: Codes, chance: Floats,
    centres: Codes, tolerance: Ints, weight: Ints, slack: int, moves: int, stride: int,
) -> tuple[Codes, Codes, Ints, Ints, Ints]:  # fmt: skip
    room = len(src) * (moves + 1)
    node, group, links = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int64)
    pairs, between = np.empty(starts[-1] - starts[0], np.int64), np.empty(starts[-1] - starts[0], np.int64)
    to, seen = np.zeros(len(chance), np.int64), np.empty(len(chance), np.int64)
    named = paired = 0
    for row in range(len(src)):
        u, own, count = src[row], labels[src[row]], 0
        if own < 0 and moves == 0:
            continue
        for edge in range(starts[row], starts[row + 1]):
            other = labels[dst[edge]]
            if other >= 0:
                if to[other] == 0:
                    seen[count] = other
                    count += 1
                to[other] += edge_weight[edge] if len(edge_weight) else ONE
        for at in range(count):
            other = seen[at]
            is_drawn = stride == 1 or ((u + 1) * SCRAMBLE_FACTOR % SCRAMBLE_PRIME // 64 + other) % stride == 0
            if 0 <= own < other and is_drawn and are_alike(centres, own, other, tolerance, weight, slack):
                pairs[paired], between[paired] = np.int64(own) << 32 | other, to[other] * stride
                paired += 1
        if own >= 0 and to[own] > 0:
            node[named], group[named], links[named], to[own] = u, own, to[own], 0
            named += 1
        for _ in range(moves):
            best, most = -1, 0.0
            for at in range(count):
                gain = to[seen[at]] - volume[u] * chance[seen[at]]
                if gain > most or (gain == most and seen[at] < best):
                    best, most = seen[at], gain
            if best < 0:
                break
            node[named], group[named], links[named], to[best] = u, best, to[best], 0
            named += 1
        for at in range(count):
            to[seen[at]] = 0
    return node[:named].copy(), group[:named].copy(), links[:named].copy(), pairs[:paired], between[:paired]
