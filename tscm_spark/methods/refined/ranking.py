"""How sure the answer is: each node's probability, the F1 to expect of home, and each sample's verdict."""

import numpy as np
from scipy.special import expit

from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.methods import attribute_names
from tscm_spark.methods.refined.home import Home
from tscm_spark.methods.refined.shared import Value
from tscm_spark.methods.refined.vote import STRAY_RATES
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Belief, Rival

LEAST_PROBABILITY = 0.01
MOST_FETCHED = 10_000
"""The ranked nodes outside the region whose links are fetched for a reason."""
_DIGITS = 6


def belief_of(
    run: Run, home: Home, homes: Climbs, found: Climbs, rivals: list[Rival], values: list[Value]
) -> Belief:
    """`found` are all the communities, which an audience takes in when the region has too few nodes."""
    region, members = home.region, homes.members.items
    nodes = np.union1d(np.union1d(region.nodes, members), run.samples)
    probability, left_out = np.zeros((2, len(nodes)))
    at = np.searchsorted(nodes, members)
    probability[at], left_out[at] = (
        each[homes.members.owners] * homes.probabilities for each in _meant(run, home, homes)
    )
    # A home that no voting sample is in keeps the probability that the climb and its own samples give it.
    is_voted = homes.members.sums(np.isin(members, home.groups.items)) > 0
    rows = np.flatnonzero(~np.isin(region.nodes, members[~is_voted[homes.members.owners]]))
    at = np.searchsorted(nodes, region.nodes[rows])
    probability[at], left_out[at] = home.probability[rows], home.left_out[rows]
    is_sample = np.isin(nodes, run.samples)
    probability[is_sample & np.isin(nodes, members)] = 1
    confidence, overall = (
        2 * probability[np.isin(nodes, some)].sum() / (len(some) + probability.sum())
        for some in (members, found.members.items)
    )

    probability = probability.round(_DIGITS)
    order = np.lexsort((~is_sample, -probability))
    order = order[~np.isin(nodes[order], run.counter_examples)]
    if (audience := run.query.audience) is None:
        order = order[probability[order] >= LEAST_PROBABILITY]
        ranked, chances = nodes[order], probability[order]
    else:
        order = order[~is_sample[order]]
        beyond = found.members.items[~np.isin(found.members.items, nodes)]
        ranked = np.append(nodes[order], beyond)[:audience]
        chances = np.append(probability[order], np.zeros(len(beyond)))[:audience]
    reasons = _reasons(run, home, ranked, members, values)
    return Belief(
        ranked,
        chances,
        reasons,
        left_out[is_sample].round(_DIGITS),
        round(float(confidence), 3),
        rivals,
        overall > confidence,
    )


def _meant(run: Run, home: Home, homes: Climbs) -> tuple[Floats, Floats]:
    """That each home is one that the samples were drawn from, by their count in it; and so with one fewer.

    The count is Poisson, at the rate of the home of the median sample, or else at that of strays.
    """
    groups, samples, nodes = homes.members, len(run.samples), run.statistics.nodes
    count = groups.sums(np.isin(groups.items, run.samples))
    inside = np.median(np.repeat(count / groups.sizes, count.astype(np.int64)))
    outside = STRAY_RATES[1] * samples / nodes
    log_odds = (
        np.log(samples / inside / nodes)
        + count * np.log(inside / outside)
        - groups.sizes * (inside - outside)
    )
    voted = home.probability[np.setdiff1d(home.region.rows_of(home.groups.items), home.ballot.samples)]
    most = voted.mean() if len(voted) else 1
    return most * expit(log_odds), most * expit(log_odds - np.log(inside / outside))


def _reasons(run: Run, home: Home, ranked: Ints, members: Ints, values: list[Value]) -> list[str | None]:
    """Such as "7 of 9 links to members; plan = pro"."""
    region = home.region
    fetched = np.sort(ranked[~np.isin(ranked, region.nodes)][:MOST_FETCHED])
    nodes, inward = np.union1d(region.nodes, fetched), region.given.sign() @ np.isin(region.nodes, members)
    to_members = np.zeros(len(nodes), np.int64)
    to_members[np.searchsorted(nodes, region.nodes)] = inward
    blocks = [region.block]
    if len(fetched):
        to_members += np.bincount(
            np.searchsorted(nodes, run.graph.rows(fetched, members).src), minlength=len(nodes)
        )
        blocks.append(run.block(fetched))
    explained = ranked[np.isin(ranked, nodes)]
    block, links = Block.joined(blocks).of(explained), run.graph.degrees(nodes).links
    at = np.searchsorted(nodes, explained)
    parts = [
        [f"{inside:,} of {every:,} link{'s' * (every != 1)} to members"]
        for inside, every in zip(to_members[at].tolist(), links[at].tolist(), strict=True)
    ]
    for value in [value for value in values if not run.catalog.is_dimension[value.column]][:3]:
        clause = attribute_names.clause(run.catalog, value.attribute, value.low, value.high)
        for row in np.flatnonzero(value.held_in(block)).tolist():
            parts[row].append(clause)
    text = dict(zip(explained.tolist(), map("; ".join, parts), strict=True))
    return [text.get(node) for node in ranked.tolist()]
