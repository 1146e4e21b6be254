"""The default method's climb: all nodes move at once, and alike groups merge, for a few rounds.

A round is one scan, in which tasks find each node's best moves by its links. Here the driver sets the bar
that a move must clear, which is higher for a node with a blank, and higher still for one that dissents.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tscm_spark.algorithms import louvain
from tscm_spark.algorithms.agreement import (
    MISSING,
    Agreement,
    Codes,
    differences,
    named_groups,
    typical_codes,
)
from tscm_spark.algorithms.arrays import Floats, Groups, Ints, offsets
from tscm_spark.algorithms.tally import Round, Tally
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run

_MOVES = 3
"""The groups that a node considers, beside its own."""
_PAIRS = 8_000_000
"""The links between seeds that the driver takes in full. Past that, and four a node, it takes a sample."""


@dataclass(frozen=True)
class Seeds:
    labels: Codes
    """Each node's seed, or -1."""
    count: int
    backbone_edges: int


@dataclass(frozen=True)
class Partition:
    labels: Codes
    """Each node's group, or -1."""
    inside: Ints
    """The weight of each node's links to its group."""
    dissent: Floats
    """The share of the focus on which each node differs from its group."""
    centres: Codes
    fringe: Ints
    """For each group, the outsiders that are as well linked to it as its members."""


class Climb:
    """Round 0 merges the seeds and drops the hopeless. The others move nodes, but for the one that splits."""

    partition: Partition

    def __init__(self, run: Run, agreement: Agreement, seeds: Seeds) -> None:
        self.agreement, self.labels, nodes = agreement, seeds.labels, run.statistics.nodes
        self.codes = np.zeros((nodes, len(agreement.attributes)), np.int32)
        self.has_codes = np.full(nodes, agreement.is_theme_alone)
        self._is_allowed = (
            np.ones(nodes, bool) if agreement.within is None else np.isin(np.arange(nodes), agreement.within)
        )
        self._volume, self._resolution = run.graph.all_degrees.volume, run.query.resolution
        self._total = float(self._volume.sum())
        self._link = self._total / (2 * run.counts["edges"])
        self._stride = seeds.backbone_edges // max(_PAIRS, 4 * int((seeds.labels >= 0).sum())) + 1

    def round(self, number: int) -> Round:
        nodes, agreement = np.flatnonzero(self.labels >= 0), self.agreement
        sizes = np.bincount(self.labels[nodes])
        self.labels = np.append(np.cumsum(sizes > 0) - 1, -1).astype(np.int32)[self.labels]
        members = Groups(offsets(sizes[sizes > 0]), nodes[np.argsort(self.labels[nodes], kind="stable")])
        if self._splits(number):
            members, centres = self._taken_apart(members)
            alike = np.zeros(1, np.int64), np.ones(1, np.int64), 0
        else:
            centres = typical_codes(
                members.starts, members.items, self.codes, agreement.tolerance, agreement.kind
            )
            alike = agreement.tolerance, agreement.weight, agreement.slack
        chance = members.sums(self._volume[members.items]) / self._total
        moves = _MOVES if number and not self._splits(number) else 0
        self._members, self._round = (
            members,
            Round(self.labels, chance, centres, *alike, moves, 1 if number else self._stride),
        )
        return self._round

    def wanted(self, tally: Tally) -> Ints | Codes:
        """The nodes whose codes the next step needs."""
        return np.flatnonzero(self._volume) if self._values_name_groups else tally.node

    @property
    def _values_name_groups(self) -> bool:
        """Whether exact values have grouped most linked nodes, so that few hold one by chance."""
        agreement = self.agreement
        is_exact = agreement.within is None and not agreement.tolerance.any()
        are_most = 2 * len(self._members.items) > int(np.count_nonzero(self._volume))
        return is_exact and are_most and not agreement.is_firm

    @property
    def _links_part_groups(self) -> bool:
        """Whether many groups have the same values, so that only links tell them apart."""
        return self.agreement.is_firm or self.agreement.is_theme_alone

    def _splits(self, number: int) -> bool:
        """One stray link in a seed can tie two such groups together."""
        return number == 2 and self._links_part_groups

    def _taken_apart(self, members: Groups) -> tuple[Groups, Codes]:
        """Each member as a part that merges only within its group, for as many groups as the driver holds."""
        links = members.sums(self._volume[members.items]) / self._link
        order = np.argsort(-links * (members.sizes <= PARAMETERS.local_size), kind="stable")
        is_split = np.zeros(len(members), np.bool_)
        is_split[order[np.cumsum(links[order]) <= 2 * _PAIRS]] = True
        begins = (is_split & (members.sizes <= PARAMETERS.local_size))[members.owners]
        begins[members.starts[:-1]] = True
        parts = Groups(np.append(np.flatnonzero(begins), len(begins)), members.items)
        self.labels[members.items] = parts.owners
        return parts, members.owners[begins][:, None].astype(np.int32)

    def step(self, tally: Tally, number: int) -> bool:
        """Act on a round's tally, and say whether to go on."""
        node, group, members, p = tally.node, tally.group, self._members, PARAMETERS
        is_own = self.labels[node] == group
        inside = np.zeros(len(self.labels), np.int64)
        inside[node[is_own]] = tally.links[is_own]
        merged = np.append(self._merged(tally, members.sums(inside[members.items]), number), -1).astype(
            np.int32
        )
        if not self._round.moves:
            self.labels = self._screened(merged[self.labels], inside)
            if self._splits(number):
                self.labels[self._unlike()] = -1
            return True

        gain = (
            tally.links / self._volume[node]
            - self._round.chance[group]
            + is_own * self._volume[node] / self._total
        )
        dissent, blank = differences(
            self.codes, node, self._round.centres, group, self.agreement.tolerance, self.agreement.weight
        )
        typical, floor = self._typical(inside)
        against, plainly = (
            np.minimum(2 * dissent, 1) ** 2,
            p.faint_cohesion if self.agreement.is_firm else 0.5,
        )
        bar = np.maximum(
            np.minimum(2 * blank, 1) * p.blank_bar * typical[group],
            against * np.maximum(p.dissent_bar * typical, plainly)[group],
        )
        bar = np.where(bar > 0, np.maximum(bar, floor[group]), floor[group])
        merit = np.where(
            (gain > bar) & self._is_allowed[node], gain * (1 - against * p.dissent_cost), -np.inf
        )
        best = _best(node, group, merit, len(self.labels))
        if self._values_name_groups:
            # Where gains vary so widely that a node without a link clears the bar, its values place it.
            linked = np.flatnonzero(self._volume)
            named = named_groups(self.codes[linked], self.labels[linked], self._round.centres, p.few)
            is_placed = (best[linked] < 0) & np.append(floor < -self._round.chance, False)[named]
            best[linked[is_placed]] = named[is_placed]
        moved = merged[best]

        changed = np.count_nonzero(moved != merged[self.labels])
        is_settled = number > 1 and merged.max() + 1 == len(members) and 200 * changed <= len(members.items)
        if self._splits(number + 1) or (number < p.passes + 2 * self._links_part_groups and not is_settled):
            self.labels = moved
            return True
        own_dissent = np.zeros(len(self.labels))
        own_dissent[node[is_own]] = dissent[is_own]
        fringe = np.bincount(
            group[~is_own & (dissent > 0) & (gain >= p.dissent_bar * typical[group])], minlength=len(members)
        )
        self.partition = Partition(self.labels, inside, own_dissent, self._round.centres, fringe)
        return False

    def _merged(self, tally: Tally, inside: Floats, number: int) -> Ints:
        count, is_theme, done = len(inside), self.agreement.is_theme_alone, self._round
        ends = (
            np.concatenate([tally.pairs >> 32, np.arange(count)]),
            np.concatenate([tally.pairs & 0xFFFFFFFF, np.arange(count)]),
        )
        upper = sparse.csr_array((np.append(tally.between, inside / 2) / self._link, ends), (count, count))
        links = sparse.csr_array(upper + upper.T)
        # A theme is all alike, so its communities are those of its own subgraph.
        volume = np.ravel(links.sum(axis=1)) if is_theme else done.chance * self._total / self._link
        total = max(volume.sum(), 1) if is_theme else self._total / self._link
        parts, alike = louvain.Parts(links, volume, done.centres), (done.tolerance, done.weight, done.slack)
        margin = None if is_theme else PARAMETERS.margin
        # Until nodes have moved, stray members make any two parts with one value look linked.
        telling = np.inf if is_theme or self.agreement.is_firm or number < 2 else PARAMETERS.telling_lift
        return louvain.merge(parts, alike, total, self._resolution, margin, telling)

    def _screened(self, labels: Codes, inside: Ints) -> Codes:
        """A few nodes that keep few of their links are there by chance."""
        nodes = self._members.items
        sizes, kept, volume = (
            np.bincount(labels[nodes], each) for each in (None, inside[nodes], self._volume[nodes])
        )
        is_hopeless = (sizes < PARAMETERS.few) & (kept < PARAMETERS.faint_cohesion * volume)
        return np.where(np.append(is_hopeless, True)[labels], np.int32(-1), labels)

    def _unlike(self) -> Ints:
        """The members of groups that plainly lack one of the traits, and so could never match."""
        nodes, agreement = np.flatnonzero(self.labels >= 0), self.agreement
        members = Groups.by_label(nodes, self.labels[nodes])
        centres = typical_codes(
            members.starts, members.items, self.codes, agreement.tolerance, agreement.kind
        )
        is_unlike = np.zeros(len(members), np.bool_)
        for codes, centre, tolerance in zip(
            self.codes[members.items].T, centres.T, agreement.tolerance, strict=True
        ):
            agreeing = members.sums((codes >= 0) & (abs(codes - centre[members.owners]) <= tolerance))
            is_unlike |= agreeing < PARAMETERS.least_agreement * members.sums(codes != MISSING)
        return members.items[is_unlike[members.owners]]

    def _typical(self, inside: Ints) -> tuple[Floats, Floats]:
        """Each group's median gain, and the least that an agreeing node needs: none, if gains vary widely."""
        members, chance = self._members, self._round.chance
        gains = inside[members.items] / np.maximum(self._volume[members.items], 1)
        gains = gains[np.argsort(members.owners + gains / 2)]
        median, upper = (
            gains[members.starts[:-1] + members.sizes * quarter // 4] - chance for quarter in (2, 3)
        )
        typical = np.maximum(median, 0)
        if self.agreement.is_firm:
            return typical, 2 * PARAMETERS.blank_bar * np.maximum(upper, 0)
        return typical, np.minimum(
            median - PARAMETERS.z_score * (upper - median), PARAMETERS.blank_bar * typical
        )


def _best(node: Codes, group: Codes, merit: Floats, nodes: int) -> Codes:
    """Each node's group with the most merit, the first if they tie, or -1."""
    most = np.full(nodes, -np.inf)
    np.maximum.at(most, node, merit)
    chosen = np.flatnonzero((merit == most[node]) & (merit > -np.inf))
    chosen = chosen[np.append(True, np.diff(node[chosen]) > 0)[: len(chosen)]]
    labels = np.full(nodes, -1, np.int32)
    labels[node[chosen]] = group[chosen]
    return labels
