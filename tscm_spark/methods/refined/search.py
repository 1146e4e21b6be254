"""`mine` by the default method: from the samples to a focus, and from the focus to every like community."""

from functools import partial

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Groups, Ints
from tscm_spark.algorithms.attributes import Block, Subspace
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.algorithms.enrichment import Population, measure
from tscm_spark.methods.communities import Communities
from tscm_spark.methods.refined import caveats, traits
from tscm_spark.methods.refined.evidence_table import evidence_table
from tscm_spark.methods.refined.focus import Decision, choose_focus
from tscm_spark.methods.refined.groups import Grouping, Partition
from tscm_spark.methods.refined.home import Home, as_climbs, find_home, put_at_home
from tscm_spark.methods.refined.membership import Membership, distinctness
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.past import KEPT_MATCH, Past
from tscm_spark.methods.refined.ranking import belief_of
from tscm_spark.methods.refined.rivals import rivals_of
from tscm_spark.methods.refined.shared import candidates
from tscm_spark.methods.refined.theme import absorb_small_groups, find_theme
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Belief, Focus, Search


def mine_subspace(run: Run) -> Search:
    past = Past.of(run)
    home = find_home(run, past) if len(run.samples) else None
    return RefinedSearch(run, home, past if not home or home.has_past else None)


class RefinedSearch(Search):
    def __init__(self, run: Run, home: Home | None, past: Past | None) -> None:
        given, self._home = run.steering.given, home
        homes = _of_most_samples(run, home.groups) if home else Groups.of([])
        decision, past = (Decision(), past) if given or not home else _decided(run, home, homes, past)
        self._decision = decision
        caveats.warn_of_focus(run, decision, homes)
        self._rivals = rivals_of(home) if home else []
        attributes = given.subspace.attributes[~given.in_theme] if given else decision.attributes
        required = np.setdiff1d(run.steering.required, given.subspace.attributes if given else [])
        attributes, labels = np.union1d(attributes, required).astype(np.int64), past.labels if past else None
        self._traits = traits.calibrated(run, homes, attributes, past.traits if past else None)
        self._theme = None
        if decision.has_theme or (given and given.in_theme.any()):
            self._theme = find_theme(run, given.theme if given else None, labels)
        self.grouping = Grouping(
            traits.agreement_of(run, self._traits), self._theme.scope if self._theme else None, labels
        )
        super().__init__(run, self._focus(run, np.unique(homes.items)))
        if home:
            self.homes = self._sampled = as_climbs(run, home)
        # If a theme's vectors won the vote, home is the theme's community of the samples, and not as voted.
        self._is_topic = bool(self._theme and home and home.is_by_vectors)
        self.is_partial = bool(home and home.is_partial)

    def _focus(self, run: Run, exemplars: Ints) -> Focus:
        """A theme weighs as much as one trait."""
        own, given = self._traits, run.steering.given
        attributes, weights = own.subspace
        if self._theme:
            words = self._theme.subspace
            is_new = ~np.isin(words.attributes, attributes)
            attributes = np.append(attributes, words.attributes[is_new])
            weights = np.append(weights, words.weights[is_new] * (weights.max(initial=0) or 1))
        subspace = run.steering.with_required(given.subspace if given else Subspace.of(attributes, weights))
        is_trait = np.isin(subspace.attributes, own.subspace.attributes)
        agreement, tolerance = np.full((2, len(is_trait)), np.nan)
        agreement[is_trait], tolerance[is_trait] = own.agreement, own.tolerance
        named = [
            candidate
            for rival in self._rivals
            if rival.setting == "require" and not given
            for candidate in candidates(run, Groups.of([rival.nodes]))
            if candidate.value.attribute in rival.columns
        ]
        evidence = evidence_table(run, self._decision, subspace.attributes, ~is_trait, named)
        return Focus(
            subspace, exemplars, np.where(is_trait, "trait", "theme"), agreement, tolerance, evidence
        )

    def communities(self, partition: Partition) -> Communities:
        """The groups, homes first."""
        run, home, theme = self.run, self._home, self._theme
        if theme and partition.agreement.is_theme_alone:
            kept = run.samples[:0] if self._is_topic else self.homes.members.items
            partition = absorb_small_groups(run, partition, kept)
        membership = Membership(run, partition, home.region.nodes if home else run.samples)
        if home and not (self._is_topic and (membership.of(run.samples) >= 0).all()):
            put_at_home(run, home, membership, len(partition.sizes), self._is_named(home) or home.is_partial)
        groups, level = membership.communities(theme.level if theme else None)
        is_home = groups.hold(np.setdiff1d(run.samples, home.strays) if home else run.samples)
        order = np.argsort(~is_home, kind="stable")
        homes, others = groups.take(order[: is_home.sum()]), groups.take(order[is_home.sum() :])
        self.homes, self._sampled = homes.known, groups.take(np.flatnonzero(groups.hold(run.samples))).known
        if not theme:
            caveats.warn_of_loose_samples(run, self.homes)
        self._distinctness, self._level = distinctness(others, homes), level[order]
        has_past = np.isin(groups.labels[order], np.flatnonzero(partition.past >= 0))
        self.least_match = run.query.least_match * np.where(has_past, KEPT_MATCH, 1)
        return groups.take(order)

    def _is_named(self, home: Home) -> bool:
        """Whether a column names home, and is in the focus."""
        is_given = self.run.steering.given and home.column in self._traits.subspace.attributes
        return self._decision.is_named or bool(is_given)

    def match(self, communities: Communities) -> Floats:
        """Of the groups that the method `communities` returned, in that order."""
        run, homes, match = self.run, len(self.homes.members), np.ones(len(communities))
        if len(self._traits.subspace.attributes):
            match[homes:] = self._distinctness
            # A group needs so many members that agree on each trait.
            enough = min(communities.sizes[:homes].min(initial=2**31) / 2, PARAMETERS.least_size)
            if len(measured := np.flatnonzero((match > 0) & (match >= self.least_match))):
                fit = communities.take(measured).map(run, partial(_fit, run.population, self._traits, enough))
                match[measured] *= fit.clip(0, 1)
        if self._theme:
            match = np.minimum(match, self._level)
        return np.where(match > 0.5, 0.5 + (match - 0.5) * _shape_similarity(communities, homes), match)

    def belief(self, found: Climbs, members: int) -> Belief | None:
        if not self._home:
            return None
        return belief_of(
            self.run, self._home, self._sampled, found, members, self._rivals, self._decision.values
        )


def _decided(run: Run, home: Home, homes: Groups, past: Past | None) -> tuple[Decision, Past | None]:
    """The focus, and the past if that is still its focus."""
    decision = choose_focus(run, homes, home.column, home.padded(homes.items), home.region.block)
    if home.posterior.sum() < 0.5:  # The null hypothesis wins, so what home shares is chance.
        decision = Decision([each._replace(is_significant=False) for each in decision.weighed])
    kept = past.kept(run, homes, decision) if past else None
    return (kept, past) if kept else (decision, None)


def _fit(population: Population, own: traits.Traits, enough: float, block: Block, groups: Groups) -> Floats:
    shared = measure(population, block, groups, own.subspace.attributes)
    return np.minimum(traits.match(own, shared), (shared.agreeing.min(1) - 0.5) / enough)


def _of_most_samples(run: Run, homes: Groups) -> Groups:
    """The home that has most of the samples. Without such a one, all of them."""
    has_most = 2 * homes.sums(np.isin(homes.items, run.samples)) > len(run.samples)
    return homes.take(np.flatnonzero(has_most)) if has_most.any() else homes


def _shape_similarity(communities: Communities, homes: int) -> Floats:
    """From 0 to 1: how near each group is to the nearest of the first `homes`, in size and in cohesion."""
    shape = np.log(np.column_stack([communities.sizes, communities.known.fitness + 1e-9]))
    distances = [np.abs(shape - own).mean(1) for own in shape[: min(homes, 64)]]
    return np.exp(-np.min(distances, axis=0) / 2) if homes else np.sqrt(communities.known.fitness)
