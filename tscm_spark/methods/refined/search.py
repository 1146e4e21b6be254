"""`mine` by the default method: from the samples to a focus, and from the focus to every like community."""

from dataclasses import replace

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Groups, Ints
from tscm_spark.algorithms.attributes import Subspace
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.algorithms.enrichment import measure
from tscm_spark.methods.refined import caveats, traits
from tscm_spark.methods.refined.evidence_table import evidence_table
from tscm_spark.methods.refined.focus import Decision, choose_focus
from tscm_spark.methods.refined.groups import groups_of, seeds_of
from tscm_spark.methods.refined.home import find_home, leading_homes
from tscm_spark.methods.refined.home_traits import pooled
from tscm_spark.methods.refined.membership import Membership, standing
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.theme import find_theme, gathered
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus, Search


def mine_subspace(run: Run) -> Search:
    homes, given = find_home(run), run.steering.given
    leading = leading_homes(run, homes.members)
    decision = Decision() if given else choose_focus(run, homes.members, leading)
    if not decision.has_theme and not decision.shared:
        caveats.warn_of_false_flags(run, homes)
    return RefinedSearch(run, homes, leading, decision)


class RefinedSearch(Search):
    def __init__(self, run: Run, homes: Climbs, leading: Groups, decision: Decision) -> None:
        given, self._decision = run.steering.given, decision
        attributes = given.subspace.attributes[~given.in_theme] if given else decision.attributes
        attributes = np.union1d(
            attributes, np.setdiff1d(run.steering.required, given.subspace.attributes if given else [])
        )
        self._traits = traits.calibrated(run, leading, attributes.astype(np.int64), decision)
        self._theme = None
        if decision.has_theme or (given and given.in_theme.any()):
            self._theme = find_theme(run, given.theme if given else None)
        self._agreement = traits.agreement_of(run, self._traits, self._theme.members if self._theme else None)
        super().__init__(run, self._focus(run, np.unique(leading.items)))
        self.homes = homes

    def _focus(self, run: Run, exemplars: Ints) -> Focus:
        """A theme weighs as much as one trait."""
        own, given = self._traits, run.steering.given
        attributes, weights = own.subspace
        if self._theme:
            words = self._theme.subspace
            is_new = ~np.isin(words.attributes, attributes)
            scale = weights.max(initial=0) / (words.weights.max() if len(run.steering.required) else 1) or 1
            attributes = np.append(attributes, words.attributes[is_new])
            weights = np.append(weights, words.weights[is_new] * scale)
        subspace = run.steering.with_required(given.subspace if given else Subspace.of(attributes, weights))
        is_trait = np.isin(subspace.attributes, own.subspace.attributes)
        agreement, tolerance = np.full((2, len(is_trait)), np.nan)
        agreement[is_trait], tolerance[is_trait] = own.agreement, own.tolerance
        evidence = evidence_table(run, self._decision, subspace.attributes, ~is_trait)
        return Focus(
            subspace, exemplars, np.where(is_trait, "trait", "theme"), agreement, tolerance, evidence
        )

    def seeds(self) -> int:
        (seeds,) = seeds_of(self.run, [self._agreement])
        self.run.counts["backbone_edges"] = seeds.backbone_edges
        return seeds.count

    def expand(self) -> Climbs:
        run, by_links = self.run, self.homes
        (partition,) = groups_of(run, [self._agreement])
        if self._theme and self._agreement.is_theme_alone:
            # A home that links mark out is kept as they gave it: they tell a circle better than words do.
            plain = by_links.take(np.flatnonzero(by_links.fitness >= PARAMETERS.cohesion)).members
            labels = gathered(run, partition.labels, np.setdiff1d(self._theme.members, plain.items))
            labels[plain.items] = len(partition.centres) + 1 + plain.owners
            membership = Membership(run, partition, labels)
        else:
            membership = Membership(run, partition)
            self._place_samples(membership)
        membership.cap()
        climbs = membership.climbs()
        is_home = climbs.members.sums(np.isin(climbs.members.items, run.samples)) > 0
        homeless = run.samples[membership.labels[run.samples] < 0]
        left = by_links.take(np.flatnonzero(by_links.members.sums(np.isin(by_links.members.items, homeless))))
        self.homes = Climbs.joined([climbs.take(np.flatnonzero(is_home)), left])
        if not self._theme:
            caveats.warn_of_loose_samples(run, self.homes)
        if self._decision.shared:
            self._recalibrate(self.homes.members)
        self._standing = standing(climbs, self.homes)[~is_home]
        return climbs.take(np.flatnonzero(~is_home))

    def _place_samples(self, membership: Membership) -> None:
        """A sample's home is the group with the focus's values that it links to, or else its own.

        Failing that it goes with the samples whose values it has, or that links put it with. A scrap of their
        community is no home.
        """
        run, labels = self.run, membership.labels
        sizes = np.bincount(labels + 1)[1:]
        wanted = membership.holding(self._agreement, [each.value for each in self._decision.shared])
        wanted[: len(sizes)] &= sizes >= min(
            PARAMETERS.least_size, sizes[wanted[: len(sizes)]].max(initial=0)
        )
        if wanted.any():
            own, block = labels[run.samples], run.block(run.samples)
            groups = np.array([
                group if group >= 0 and wanted[group] else membership.best_for(sample, wanted)
                for sample, group in zip(run.samples, own, strict=True)
            ])  # fmt: skip
            agrees = np.all([each.value.held_in(block) for each in self._decision.shared], axis=0)
            groups[agrees & (groups < 0)] = groups.max()
        else:
            groups = labels[run.samples]
        for home in self.homes.members:
            inside = np.isin(run.samples, home)
            if not wanted.any():
                groups[
                    inside & (2 * np.append(sizes, 0)[groups] <= min(len(home), 4 * PARAMETERS.least_size))
                ] = -1
            groups[inside & (groups < 0)] = groups[inside].max(initial=-1)
        for sample, group in zip(run.samples, groups, strict=True):
            membership.move(sample, group)

    def _recalibrate(self, homes: Groups) -> None:
        """The samples' group was not known when the focus was chosen. Now it sets what others must reach."""
        own = self._traits
        shared = measure(self.run.population, self.run.block(homes.items), homes, own.subspace.attributes)
        agreement = pooled(shared.agreement, shared)
        self._traits = replace(
            own, agreement=np.where(agreement >= PARAMETERS.least_agreement, agreement, own.agreement)
        )
        self.focus.agreement[self.focus.roles == "trait"] = self._traits.agreement

    def match(self, climbs: Climbs) -> Floats:
        """Of the homes, and then of what `expand` gave."""
        members, attributes = climbs.members, self._traits.subspace.attributes
        match = np.ones(len(members))
        if len(attributes):
            match[len(self.homes.members) :] = self._standing
            hopeful = np.flatnonzero((match > 0) & (match >= self.run.query.least_match))
            for picked, batch, block in self.run.blocks(members.take(hopeful)):
                fit = traits.match(self._traits, measure(self.run.population, block, batch, attributes))
                match[hopeful[picked]] = np.minimum(match[hopeful[picked]], fit)
        return np.minimum(match, members.means(self._theme.level[members.items])) if self._theme else match
