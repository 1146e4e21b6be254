"""What a theme needs that no query changes: the nodes' smoothed vectors, and their clusterings.

They are built on first use and kept with the graph. A query that excludes attributes gets vectors of its own.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Ints, Rows
from tscm_spark.algorithms.consensus import Clusterings
from tscm_spark.algorithms.lsa import Projection, Vectors, blend, neighbour_means
from tscm_spark.algorithms.sampling import SAMPLE_SIZE, stratified
from tscm_spark.algorithms.tfidf import TfIdf
from tscm_spark.engines.base import VectorTable
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run
from tscm_spark.progress import steps

_BYTES_AN_ENTRY = 8
"""The driver has an axis of a node's vector as its own, as smoothed, as sent and as received."""


class Topics(NamedTuple):
    clusterings: Clusterings
    usual: Floats
    """Each cluster's mean membership."""


def projection_of(run: Run) -> Projection:
    def fit() -> Projection:
        tfidf = TfIdf.of(run.population, run.steering.allowed, run.catalog.is_dimension)
        return Projection.fit(tfidf, run.population.sample, PARAMETERS.dimensions)

    return run.remembered(("projection", _key(run)), fit)


def vectors_of(run: Run) -> VectorTable:
    return run.lockstep.ask(_vectors, run)


def topics_of(run: Run) -> Topics:
    def fit() -> Topics:
        sample = vectors_of(run).at(stratified(run.statistics.nodes, SAMPLE_SIZE))
        clusterings = Clusterings.fit(sample, np.array(PARAMETERS.topics), PARAMETERS.sharpness)
        return Topics(clusterings, clusterings.memberships(clusterings.directions(sample)).mean(0, float))

    return run.remembered(("topics", _key(run)), fit)


def _key(run: Run) -> bytes:
    return np.flatnonzero(~run.steering.allowed).tobytes()


def _vectors(runs: list[Run]) -> list[VectorTable]:
    tables = runs[0].graph.vectors
    for key in set(tables) - {b"", *map(_key, runs)}:
        tables.pop(key).close()
    for run in runs:
        if _key(run) not in tables:
            tables[_key(run)] = _smoothed(run)
    return [tables[_key(run)] for run in runs]


def _smoothed(run: Run) -> VectorTable:
    """Each axis is smoothed by itself, so the driver takes as many at a time as its budget holds."""
    table, nodes = run.graph.project(projection_of(run)), run.statistics.nodes
    width = max(run.engine.memory_budget // (_BYTES_AN_ENTRY * nodes), 1)
    width = max(width, 2**24 // nodes)
    try:
        for first in range(0, table.width, width):
            axes = slice(first, min(first + width, table.width))
            own = np.empty((nodes, axes.stop - first), np.int16)
            for some, vectors in table.map(partial(_axes, axes)):
                own[some] = vectors
            current = own.copy()
            for _ in steps(range(PARAMETERS.hops), "hops"):
                for some, means in run.graph.scan(partial(_means, current)):
                    blend(own, current, some, means, PARAMETERS.own_share)
            table.replace(axes, current)
    except BaseException:
        table.close()
        raise
    return table


def _axes(axes: slice, nodes: Ints, vectors: Vectors) -> tuple[Ints, Vectors]:
    return nodes, vectors[:, axes]


def _means(vectors: Vectors, rows: Rows, _: Ints) -> tuple[Ints, Vectors]:
    return neighbour_means(rows, vectors)
