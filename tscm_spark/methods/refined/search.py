"""What searching by traits and searching by a theme have in common."""

import numpy as np

from tscm_spark.algorithms.arrays import Groups
from tscm_spark.algorithms.climb import Climbs, Rule
from tscm_spark.engines.base import Network
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus, Search

_FIRST_WAVE = 512


class RefinedSearch(Search):
    def __init__(self, run: Run, focus: Focus, homes: Climbs, rule: Rule, regrow: bool) -> None:
        """With `regrow`, the home communities climb again, beside the seeds, on the re-weighted network."""
        super().__init__(run, focus)
        self.homes, self._rule, self._regrow = homes, rule, regrow

    def expand(self, network: Network, seeds: Groups) -> Climbs:
        """Climb in waves, largest seeds first, skipping seeds that lie inside a community already found."""
        free = ~np.isin(seeds.items, self.run.anchors)
        seeds = Groups.by_label(seeds.items[free], seeds.owners[free])
        homes = list(self.homes.members) if self._regrow else []
        waiting, wave = np.argsort(-seeds.sizes, kind="stable"), _FIRST_WAVE
        done: list[Climbs] = []
        covered = np.isin(seeds.items, self.homes.members.items)
        while True:
            waiting = waiting[seeds.means(covered)[waiting] < 1]
            if not len(waiting) and not homes:
                return Climbs.joined(done)
            climbs = network.expand(Groups.of([*homes, *seeds.take(waiting[:wave])]), self._rule)
            if homes:
                self._regrown(climbs.take(np.arange(len(homes))))
            done.append(climbs.take(np.arange(len(homes), len(climbs.members))))
            covered |= np.isin(seeds.items, climbs.members.items)
            waiting, wave, homes = waiting[wave:], wave * 4, []

    def _regrown(self, homes: Climbs) -> None:
        """A home keeps its new shape unless that has lost what the old one shared."""
        new, old = np.split(self.match(Climbs.joined([homes, self.homes])), 2)
        self.homes = homes.where(new >= 0.75 * old, self.homes)
