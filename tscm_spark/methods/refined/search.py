"""`mine` by the default method: from the samples to a focus, and from the focus to every like community."""

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Groups, Ints
from tscm_spark.algorithms.attributes import Subspace
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.algorithms.enrichment import measure
from tscm_spark.methods.refined import caveats, traits
from tscm_spark.methods.refined.evidence_table import evidence_table
from tscm_spark.methods.refined.focus import Decision, choose_focus
from tscm_spark.methods.refined.groups import groups_of, seeds_of
from tscm_spark.methods.refined.home import Home, as_climbs, find_home, with_homes
from tscm_spark.methods.refined.membership import Membership, standing
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.ranking import belief_of
from tscm_spark.methods.refined.rivals import rivals_of
from tscm_spark.methods.refined.shared import candidates
from tscm_spark.methods.refined.theme import find_theme, gathered
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Belief, Focus, Search


def mine_subspace(run: Run) -> Search:
    return RefinedSearch(run, find_home(run) if len(run.samples) else None)


class RefinedSearch(Search):
    def __init__(self, run: Run, home: Home | None) -> None:
        given, self._home = run.steering.given, home
        homes = _of_most_samples(run, home.groups) if home else Groups.of([])
        self._decision = decision = (
            choose_focus(run, homes, home.columns, home.widenings(homes.items))
            if home and not given
            else Decision()
        )
        if (
            home and home.weights.sum() < 0.5
        ):  # No group is likelier than any, so what this one shares is luck.
            self._decision = decision = Decision(
                [each._replace(is_significant=False) for each in decision.weighed]
            )
        caveats.warn_of_focus(run, decision, homes)
        self._rivals = rivals_of(home) if home else []
        attributes = given.subspace.attributes[~given.in_theme] if given else decision.attributes
        required = np.setdiff1d(run.steering.required, given.subspace.attributes if given else [])
        self._traits = traits.calibrated(run, homes, np.union1d(attributes, required).astype(np.int64))
        self._theme = None
        if decision.has_theme or (given and given.in_theme.any()):
            self._theme = find_theme(run, given.theme if given else None)
        self._within = self._theme.members if self._theme else None
        self._agreement = traits.agreement_of(run, self._traits, self._within)
        super().__init__(run, self._focus(run, np.unique(homes.items)))
        self._is_topic = False
        if home:
            self.homes = self._sampled = as_climbs(run, home)
            # Where a theme marks out the samples' group better than links do, its communities are the answer.
            is_loose = self.homes.fitness.max() < PARAMETERS.cohesion
            self._is_topic = bool(self._theme and (home.is_by_vectors or is_loose))
            if home.is_partial and not len(self.focus.subspace.attributes):
                self.expand()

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

    def seeds(self) -> int:
        (seeds,) = seeds_of(self.run, [self._agreement])
        self.run.counts["backbone_edges"] = seeds.backbone_edges
        return seeds.count

    def expand(self) -> Climbs:
        run, home = self.run, self._home
        (partition,) = groups_of(run, [self._agreement])
        labels = partition.labels
        if self._within is not None and self._agreement.is_theme_alone:
            kept = self._within[:0] if self._is_topic else self.homes.members.items
            labels = gathered(run, labels, np.setdiff1d(self._within, kept))
        is_finished = not home or self._is_named(home) or home.is_partial
        if home and not (self._is_topic and (labels[run.samples] >= 0).all()):
            labels = with_homes(run, home, labels, is_finished)
        membership = Membership(run, partition, None if np.array_equal(labels, partition.labels) else labels)
        if home and not is_finished:
            membership.probability[home.groups.items] = home.probability_of(home.groups.items)
        membership.cap()
        climbs = membership.climbs()
        anchors = np.setdiff1d(run.samples, home.strays) if home else run.samples
        is_home = climbs.members.sums(np.isin(climbs.members.items, anchors)) > 0
        self.homes, others = climbs.take(np.flatnonzero(is_home)), climbs.take(np.flatnonzero(~is_home))
        self._sampled = climbs.take(
            np.flatnonzero(climbs.members.sums(np.isin(climbs.members.items, run.samples)))
        )
        if not self._theme:
            caveats.warn_of_loose_samples(run, self.homes)
        self._standing = standing(others, self.homes)
        return others

    def _is_named(self, home: Home) -> bool:
        """Whether the columns that the vote favours are in the focus."""
        is_given = (
            home.columns
            and self.run.steering.given
            and set(home.columns) <= set(self._traits.subspace.attributes)
        )
        return self._decision.is_named or bool(is_given)

    def match(self, climbs: Climbs) -> Floats:
        """Of the homes, and then of what `expand` gave."""
        members, attributes, homes = climbs.members, self._traits.subspace.attributes, len(self.homes.members)
        match = np.ones(len(members))
        if len(attributes):
            match[homes:] = self._standing
            # Members that are blank or dissent do not make up a group's size.
            enough = min(self.homes.members.sizes.min(initial=2**31) / 2, PARAMETERS.least_size)
            hopeful = np.flatnonzero((match > 0) & (match >= self.run.query.least_match))
            for picked, batch, block in self.run.blocks(members.take(hopeful)):
                shared = measure(self.run.population, block, batch, attributes)
                fit = np.minimum(traits.match(self._traits, shared), (shared.agreeing.min(1) - 0.5) / enough)
                match[hopeful[picked]] = np.minimum(match[hopeful[picked]], fit)
        if self._theme:
            match = np.minimum(match, members.means(self._theme.level[members.items]))
        return np.where(match > 0.5, 0.5 + (match - 0.5) * _resemblance(climbs, homes), match)

    def belief(self, found: Climbs) -> Belief | None:
        return (
            belief_of(self.run, self._home, self._sampled, found, self._rivals, self._decision.values)
            if self._home
            else None
        )


def _of_most_samples(run: Run, homes: Groups) -> Groups:
    """The home that has most of the samples. Without such a one, all of them."""
    has_most = 2 * homes.sums(np.isin(homes.items, run.samples)) > len(run.samples)
    return homes.take(np.flatnonzero(has_most)) if has_most.any() else homes


def _resemblance(climbs: Climbs, homes: int) -> Floats:
    """From 0 to 1: how near each group is to the nearest of the first `homes`, in size and in cohesion."""
    shape = np.log(np.column_stack([climbs.members.sizes, climbs.fitness + 1e-9]))
    distances = [np.abs(shape - own).mean(1) for own in shape[: min(homes, 64)]]
    return np.exp(-np.min(distances, axis=0) / 2) if homes else np.sqrt(climbs.fitness)
