"""The columns with the most modularity in the region, as partitions and as vectors."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.algorithms.attributes import NUMERIC, TAGS, Block
from tscm_spark.algorithms.lsa import unit
from tscm_spark.algorithms.partitions import modularity
from tscm_spark.methods.refined.theme import can_have_theme
from tscm_spark.methods.refined.topics import projection_of
from tscm_spark.methods.run import Run

MOST_COLUMNS, MOST_VALUES, MOST_AXES = 12, 48, 32
"""Bounds on work: the columns that are read, the values of each that get an axis, and the axes kept."""
FEW_VALUES = 25
"""A number with no more distinct values, such as a year, is read as a category."""
_RANGES = 6
"""The modularity of any other is that of so many ranges between its quantiles."""


class Column(NamedTuple):
    number: int
    labels: Ints
    ranks: Floats | None
    """From 0 to 1. NaN is missing."""
    modularity: float


def modular_columns(run: Run, block: Block, links: sparse.csr_array, asked: Ints) -> list[Column]:
    """By falling modularity. Those that the user `asked` for are among them."""
    s, found = run.statistics, []
    is_plain = run.steering.allowed[: s.columns] & (s.kind != TAGS) & ~run.catalog.is_dimension
    for number in np.flatnonzero(is_plain).tolist():
        values, ranks = block.values[:, number], None
        known, labels = ~np.isnan(values), np.full(len(block), -1)
        _, labels[known], counts = np.unique(values[known], return_inverse=True, return_counts=True)
        if s.kind[number] == NUMERIC and len(counts) > FEW_VALUES:
            ranks = np.append((counts.cumsum() - counts / 2) / known.sum(), np.nan)[labels]
            labels[known] = ranks[known] * _RANGES
        if len(counts):
            found.append(Column(number, labels, ranks, modularity(links, labels)[1]))
    found.sort(key=lambda column: -column.modularity)
    return [column for at, column in enumerate(found) if at < MOST_COLUMNS or column.number in asked]


def node_vectors(run: Run, block: Block, columns: list[Column], links: sparse.csr_array) -> Floats:
    """Unit vectors of all attributes. An axis counts by the root of its autocorrelation along the links."""
    parts = [np.zeros((len(block), 1)), *map(_encoded, columns)]
    if can_have_theme(run):
        projection = projection_of(run)
        parts.append(2 * projection.of(projection.tfidf.vectors(block)))
    volume, vectors = np.ravel(links.sum(axis=1)), np.hstack(parts)
    vectors -= volume @ vectors / max(volume.sum(), 1e-300)
    covariance, axes = np.linalg.eigh(vectors.T @ (links @ vectors))
    covariance, vectors = covariance[-MOST_AXES:], vectors @ axes[:, -MOST_AXES:]
    return unit(vectors * np.sqrt(np.maximum(covariance, 0) / np.maximum(volume @ vectors**2, 1e-6)))


def _encoded(column: Column) -> Floats:
    """A category as centred indicators of its commonest values; a number as the first cosines of its rank."""
    if column.ranks is not None:
        return np.nan_to_num(np.cos(np.pi * column.ranks[:, None] * np.arange(1, 5))) / np.sqrt(2)
    known = column.labels >= 0
    counts = np.bincount(column.labels[known])
    commonest = np.argsort(-counts, kind="stable")[:MOST_VALUES]
    return ((column.labels[:, None] == commonest) - counts[commonest] / known.sum()) * known[:, None]
