"""What a theme needs that no query changes: the nodes' smoothed vectors, and their clusterings.

They are built on first use and kept with the graph. A query that excludes attributes gets vectors of its own.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tscm_spark.algorithms.agreement import SPAN
from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.algorithms.consensus import Clusterings
from tscm_spark.algorithms.lsa import Projection, Vectors, smoothed
from tscm_spark.algorithms.sampling import SAMPLE_SIZE
from tscm_spark.algorithms.tfidf import TfIdf
from tscm_spark.engines.shards import ATTRIBUTES, LINKS, Attributes, Links, Parts, ToNeighbours, taken
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run
from tscm_spark.progress import steps

DIMENSIONS, HOPS, TOPICS = 64, 4, np.tile([3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48], 2)
"""Bounds on work: a vector's axes, the rounds of smoothing, and the clusters of each clustering."""
NodeVectors = tuple[Ints, Vectors]


class Topics(NamedTuple):
    clusterings: Clusterings
    usual: Floats
    """Each cluster's mean membership."""


def projection_of(run: Run) -> Projection:
    def fit() -> Projection:
        tfidf = TfIdf.of(run.population, run.steering.allowed, run.catalog.is_dimension)
        return Projection.fit(tfidf, run.population.sample, DIMENSIONS)

    return run.remembered(("projection", _key(run)), fit)


def vectors_of(run: Run) -> Parts[NodeVectors]:
    return run.lockstep.ask(_vectors, run)


def vectors_at(run: Run, nodes: Ints) -> Vectors:
    ((found, vectors),) = run.graph.collect(run.graph.apply(partial(_at, nodes), vectors_of(run))["rows"])
    return vectors[np.argsort(found)]


def topics_of(run: Run) -> Topics:
    def fit() -> Topics:
        """On the nodes with the least hashes, in that order, so that a node more or less changes little."""
        step = partial(_sample, SAMPLE_SIZE / run.statistics.nodes)
        ((hashes, nodes, sample),) = run.graph.collect(
            run.graph.apply(step, ATTRIBUTES, vectors_of(run))["rows"]
        )
        sample = sample[np.lexsort((nodes, hashes))]
        clusterings = Clusterings.fit(sample, TOPICS, PARAMETERS.sharpness)
        return Topics(clusterings, clusterings.memberships(clusterings.directions(sample)).mean(0, float))

    return run.remembered(("topics", _key(run)), fit)


def _key(run: Run) -> bytes:
    return np.flatnonzero(~run.steering.allowed).tobytes()


def _vectors(runs: list[Run]) -> list[Parts[NodeVectors]]:
    kept = runs[0].graph.vectors
    for key in set(kept) - {b"", *map(_key, runs)}:
        del kept[key]
    for run in runs:
        if _key(run) not in kept:
            first = run.graph.apply(partial(_project, projection_of(run)), ATTRIBUTES)
            last = run.graph.apply(_sent, LINKS, first["own"])
            for hop in steps(range(HOPS), "hops"):
                step = partial(_hop, PARAMETERS.restart, hop == HOPS - 1)
                last = run.graph.apply(step, LINKS, first["own"], last["own"], last["far"])
            kept[_key(run)] = last["own"]
    return [kept[_key(run)] for run in runs]


def _project(projection: Projection, attributes: Attributes) -> dict[str, NodeVectors]:
    """Every hop reads these, so they are kept apart from the mail, which is many times larger."""
    return {"own": (attributes.block.nodes, projection.vectors(attributes.block))}


def _sent(links: Links, vectors: NodeVectors) -> dict[str, Any]:
    return {"own": vectors, "far": ToNeighbours(links, vectors[1])}


def _hop(
    restart: float, is_last: bool, links: Links, first: NodeVectors, last: NodeVectors, far: Vectors
) -> dict[str, Any]:
    vectors = links.rows.src, smoothed(links.rows, first[1], last[1], far, restart)
    return {"own": vectors} if is_last else _sent(links, vectors)


def _at(nodes: Ints, vectors: NodeVectors) -> dict[str, NodeVectors]:
    return {"rows": taken(vectors, np.flatnonzero(np.isin(vectors[0], nodes)))}


def _sample(share: float, attributes: Attributes, vectors: NodeVectors) -> dict[str, Any]:
    return {"rows": taken((attributes.hashes, *vectors), np.flatnonzero(attributes.hashes < share * SPAN))}
