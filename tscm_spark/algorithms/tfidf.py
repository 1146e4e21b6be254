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

LEVELS = 10
"""Ranks are told apart down to the top half, quarter and so on, so many times. A task needs no more."""


@dataclass(frozen=True)
class TfIdf:
    thresholds: Floats
    """Levels by columns: rising values. A node is at the highest level that its value is above."""
    of_thresholds: Floats
    of_tags: Floats
    of_dimensions: Floats
    """For each column, what a dimension of an embedding is multiplied by, and 0 for any other."""

    @classmethod
    def of(cls, population: Population, allowed: Flags, dimensions: Flags) -> "TfIdf":
        """An attribute that is not allowed counts for nothing. `dimensions` marks the embeddings' columns."""
        s = population.statistics
        thresholds = np.full((LEVELS, s.columns), np.inf)
        thresholds[0], share = population.threshold, np.tile(population.rate[: s.columns], (LEVELS, 1))
        thresholds[0, dimensions] = np.inf
        for column in np.flatnonzero((s.kind == NUMERIC) & (share[0] > 0) & ~dimensions).tolist():
            quantiles = population.quantiles(column)
            values = quantiles[len(quantiles) - 1 - (len(quantiles) >> np.arange(1, LEVELS + 1))]
            values = values[values < quantiles[-1]]
            thresholds[: len(values), column] = values
            share[: len(values), column] = 1 - np.searchsorted(quantiles, values, "right") / len(quantiles)
        return cls(
            thresholds,
            _information(share) * allowed[: s.columns],
            _information(population.rate[s.columns :]) * allowed[s.columns :],
            np.sqrt(dimensions.sum()) * (dimensions & allowed[: s.columns]),  # So that each is about 1.
        )

    def without(self, attributes: Ints) -> "TfIdf":
        kept = ~np.isin(np.arange(len(self.of_dimensions) + len(self.of_tags)), attributes)
        columns, tags = np.split(kept, [len(self.of_dimensions)])
        return replace(
            self,
            of_thresholds=self.of_thresholds * columns,
            of_tags=self.of_tags * tags,
            of_dimensions=self.of_dimensions * columns,
        )

    def vectors(self, block: Block) -> sparse.csr_array:
        """Rows by attributes, each row of unit length unless it is empty."""
        is_dimension = self.of_dimensions > 0
        rows, columns = np.nonzero(
            (block.values > self.thresholds[0]) | (is_dimension & ~np.isnan(block.values))
        )
        values, level = block.values[rows, columns], np.zeros(len(rows), np.int8)
        for higher in self.thresholds[1:] if not is_dimension.all() else ():
            level += values > higher[columns]
        entries = np.where(
            is_dimension[columns], values * self.of_dimensions[columns], self.of_thresholds[level, columns]
        )
        rows = np.append(rows, block.tags.owners)
        entries = np.append(entries, self.of_tags[block.tags.items])
        length = np.sqrt(np.bincount(rows, entries**2, len(block)))
        attributes = np.append(columns, block.tags.items + self.thresholds.shape[1])
        shape = len(block), self.thresholds.shape[1] + len(self.of_tags)
        return sparse.csr_array((entries / np.where(length > 0, length, 1)[rows], (rows, attributes)), shape)


def _information(share: Floats) -> Floats:
    return -np.log(np.where(share > 0, share, 1))
