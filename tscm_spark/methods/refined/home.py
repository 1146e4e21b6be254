"""The samples' own group, found from links alone.

No attribute has a say here, so whatever the group then proves to share was not selected for, and an
ordinary test against chance is fair.
"""

from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.arrays import Edges, Floats, Groups, Ints, fixed
from tscm_spark.algorithms.climb import DONE, Climbs
from tscm_spark.algorithms.pagerank import medoid, nearness, separate, visits
from tscm_spark.algorithms.seeds import within_limit
from tscm_spark.algorithms.similarity import product
from tscm_spark.methods.run import Run

_FETCHES = 4
_NEAR = 256
_SEED_SIZES = (4, 8, 16, 32, 64, 128)
_FULL_WEIGHT = 16
"""The nearest nodes, whose edges count in full. Farther ones fade, so a climb cannot run away."""
_FADING = 0.75
_WELL_APART, _NEARLY = 0.7, 0.9
_LARGEST = 1_000
"""The size limit of climbs on the driver. A larger home reaches its full size in the expansion stage."""


class Home(NamedTuple):
    climbs: Climbs
    """One community, or one for each cluster of samples if they lie apart. Every sample is in one."""
    near: Ints
    """The nodes nearest to the samples, sorted."""
    closeness: Floats
    """What each of them counts for. The sum is 1."""
    samples: Ints
    has_hub: bool = False

    @property
    def members(self) -> Ints:
        return np.unique(self.climbs.members.items)

    @property
    def leading(self) -> Groups:
        """The community that has most of the samples. Without such a one, all of them."""
        homes = self.climbs.members
        has_most = 2 * homes.sums(np.isin(homes.items, self.samples)) > len(self.samples)
        return homes.take(np.flatnonzero(has_most)) if has_most.any() else homes


def find_home(run: Run) -> Home:
    """Climb from the nearest few nodes, from twice as many, and so on, and take the most typical end."""
    if not len(run.samples):
        return Home(Climbs.joined([]), run.samples, np.empty(0), run.samples)
    guides = _guides(run)
    nodes, visited = _walk(run, guides)
    near = np.where(np.isin(nodes, np.setdiff1d(run.anchors, guides)), 0, nearness(visited))
    order = np.argsort(-near, kind="stable")[: min(_NEAR, np.count_nonzero(near))]
    level = np.minimum(near / near[order[:_FULL_WEIGHT][-1]], 1) ** _FADING

    def faded(rows: Edges) -> Edges:
        rows = rows.where(np.isin(rows.src, nodes) & np.isin(rows.dst, nodes))
        ends = np.minimum(level[np.searchsorted(nodes, rows.src)], level[np.searchsorted(nodes, rows.dst)])
        return rows._replace(weight=product(fixed(ends), rows.weight))

    rule = run.anchored_rule._replace(max_size=min(run.query.max_size, _LARGEST))
    seeds = Groups.of(within_limit(nodes[order[:size]], guides, rule.max_size) for size in _SEED_SIZES)
    ends = run.links.climb(seeds, rule, faded).members
    members = ends[_plainest(run, ends)]
    parts = separate(members, visited[np.searchsorted(nodes, members)].argmax(1), run.links.among(members))
    climbs, hubs = settle(run, parts, rule.max_size), np.setdiff1d(run.samples, guides)
    if len(hubs):
        first, *others = climbs.members
        first = within_limit(first, np.union1d(hubs, np.intersect1d(first, guides)), run.query.max_size)
        climbs = as_they_stand(run, Groups.of([first, *others]))
    closeness = np.sqrt(near[np.sort(order)])
    return Home(climbs, nodes[np.sort(order)], closeness / closeness.sum(), run.samples, len(hubs) > 0)


def _guides(run: Run) -> Ints:
    """The samples to search from. A hub's links lead everywhere, so it only joins the others' home."""
    is_hub = run.links.degrees(run.samples).links > min(run.query.max_neighbours, _LARGEST)
    if is_hub.all():
        return run.samples
    run.warn_of(run.samples[is_hub], "has too many neighbours to point to one group, so the other samples do")
    return run.samples[~is_hub]


def _plainest(run: Run, ends: Groups) -> int:
    """The most typical end, unless a smaller one is well apart too: a large seed can span small groups."""
    links = run.links.degrees(ends.items).links
    volume = ends.sums(links)
    inward = ends.sums(as_they_stand(run, ends).strength * links) / np.maximum(volume, 1)
    beyond_chance = inward - volume / (2 * run.counts["edges"])
    typical = medoid(ends)
    is_rival = (inward >= _WELL_APART) & (beyond_chance >= _NEARLY * beyond_chance[typical])
    rivals = np.append(typical, np.flatnonzero(is_rival))
    return int(rivals[np.argmin(ends.sizes[rivals])])


def settle(run: Run, seeds: Groups, max_size: int) -> Climbs:
    """Climb on the graph as given. A climb that runs away, to the limit or half of all links, is undone."""
    climbs = run.links.climb(seeds, run.anchored_rule._replace(max_size=min(max_size, _LARGEST)))
    volume = climbs.members.sums(run.links.degrees(climbs.members.items).links)
    return climbs.where((climbs.state == DONE) & (volume < run.counts["edges"]), as_they_stand(run, seeds))


def as_they_stand(run: Run, communities: Groups) -> Climbs:
    """The fitness of these communities, and the strength of their members, on the graph as given."""
    rule = run.anchored_rule._replace(max_size=0, anchors=tuple(communities.items.tolist()))
    climbs = run.links.climb(communities, rule)
    return climbs._replace(state=np.where(communities.sizes < run.query.max_size, DONE, climbs.state))


def _walk(run: Run, samples: Ints) -> tuple[Ints, Floats]:
    """Walk from the samples on a region that grows by its most visited nodes, a bounded number of times."""
    run.warn_of_odd(samples)
    opened = samples
    for _ in range(_FETCHES):
        rows = run.links.rows(opened, run.query.max_neighbours)
        nodes = np.union1d(opened, rows.dst)
        visited = visits(nodes, run.links.degrees(nodes).volume, rows, samples)
        order = nodes[np.argsort(-nearness(visited), kind="stable")]
        if np.isin(order[: _NEAR // 2], opened).all():
            break
        opened = np.union1d(opened, order[: 2 * _NEAR])
    return nodes, visited
