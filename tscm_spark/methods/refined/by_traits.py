"""The search for communities that agree on the same attributes as home, at values of their own."""

from contextlib import AbstractContextManager

import numpy as np

from tscm_spark.algorithms import traits
from tscm_spark.algorithms.arrays import Floats, Groups
from tscm_spark.algorithms.attributes import Subspace
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.algorithms.enrichment import measure
from tscm_spark.algorithms.redundancy import diverse
from tscm_spark.algorithms.seeds import with_fringe
from tscm_spark.engines.base import Network
from tscm_spark.methods.refined.home import Home
from tscm_spark.methods.refined.search import RefinedSearch
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus

_FEW_SEEDS = 32
"""So few are cheaper to climb than to screen."""
_SLACK = 0.75
"""The share of a like group's backbone degree that a seed must have."""
_DOUBT = 1.5
"""The standard errors by which a seed is given the benefit of the doubt."""
_ALIKE = 0.8
"""The Jaccard at which two seeds, with their neighbours, are one."""
_USUAL_STRENGTH = 0.6
"""The share of a member's links that stay in its community, where there is no home to measure it on."""


class TraitSearch(RefinedSearch):
    def __init__(self, run: Run, subspace: Subspace, home: Home) -> None:
        found = self._traits = traits.calibrated(
            run.population, run.block(home.members), home.leading, subspace
        )
        if given := run.steering.given:
            at = np.searchsorted(subspace.attributes, given.subspace.attributes)
            found.agreement[at] = np.where(given.agreement > 0, given.agreement, found.agreement[at])
            found.tolerance[at] = np.where(given.tolerance > 0, given.tolerance, found.tolerance[at])
        super().__init__(
            run,
            Focus(subspace, np.unique(home.leading.items), "trait", found.agreement, found.tolerance),
            home.climbs,
            run.rule,
            regrow=not home.has_hub,
        )
        self._strength = float(home.climbs.strength.mean()) if home.climbs.strength.any() else _USUAL_STRENGTH
        # The more plainly links mark out a group, the more a link counts even when its ends disagree.
        self._weighting = traits.weighting(run.population, self._traits, floor=min(self._strength**0.5, 0.9))

    def reweigh(self) -> AbstractContextManager[Network]:
        return self.run.graph.reweigh(self._weighting, self.run.engine)

    def seeds(self, network: Network) -> Groups:
        """Chance edges make seeds that are small trees. Those are dropped: a like group's is denser."""
        inner_degree = self._strength * 2 * self.run.counts["edges"] / self.run.counts["nodes"]
        cut, expected_degree = traits.backbone_cut(
            self.run.population, self._traits, self._weighting, inner_degree
        )
        seeds = self.backbone_seeds(network, cut, least_degree=expected_degree * _SLACK)
        return self._screened(seeds) if len(seeds) > _FEW_SEEDS else seeds

    def _screened(self, seeds: Groups) -> Groups:
        """Drop hopeless and duplicate seeds.

        A seed agrees because it was chosen to. With the neighbours best linked to it, which were not, it
        shows what its community is like, for one scan where a climb would take several.
        """
        run = self.run
        batches = run.links.rows_in_batches(seeds, run.query.max_neighbours)
        grown = Groups.of(
            each for some, rows in batches for each in with_fringe(some, rows, run.query.max_size)
        )
        promise = self._agreement(grown, _DOUBT)
        hopeful = np.flatnonzero((promise >= run.query.least_match / 2) | (grown.sizes < traits.TELLING))
        kept = diverse(grown, hopeful[np.argsort(-promise[hopeful], kind="stable")], _ALIKE)
        run.counts["dropped_seeds"] = len(seeds) - len(kept)
        return seeds.take(np.sort(kept))

    def match(self, climbs: Climbs) -> Floats:
        """A climb that stalled on a scrap of a community agrees only because its seed was chosen to.

        So a community that holds its links in far less well than home does is marked down.
        """
        cohesion = climbs.members.means(climbs.strength) / (0.75 * min(self._strength, _USUAL_STRENGTH))
        return self._agreement(climbs.members) * np.minimum(cohesion, 1) ** 2

    def _agreement(self, groups: Groups, doubt: float = 0) -> Floats:
        match = np.zeros(len(groups))
        for picked, batch, block in self.run.blocks(groups):
            shared = measure(self.run.population, block, batch, self.focus.subspace.attributes)
            match[picked] = traits.match(self._traits, shared.at_best(doubt))
        return match
