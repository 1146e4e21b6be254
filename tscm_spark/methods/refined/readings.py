"""Readings: many ways to cut the region into groups, by its links, by its columns and by all attributes.

None depends on the samples. A reading that is fitted to the links is fitted to nine tenths of them, and the
last tenth shows how much of its modularity is real. So it competes fairly with one that a column gives.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tscm_spark.algorithms.arrays import Flags, Floats, Ints, offsets
from tscm_spark.algorithms.consensus import Clusterings
from tscm_spark.algorithms.lsa import unit
from tscm_spark.algorithms.partitions import (
    LEAST_MEMBERSHIP,
    louvain,
    modularity,
    numbered,
    softened,
    weight_inside,
)
from tscm_spark.algorithms.sampling import edge_folds, uniform
from tscm_spark.algorithms.threads import parallel
from tscm_spark.methods.refined import region as regions
from tscm_spark.methods.refined.columns import Column, leading_columns, node_vectors
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.region import Region
from tscm_spark.methods.refined.topics import HOPS
from tscm_spark.methods.run import Run

RESOLUTIONS = 2 ** np.arange(-0.5, 4, 0.5)
CLUSTERS = np.array([2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 28, 40])
"""The scales at which links and vectors are read."""
_FOLDS = 10
_VALUE_LOG_ODDS = 6.0
"""In a reading by a column, how far a node's own value outweighs its links."""
_MOST_CUT = 3
"""So many of the leading categories are also cut by their links."""


class Reading(NamedTuple):
    members: sparse.csr_array
    """Nodes by groups: the probability of membership."""
    cohesion: Floats
    """Of each group."""
    modularity: float
    held_out: float = 1.0
    """The modularity on links that the fit did not see, over that on those it did."""
    columns: tuple[int, ...] = ()
    """Those that name its groups."""
    prior: float = 1.0
    is_by_vectors: bool = False


@dataclass(frozen=True)
class Readings:
    """The groups of all the readings of a region. Each array has an entry for each group."""

    region: Region
    links: sparse.csr_array
    members: sparse.csr_array
    """Nodes by groups."""
    vectors: Floats
    """The nodes' attributes, smoothed over the links."""
    size: Floats
    """Estimated from the share of its links that the region covers."""
    quality: Floats
    """Its cohesion times its reading's modularity."""
    held_out: Floats
    prior: Floats
    reading: Ints
    columns: list[tuple[int, ...]]
    """For each reading, the columns that name its groups."""
    is_by_vectors: Flags


def readings_of(run: Run, samples: Ints) -> Readings:
    asked = run.steering.asked
    if not regions.is_small(run):
        return _read(run, regions.around(run, samples), asked)
    key = "readings", run.steering.allowed.tobytes(), asked.tobytes()
    return run.remembered(key, lambda: _read(run, regions.whole_graph(run), asked))


def _read(run: Run, region: Region, asked: Ints) -> Readings:
    reader = _Reader(region)
    columns = leading_columns(run, region.block, reader.links, asked)
    own = node_vectors(run, region.block, columns, reader.links)
    vectors = reader.smoothed(own, reader.links.data)
    categories = [column for column in columns if column.ranks is None]
    found = parallel(lambda fit: fit(), list(reader.fits(categories, own, vectors)))
    readings = [reading for some in found for reading in some]
    members = sparse.csr_array(sparse.hstack([reading.members for reading in readings], "csr"))
    owner = np.repeat(np.arange(len(readings)), [len(reading.cohesion) for reading in readings])
    _, cohesions, overall, held_out, names, prior, is_by_vectors = zip(*readings, strict=True)
    inside = np.maximum(np.ravel(members.sum(axis=0)), 1e-9)
    coverage = np.maximum(region.coverage @ members / inside, 1e-9)
    # Links that leave the region are taken to leave a group that was fitted to those that stay.
    cohesion = np.concatenate(cohesions) * np.where(np.array([bool(c) for c in names])[owner], 1, coverage)
    # A reading's modularity counts as far as it passes the standard error of a random partition's.
    quality = (
        np.maximum(cohesion, 0) * np.maximum(np.array(overall) - (reader.links.nnz + 1) ** -0.5, 0)[owner]
    )
    return Readings(
        region, reader.links, members, vectors, inside / coverage, quality,
        np.array(held_out)[owner], np.array(prior)[owner], owner, list(names), np.array(is_by_vectors)[owner],
    )  # fmt: skip


Fit = Callable[[], list[Reading]]


class _Reader:
    def __init__(self, region: Region) -> None:
        self._region, self.links = region, region.given.copy()
        links = self.links
        self._src = np.repeat(np.arange(links.shape[0]), np.diff(links.indptr))
        self._dst = links.indices.astype(np.int64)
        if links.nnz:  # Normalised by degree and damped, so that neither hubs nor heavy edges decide.
            volume = self._sums(links.data)
            links.data /= np.sqrt(volume[self._src] * volume[self._dst])
            links.data = np.log1p(links.data / np.median(links.data))
            links.data /= links.data.mean()
        self._fold = edge_folds(region.hashes[self._src], region.hashes[self._dst], _FOLDS)
        self._folds = [np.flatnonzero(self._fold == fold) for fold in range(_FOLDS)]
        self._volume = self._sums(links.data)
        self._degree = self._volume**2 / np.maximum(self._sums(links.data**2), 1e-300)
        self._components = connected_components(links, directed=False)[1].astype(np.int64)

    def fits(self, categories: list[Column], vectors: Floats, smoothed: Floats) -> Iterator[Fit]:
        """By vectors; by links, as they are and in three re-weightings; and by categories."""
        yield partial(self._by_vectors, vectors, smoothed)
        plain = self.links.data
        batches = np.array_split(np.arange(len(plain)), len(plain) // 2**16 + 1)
        cosines = [np.einsum("ij,ij->i", vectors[self._src[at]], vectors[self._dst[at]]) for at in batches]
        views = [self._region.given.data, plain, plain * np.exp(np.concatenate(cosines))]
        # What a leading column leaves unexplained shows a group that cuts across it.
        views += [plain * ~self._agree(column.labels) for column in categories[:1]]
        for seed, (weights, resolution) in enumerate((w, r) for w in views for r in RESOLUTIONS):
            yield partial(self._louvain, weights, resolution, seed)
        yield lambda: [self._softened(self._components)]
        if not self._region.is_closed:  # The group may be all of the region, and more.
            everyone = sparse.csr_array(np.ones((len(vectors), 1), np.float32))
            yield lambda: [Reading(everyone, np.ones(1), float(self._region.coverage.mean()))]
        for column in categories:
            yield partial(self._named, column.labels, column, PARAMETERS.column_prior)
        for seed, column in enumerate(categories[:_MOST_CUT]):
            yield partial(self._cut, column, seed)

    def _by_vectors(self, own: Floats, smoothed: Floats) -> list[Reading]:
        """Soft k-means of the nodes' attributes, smoothed over the links."""
        counts = CLUSTERS[len(own) > 4 * CLUSTERS]
        if not len(counts) or not own.any():
            return []
        trained = self.smoothed(own, self.links.data * (self._fold != 0))
        model = Clusterings.fit(trained[self._order(0)[: regions.REGION_NODES]], counts, PARAMETERS.sharpness)
        before, after = (model.memberships(model.directions(each)) for each in (trained, smoothed))
        found = []
        for first, last in zip(offsets(counts), offsets(counts)[1:], strict=False):
            labels = after[:, first:last].argmax(1)
            soft = after[:, first:][:, : labels.max() + 1]
            members = sparse.csr_array(soft * (soft > LEAST_MEMBERSHIP))
            held_out = self._held_out(before[:, first:last].argmax(1), 0)
            found.append(Reading(members, *modularity(self.links, labels), held_out, is_by_vectors=True))
        return found

    def smoothed(self, own: Floats, weights: Floats) -> Floats:
        links = self._with(weights)
        vectors, kept, volume = own, PARAMETERS.own_share, self._sums(weights)[:, None]
        for _ in range(HOPS):
            vectors = kept * own + (1 - kept) * (links @ vectors + vectors) / (volume + 1)
        return unit(vectors - vectors.mean(0))

    def _louvain(self, weights: Floats, resolution: float, seed: int) -> list[Reading]:
        weights = weights * (self._fold != seed % _FOLDS)
        labels = louvain(self.links, weights, self._sums(weights), resolution, self._order(seed))
        return [self._softened(labels)._replace(held_out=self._held_out(labels, seed))]

    def _cut(self, column: Column, seed: int) -> list[Reading]:
        """A value's holders, parted where they are linked no more than by chance."""
        weights = self.links.data * (self._fold != seed)
        labels = louvain(
            self.links, weights * self._agree(column.labels), self._sums(weights), 1, self._order(seed)
        )
        labels = numbered(np.where((column.labels >= 0) & (np.bincount(labels)[labels] > 2), labels, -1))
        return [self._named(labels, column, 1)[0]._replace(held_out=self._held_out(labels, seed))]

    def _named(self, given: Ints, column: Column, prior: float) -> list[Reading]:
        """Blanks follow their links, and no group spans two connected components."""
        labels = numbered(np.where(given < 0, -1, given << 32 | self._components))
        for _ in range(2):
            likeliest = softened(self.links, self._degree, labels, _VALUE_LOG_ODDS).likeliest
            labels = np.where(given >= 0, labels, likeliest)
        # Any column, cut by links, would look modular.
        overall = min(modularity(self.links, given)[1], column.modularity)
        reading = self._softened(labels, _VALUE_LOG_ODDS)
        return [reading._replace(modularity=overall, columns=(column.number,), prior=prior)]

    def _softened(self, labels: Ints, log_odds: float = 0.0) -> Reading:
        found = softened(self.links, self._degree, labels, log_odds)
        return Reading(found.members, found.cohesion, found.modularity)

    def _held_out(self, labels: Ints, seed: int) -> float:
        held = self._folds[seed % _FOLDS]
        own, weights = labels[self._src[held]], self.links.data[held]
        held_within = weights @ ((own == labels[self._dst[held]]) & (own >= 0))
        within, total = weight_inside(self.links, labels) - held_within, self._volume.sum()
        held_out, out = weights.sum() - held_within, total - weights.sum() - within
        chance = ((np.bincount(labels + 1, self._volume)[1:] / max(total, 1e-300)) ** 2).sum()
        seen = within / max(within + out, 1e-300) - chance
        # A pseudo-link at the rate of those seen keeps a graph of a few links from being judged by none.
        unseen = (held_within + seen + chance) / (held_within + held_out + 1) - chance
        return float(np.clip(unseen / max(seen, 1e-9), 0, 1))

    def _order(self, seed: int) -> Ints:
        return np.argsort(uniform(self._region.hashes + (seed << 31)), kind="stable")

    def _agree(self, labels: Ints) -> Flags:
        """For each link, whether its ends have one label."""
        own = labels[self._src]
        return (own == labels[self._dst]) & (own >= 0)

    def _sums(self, weights: Floats) -> Floats:
        return self._with(weights) @ np.ones(self.links.shape[0])

    def _with(self, weights: Floats) -> sparse.csr_array:
        return sparse.csr_array((weights, self.links.indices, self.links.indptr), self.links.shape)
