"""Nodes as TF-IDF vectors. What a node holds counts by minus the log of the share that hold as much.

For a tag, a word or a flag that is its inverse document frequency. A number is held above its median, and
counts for more the higher it ranks, whatever the column's scale. An embedding's numbers count as they are.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.arrays import Flags, Floats, Ints
from tscm_spark.algorithms.attributes import NUMERIC, Block
from tscm_spark.algorithms.enrichment import Population

RUNGS = 10
"""Ranks are told apart down to the top half, quarter and so on, so many times. A task needs no more."""


@dataclass(frozen=True)
class TfIdf:
    rungs: Floats
    """Rungs by columns: rising values. A node stands on the highest rung that its value is above."""
    of_rungs: Floats
    of_tags: Floats
    of_dimensions: Floats
    """For each column, what a dimension of an embedding is multiplied by, and 0 for any other."""

    @classmethod
    def of(cls, population: Population, allowed: Flags, dimensions: Flags) -> "TfIdf":
        """An attribute that is not allowed counts for nothing. `dimensions` marks the embeddings' columns."""
        s = population.statistics
        rungs = np.full((RUNGS, s.columns), np.inf)
        rungs[0], share = population.threshold, np.tile(population.rate[: s.columns], (RUNGS, 1))
        rungs[0, dimensions] = np.inf
        for column in np.flatnonzero((s.kind == NUMERIC) & (share[0] > 0) & ~dimensions).tolist():
            knots = population.knots(column)
            values = knots[len(knots) - 1 - (len(knots) >> np.arange(1, RUNGS + 1))]
            values = values[values < knots[-1]]
            rungs[: len(values), column] = values
            share[: len(values), column] = 1 - np.searchsorted(knots, values, "right") / len(knots)
        return cls(
            rungs,
            _surprise(share) * allowed[: s.columns],
            _surprise(population.rate[s.columns :]) * allowed[s.columns :],
            np.sqrt(dimensions.sum()) * (dimensions & allowed[: s.columns]),  # So that each is about 1.
        )

    def without(self, attributes: Ints) -> "TfIdf":
        kept = ~np.isin(np.arange(len(self.of_dimensions) + len(self.of_tags)), attributes)
        columns, tags = np.split(kept, [len(self.of_dimensions)])
        return replace(
            self,
            of_rungs=self.of_rungs * columns,
            of_tags=self.of_tags * tags,
            of_dimensions=self.of_dimensions * columns,
        )

    def vectors(self, block: Block) -> sparse.csr_array:
        """Rows by attributes, each row of unit length unless it is empty."""
        is_dimension = self.of_dimensions > 0
        rows, columns = np.nonzero((block.values > self.rungs[0]) | (is_dimension & ~np.isnan(block.values)))
        values, rung = block.values[rows, columns], np.zeros(len(rows), np.int8)
        for higher in self.rungs[1:] if not is_dimension.all() else ():
            rung += values > higher[columns]
        entries = np.where(
            is_dimension[columns], values * self.of_dimensions[columns], self.of_rungs[rung, columns]
        )
        rows = np.append(rows, block.tags.owners)
        entries = np.append(entries, self.of_tags[block.tags.items])
        length = np.sqrt(np.bincount(rows, entries**2, len(block)))
        attributes = np.append(columns, block.tags.items + self.rungs.shape[1])
        shape = len(block), self.rungs.shape[1] + len(self.of_tags)
        return sparse.csr_array((entries / np.where(length > 0, length, 1)[rows], (rows, attributes)), shape)


def _surprise(share: Floats) -> Floats:
    return -np.log(np.where(share > 0, share, 1))
