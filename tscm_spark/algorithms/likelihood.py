"""The likelihood that places a node in a group, from its values and its links, as in docs/method.md.

A node's move depends on its own row and the `Model` alone, so the rows can be dealt out to tasks in any way.
"""

from dataclasses import dataclass
from functools import cached_property
from math import exp, lgamma, log
from typing import NamedTuple

import numpy as np
import pandas as pd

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
    concentration: float
    """The sum of a stranger's Dirichlet parameters, over the whole graph."""
    affinity: float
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
        """Centres' keys, and the group that has over two thirds of the members with each centre."""
        keys, size = row_keys(self.groups.centres), self.groups.size
        place = np.unique(keys, return_inverse=True)[1]
        named = np.flatnonzero((3 * size > 2 * np.bincount(place, size)[place]) & (len(self.tolerance) > 0))
        return keys[named], named

    @cached_property
    def _terms(self) -> Floats:
        """What no node changes, for each group: ln size, the term of one link, and `log_rising` of none."""
        chance, affinity = self.groups.chance, self.rates.affinity
        one, none = np.log1p(affinity / chance), _log_risings(chance, affinity)
        return np.column_stack([np.log(self.groups.size), one, none])

    def moves(self, rows: Rows, labels: Codes, nodes: Nodes) -> Moves:
        """`labels[rows.dst]` are the groups at the links' far ends."""
        label, inside, pairs, between, _ = self._scanned(rows, labels, nodes, does_move=True)
        return Moves(label, inside, *totals(pairs, between))

    def probability(self, rows: Rows, labels: Codes, nodes: Nodes) -> Floats:
        """That each node is in its group. It is 0 for a node without one."""
        return self._scanned(rows, labels, nodes, does_move=False)[-1]

    def _scanned(
        self, rows: Rows, labels: Codes, nodes: Nodes, does_move: bool
    ) -> tuple[Codes, Ints, Ints, Ints, Floats]:
        keys, groups = self._named
        # Each call has an index of its own. Threads share the model, and pandas 2 fills an index unlocked.
        named = np.append(groups, BACKGROUND)[pd.Index(keys).get_indexer(pd.Index(row_keys(nodes.codes)))]
        return _scan(
            rows, labels, nodes, named, self.groups, self._terms, self.rates, self.tolerance, self.slack,
            does_move,
        )  # fmt: skip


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
def log_rising(count: float, affinity: float) -> float:
    """The log of the rising factorial. The Dirichlet-multinomial's likelihood ratio is made of these."""
    return lgamma(count + affinity) - lgamma(count)


@kernel
def _log_risings(counts: Floats, affinity: float) -> Floats:
    return np.array([log_rising(count, affinity) for count in counts], np.float64)


@kernel
def _scan(
    rows: Rows, labels: Codes, nodes: Nodes, named: Ints, groups: GroupTable, terms: Floats, rates: Rates,
    tolerance: Ints, slack: int, does_move: bool,
) -> tuple[Codes, Ints, Ints, Ints, Floats]:  # fmt: skip
    """The fields of `Moves` if it `does_move`, and else the probabilities. Inner loops avoid branches."""
    (_, starts, dst, weight), (owns, codes, degrees, volumes, pasts) = rows, nodes
    size, chance, centres, log_agree, past = groups
    log_dissent, background, concentration, affinity, inertia = rates
    label, inside, probability = owns.copy(), np.zeros(len(owns), np.int64), np.zeros(len(owns))
    pairs, between, paired = np.empty(len(dst), np.int64), np.empty(len(dst), np.int64), 0
    # A link to no group is counted in one of two spare places at the end, since its label is negative.
    to, options = np.zeros(len(size) + 2, np.int64), np.empty(len(size) + 1, np.int64)
    scores, far = np.empty(len(size)), np.empty(np.append(np.diff(starts), 0).max(), np.int32)
    base = log(background) - log_rising(concentration, affinity)
    for row in range(len(owns)):
        own, first, found = owns[row], starts[row], 0
        if own == EXCLUDED or (own == BACKGROUND and not does_move):
            continue
        for at in range(starts[row + 1] - first):  # By itself, so that the cache misses overlap.
            far[at] = labels[dst[first + at]]
        to[BACKGROUND] = to[EXCLUDED] = 1
        for at in range(starts[row + 1] - first):
            options[found] = group = far[at]
            found += to[group] == 0
            to[group] += weight[first + at] if len(weight) else ONE
        if not found:
            label[row] = BACKGROUND
            continue
        if named[row] != BACKGROUND and to[named[row]] == 0:
            options[found] = named[row]
            found += 1
        alone = base + log_rising(concentration + degrees[row], affinity)
        best, top, unit = BACKGROUND, alone, volumes[row] / degrees[row]
        for at in range(found):
            group = options[at]
            score = terms[group, 0]
            if group == own:
                score = log(size[own] - 1) if size[own] > 1 else -np.inf
            if pasts[row] != BACKGROUND and past[group] == pasts[row]:
                score += inertia
            if to[group] == unit:
                score += terms[group, 1]
            else:
                score += log_rising(chance[group] + to[group] / unit, affinity) - terms[group, 2]
            for trait in range(len(tolerance)):
                code, centre = codes[row, trait], centres[group, trait]
                is_known = (code != MISSING) & (centre != MISSING)
                is_agreed = agrees(code, centre, tolerance[trait])
                score += log_agree[group, trait] * is_agreed + log_dissent[trait] * (is_known ^ is_agreed)
            scores[at] = score
            if score > top or (score == top and group < best):
                best, top = group, score
        if not does_move:  # Odds are summed as whole numbers, so that the order of the links does not matter.
            every, kept = int(ONE * exp(alone - top)), 0
            for at in range(found):
                odds = int(ONE * exp(scores[at] - top))
                every, kept = every + odds, odds if options[at] == own else kept
            probability[row] = kept / every
        elif best != BACKGROUND:
            inside[row] = to[best]
            for at in range(found):
                group = options[at]
                if group != best and to[group] > 0 and are_alike(centres, best, group, tolerance, slack):
                    pairs[paired], between[paired] = np.int64(best) << 32 | group, to[group]
                    paired += 1
        label[row] = best
        for at in range(found):
            to[options[at]] = 0
    return label, inside, pairs[:paired], between[:paired], probability
