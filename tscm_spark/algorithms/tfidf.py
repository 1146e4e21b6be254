"""What a node holds, and what each holding counts for: minus the log of the share that hold as much.

For a tag or a flag that is its inverse document frequency. A number is held above its median, and counts for
more the higher it ranks, so ten papers at a conference say more than one, whatever the column's scale.
"""

from dataclasses import dataclass

import numpy as np

from tscm_spark.algorithms.arrays import Flags, Floats, Ints
from tscm_spark.algorithms.attributes import NUMERIC, Block
from tscm_spark.algorithms.enrichment import Population

RUNGS = 10
"""Ranks are told apart down to the top half, quarter and so on, so many times. A task needs no more."""


@dataclass(frozen=True)
class Rarity:
    rungs: Floats
    """Rungs by columns: rising values. A node stands on the highest rung that its value is above."""
    of_rungs: Floats
    of_tags: Floats

    @classmethod
    def of(cls, population: Population, allowed: Flags) -> "Rarity":
        """An attribute that is not allowed counts for nothing."""
        s = population.statistics
        rungs = np.full((RUNGS, s.columns), np.inf)
        rungs[0], share = population.threshold, np.tile(population.rate[: s.columns], (RUNGS, 1))
        for column in np.flatnonzero((s.kind == NUMERIC) & (share[0] > 0)).tolist():
            knots = population.knots(column)
            values = knots[len(knots) - 1 - (len(knots) >> np.arange(1, RUNGS + 1))]
            values = values[values < knots[-1]]
            rungs[: len(values), column] = values
            share[: len(values), column] = 1 - np.searchsorted(knots, values, "right") / len(knots)
        return cls(
            rungs,
            _surprise(share) * allowed[: s.columns],
            _surprise(population.rate[s.columns :]) * allowed[s.columns :],
        )

    def held(self, block: Block) -> tuple[Ints, Ints, Floats]:
        """Each holding's row, attribute and entry in that row's unit vector."""
        rows, columns = np.nonzero(block.values > self.rungs[0])
        values, rung = block.values[rows, columns], np.zeros(len(rows), np.int8)
        for higher in self.rungs[1:]:
            rung += values > higher[columns]
        rows = np.append(rows, block.tags.owners)
        rarity = np.append(self.of_rungs[rung, columns], self.of_tags[block.tags.items])
        length = np.sqrt(np.bincount(rows, rarity**2, len(block)))
        attributes = np.append(columns, block.tags.items + self.rungs.shape[1])
        return rows, attributes, rarity / np.where(length > 0, length, 1)[rows]


def _surprise(share: Floats) -> Floats:
    return -np.log(np.where(share > 0, share, 1))
