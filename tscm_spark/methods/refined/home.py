"""The samples' own group, found from links alone.

No attribute has a say here, so whatever the group then proves to share was not selected for, and an
ordinary test against chance is fair.
"""

import numpy as np

from tscm_spark.algorithms.arrays import Edges, Floats, Groups, Ints, fixed
from tscm_spark.algorithms.climb import DONE, Climbs
from tscm_spark.algorithms.louvain import cohesion
from tscm_spark.algorithms.pagerank import medoid, nearness, separate, visits
from tscm_spark.algorithms.seeds import within_limit
from tscm_spark.algorithms.similarity import product
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run

_FETCHES = 4


def leading_homes(run: Run, homes: Groups) -> Groups:
    """The home that has most of the samples. Without such a one, all of them."""
    has_most = 2 * homes.sums(np.isin(homes.items, run.samples)) > len(run.samples)
    return homes.take(np.flatnonzero(has_most)) if has_most.any() else homes


def find_home(run: Run) -> Climbs:
    """Climb from the nearest few nodes, from twice as many, and so on, and take the most typical end.

    Samples that lie apart get a home each. Links fade with distance, so that a climb cannot run away.
    """
    if not len(run.samples):
        return Climbs.joined([])
    guides = _guides(run)
    nodes, visited = _walk(run, guides)
    near = np.where(np.isin(nodes, np.setdiff1d(run.anchors, guides)), 0, nearness(visited))
    order = np.argsort(-near, kind="stable")[: min(PARAMETERS.near, np.count_nonzero(near))]
    level = np.minimum(near / near[order[: PARAMETERS.near // 16][-1]], 1) ** 0.75

    def faded(rows: Edges) -> Edges:
        rows = rows.where(np.isin(rows.src, nodes) & np.isin(rows.dst, nodes))
        ends = np.minimum(level[np.searchsorted(nodes, rows.src)], level[np.searchsorted(nodes, rows.dst)])
        return rows._replace(weight=product(fixed(ends), rows.weight))

    rule = run.rule._replace(max_size=min(run.query.size_limit, PARAMETERS.local_size))
    seeds = Groups.of(
        within_limit(nodes[order[:size]], guides, rule.max_size)
        for size in PARAMETERS.near >> np.arange(6, 0, -1)
    )
    ends = run.links.climb(seeds, rule, faded).members
    members = ends[_plainest(run, ends)]
    parts = separate(members, visited[np.searchsorted(nodes, members)].argmax(1), run.links.among(members))
    climbs, hubs = settle(run, parts, rule.max_size), np.setdiff1d(run.samples, guides)
    if len(hubs):
        first, *others = climbs.members
        first = within_limit(first, np.union1d(hubs, np.intersect1d(first, guides)), run.query.size_limit)
        climbs = as_they_stand(run, Groups.of([first, *others]))
    return with_cohesion(run, climbs)


def with_cohesion(run: Run, climbs: Climbs) -> Climbs:
    """The climbs with this method's measure as their fitness, in place of the one that they climbed by."""
    volume = run.links.degrees(climbs.members.items).volume
    inside, total = (
        climbs.members.sums(climbs.strength * volume),
        run.graph.all_degrees.volume.sum(dtype=float),
    )
    return climbs._replace(fitness=cohesion(inside, climbs.members.sums(volume), total))


def _guides(run: Run) -> Ints:
    """The samples to search from. A hub's links lead everywhere, so it only joins the others' home."""
    is_hub = run.links.degrees(run.samples).links > min(run.query.max_neighbours, PARAMETERS.local_size)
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
    is_rival = (inward >= 1 - PARAMETERS.cohesion) & (beyond_chance >= 0.9 * beyond_chance[typical])
    rivals = np.append(typical, np.flatnonzero(is_rival))
    return int(rivals[np.argmin(ends.sizes[rivals])])


def settle(run: Run, seeds: Groups, max_size: int) -> Climbs:
    """Climb on the graph as given. A climb that runs away, to the limit or half of all links, is undone."""
    climbs = run.links.climb(seeds, run.rule._replace(max_size=min(max_size, PARAMETERS.local_size)))
    volume = climbs.members.sums(run.links.degrees(climbs.members.items).links)
    return climbs.where((climbs.state == DONE) & (volume < run.counts["edges"]), as_they_stand(run, seeds))


def as_they_stand(run: Run, communities: Groups) -> Climbs:
    """The fitness of these communities, and the strength of their members, on the graph as given."""
    rule = run.rule._replace(max_size=0, anchors=tuple(communities.items.tolist()))
    climbs = run.links.climb(communities, rule)
    return climbs._replace(state=np.where(communities.sizes < run.query.size_limit, DONE, climbs.state))


def _walk(run: Run, samples: Ints) -> tuple[Ints, Floats]:
    """Walk from the samples on a region that grows by its most visited nodes, a bounded number of times."""
    run.warn_of_odd(samples)
    opened = samples
    for _ in range(_FETCHES):
        rows = run.links.rows(opened, run.query.max_neighbours)
        nodes = np.union1d(opened, rows.dst)
        visited = visits(nodes, run.links.degrees(nodes).volume, rows, samples)
        order = nodes[np.argsort(-nearness(visited), kind="stable")]
        if np.isin(order[: PARAMETERS.near // 2], opened).all():
            break
        opened = np.union1d(opened, order[: 2 * PARAMETERS.near])
    return nodes, visited
