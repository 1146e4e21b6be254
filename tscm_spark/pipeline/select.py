"""Which of the climbs are returned, and in what order."""

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.arrays import Flags, Floats, Groups, Ints
from tscm_spark.algorithms.redundancy import diverse
from tscm_spark.methods.communities import Communities
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus, Found, Search
from tscm_spark.pipeline.values import have_required_values, have_values_of

_LIKE = 0.5
"""A home that matches this well is the measure of the others, and its match is 1."""


def choose(run: Run, search: Search, candidates: Communities) -> Found:
    """Keep the homes, which come first. Of the rest, drop the redundant, then those that do not match."""
    query, homes, match = run.query, len(search.homes.members), search.match(candidates)
    order = np.append(np.arange(homes), homes + np.argsort(-candidates.known.fitness[homes:], kind="stable"))
    kept = order[(order < homes) | np.isin(order, diverse(candidates.known.members, order, query.beta))]
    does_match = (match >= search.least_match)[kept]
    communities, match, is_fixed = candidates.take(kept), match[kept], kept < homes

    is_unlike, is_small = is_fixed & (match < _LIKE), communities.sizes < PARAMETERS.few
    for some, what in (
        (is_small, "is too small to judge"),
        (~is_small, "does not share the focus. It is returned only because it is home"),
    ):
        members = communities.known.members.take(np.flatnonzero(is_unlike & some)).items
        run.warn_of(np.intersect1d(members, run.samples), f"is in a community that {what}")
    match[is_fixed & ~is_unlike] = 1
    wanted = is_fixed | (does_match & ~ruled_out(run, communities.known.members))
    wanted[wanted] = _by_values(run, search.focus, communities.take(np.flatnonzero(wanted)), is_fixed[wanted])
    order = ranked(run, communities, match, wanted)
    run.counts.update(candidates=len(match), left_out=len(match) - len(order))
    return Found(search.focus, communities.take(order).gathered(run), match[order])


def _by_values(run: Run, focus: Focus, communities: Communities, is_fixed: Flags) -> Flags:
    """Whether each community stays under the values of `require` and `like`."""
    stays = have_required_values(run, communities)
    if (is_fixed & ~stays).any():
        run.warn("A home community lacks a required value. It is returned only because it is home.")
    if run.query.like == "values":
        is_home = is_fixed if is_fixed.any() else communities.hold(run.samples)
        homes = communities.known.members.take(np.flatnonzero(is_home))
        stays &= is_home | have_values_of(run, focus, homes or Groups.of([run.samples]), communities)
    return is_fixed | stays


def ranked(run: Run, communities: Communities, match: Floats, wanted: Flags) -> Ints:
    """The wanted communities by falling match, cut to `top` but for those that hold a sample."""
    is_home = communities.hold(run.samples)
    order = np.lexsort((-communities.sizes, ~is_home, -match))
    order = order[wanted[order]]
    room = len(order) if run.query.top is None else run.query.top - is_home[order].sum()
    return order[is_home[order] | (np.cumsum(~is_home[order]) <= room)]


def ruled_out(run: Run, communities: Groups) -> Flags:
    """Whether each community is a counter-example's: it holds one, or half of one's neighbours."""
    if not len(run.counter_examples):
        return np.zeros(len(communities), np.bool_)
    nodes = np.unique(communities.items)
    rows = run.links.rows(run.counter_examples, run.query.max_neighbours)
    is_member, owner = np.isin(rows.dst, nodes), np.searchsorted(run.counter_examples, rows.src)
    places = np.searchsorted(nodes, communities.items)
    membership = sparse.csr_array(
        (np.ones(len(places)), places, communities.starts), (len(communities), len(nodes))
    )
    ends = np.searchsorted(nodes, rows.dst[is_member]), owner[is_member]
    neighbours = sparse.csr_array((np.ones(is_member.sum()), ends), (len(nodes), len(run.counter_examples)))
    held = sparse.coo_array(membership @ neighbours)
    found = communities.sums(np.isin(communities.items, run.counter_examples)) > 0
    found[held.row[2 * held.data >= np.bincount(owner)[held.col]]] = True
    return found
