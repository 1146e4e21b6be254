"""The samples' own group: the set of nodes with the best expected F1 under the vote."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from tscm_spark.algorithms.arrays import Floats, Groups, Ints
from tscm_spark.algorithms.climb import CAPPED, DONE, Climbs
from tscm_spark.algorithms.louvain import cohesion
from tscm_spark.algorithms.sampling import stratified
from tscm_spark.methods.refined.membership import Membership
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.readings import readings_of
from tscm_spark.methods.refined.region import REGION_NODES, Region, is_small
from tscm_spark.methods.refined.vote import Ballot, best_cut
from tscm_spark.methods.run import Run

_MINORITY = 0.25
"""A share of the samples, or of the vote, that is too large to pass over."""


@dataclass(frozen=True)
class Home:
    ballot: Ballot
    weights: Floats
    """The posterior of each group of the readings."""
    probability: Floats
    """For each node of the region."""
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
        """Whether it fills so much of the region that it may go on outside."""
        return not self.region.is_closed and 2 * len(self.groups.items) > len(self.region.nodes)


def find_home(run: Run) -> Home:
    guides = _guides(run)
    readings = readings_of(run, guides)
    region, asked = readings.region, run.statistics.column_of(run.steering.asked)
    ballot = Ballot(
        readings, region.rows_of(guides), region.rows_of(run.counter_examples), asked, run.query.resolution
    )
    weights = ballot.posterior()
    probability = ballot.probability(weights)
    columns = _naming_columns(ballot, weights)
    if columns:  # Home is then what those columns' readings make it.
        named = weights * np.array([each == columns for each in readings.columns])[readings.reading]
        named *= weights.sum() / named.sum()
        homes = _homes(ballot, named, ballot.probability(named))
    else:
        homes = _homes(ballot, weights, probability)
    others = np.setdiff1d(region.rows_of(run.samples), ballot.samples)
    hubs = others[run.graph.degrees(region.nodes[others]).links > run.query.max_neighbours]
    homes = [np.union1d(homes[0], hubs), *(np.setdiff1d(rows, hubs) for rows in homes[1:])]
    groups = Groups.of(region.nodes[rows] for rows in homes)
    return Home(ballot, weights, probability, groups, columns)


def _guides(run: Run) -> Ints:
    """The samples that vote. A hub's links lead everywhere, so it only joins the others' home."""
    is_hub = run.graph.degrees(run.samples).links > run.query.max_neighbours
    if not is_hub.all():
        run.warn_of(
            run.samples[is_hub], "has too many neighbours to point to one group, so the other samples do"
        )
    guides = run.samples if is_hub.all() else run.samples[~is_hub]
    guides = guides if is_small(run) else guides[stratified(len(guides), REGION_NODES // 8)]
    run.warn_of_odd(guides)
    return guides


def _homes(ballot: Ballot, weights: Floats, probability: Floats) -> list[Ints]:
    """The best cut, parted among the samples that the vote does not keep together."""
    members, links, samples = ballot.readings.members, ballot.readings.links, ballot.samples
    cut = best_cut(probability)
    is_near = np.isin(samples, cut) | (links[samples] @ np.bincount(cut, minlength=len(probability)) > 0)
    is_stray = ~np.isin(samples, cut) & (len(samples) * _MINORITY > 1)
    left, given_anchor, mates = samples[~is_stray], [], []
    while len(left):
        anchor = left[probability[left].argmax()]
        given = weights * members[[anchor]].toarray()[0]
        given_anchor.append(members @ (given / max(given.sum(), 1e-300)))
        is_mate = (given_anchor[-1][left] >= _MINORITY) | (left == anchor)
        is_mate |= ~np.isin(left, cut) & np.isin(left, samples[is_near])
        mates.append(left[is_mate])
        left = left[~is_mate]
    if not mates:
        return [np.union1d(cut, samples[:1])]
    owner = np.full(len(probability), -1)
    for at, (rows, given) in enumerate(zip(mates, given_anchor, strict=True)):
        if not np.isin(rows, cut).any():  # One of a few samples is far from the rest.
            owner[best_cut(given)] = at if given.any() else -1
    owner[cut] = np.argmax([given[cut] for given in given_anchor], axis=0)
    owner[ballot.counter_examples] = -1
    for at, rows in enumerate(mates):
        owner[rows] = at
    homes = [part for at in range(len(mates)) for part in _connected(ballot, np.flatnonzero(owner == at))]
    return sorted(homes, key=lambda rows: -np.isin(samples, rows).sum())


def _connected(ballot: Ballot, rows: Ints) -> list[Ints]:
    """Samples that no path within a home joins have a home each. Stray pieces stay with the largest."""
    piece = connected_components(ballot.readings.links[rows][:, rows], directed=False)[1]
    sizes = np.bincount(piece)
    stands = (np.bincount(piece, np.isin(rows, ballot.samples)) > 0) & (sizes >= PARAMETERS.few)
    return list(Groups.by_label(rows, np.where(stands[piece], piece, (sizes * stands).argmax())))


def _naming_columns(ballot: Ballot, weights: Floats) -> tuple[int, ...]:
    """The categories whose readings have the most of the vote, if they have enough of it."""
    readings, shares = ballot.readings, dict[tuple[int, ...], float]()
    categories = {readings.columns[at][0] for at in np.unique(readings.reading[readings.prior > 1])}
    for columns, share in zip(readings.columns, np.bincount(readings.reading, weights), strict=True):
        if categories.issuperset(columns):
            shares[columns] = shares.get(columns, 0) + share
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
