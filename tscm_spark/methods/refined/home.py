"""The samples' own group: the set of nodes with the best expected F1 under the vote."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, logit

from tscm_spark.algorithms.arrays import Floats, Groups, Ints
from tscm_spark.algorithms.climb import CAPPED, DONE, Climbs
from tscm_spark.algorithms.louvain import cohesion
from tscm_spark.methods.refined.membership import Membership
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.past import Past
from tscm_spark.methods.refined.readings import readings_of
from tscm_spark.methods.refined.region import REGION_NODES, Region, hashes_of, is_small
from tscm_spark.methods.refined.vote import Ballot, best_cut
from tscm_spark.methods.run import Run

_MOST_GUIDES = REGION_NODES // 8
"""The samples that a large graph's region is grown from."""
_MINORITY = 0.25
"""A share of the samples, or of the vote, that is too large to pass over."""


@dataclass(frozen=True)
class Home:
    ballot: Ballot
    weights: Floats
    """The posterior of each group of the readings."""
    probability: Floats
    """For each node of the region."""
    left_out: Floats
    """The same, but each sample's is by the other samples."""
    groups: Groups
    """Samples that lie apart have one each. That with the most samples is first."""
    columns: tuple[int, ...]
    """Those that name the group, if any do."""

    @property
    def region(self) -> Region:
        return self.ballot.readings.region

    @property
    def strays(self) -> Ints:
        """The samples that voted and have no home."""
        return np.setdiff1d(self.region.nodes[self.ballot.samples], self.groups.items)

    def widenings(self, members: Ints) -> list[Ints]:
        """The members and, if they are too few to show a theme, them with the next likeliest nodes."""
        likeliest = self.region.nodes[
            np.argsort(-self.probability, kind="stable")[: 3 * PARAMETERS.least_size]
        ]
        return [np.sort(members), np.union1d(members, likeliest)][: 1 + (len(members) < len(likeliest))]

    def probability_of(self, nodes: Ints) -> Floats:
        return self.probability[np.searchsorted(self.region.nodes, nodes)]

    @property
    def is_by_vectors(self) -> bool:
        """Whether the readings by all attributes have most of the vote."""
        return bool(2 * self.weights @ self.ballot.readings.is_by_vectors > self.weights.sum())

    @property
    def is_partial(self) -> bool:
        """Whether it may go on outside the region: it fills much of that, or many homes share it."""
        is_large = 2 * len(self.groups.items) > len(self.region.nodes)
        return not self.region.is_closed and (is_large or len(self.groups) >= PARAMETERS.few)


def find_home(run: Run, past: Past | None = None) -> Home:
    is_hub = run.links.degrees(run.samples).links > run.query.max_neighbours
    is_hub &= ~is_hub.all()  # A hub's links lead everywhere, so it only joins the other samples' home.
    run.warn_of(run.samples[is_hub], "has too many neighbours to point to one group, so the other samples do")
    guides = run.samples[~is_hub]
    if len(guides) > _MOST_GUIDES and not is_small(run):
        guides = np.sort(guides[np.argsort(hashes_of(run, guides), kind="stable")[:_MOST_GUIDES]])
    run.warn_of_odd(guides)
    readings = readings_of(run, guides)
    region, asked = readings.region, run.statistics.column_of(run.steering.asked)
    previous = region.rows_of(past.at_home(run, region.nodes) if past else guides[:0])
    if 2 * np.isin(region.rows_of(guides), previous).sum() < len(guides):  # They are of another group.
        previous = previous[:0]
    ballot = Ballot(
        readings,
        region.rows_of(guides),
        region.rows_of(run.counter_examples),
        asked,
        run.query.resolution,
        previous,
    )
    weights = ballot.posterior()
    probability = ballot.probability(weights)
    left_out, columns = ballot.left_out(probability), _naming_columns(ballot, weights)
    named = weights * np.array([columns in (each, ()) for each in readings.columns])[readings.reading]
    named *= weights.sum() / max(named.sum(), 1e-300)  # Home is what a naming column's readings make it.
    likely = ballot.probability(named) if columns else _less_its_fringe(ballot, probability)
    if len(
        previous
    ):  # The prior of the previous home chooses members, and is no evidence for the confidence.
        likely = expit(logit(likely) + PARAMETERS.inertia * (np.isin(np.arange(len(likely)), previous) - 0.5))
    homes = _homes(ballot, named, likely, left_out)
    hubs = region.rows_of(run.samples[is_hub])
    homes = [np.union1d(homes[0], hubs), *(np.setdiff1d(rows, hubs) for rows in homes[1:])]
    return Home(ballot, weights, probability, left_out, Groups.of(region.nodes[h] for h in homes), columns)


def _less_its_fringe(ballot: Ballot, probability: Floats) -> Floats:
    """A node whose links mostly leave the region can hang on to a group there by a single link.

    So it counts by its coverage against half the samples', unless the group fills much of the region.
    """
    coverage = ballot.readings.region.coverage
    if 2 * len(best_cut(probability)) > len(coverage):
        return probability
    return probability * np.minimum(2 * coverage / max(coverage[ballot.samples].mean(), 1e-9), 1)


def _homes(ballot: Ballot, weights: Floats, probability: Floats, left_out: Floats) -> list[Ints]:
    """The best cut, parted among the anchors: the samples that the vote does not keep together."""
    members, links, samples = ballot.readings.members, ballot.readings.links, ballot.samples
    cut, is_list = best_cut(probability), len(samples) * _MINORITY > 1
    if is_list:  # A sample that neither the vote nor the other samples place is a stray.
        is_stray = (members[samples] @ weights < _MINORITY) & (left_out[samples] < probability[cut].min())
        rows = np.union1d(np.setdiff1d(cut, samples[is_stray]), samples[probability[samples].argmax()])
        left = np.intersect1d(samples, rows)
    else:  # Each of a few has a home. One that is next to the cut only joins it.
        left = samples[np.isin(samples, cut) | (np.ravel(links[samples][:, cut].sum(axis=1)) == 0)]
        rows = np.union1d(cut, samples)
    owner, best = np.zeros(len(probability), np.int64), np.zeros(len(probability))
    while len(left):
        anchor = left[probability[left].argmax()]
        # The vote tells little of a sample that it has left out, so that one votes alone.
        given = weights if anchor in cut else replace(ballot, samples=np.array([anchor])).posterior()
        given = given * members[[anchor]].toarray()[0]
        together = np.minimum(members @ (given / max(given.sum(), 1e-300)), _MINORITY if is_list else 1)
        if anchor not in cut and together.any():
            rows = np.union1d(rows, np.setdiff1d(best_cut(together), ballot.counter_examples))
        together[anchor] = np.inf
        owner[together > best] = anchor + 1 if best.any() else 0
        left, best = left[together[left] < _MINORITY], np.maximum(best, together)
    homes = [part for home in Groups.by_label(rows, owner[rows]) for part in _connected(ballot, home)]
    counts = np.array([np.isin(home, samples).sum() for home in homes])
    least = min(2 if is_list else 1, counts.max())
    return [homes[at] for at in np.argsort(-counts, kind="stable") if counts[at] >= least]


def _connected(ballot: Ballot, rows: Ints) -> list[Ints]:
    """Samples that no path within a home joins have a home each. Other pieces stay with the largest."""
    piece = connected_components(ballot.readings.links[rows][:, rows], directed=False)[1]
    sizes = np.bincount(piece)
    stands = (np.bincount(piece, np.isin(rows, ballot.samples)) > 0) & (sizes >= PARAMETERS.few)
    return list(Groups.by_label(rows, np.where(stands[piece], piece, (sizes * stands).argmax())))


def _naming_columns(ballot: Ballot, weights: Floats) -> tuple[int, ...]:
    """The category whose readings have the most of the vote, if they have enough of it."""
    shares = dict.fromkeys(ballot.readings.columns, 0.0)
    for columns, share in zip(
        ballot.readings.columns, np.bincount(ballot.readings.reading, weights), strict=True
    ):
        shares[columns] += share
    shares[()] = _MINORITY * max(weights.sum(), 1)
    return max(shares, key=shares.__getitem__)


def put_at_home(run: Run, home: Home, membership: Membership, unused: int, is_finished: bool) -> None:
    """Put the samples at home. Labels from `unused` on are free.

    If it `is_finished` by the climb, a home is the groups within it that hold its samples. If not, it
    is as voted, and takes the place of the groups within it.
    """
    nodes, found = membership.nodes, membership.labels.copy()
    sizes = np.bincount(membership.of(home.region.nodes) + 1, minlength=unused + 2)[1:]
    for at, members in enumerate(home.groups):
        held = np.bincount(found[np.searchsorted(nodes, members)] + 1, minlength=unused + 2)[1:]
        held *= 2 * held > sizes
        if held.any() and is_finished:
            samples = np.intersect1d(members, run.samples)
            own = found[np.searchsorted(nodes, samples)]
            own = np.where(held[own] >= _MINORITY * held.max(), own, -1)
            membership.move(samples, np.where(own >= 0, own, own.max() if own.max() >= 0 else held.argmax()))
        else:
            membership.dissolved |= held[:unused] > 0
            membership.move(
                np.setdiff1d(nodes[(held[found] > 0) & (membership.labels == found)], members), -1
            )
            probability = None if is_finished else home.probability_of(members)
            membership.move(members, held.argmax() if held.any() else unused + at, probability)


def as_climbs(run: Run, home: Home) -> Climbs:
    """The homes, measured on the region's links. Past `max_size`, a home keeps its likeliest members."""
    region, limit, kept, strength = home.region, run.query.size_limit, [], [np.empty(0)]
    for members in home.groups:
        rows = region.rows_of(members)
        order = np.lexsort((-home.probability[rows], ~np.isin(members, run.samples)))
        kept.append(rows := np.sort(rows[order[:limit]]))
        links = region.given[rows]
        share = np.ravel(links[:, rows].sum(axis=1)) / np.maximum(np.ravel(links.sum(axis=1)), 1e-300)
        strength.append(share * region.coverage[rows])
    groups, strengths = Groups.of(region.nodes[rows] for rows in kept), np.concatenate(strength)
    probability = np.where(np.isin(groups.items, run.samples), 1, home.probability[np.concatenate(kept)])
    state = np.where(home.groups.sizes > limit, CAPPED, DONE)
    return with_cohesion(run, Climbs(groups, strengths, np.zeros(len(groups)), state, probability))


def with_cohesion(run: Run, climbs: Climbs) -> Climbs:
    """The climbs with their cohesion as their fitness."""
    volume, total = run.graph.degrees(climbs.members.items).volume, run.graph.volume
    return climbs._replace(
        fitness=cohesion(climbs.members.sums(climbs.strength * volume), climbs.members.sums(volume), total)
    )
