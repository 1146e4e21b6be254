"""The search for communities whose members hold the same spread of tags as the nodes around the samples."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from tscm_spark.algorithms import themes
from tscm_spark.algorithms.arrays import ONE, Floats, Groups, Ints
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.algorithms.enrichment import measure
from tscm_spark.algorithms.traits import PLAIN_AGREEMENT
from tscm_spark.engines.base import Field, Network
from tscm_spark.methods.refined.home import Home, as_they_stand
from tscm_spark.methods.refined.search import RefinedSearch
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus

_LESSONS = 2
"""How often the profile is estimated again from the whole graph. Each costs a scan of the edges."""
_LOYALTY = 1 / 3
"""The first profile's share in each new one, so that the theme does not drift from the samples."""
_HOPS = 2
_FLOOR = ONE // 50


class ThemeSearch(RefinedSearch):
    def __init__(self, run: Run, home: Home) -> None:
        self._learner = learner = _Learner(run, home)
        given = run.steering.given
        first = np.zeros(run.statistics.attributes)
        if given:
            first[given.subspace.attributes] = np.sqrt(given.subspace.weights)
        else:
            first = learner.profile(learner.near.T @ home.closeness - learner.vectors.centre)
        self._profile = first
        for _ in range(_LESSONS):
            self._profile = (1 - _LOYALTY) * learner.learn(self._profile) + _LOYALTY * first
        subspace = run.steering.with_required(given.subspace if given else themes.leading(self._profile))
        # A seed's nodes are in the theme already, and a climb would shed those with many links elsewhere.
        rule = run.rule._replace(removes=run.query.resolution > 1)
        super().__init__(run, Focus(subspace, home.members, "theme"), home.climbs, rule, regrow=False)

    @contextmanager
    def reweigh(self) -> Iterator[Network]:
        """Weights rise over the middle half of the gap between the graph's typical score and the theme's."""
        theme = self._learner.vectors.theme(self._profile, _HOPS)
        with self.run.graph.spread(theme, self.run.engine) as self._field:
            _, self._outside, inside = self._learner.divide(self._field)
            self._gap = inside - self._outside
            low, high = int(self._outside + self._gap / 4), int(inside - self._gap / 4)
            self._trim_homes(low)
            with self._field.reweigh(low, high, _FLOOR) as network:
                yield network

    def _trim_homes(self, low: int) -> None:
        """Members that are plainly outside the theme leave their home, unless they are most of it."""
        homes = self.homes.members
        stays = (self._scores(homes) > low) | np.isin(homes.items, self.run.samples)
        stays |= (homes.means(stays) <= 0.5)[homes.owners]
        if not stays.all():
            self.homes = as_they_stand(self.run, Groups.by_label(homes.items[stays], homes.owners[stays]))

    def _scores(self, groups: Groups) -> Ints:
        nodes, at = np.unique(groups.items, return_inverse=True)
        return self._field.at(nodes)[at]

    def seeds(self, network: Network) -> Groups:
        """The backbone joins nodes that are both nearer the theme's typical score than the graph's."""
        return self.backbone_seeds(network, (ONE + _FLOOR) // 2)

    def match(self, climbs: Climbs) -> Floats:
        match = np.clip(
            (climbs.members.means(self._scores(climbs.members)) - self._outside) / self._gap, 0, 1
        )
        # A theme outvotes any one attribute, so a required one is checked by itself.
        required = self.run.steering.required
        for picked, batch, block in self.run.blocks(climbs.members) if len(required) else ():
            weakest = measure(self.run.population, block, batch, required, as_held=True).agreement.min(1)
            match[picked] = np.minimum(match[picked], weakest / PLAIN_AGREEMENT)
        return match


class _Learner:
    """Estimates a profile from a pool of nodes on the driver.

    The pool is the even sample, which stands for the graph, and the nodes near the samples, which stand for
    themselves: on a large graph the sample alone may miss a small theme.
    """

    def __init__(self, run: Run, home: Home) -> None:
        self._run, self._closeness = run, home.closeness
        self.vectors = themes.Vectors(run.population, run.steering.allowed)
        self.near = self.vectors.of(run.block(home.near))
        sample = run.population.sample.nodes
        self._pool = np.union1d(sample, home.near)
        self._in_sample, self._is_near = np.isin(self._pool, sample), np.isin(self._pool, home.near)
        self._stands_for = np.where(self._is_near, 1.0, run.statistics.nodes / len(sample))
        shunned = self.vectors.of(run.block(run.counter_examples))
        self._shunned = np.bincount(shunned.indices, minlength=shunned.shape[1]) / max(shunned.shape[0], 1)

    def profile(self, excess: Floats) -> Floats:
        """The unit profile of a group whose mean vector exceeds others' by this, as the user steers it."""
        profile = np.where(excess > 0, excess * (1 - self._shunned / 2), excess)
        profile[self._run.steering.required] = profile.max()
        return profile / (np.linalg.norm(profile) or 1)

    def learn(self, profile: Floats) -> Floats:
        """The profile of all the nodes that this one takes in, wherever in the graph they lie.

        They are set half against the graph, and half against the near misses, which are of related topics.
        """
        with self._run.graph.spread(self.vectors.theme(profile, hops=1), self._run.engine) as field:
            scores, outside, inside = self.divide(field)
        hits = np.maximum(scores - (outside + inside) / 2, 0)
        if not hits.any():
            return profile
        misses = np.maximum(scores - outside, 0) * (hits == 0)
        return self.profile(self._mean(hits) - (self.vectors.centre + self._mean(misses)) / 2)

    def _mean(self, weights: Floats) -> Floats:
        """The mean vector of the pool, so weighted. Without any weight it is that of the graph."""
        if not weights.any():
            return self.vectors.centre
        weights = weights * self._stands_for
        far = (weights * ~self._is_near)[self._in_sample]
        return (self.near.T @ weights[self._is_near] + self.vectors.sample.T @ far) / weights.sum()

    def divide(self, field: Field) -> tuple[Ints, float, float]:
        """The pool's scores, and the typical one outside the theme and inside it."""
        scores = field.at(self._pool)
        start = scores[self._is_near] @ self._closeness if self._is_near.any() else np.quantile(scores, 0.99)
        return (scores, *themes.divide(scores, self._stands_for, float(start)))
