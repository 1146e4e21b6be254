"""The default method's climb: tasks move all nodes at once, then the driver merges groups and fits rates.

This is classification EM. The driver's half, here, sees only sums by group and the graph of groups.
"""

import numpy as np
from scipy import sparse

from tscm_spark.algorithms import continuity, louvain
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
from tscm_spark.algorithms.likelihood import GroupTable, Model, Rates
from tscm_spark.methods.refined.parameters import PARAMETERS

_CONCENTRATIONS = 1, 100
"""The least and the most. Past that, one node's links would count as independent."""
_FIRST_CONCENTRATION = 10.0
"""Where the fit starts. Seeds hold too few of their members' links to estimate it."""


class Climb:
    model: Model
    """For the next round."""
    names: Ints
    """The number in `model` of each group of the round before."""
    sizes: Ints
    """Of the groups in `model`."""

    def __init__(
        self, seeds: Sums, overall: Histogram, inside: Floats, past: Ints,
        agreement: Agreement, edges: int, resolution: float,
    ) -> None:  # fmt: skip
        """`seeds` are the sums of every linked node by its seed. The arrays have an entry for each seed.

        `overall` has the codes of the linked nodes that may join a group.
        """
        self._overall, self._resolution = overall, resolution
        self._tolerance, self._slack = agreement.tolerance, agreement.slack
        self._total, self._round = float(seeds.table[:, VOLUME].sum(dtype=float)), 1
        self._link = self._total / (2 * edges)
        eligible = seeds.table[seeds.groups >= BACKGROUND]
        self._nodes, self._eligible = eligible[:, SIZE].sum(), eligible[:, VOLUME].sum(dtype=float)
        self.names, table, histogram = _numbered(seeds, len(inside))
        volume = table[:, VOLUME] / self._link
        self.model = self._fitted(table[:, SIZE], volume, inside, past, histogram, None)

    def step(self, sums: Sums) -> bool:
        """Take in a round's moves. False if the labels and the model that went into it are final."""
        names, table, histogram = _numbered(sums, len(self.model.groups.size))
        # A node reports its links by its neighbours' old labels, which overstates the links between like
        # groups until most nodes have settled.
        homophily = PARAMETERS.homophily if self._round > 1 else np.inf
        past, graph = self.model.groups.past[names >= 0], self._graph(sums, names, table, histogram)
        merged = np.arange(len(table))
        if self._round > 1 and (past != BACKGROUND).any():
            merged = continuity.rejoined(graph, past)
            past, graph = continuity.carried_on(past, graph.volume, merged), graph.contracted(merged)
        parts = continuity.kept_apart(graph, past)
        further, graph = louvain.merge(parts, self._resolution, homophily)
        past, merged = continuity.carried_on(past, parts.volume, further), further[merged]
        is_still = not table[:, ARRIVED].any() and table[:, SIZE].sum() == self.sizes.sum()
        if self._round > 1 and is_still and len(graph.volume) == len(table):
            return False
        self.names = np.append(merged, BACKGROUND)[names]
        size = np.bincount(merged, table[:, SIZE])
        histogram = histogram.renamed(merged)
        self.model = self._fitted(size, graph.volume, graph.inside, past, histogram, _overdispersion(table))
        self._round += 1
        return True

    def _graph(self, sums: Sums, names: Ints, table: Ints, histogram: Histogram) -> louvain.GroupGraph:
        first, second = names[sums.pairs >> 32], names[sums.pairs & 0xFFFFFFFF]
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
        inside: Floats,
        past: Ints,
        histogram: Histogram,
        overdispersion: float | None,
    ) -> Model:
        """Rates are smoothed by one pseudo-count each way."""
        centres, agreeing, known = histogram.centres(len(size), self._tolerance)
        frequency = self._overall.frequency(centres, self._tolerance)
        dissent = np.minimum(((known - agreeing).sum(0) + 1) / ((known * (1 - frequency)).sum(0) + 2), 1)
        chance = volume * self._link / self._total
        beyond = max((inside - chance * volume).sum(), 0)
        cohesion = (beyond + 1) / (max((volume - chance * volume).sum(), beyond) + 2)
        concentration = _FIRST_CONCENTRATION
        if overdispersion is not None:
            concentration = float(
                np.clip((1 - cohesion) * (1 / max(overdispersion, 1e-9) - 1), *_CONCENTRATIONS)
            )
        # Blanks raise no prior, or a group that has drawn in many would draw in all the rest.
        self.sizes, counted = size.astype(np.int64), np.maximum(np.column_stack([size, known]).min(1), 1)
        valued = np.bincount(self._overall.columns[1], self._overall.counts, len(self._tolerance))
        background = np.append(valued - known.sum(0), self._nodes - size.sum()).min() + 1
        log_agree = np.log(dissent + (1 - dissent) / frequency)
        groups = GroupTable(counted.astype(float), concentration * chance, centres, log_agree, past)
        rates = Rates(
            np.log(dissent),
            float(background),
            concentration,
            concentration * cohesion / (1 - cohesion),
            PARAMETERS.inertia,
        )
        return Model(groups, rates, self._tolerance, self._slack)


def _numbered(sums: Sums, count: int) -> tuple[Ints, Ints, Histogram]:
    """New numbers from 0 for the groups that have members, and their sums."""
    is_group, names = sums.groups >= 0, np.full(count, BACKGROUND)
    names[sums.groups[is_group]] = np.arange(is_group.sum())
    return names, sums.table[is_group], sums.histogram.renamed(names)


def _overdispersion(table: Ints) -> float:
    """By the method of moments, from how much more than binomially the members' shares vary in each group."""
    size, (share, squared, inverse) = table[:, SIZE], table[:, [SHARE, SQUARED_SHARE, INVERSE_DEGREE]].T / ONE
    binomial = share / size * (1 - share / size)
    excess = (squared - share * share / size - binomial * inverse).sum()
    return float(excess / max((binomial * (size - inverse)).sum(), 1e-9))
