"""The likelihood that places a node in a group, from its values and its links, as in docs/method.md.

A node's move depends on its own row and the `Model` alone, so the rows can be dealt out to tasks in any way.
"""

from dataclasses import dataclass
from functools import cached_property
from math import exp, lgamma, log
from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.agreement import BACKGROUND, EXCLUDED, MISSING, Codes, agrees, are_alike
from tscm_spark.algorithms.arrays import ONE, SCRAMBLE_FACTOR, Floats, Ints, Rows, totals
from tscm_spark.algorithms.jit import kernel


class Nodes(NamedTuple):
    """What a task knows of the nodes whose rows it has, in the order of the rows."""

    label: Codes
    codes: Codes
    degree: Ints
    volume: Ints
    past: Codes
    """Its community in the previous result, or `BACKGROUND`."""


class Moves(NamedTuple):
    """An entry for each row, but for the last two."""

    label: Codes
    """The node's likeliest group."""
    inside: Ints
    """The weight of its links to that group."""
    probability: Floats
    """That it is in the group that it had before the move."""
    pairs: Ints
    """From a group to another with a like centre, as `first << 32 | second`."""
    between: Ints


class GroupTable(NamedTuple):
    """An entry for each group."""

    size: Floats
    """The members that have a value, which are the group's prior weight."""
    chance: Floats
    """Its parameter in the Dirichlet distribution of a stranger's links."""
    centres: Codes
    log_agree: Floats
    """Groups by traits: the log likelihood ratio of a value that agrees with the centre."""
    past: Ints
    """The previous community that it carries on, or `BACKGROUND`."""


class Rates(NamedTuple):
    """What all the groups share."""

    log_dissent: Floats
    """For each trait, the log of the rate at which a member's value is drawn at random from the graph's."""
    background: float
    """The prior weight of being in no group, on the scale of the groups' sizes."""
    spread: float
    """The sum of a stranger's Dirichlet parameters, over the whole graph."""
    pull: float
    """What a member adds to the parameter of its own group."""
    inertia: float
    """The log prior odds of a group that carries on a node's previous community."""


@dataclass(frozen=True)
class Model:
    """The groups and the fitted rates: all that a task needs beside its rows."""

    groups: GroupTable
    rates: Rates
    tolerance: Ints
    slack: int

    @cached_property
    def _named(self) -> tuple[Ints, Ints]:
        """Centres' keys in order, and the group that has over two thirds of the members with each centre."""
        keys, size = row_keys(self.groups.centres), self.groups.size
        place = np.unique(keys, return_inverse=True)[1]
        named = np.flatnonzero((3 * size > 2 * np.bincount(place, size)[place]) & (len(self.tolerance) > 0))
        named = named[np.argsort(keys[named])]
        return keys[named], named

    @cached_property
    def _terms(self) -> Floats:
        """What no node changes, for each group: ln size, the term of one link, and `log_pull` of none."""
        chance, pull = self.groups.chance, self.rates.pull
        return np.column_stack([np.log(self.groups.size), np.log1p(pull / chance), _log_pulls(chance, pull)])

    def moves(self, rows: Rows, labels: Codes, nodes: Nodes) -> Moves:
        """`labels[rows.dst]` are the groups at the links' far ends. Links to no group may be left out."""
        *each, pairs, between = _moves(
            rows, labels, nodes, row_keys(nodes.codes), *self._named, self.groups, self._terms, self.rates,
            self.tolerance, self.slack,
        )  # fmt: skip
        return Moves._make((*each, *totals(pairs, between)))


def renamed(labels: Codes, names: Ints) -> Codes:
    """With group g as `names[g]`."""
    return np.append(names, [EXCLUDED, BACKGROUND]).astype(np.int32)[labels]


def row_keys(codes: Codes) -> Ints:
    """A hash of each row."""
    keys = np.zeros(len(codes), np.int64)
    for column in codes.T:
        keys = keys * SCRAMBLE_FACTOR + column
    return keys


@kernel
def log_pull(count: float, pull: float) -> float:
    """The Dirichlet-multinomial's ratio, of a member to a stranger, is made of differences of this."""
    return lgamma(count + pull) - lgamma(count)


@kernel
def _log_pulls(counts: Floats, pull: float) -> Floats:
    return np.array([log_pull(count, pull) for count in counts], np.float64)


@kernel
def _moves(
    rows: Rows, labels: Codes, nodes: Nodes, keys: Ints, named_keys: Ints, named: Ints, groups: GroupTable,
    terms: Floats, rates: Rates, tolerance: Ints, slack: int,
) -> tuple[Codes, Ints, Floats, Ints, Ints]:  # fmt: skip
    count, room = len(rows.src), rows.starts[-1] - rows.starts[0]
    label, probability = nodes.label.copy(), np.zeros(count)
    inside = np.zeros(count, np.int64)
    pairs, between, paired = np.empty(room, np.int64), np.empty(room, np.int64), 0
    to, options = np.zeros(len(groups.size), np.int64), np.empty(len(groups.size) + 1, np.int64)
    scores, codes, centres = np.empty(len(groups.size)), nodes.codes, groups.centres
    background = log(rates.background) - log_pull(rates.spread, rates.pull)
    for row in range(count):
        own, found = nodes.label[row], 0
        if own == EXCLUDED:
            continue
        for edge in range(rows.starts[row], rows.starts[row + 1]):
            group = labels[rows.dst[edge]]
            if group >= 0:
                options[found] = group
                found += to[group] == 0
                to[group] += rows.weight[edge] if len(rows.weight) else ONE
        best = BACKGROUND
        if found:
            at = np.searchsorted(named_keys, keys[row])
            if at < len(named) and named_keys[at] == keys[row] and to[named[at]] == 0:
                options[found] = named[at]
                found += 1
            degree = nodes.degree[row]
            alone = background + log_pull(rates.spread + degree, rates.pull)
            best, top, unit = BACKGROUND, alone, nodes.volume[row] / degree
            for at in range(found):
                group = options[at]
                score = terms[group, 0]
                if group == own:
                    score = log(groups.size[own] - 1) if groups.size[own] > 1 else -np.inf
                score += rates.inertia * (groups.past[group] == nodes.past[row] != BACKGROUND)
                links = to[group] / unit
                if links == 1:
                    score += terms[group, 1]
                else:
                    score += log_pull(groups.chance[group] + links, rates.pull) - terms[group, 2]
                for trait in range(len(tolerance)):
                    code, centre = codes[row, trait], centres[group, trait]
                    if code != MISSING and centre != MISSING:
                        is_agreed = agrees(code, centre, tolerance[trait])
                        score += groups.log_agree[group, trait] if is_agreed else rates.log_dissent[trait]
                scores[at] = score
                if score > top or (score == top and group < best):
                    best, top = group, score
            # Odds are summed as whole numbers, so that the order of a row's links does not matter.
            every, kept = int(ONE * exp(alone - top)), 0
            for at in range(found):
                odds = int(ONE * exp(scores[at] - top))
                every, kept = every + odds, odds if options[at] == own else kept
            probability[row] = kept / every
        label[row], inside[row] = best, to[best] if best >= 0 else 0
        for at in range(found):
            group = options[at]
            is_between = best >= 0 and group != best and to[group] > 0
            if is_between and are_alike(centres, best, group, tolerance, slack):
                pairs[paired], between[paired] = np.int64(best) << 32 | group, to[group]
                paired += 1
            to[group] = 0
    return label, inside, probability, pairs[:paired], between[:paired]
