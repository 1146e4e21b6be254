"""The default method's climb: tasks move all nodes at once, then the driver merges groups and fits rates.

This is classification EM. The driver's half, here, sees only sums by group and the graph of groups.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tscm_spark.algorithms import louvain
from tscm_spark.algorithms.agreement import BACKGROUND, Agreement
from tscm_spark.algorithms.arrays import ONE, Floats, Ints
from tscm_spark.algorithms.group_sums import (
    ARRIVED,
    INSIDE,
    INVERSE_DEGREE,
    SHARE,
    SIZE,
    SQUARED_SHARE,
    VOLUME,
    Histogram,
    Sums,
)
from tscm_spark.algorithms.likelihood import GroupTable, Model
from tscm_spark.methods.refined.parameters import PARAMETERS

_PAIRS = 16_000_000
"""The links between seeds that the driver takes in full. Past that, and eight a node, it takes a sample."""


class Climb:
    model: Model
    """For the next round. The first only counts the seeds' links."""
    names: Ints
    """The number in `model` of each group of the round before."""

    def __init__(
        self, seeds: Sums, agreement: Agreement, edges: int, backbone_edges: int, resolution: float
    ) -> None:
        """`seeds` are the sums of every linked node by its first label."""
        self._everyone, self._resolution = seeds.histogram, resolution
        self._tolerance, self._slack = agreement.tolerance, agreement.slack
        self._total, self._round = float(seeds.table[:, VOLUME].sum(dtype=float)), 0
        self._link = self._total / (2 * edges)
        eligible = seeds.table[seeds.groups >= BACKGROUND]
        self._nodes, self._eligible = eligible[:, SIZE].sum(), eligible[:, VOLUME].sum(dtype=float)
        table, histogram = self._numbered(seeds, seeds.groups.max(initial=-1) + 1)
        stride = 2 * backbone_edges // max(_PAIRS, 8 * int(table[:, SIZE].sum())) + 1
        model = self._fitted(table[:, SIZE], table[:, VOLUME] / self._link, table[:, INSIDE], histogram, 1)
        self.model = replace(model, is_moving=False, stride=stride)

    def step(self, sums: Sums) -> bool:
        """Take in a round's moves. False if the labels and the model that went into it are final."""
        before = self._size
        table, histogram = self._numbered(sums, len(before))
        # A node reports its links by its neighbours' old labels, which overstates the links between like
        # groups until most nodes have settled.
        homophily = PARAMETERS.homophily if self._round > 1 else np.inf
        merged, graph = louvain.merge(self._graph(sums, table, histogram), self._resolution, homophily)
        stayed = table[:, SIZE].sum() - table[:, ARRIVED].sum()
        changed = table[:, ARRIVED].sum() + max(before.sum() - table[:, SIZE].sum(), 0)
        is_settled = len(graph.volume) == len(table) and changed <= PARAMETERS.convergence * stayed
        if self._round == PARAMETERS.passes or (is_settled and self._round > 1):
            return False
        self.names = np.append(merged, BACKGROUND)[self.names]
        size = np.bincount(merged, table[:, SIZE])
        self.model = self._fitted(
            size, graph.volume, graph.inside, histogram.renamed(merged), _concentration(table)
        )
        if not self._round:
            self.model = self._initial(self.model)
        self._round += 1
        return True

    def _numbered(self, sums: Sums, count: int) -> tuple[Ints, Histogram]:
        """Number the groups that have members from 0."""
        is_group = sums.groups >= 0
        self.names = np.full(count, BACKGROUND)
        self.names[sums.groups[is_group]] = np.arange(is_group.sum())
        return sums.table[is_group], sums.histogram.renamed(self.names)

    def _graph(self, sums: Sums, table: Ints, histogram: Histogram) -> louvain.GroupGraph:
        first, second = self.names[sums.pairs >> 32], self.names[sums.pairs & 0xFFFFFFFF]
        kept, count = second >= 0, len(table)
        links = sparse.csr_array(
            (sums.between[kept] / self._link, (first[kept], second[kept])), (count, count)
        )
        return louvain.GroupGraph(
            sparse.csr_array(links + links.T) / 2,
            table[:, INSIDE] / self._link,
            table[:, VOLUME] / self._link,
            histogram.centres(count, self._tolerance)[0],
            self._tolerance,
            self._slack,
            self._total / self._link,
            self._eligible / self._link,
        )

    def _fitted(
        self,
        size: Floats | Ints,
        volume: Floats,
        inside: Floats | Ints,
        histogram: Histogram,
        concentration: float,
    ) -> Model:
        """Rates are smoothed by one pseudo-count each way."""
        centres, agreeing, known = histogram.centres(len(size), self._tolerance)
        frequency = self._everyone.frequency(centres, self._tolerance)
        # A group in which most members dissent does not share the trait, and says nothing of its rate.
        shares = 2 * agreeing > known
        dissent = (((known - agreeing) * shares).sum(0) + 1) / ((known * (1 - frequency) * shares).sum(0) + 2)
        if not self._round:
            dissent[:] = PARAMETERS.initial_dissent
        dissent, chance = np.minimum(dissent, 0.99), volume * self._link / self._total
        cohesion = np.clip(
            ((inside + 1) / (volume + 2) - chance) / np.maximum(1 - chance, 1e-9), 1e-3, 1 - 1e-3
        )
        # Blanks raise no prior, or a group that has drawn in many would draw in all the rest.
        self._size, counted = size, np.maximum(np.column_stack([size, known]).min(1), 1)
        group, trait, _ = self._everyone.columns
        valued = np.bincount(trait, self._everyone.counts * (group >= BACKGROUND), len(self._tolerance))
        rarity = (self._nodes - known.sum(0) + 1) / (valued - known.sum(0) + 1)
        rarity[np.argsort(-rarity, kind="stable")[1:]] = 1  # Blanks come together, so only one trait counts.
        log_agree = np.log(rarity * (dissent + (1 - dissent) / frequency))
        groups = GroupTable(counted.astype(float), chance, cohesion, centres, log_agree)
        background = self._nodes - float(size.sum()) + 1
        return Model(groups, self._tolerance, self._slack, dissent, concentration, background, self._total)

    def _initial(self, model: Model) -> Model:
        """Seeds leave out most blank nodes, so the background's first prior comes from nodes with values."""
        group, counts = self._everyone.columns[0], self._everyone.counts
        if not len(counts):
            return model
        share = counts[group == BACKGROUND].sum() / max(counts[group >= BACKGROUND].sum(), 1)
        return replace(model, background=float(self._nodes * share + 1))


def _concentration(table: Ints) -> float:
    """By the method of moments, from how much more than binomially the members' shares vary in each group."""
    size, (share, squared, inverse) = table[:, SIZE], table[:, [SHARE, SQUARED_SHARE, INVERSE_DEGREE]].T / ONE
    binomial = share / size * (1 - share / size)
    excess = (squared - share * share / size - binomial * inverse).sum()
    correlation = excess / max((binomial * (size - inverse)).sum(), 1e-9)
    return float(1 / np.clip(correlation, 0.01, 0.5) - 1)
