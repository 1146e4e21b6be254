"""A theme: the nodes that share the samples' topic, and the attributes that describe it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tscm_spark.algorithms.agreement import BACKGROUND, EXCLUDED, SPAN, Codes
from tscm_spark.algorithms.arrays import Flags, Floats, Ints, totals
from tscm_spark.algorithms.attributes import BINARY, NUMERIC, TAGS, Block, Subspace
from tscm_spark.algorithms.consensus import Clusterings, Topic, head
from tscm_spark.algorithms.lsa import unit
from tscm_spark.engines.shards import ATTRIBUTES, Attributes, ByKey, Parts
from tscm_spark.errors import InputError
from tscm_spark.methods.refined.groups import Partition, Placed, Scope
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.topics import NodeVectors, projection_of, topics_of, vectors_at, vectors_of
from tscm_spark.methods.run import Run

_STEPS = 2**14
"""Scores are rounded to so many steps in 1, so that their histogram is small."""
_HYSTERESIS = 0.55, 0.375
"""The levels that a node needs, if it was not in the previous result and if it was."""
_SAMPLED = 5_000
"""About so many of a theme's nodes are sampled to choose its attributes."""
MOST_LISTED = 25
"""The attributes that a theme lists, and about the most communities that it has."""


@dataclass(frozen=True)
class Theme:
    level: Parts[Floats]
    """For each node: 0 at the graph's mean score or below, a half at the theme's edge, and 1 at the top."""
    scope: Scope
    subspace: Subspace


def is_count(run: Run) -> Flags:
    """For each column, whether it counts something, as in a bag of words: tags, flags and numbers from 0."""
    s, values = run.statistics, run.population.sample.values
    counts = (s.low >= 0) & (s.low <= 1) & (~(values % 1 > 0).any(0) | (run.population.threshold == 0))
    return np.isin(s.kind, (BINARY, TAGS)) | ((s.kind == NUMERIC) & counts)


def can_have_theme(run: Run) -> bool:
    """A theme is an embedding, many tags, flags or counts, or more numbers than could be listed."""
    s, allowed = run.statistics, run.steering.allowed
    columns = allowed[: s.columns] & (s.kind != TAGS)
    return bool(
        (run.catalog.is_dimension & columns).any()
        or ((s.kind == NUMERIC) & columns).sum() > MOST_LISTED
        or (is_count(run) & columns).sum() + allowed[s.columns :].sum() >= PARAMETERS.least_size
    )


def find_theme(run: Run, given: Subspace | None, past: Parts[Codes] | None) -> Theme:
    clusterings, usual = topics_of(run)
    topic = clusterings.topic(_examples(run, given), usual)
    scored = run.graph.apply(partial(_score, topic), vectors_of(run))
    ((scores, counts),) = run.graph.summed(scored["histogram"])
    mean = float(np.average(scores, weights=counts))
    edge = max(head(scores.astype(float), counts, PARAMETERS.size_exponent), mean + 1e-3)
    scale, drawn = (mean, edge, max(scores[-1], edge + 1e-3)), _SAMPLED / max(counts[scores >= edge].sum(), 1)
    nodes = run.graph.apply(partial(_level, scale, run.samples, drawn), ATTRIBUTES, scored["scores"], past)
    if given is None:
        given = rocchio(run, run.block(*run.graph.collect(nodes["drawn"])))
    key = topic.weights.tobytes() + topic.direction.tobytes() + run.samples.tobytes()
    return Theme(nodes["level"], Scope(key, nodes["is_member"]), given)


def _examples(run: Run, given: Subspace | None) -> NDArray:
    """The samples' vectors or, for a theme that was given, the mean of the nodes that hold most of it."""
    if given is not None:
        sample, profile = run.population.sample, np.zeros(run.statistics.attributes)
        profile[given.attributes] = np.sqrt(given.weights)
        profile[: run.statistics.columns][run.catalog.is_dimension] = 0
        likeness = projection_of(run).tfidf.vectors(sample) @ profile
        if likeness.max() > 0:
            holders = sample.nodes[likeness >= head(*np.unique(likeness, return_counts=True), 0.5)]
            return vectors_at(run, holders).mean(0, keepdims=True)
        if not len(run.samples):
            raise InputError(
                "the given theme does not say which nodes hold it, as an embedding cannot. Give samples too."
            )
    return vectors_at(run, run.samples)


def _score(topic: Topic, vectors: NodeVectors) -> dict[str, Any]:
    batches = np.array_split(vectors[1], len(vectors[1]) // 2**14 + 1)
    scores = np.rint(np.concatenate([topic.score(batch) for batch in batches]) * _STEPS).astype(np.int64)
    histogram = np.unique(scores, return_counts=True)
    return {"scores": scores, "histogram": ByKey(histogram[0], histogram)}


def _level(
    scale: tuple[float, float, float],
    samples: Ints,
    drawn: float,
    attributes: Attributes,
    scores: Ints,
    past: Codes | None,
) -> dict[str, Any]:
    nodes, level = attributes.block.nodes, np.interp(scores, scale, [0, 0.5, 1])
    least = 0.5 if past is None else np.where(past == BACKGROUND, *_HYSTERESIS)
    is_member = (level >= least) | np.isin(nodes, samples)
    some = np.flatnonzero(is_member & (attributes.hashes < drawn * SPAN))
    return {"level": level, "is_member": is_member, "drawn": nodes[some]}


def rocchio(run: Run, block: Block) -> Subspace:
    """The few attributes by which these nodes' mean vector most exceeds the graph's (Rocchio's rule)."""
    tfidf, sample = projection_of(run).tfidf, run.population.sample
    usual = run.remembered(
        ("usual", run.steering.allowed.tobytes()), lambda: np.ravel(tfidf.vectors(sample).mean(axis=0))
    )
    excess = np.ravel(tfidf.vectors(block).mean(axis=0)) - usual
    strength = np.maximum(excess, 0) ** 2
    for dimensions in run.catalog.vectors.values():  # An embedding's first dimension stands for it.
        strength[dimensions] = 0
        strength[dimensions[0]] = (excess[dimensions] ** 2).sum()
    strongest = np.argsort(-strength, kind="stable")[:MOST_LISTED]
    strongest = strongest[strength[strongest] > strength.max() / 10]
    return Subspace.of(strongest, strength[strongest])


def absorb_small_groups(run: Run, partition: Partition, kept: Ints) -> Partition:
    """Assign each node of a theme that is in no large group to the large one with the nearest centroid.

    A member of a previous community goes to the largest group that continues it instead. The `kept` nodes
    are at home, and are left in none.
    """
    graph, clusterings, count = run.graph, topics_of(run).clusterings, len(partition.sizes)
    inputs = partition.nodes, vectors_of(run)
    ((labels, sums),) = graph.summed(graph.apply(partial(_directions, clusterings, kept), *inputs)["sums"])
    sizes, largest = sums[:, 0], sums[labels >= 0, 0].max(initial=0)
    least = max(min(sizes.sum() / MOST_LISTED, largest / 4), min(PARAMETERS.least_size, largest))
    has_past = np.append(partition.past, BACKGROUND)[labels] != BACKGROUND
    is_large = has_past | ((labels >= 0) & (sizes >= least))
    groups, centroids = labels[is_large], unit(sums[is_large, 1:].astype(float))
    if not len(groups):
        groups, centroids = np.zeros(1, np.int64), np.zeros((1, sums.shape[1] - 1))
    by_size = labels[is_large][np.argsort(sizes[is_large], kind="stable")]
    successors = np.full(partition.past.max(initial=0) + 2, BACKGROUND)
    successors[partition.past[by_size]], successors[BACKGROUND] = by_size, BACKGROUND
    moved = graph.apply(
        partial(_reassign, clusterings, kept, groups, np.rint(centroids * _STEPS), successors), *inputs
    )
    ((labels, sizes),) = graph.summed(moved["sizes"])
    return partition._replace(nodes=moved["nodes"], sizes=np.bincount(labels, sizes, count).astype(np.int64))


def _directions(
    clusterings: Clusterings, kept: Ints, placed: Placed, vectors: NodeVectors
) -> dict[str, ByKey]:
    """For each group and for the background: its size, and the sum of its nodes' directions."""
    at = np.flatnonzero((placed.label != EXCLUDED) & ~np.isin(placed.nodes, kept))
    rows = np.column_stack([np.ones(len(at)), clusterings.directions(vectors[1][at])]).astype(np.int64)
    sums = totals(placed.label[at].astype(np.int64), rows)
    return {"sums": ByKey(sums[0], sums)}


def _reassign(
    clusterings: Clusterings,
    kept: Ints,
    groups: Ints,
    centroids: Floats,
    successors: Ints,
    placed: Placed,
    vectors: NodeVectors,
) -> dict[str, Any]:
    """Directions and centroids are whole numbers, so their products are exact."""
    is_kept, label = np.isin(placed.nodes, kept), placed.label.copy()
    loose = np.flatnonzero((label != EXCLUDED) & ~is_kept & ~np.isin(label, groups))
    for some in np.array_split(loose, len(loose) * len(groups) // 2**22 + 1):
        label[some] = groups[(clusterings.directions(vectors[1][some]) @ centroids.T).argmax(1)]
    before = successors[np.minimum(placed.past[loose], len(successors) - 1)]
    label[loose], label[is_kept] = np.where(before >= 0, before, label[loose]), BACKGROUND
    moved = placed._replace(label=label, probability=np.where(label == placed.label, placed.probability, 1))
    sizes = np.unique(label[label >= 0].astype(np.int64), return_counts=True)
    return {"nodes": moved, "sizes": ByKey(sizes[0], sizes)}
