"""What a theme needs that no query changes: the nodes' smoothed vectors, and their clusterings.

They are built on first use and kept with the graph. A query that excludes attributes gets vectors of its own.
"""

from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.arrays import Floats
from tscm_spark.algorithms.consensus import Clusterings
from tscm_spark.algorithms.lsa import Projection
from tscm_spark.algorithms.sampling import SAMPLE_SIZE, stratified
from tscm_spark.algorithms.tfidf import TfIdf
from tscm_spark.engines.base import VectorTable
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run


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
            tables[_key(run)] = run.graph.project(
                projection_of(run), PARAMETERS.hops, PARAMETERS.own_share, run.engine
            )
    return [tables[_key(run)] for run in runs]
