"""Which of the climbs are returned, and in what order."""

import numpy as np

from tscm_spark.algorithms.arrays import Flags, Floats, Groups, Ints
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.algorithms.redundancy import diverse
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus, Found, Search
from tscm_spark.pipeline.values import have_required_values, have_values_of

_LIKE = 0.5
"""A home that matches this well is the measure of the others, and its match is 1."""


def choose(run: Run, search: Search, climbs: Climbs) -> Found:
    """Keep the homes. Of the rest, drop the redundant, then those that do not match."""
    query, homes = run.query, search.homes
    climbs, fixed = Climbs.joined([homes, climbs]), np.arange(len(homes.members))
    match = search.match(climbs)
    order = np.append(fixed, len(fixed) + np.argsort(-climbs.fitness[len(fixed) :], kind="stable"))
    kept = order[np.isin(order, np.append(fixed, diverse(climbs.members, order, query.beta)))]
    climbs, match, is_fixed = climbs.take(kept), match[kept], kept < len(fixed)

    is_unlike = is_fixed & (match < _LIKE)
    is_small = climbs.members.sizes < PARAMETERS.few
    run.warn_of(
        np.intersect1d(climbs.members.take(np.flatnonzero(is_unlike & is_small)).items, run.samples),
        "is in a community that is too small to judge",
    )
    run.warn_of(
        np.intersect1d(climbs.members.take(np.flatnonzero(is_unlike & ~is_small)).items, run.samples),
        "is in a community that does not share the focus. It is returned only because it is home",
    )
    match[is_fixed & ~is_unlike] = 1
    wanted = is_fixed | ((match >= query.least_match) & ~shunned(run, climbs.members))
    wanted[wanted] = _by_values(
        run, search.focus, climbs.members.take(np.flatnonzero(wanted)), is_fixed[wanted]
    )
    order = ranked(run, climbs, match, wanted)
    run.counts.update(candidates=len(match), left_out=len(match) - len(order))
    return Found(search.focus, climbs.take(order), match[order])


def _by_values(run: Run, focus: Focus, communities: Groups, is_fixed: Flags) -> Flags:
    """Whether each community stays under the values of `require` and `like`."""
    stays = have_required_values(run, communities)
    if (is_fixed & ~stays).any():
        run.warn("A home community lacks a required value. It is returned only because it is home.")
    if run.query.like == "values":
        is_home = is_fixed if is_fixed.any() else holds(communities, run.samples)
        homes = communities.take(np.flatnonzero(is_home)) if is_home.any() else Groups.of([run.samples])
        stays &= is_home | have_values_of(run, focus, homes, communities)
    return is_fixed | stays


def ranked(run: Run, climbs: Climbs, match: Floats, wanted: Flags) -> Ints:
    """The wanted communities by falling match, cut to `top` but for those that hold a sample."""
    is_home = holds(climbs.members, run.samples)
    order = np.lexsort((-climbs.members.sizes, ~is_home, -match))
    order = order[wanted[order]]
    room = len(order) if run.query.top is None else run.query.top - is_home[order].sum()
    return order[is_home[order] | (np.cumsum(~is_home[order]) <= room)]


def shunned(run: Run, communities: Groups) -> Flags:
    """Whether each community is a counter-example's: it holds one, or half of one's neighbours."""
    found = holds(communities, run.counter_examples)
    rows = run.links.rows(run.counter_examples, run.query.max_neighbours)
    for neighbours in Groups.by_label(rows.dst, rows.src):
        found |= 2 * communities.sums(np.isin(communities.items, neighbours)) >= len(neighbours)
    return found


def holds(communities: Groups, nodes: Ints) -> Flags:
    """Whether each community has any of the nodes."""
    return communities.sums(np.isin(communities.items, nodes)) > 0
