"""A theme: the nodes that share the samples' topic, and the attributes that tell of it."""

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
from tscm_spark.engines.shards import ATTRIBUTES, Attributes, ByKey, Parts, taken
from tscm_spark.errors import InputError
from tscm_spark.methods.refined.groups import Partition, Placed, Scope
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.topics import NodeVectors, projection_of, topics_of, vectors_at, vectors_of
from tscm_spark.methods.run import Run

_STEPS = 2**14
"""Scores are rounded to so many steps in 1, so that their histogram is small."""
_ENTERS_AND_STAYS = 0.55, 0.375
"""The levels that a node needs, if it was not in the previous result and if it was."""
_NAMING = 5_000
"""About so many of a theme's nodes tell its attributes."""
MOST_NAMED = 25
"""The attributes that a theme lists, and about the most communities that it is gathered into."""


@dataclass(frozen=True)
class Theme:
    level: Parts[Floats]
    """For each node: 0 at the graph's mean score or below, a half at the theme's edge, and 1 at the top."""
    scope: Scope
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


def find_theme(run: Run, given: Subspace | None, past: Parts[Codes] | None) -> Theme:
    clusterings, usual = topics_of(run)
    topic = clusterings.topic(_examples(run, given), usual)
    scored = run.graph.apply(partial(_score, topic), vectors_of(run))
    ((scores, counts),) = run.graph.summed(scored["histogram"])
    mean = float(np.average(scores, weights=counts))
    edge = max(head(scores.astype(float), counts, PARAMETERS.cut_power), mean + 1e-3)
    scale, drawn = (mean, edge, max(scores[-1], edge + 1e-3)), _NAMING / max(counts[scores >= edge].sum(), 1)
    nodes = run.graph.apply(partial(_level, scale, run.samples, drawn), ATTRIBUTES, scored["scores"], past)
    if given is None:
        ((some, level),) = run.graph.collect(nodes["drawn"])
        given = leading(run, run.block(some), np.maximum(level[np.argsort(some)] - 0.5, 1e-9) ** 2)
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
    least = 0.5 if past is None else np.where(past == BACKGROUND, *_ENTERS_AND_STAYS)
    is_member = (level >= least) | np.isin(nodes, samples)
    some = np.flatnonzero(is_member & (attributes.hashes < drawn * SPAN))
    return {"level": level, "is_member": is_member, "drawn": taken((nodes, level), some)}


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


def gathered(run: Run, partition: Partition, kept: Ints) -> Partition:
    """Each node of a theme that is in no sizeable group joins the one that it is most like.

    A member of a previous community joins the largest group that carries it on. The `kept` nodes are at
    home, and are left in none.
    """
    graph, clusterings, count = run.graph, topics_of(run).clusterings, len(partition.sizes)
    inputs = partition.nodes, vectors_of(run)
    ((labels, sums),) = graph.summed(graph.apply(partial(_directions, clusterings, kept), *inputs)["sums"])
    sizes, largest = sums[:, 0], sums[labels >= 0, 0].max(initial=0)
    least = max(min(sizes.sum() / MOST_NAMED, largest / 4), min(PARAMETERS.least_size, largest))
    # Beside previous communities, which all stay, a new one needs twice the size.
    has_past = np.append(partition.past, BACKGROUND)[labels] != BACKGROUND
    is_sizeable = has_past | ((labels >= 0) & (sizes >= least * (1 + has_past.any())))
    groups, centroids = labels[is_sizeable], unit(sums[is_sizeable, 1:].astype(float))
    if not len(groups):
        groups, centroids = np.zeros(1, np.int64), np.zeros((1, sums.shape[1] - 1))
    by_size = labels[is_sizeable][np.argsort(sizes[is_sizeable], kind="stable")]
    heirs = np.full(partition.past.max(initial=0) + 2, BACKGROUND)
    heirs[partition.past[by_size]], heirs[BACKGROUND] = by_size, BACKGROUND
    moved = graph.apply(
        partial(_gather, clusterings, kept, groups, np.rint(centroids * _STEPS), heirs), *inputs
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


def _gather(
    clusterings: Clusterings,
    kept: Ints,
    groups: Ints,
    centroids: Floats,
    heirs: Ints,
    placed: Placed,
    vectors: NodeVectors,
) -> dict[str, Any]:
    """Directions and centroids are whole numbers, so their products are exact."""
    is_kept, label = np.isin(placed.nodes, kept), placed.label.copy()
    loose = np.flatnonzero((label != EXCLUDED) & ~is_kept & ~np.isin(label, groups))
    for some in np.array_split(loose, len(loose) * len(groups) // 2**22 + 1):
        label[some] = groups[(clusterings.directions(vectors[1][some]) @ centroids.T).argmax(1)]
    before = heirs[np.minimum(placed.past[loose], len(heirs) - 1)]
    label[loose], label[is_kept] = np.where(before >= 0, before, label[loose]), BACKGROUND
    moved = placed._replace(label=label, probability=np.where(label == placed.label, placed.probability, 1))
    sizes = np.unique(label[label >= 0].astype(np.int64), return_counts=True)
    return {"nodes": moved, "sizes": ByKey(sizes[0], sizes)}
