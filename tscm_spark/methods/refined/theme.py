"""A theme: the nodes that share the samples' topic, and the attributes that tell of it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from tscm_spark.algorithms.agreement import Codes
from tscm_spark.algorithms.arrays import Flags, Floats, Ints, distinct
from tscm_spark.algorithms.attributes import BINARY, NUMERIC, TAGS, Block, Subspace
from tscm_spark.algorithms.consensus import Topic, head
from tscm_spark.algorithms.lsa import Vectors
from tscm_spark.algorithms.sampling import stratified
from tscm_spark.errors import InputError
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.topics import projection_of, topics_of, vectors_of
from tscm_spark.methods.run import Run

MOST_NAMED = 25
"""The attributes that a theme lists, and about the most communities that its scraps are gathered into."""


@dataclass(frozen=True)
class Theme:
    level: NDArray[np.floating]
    """For each node: 0 at the graph's mean score or below, a half at the theme's edge, and 1 at the top."""
    members: Ints
    subspace: Subspace


def is_held(run: Run) -> Flags:
    """For each column, whether a node has more or less of it, down to nothing: tags, flags and counts."""
    s, values = run.statistics, run.population.sample.values
    is_count = (s.low >= 0) & (s.low <= 1) & (~(values % 1 > 0).any(0) | (run.population.threshold == 0))
    return np.isin(s.kind, (BINARY, TAGS)) | ((s.kind == NUMERIC) & is_count)


def can_have_theme(run: Run) -> bool:
    """A theme is an embedding, many things that a node holds, or more numbers than could be listed."""
    s, allowed = run.statistics, run.steering.allowed
    columns = allowed[: s.columns] & (s.kind != TAGS)
    return bool(
        (run.catalog.is_dimension & columns).any()
        or ((s.kind == NUMERIC) & columns).sum() > MOST_NAMED
        or (is_held(run) & columns).sum() + allowed[s.columns :].sum() >= PARAMETERS.least_size
    )


def find_theme(run: Run, given: Subspace | None) -> Theme:
    clusterings, usual = topics_of(run)
    topic = clusterings.topic(_examples(run, given), usual)
    scores = run.lockstep.ask(_scores, (run, topic), is_heavy=True)
    mean = float(scores.mean(dtype=float))
    edge = max(head(scores, PARAMETERS.cut_power), mean + 1e-6)
    level = np.interp(scores, [mean, edge, max(scores.max(), edge + 1e-6)], [0, 0.5, 1])
    members = np.union1d(np.flatnonzero(level >= 0.5), run.samples)
    if given is None:
        some = members[stratified(len(members), len(run.population.sample) // 4)]
        given = leading(run, run.block(some), np.maximum(level[some] - 0.5, 1e-9) ** 2)
    return Theme(level, members, given)


def _examples(run: Run, given: Subspace | None) -> NDArray:
    """The samples' vectors or, for a theme that was given, the mean of the nodes that hold most of it."""
    if given is not None:
        sample, profile = run.population.sample, np.zeros(run.statistics.attributes)
        profile[given.attributes] = np.sqrt(given.weights)
        profile[: run.statistics.columns][run.catalog.is_dimension] = 0
        likeness = projection_of(run).tfidf.vectors(sample) @ profile
        if likeness.max() > 0:
            holders = sample.nodes[likeness >= head(likeness, 0.5)]
            return vectors_of(run).at(holders).mean(0, keepdims=True)
        if not len(run.samples):
            raise InputError(
                "the given theme does not say which nodes hold it, as an embedding cannot. Give samples too."
            )
    return vectors_of(run).at(run.samples)


def _scores(requests: list[tuple[Run, Topic]]) -> list[NDArray[np.float32]]:
    run = requests[0][0]
    scores = np.empty((len(requests), run.statistics.nodes), np.float32)
    for nodes, some in vectors_of(run).map(partial(_score, [topic for _, topic in requests])):
        scores[:, nodes] = some
    return list(scores)


def _score(topics: list[Topic], nodes: Ints, vectors: Vectors) -> tuple[Ints, list[NDArray[np.float32]]]:
    return nodes, [topic.score(vectors) for topic in topics]


def leading(run: Run, block: Block, weights: Floats) -> Subspace:
    """The few attributes by which these nodes' mean vector most exceeds the graph's (Rocchio's rule)."""
    tfidf, sample = projection_of(run).tfidf, run.population.sample
    usual = run.remembered(
        ("usual", run.steering.allowed.tobytes()), lambda: np.ravel(tfidf.vectors(sample).mean(axis=0))
    )
    excess = weights @ tfidf.vectors(block) / weights.sum() - usual
    strength = np.maximum(excess, 0) ** 2
    for dimensions in run.catalog.vectors.values():  # An embedding's first dimension stands for it.
        strength[dimensions] = 0
        strength[dimensions[0]] = (excess[dimensions] ** 2).sum()
    strongest = np.argsort(-strength, kind="stable")[:MOST_NAMED]
    strongest = strongest[strength[strongest] > strength.max() / 10]
    return Subspace.of(strongest, strength[strongest])


def gathered(run: Run, labels: Codes, members: Ints) -> Codes:
    """The labels, with each member that is in no sizeable group moved to the one that it is most like."""
    labels, given = np.full(len(labels), -1, np.int32), labels
    labels[members] = given[members]
    sizes = np.bincount(labels[members] + 1)[1:]
    largest = sizes.max(initial=0)
    least = max(min(len(members) / MOST_NAMED, largest / 4), min(PARAMETERS.least_size, largest))
    is_sizeable = np.append(sizes >= least, False)
    is_loose = ~is_sizeable[labels[members]]
    if is_loose.all():
        labels[members] = 0
    elif is_loose.any():
        directions = topics_of(run).clusterings.directions(vectors_of(run).at(members))
        groups = distinct(labels[members[~is_loose]])
        sums = np.zeros((len(groups), directions.shape[1]))
        np.add.at(sums, np.searchsorted(groups, labels[members[~is_loose]]), directions[~is_loose])
        lengths = np.maximum(np.linalg.norm(sums, axis=1), 1)
        for some in np.array_split(np.flatnonzero(is_loose), len(members) * len(groups) // 2**24 + 1):
            labels[members[some]] = groups[(directions[some] @ sums.T / lengths).argmax(1)]
    return labels
