"""The likelihood that places a node in a group, from its values and its links, as in docs/method.md.

A node's move depends on its own row and the `Model` alone, so the rows can be dealt out to tasks in any way.
"""

from dataclasses import dataclass
from functools import cached_property
from math import exp, lgamma, log
from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.agreement import BACKGROUND, EXCLUDED, MISSING, Codes, agrees, are_alike
from tscm_spark.algorithms.arrays import ONE, SCRAMBLE_FACTOR, SCRAMBLE_PRIME, Floats, Ints, Rows, totals
from tscm_spark.algorithms.jit import kernel


class Nodes(NamedTuple):
    """What a task knows of the nodes whose rows it has, in the order of the rows."""

    label: Codes
    codes: Codes
    degree: Ints
    volume: Ints


class Moves(NamedTuple):
    """An entry for each row, but for the last two."""

    label: Codes
    """The node's likeliest group."""
    inside: Ints
    """The weight of its links to that group."""
    probability: Floats
    """That it is in the group that it had before the move."""
    inside_before: Ints
    pairs: Ints
    """From a group to another with a like centre, as `first << 32 | second`."""
    between: Ints


class GroupTable(NamedTuple):
    """An entry for each group."""

    size: Floats
    volume: Floats
    """As a share of the graph's."""
    cohesion: Floats
    centres: Codes
    log_agree: Floats
    """Groups by traits: the log likelihood ratio of a value that agrees with the centre."""


@dataclass(frozen=True)
class Model:
    """The groups and the fitted rates: all that a task needs beside its rows."""

    groups: GroupTable
    tolerance: Ints
    slack: int
    dissent: Floats
    """For each trait, the rate at which a member's value is drawn at random from the graph's."""
    concentration: float
    """Of the beta distribution of the share of a node's links that go to one group."""
    background: float
    """The prior weight of being in no group, on the scale of the groups' sizes."""
    total: float
    """The graph's volume."""
    is_moving: bool = True
    """If not, every node keeps its label, and only its links are counted."""
    stride: int = 1
    """One in so many of the links between groups stands for the rest, which bounds what the driver gets."""

    @cached_property
    def _named(self) -> tuple[Ints, Ints]:
        """Centres' keys in order, and the group that has over two thirds of the members with each centre."""
        keys, size = _keys(self.groups.centres), self.groups.size
        place = np.unique(keys, return_inverse=True)[1]
        named = np.flatnonzero((3 * size > 2 * np.bincount(place, size)[place]) & (len(self.tolerance) > 0))
        named = named[np.argsort(keys[named])]
        return keys[named], named

    def moves(self, rows: Rows, labels: Codes, nodes: Nodes) -> Moves:
        """`labels[rows.dst]` are the groups at the links' far ends. Links to no group may be left out."""
        *each, pairs, between = _moves(
            rows, labels, nodes, _keys(nodes.codes), *self._named, self.groups, self.tolerance, self.slack,
            np.log(self.dissent), self.concentration, self.background, self.total, self.is_moving,
            self.stride,
        )  # fmt: skip
        return Moves._make((*each, *totals(pairs, between)))


def renamed(labels: Codes, names: Ints) -> Codes:
    """With group g as `names[g]`."""
    return np.append(names, [EXCLUDED, BACKGROUND]).astype(np.int32)[labels]


def _keys(codes: Codes) -> Ints:
    """A hash of each row."""
    keys = np.zeros(len(codes), np.int64)
    for column in codes.T:
        keys = keys * SCRAMBLE_FACTOR + column
    return keys


@kernel
def link_log_ratio(
    inside: float, degree: float, chance: float, cohesion: float, concentration: float
) -> float:
    """Of so many links into a group, for a member against a stranger. Both counts are beta-binomial."""
    ratio = 0.0
    for sign, mean in ((1, chance + cohesion * (1 - chance)), (-1, chance)):
        a, b = concentration * mean, concentration * (1 - mean)
        ratio += sign * (lgamma(inside + a) - lgamma(a) + lgamma(degree - inside + b) - lgamma(b))
    return ratio


@kernel
def value_log_ratio(
    codes: Codes, node: int, groups: GroupTable, group: int, tolerance: Ints, log_dissent: Floats
) -> float:
    """Of a node's values, for a member against a stranger. A blank adds nothing."""
    ratio = 0.0
    for trait in range(len(tolerance)):
        code, centre = codes[node, trait], groups.centres[group, trait]
        if code != MISSING and centre != MISSING:
            is_agreed = agrees(code, centre, tolerance[trait])
            ratio += groups.log_agree[group, trait] if is_agreed else log_dissent[trait]
    return ratio


@kernel
def _moves(
    rows: Rows, labels: Codes, nodes: Nodes, keys: Ints, named_keys: Ints, named: Ints, groups: GroupTable,
    tolerance: Ints, slack: int, log_dissent: Floats, concentration: float, background: float, total: float,
    is_moving: bool, stride: int,
) -> tuple[Codes, Ints, Floats, Ints, Ints, Ints]:  # fmt: skip
    count, room = len(rows.src), rows.starts[-1] - rows.starts[0]
    label, probability = nodes.label.copy(), np.zeros(count)
    inside, inside_before = np.zeros(count, np.int64), np.zeros(count, np.int64)
    pairs, between, paired = np.empty(room, np.int64), np.empty(room, np.int64), 0
    to, options = np.zeros(len(groups.size), np.int64), np.empty(len(groups.size), np.int64)
    scores = np.empty(len(groups.size))
    for row in range(count):
        own, found = nodes.label[row], 0
        if own == EXCLUDED:
            continue
        for edge in range(rows.starts[row], rows.starts[row + 1]):
            group = labels[rows.dst[edge]]
            if group >= 0:
                if to[group] == 0:
                    options[found] = group
                    found += 1
                to[group] += rows.weight[edge] if len(rows.weight) else ONE
        best = own
        if is_moving:
            at = np.searchsorted(named_keys, keys[row]) if found else len(named)
            if at < len(named) and named_keys[at] == keys[row] and to[named[at]] == 0:
                options[found] = named[at]
                found += 1
            best, top, share = BACKGROUND, log(background), nodes.volume[row] / total
            for at in range(found):
                group, degree = options[at], nodes.degree[row]
                # A node is left out of its own group's size and volume.
                size, volume = (
                    groups.size[group] - (group == own),
                    groups.volume[group] - (group == own) * share,
                )
                chance = min(max(volume / (1 - share), 1e-12), 1 - 1e-9)
                links = to[group] / nodes.volume[row] * degree
                scores[at] = (
                    (log(size) if size > 0 else -np.inf)
                    + value_log_ratio(nodes.codes, row, groups, group, tolerance, log_dissent)
                    + link_log_ratio(links, degree, chance, groups.cohesion[group], concentration)
                )
                if scores[at] > top or (scores[at] == top and group < best):
                    best, top = group, scores[at]
            # Odds are summed as whole numbers, so that the order of a row's links does not matter.
            every, kept = int(ONE * exp(log(background) - top)), 0
            for at in range(found):
                odds = int(ONE * exp(scores[at] - top))
                every, kept = every + odds, odds if options[at] == own else kept
            label[row], probability[row] = best, kept / every
        inside[row], inside_before[row] = to[best] if best >= 0 else 0, to[own] if own >= 0 else 0
        draw = (rows.src[row] + 1) * SCRAMBLE_FACTOR % SCRAMBLE_PRIME // 64
        for group in options[:found]:
            is_drawn = best >= 0 and group != best and to[group] > 0 and (draw + group) % stride == 0
            if is_drawn and are_alike(groups.centres, best, group, tolerance, slack):
                pairs[paired], between[paired] = np.int64(best) << 32 | group, to[group] * stride
                paired += 1
            to[group] = 0
    return label, inside, probability, inside_before, pairs[:paired], between[:paired]
