"""Themes: what a group has in common when it is many tags, and no one of them is most members'.

A node is a unit vector over the attributes that it holds, the rare ones counting for more. A theme's profile
is the mean vector of its group less the mean vector of the graph (Rocchio's rule).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.arrays import Flags, Floats, Ints, scrambled
from tscm_spark.algorithms.attributes import Block, Subspace
from tscm_spark.algorithms.enrichment import Population
from tscm_spark.algorithms.similarity import Theme
from tscm_spark.algorithms.tfidf import Rarity

ENRICHED, REACHING = 4.0, 2.5
"""The z-scores that chance reaches less than once in a hundred. Enrichment has the longer tail."""
_DRAWS = 48
_MOST_NAMED, _LEAST_NAMED = 25, 0.1


class Resemblance(NamedTuple):
    """Two z-scores of a group against random nodes."""

    enrichment: float
    """How much its members hold the same attributes."""
    reach: float
    """How widely its profile spreads the scores of all nodes. This hears a faint theme that many share."""


@dataclass(frozen=True)
class Vectors:
    """Nodes as unit vectors over the allowed attributes."""

    population: Population
    allowed: Flags

    @cached_property
    def rarity(self) -> Rarity:
        return Rarity.of(self.population, self.allowed)

    def of(self, block: Block) -> sparse.csr_array:
        rows, attributes, entries = self.rarity.held(block)
        return sparse.csr_array((entries, (rows, attributes)), (len(block), len(self.allowed)))

    @cached_property
    def sample(self) -> sparse.csr_array:
        return self.of(self.population.sample)

    @cached_property
    def centre(self) -> Floats:
        return np.asarray(self.sample.sum(0)).ravel() / self.sample.shape[0]

    def theme(self, profile: Floats, hops: int) -> Theme:
        return Theme(self.rarity, profile / (np.linalg.norm(profile) or 1), hops)

    def resemblance(self, block: Block, weights: Floats) -> Resemblance:
        """How the block's nodes, so weighted, compare with as many nodes drawn from the sample."""
        nodes = self.sample.shape[0]
        if not 2 <= len(block) < nodes or not self.sample.count_nonzero():
            return Resemblance(0, 0)
        weights = weights / weights.sum()
        draws = (
            np.argsort(scrambled(scrambled(np.arange(nodes)) ^ draw)) for draw in scrambled(np.arange(_DRAWS))
        )
        by_chance = np.array(
            [self._raw_resemblance(self.sample[drawn[: len(block)]], weights) for drawn in draws]
        )
        found = self._raw_resemblance(self.of(block), weights)
        return Resemblance(*((found - by_chance.mean(0)) / np.maximum(by_chance.std(0), 1e-9)))

    def _raw_resemblance(self, vectors: sparse.csr_array, weights: Floats) -> Floats:
        mean = vectors.T @ weights
        profile = mean - self.centre
        more = profile > 0
        # A node resembles itself, so what each adds alone to an attribute is taken off.
        alone = (vectors.power(2).T @ weights**2)[more] * profile[more] / mean[more]
        return np.array([(profile[more] ** 2 - alone).sum(), np.log((self.sample @ profile).var() + 1e-30)])


def divide(scores: Ints, weights: Floats, start: float) -> tuple[float, float]:
    """The typical score outside the theme and inside it: two-medians, from a guess at the inside one."""
    order = np.argsort(scores, kind="stable")
    scores, below = scores[order], np.append(0, np.cumsum(weights[order]))

    def median(begin: int, end: int) -> float:
        return float(
            scores[np.clip(np.searchsorted(below, (below[begin] + below[end]) / 2) - 1, begin, end - 1)]
        )

    outside, inside = median(0, len(scores)), start
    for _ in range(50):
        cut = int(np.searchsorted(scores, (outside + inside) / 2, "right"))
        if not 0 < cut < len(scores):
            break
        outside, inside = median(0, cut), median(cut, len(scores))
    return outside, max(inside, outside + 4)


def leading(profile: Floats) -> Subspace:
    """The few attributes that carry the profile, weighted by their share of its squared length."""
    strength = np.maximum(profile, 0) ** 2
    strongest = np.argsort(-strength, kind="stable")[:_MOST_NAMED]
    strongest = strongest[strength[strongest] > _LEAST_NAMED * strength.max()]
    return Subspace.of(strongest, strength[strongest])
