"""A consensus of soft k-means clusterings, coarse to fine: how likely a node is to share the samples' topic.

No one number of topics is right for every question. A cluster weighs the more, the less likely it was to
hold all the samples by chance.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tscm_spark.algorithms.arrays import Floats, Ints, offsets
from tscm_spark.algorithms.jit import kernel
from tscm_spark.algorithms.lsa import Vectors, unit

_LEVELS = 256
"""A unit vector's entries are rounded to so many steps. Products are then exact in single precision."""
_STEPS = 15


@dataclass(frozen=True)
class Clusterings:
    centre: Floats
    centroids: NDArray[np.float32]
    starts: Ints
    """Where each clustering's centroids begin."""
    sharpness: float

    @classmethod
    def fit(cls, sample: NDArray, counts: Ints, sharpness: float) -> "Clusterings":
        """Spherical k-means, once for each of the `counts`. Each starts from the sample's next rows.

        SciPy's k-means is not spherical. It scored the same on topics, but put two groups of a planted list
        in one home.
        """
        centre, counts = sample.mean(0), np.minimum(counts, len(sample))
        points, starts, found = _rounded(sample - centre), offsets(counts), []
        for run, count in enumerate(counts.tolist()):
            centroids = points[(starts[run] + np.arange(count)) % len(points)]
            for _ in range(_STEPS):
                centroids = _rounded(_cluster_sums(points, (points @ centroids.T).argmax(1), count))
            found.append(centroids)
        return cls(centre, np.concatenate(found), starts, sharpness)

    def directions(self, vectors: NDArray) -> NDArray[np.float32]:
        return _rounded(vectors - self.centre)

    def memberships(self, directions: NDArray[np.float32]) -> NDArray[np.float32]:
        """Nodes by clusters: a softmax of the cosines, which sums to 1 in each clustering."""
        odds = np.exp(self.sharpness * np.arange(-2 * _LEVELS, 2 * _LEVELS) / _LEVELS).astype(np.float32)
        return _softmax(directions @ self.centroids.T, self.starts, odds)

    def topic(self, samples: NDArray, usual: Floats) -> "Topic":
        """`usual` is each cluster's mean membership in the graph. More than two samples count as two."""
        directions = self.directions(samples)
        weights = np.exp(2 * np.log(self.memberships(directions).astype(float)).mean(0)) / np.maximum(
            usual, 1e-12
        )
        return Topic(self, _rounded(directions.mean(0)), weights / weights.sum())


@dataclass(frozen=True)
class Topic:
    clusterings: Clusterings
    direction: NDArray[np.float32]
    weights: Floats

    def score(self, vectors: Vectors) -> NDArray[np.float32]:
        """The consensus, and half the cosine to the samples, which ranks nodes that the clusters do not."""
        directions = self.clusterings.directions(vectors)
        together = _weighted(self.clusterings.memberships(directions), self.weights)
        return (together + directions @ self.direction / (2 * _LEVELS**2)).astype(np.float32)


def head(scores: Floats, counts: Ints, power: float) -> float:
    """The last score of the head that stands furthest from the mean (TransZero: Wang et al., 2024).

    `counts` are how many nodes have each of the rising `scores`.
    """
    excess = (scores - np.average(scores, weights=counts)) * counts
    return float(scores[::-1][np.argmax(excess[::-1].cumsum() / counts[::-1].cumsum() ** power)])


def _rounded(vectors: NDArray) -> NDArray[np.float32]:
    return np.rint(unit(np.asarray(vectors, float)) * _LEVELS).astype(np.float32)


@kernel
def _cluster_sums(points: NDArray[np.float32], labels: Ints, count: int) -> Floats:
    sums = np.zeros((count, points.shape[1]))
    for row in range(len(points)):
        for axis in range(points.shape[1]):
            sums[labels[row], axis] += points[row, axis]
    return sums


@kernel
def _softmax(products: NDArray[np.float32], starts: Ints, odds: NDArray[np.float32]) -> NDArray[np.float32]:
    for row in products:
        for run in range(len(starts) - 1):
            total = np.float32(0)
            for at in range(starts[run], starts[run + 1]):
                row[at] = odds[np.int32(row[at]) // _LEVELS + 2 * _LEVELS]
                total += row[at]
            for at in range(starts[run], starts[run + 1]):
                row[at] /= total
    return products


@kernel
def _weighted(memberships: NDArray[np.float32], weights: Floats) -> Floats:
    """A product of matrices, but summed in one order whatever their shape."""
    total = np.zeros(len(memberships))
    for row in range(len(memberships)):
        for at in range(len(weights)):
            total[row] += memberships[row, at] * weights[at]
    return total
