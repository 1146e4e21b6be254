"""`explore` by the default method: each group of a node, whole, and what it shares."""

from collections.abc import Callable, Sequence

import numpy as np

from tscm_spark.algorithms.agreement import MISSING, ranks
from tscm_spark.algorithms.arrays import Flags, Groups, Ints
from tscm_spark.algorithms.attributes import CATEGORICAL, NUMERIC, Subspace
from tscm_spark.algorithms.climb import DONE, Climbs
from tscm_spark.algorithms.enrichment import measure
from tscm_spark.algorithms.seeds import within_limit
from tscm_spark.methods.communities import Communities
from tscm_spark.methods.refined import traits
from tscm_spark.methods.refined.evidence_table import evidence_table
from tscm_spark.methods.refined.focus import Decision, choose_focus
from tscm_spark.methods.refined.groups import Grouping, Partition
from tscm_spark.methods.refined.home import find_home, with_cohesion
from tscm_spark.methods.refined.membership import Membership, distinctness
from tscm_spark.methods.refined.shared import Value, significant
from tscm_spark.methods.refined.theme import rocchio
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus, Found

_MOST_EXPLORED = 50
_MOST_READINGS = 5
"""Each value that is followed to its whole group costs a search of the graph."""
_LEAST_SHARE = 1e-3
_LARGEST_CIRCLE = 1_024
Climber = Callable[[Run, Sequence[Grouping]], list[Partition]]


def explore(run: Run, partitions_for: Climber) -> list[Found]:
    """A group shows as a reading by one of the node's values, or as a community among its neighbours."""
    with run.stage("subspace"):
        circles, named = _circles(run), _named_groups(run)
        run.block(circles.members.items)  # one fetch
        decisions = [choose_focus(run, Groups.of([circle])) for circle in circles.members]
    with run.stage("expand"):
        found = _whole_groups(run, named, partitions_for)
        for at, decision in enumerate(decisions):
            circle = circles.take(np.array([at]))
            if all(_overlap(circle, climb) <= 0.5 for _, climb in found):
                found.append((decision, circle))
        return [_with_subspace(run, decision, climb) for decision, climb in found]


def _named_groups(run: Run) -> list[tuple[Decision, Ints]]:
    """The node's group in each reading by a column that has a part of the vote, with its focus."""
    home, found = find_home(run), []
    readings, posterior = home.vote.readings, home.posterior * (home.vote.readings.by == "column")
    for group in np.argsort(-posterior, kind="stable")[:_MOST_READINGS]:
        if posterior[group] >= _LEAST_SHARE:
            members = home.region.nodes[readings.members[:, [group]].toarray()[:, 0] >= 0.5]
            members = np.union1d(members, run.samples)
            found.append((choose_focus(run, Groups.of([members]), readings.column[group]), members))
    return [(decision, members) for decision, members in found if decision.is_named]


def _overlap(first: Climbs, second: Climbs) -> float:
    """The share of the first's members that the second has."""
    return float(np.isin(first.members.items, second.members.items).mean())


def _circles(run: Run) -> Climbs:
    """Each neighbourhood community climbs without the node, whose links would tie its groups together."""
    (communities,) = run.neighbourhoods()
    largest = communities.take(np.argsort(-communities.sizes, kind="stable")[:_MOST_EXPLORED])
    if len(communities) > len(largest):
        run.warn(f"Of {len(communities):,} neighbourhood communities, the {len(largest)} largest were used.")
    room = run.query.size_limit - 1
    seeds = Groups.of(
        within_limit(np.setdiff1d(each, run.anchors), run.samples[:0], room) for each in largest
    )
    ends = Groups.of(np.union1d(end, run.samples) for end in _climbed(run, seeds, room).members)
    return with_cohesion(run, _measured(run, ends))


def _climbed(run: Run, seeds: Groups, max_size: int) -> Climbs:
    """Climb on the graph as given. A climb that reaches the limit or half of the volume is undone."""
    climbs = run.links.climb(seeds, run.rule._replace(max_size=min(max_size, _LARGEST_CIRCLE)))
    volume = climbs.members.sums(run.links.degrees(climbs.members.items).links)
    return climbs.where((climbs.state == DONE) & (volume < run.counts["edges"]), _measured(run, seeds))


def _measured(run: Run, communities: Groups) -> Climbs:
    """The fitness of these communities, and the strength of their members, on the graph as given."""
    rule = run.rule._replace(max_size=0, anchors=tuple(communities.items.tolist()))
    climbs = run.links.climb(communities, rule)
    return climbs._replace(state=np.where(communities.sizes < run.query.size_limit, DONE, climbs.state))


def _whole_groups(
    run: Run, starts: list[tuple[Decision, Ints]], partitions_for: Climber
) -> list[tuple[Decision, Climbs]]:
    """For each focus, the graph's group with its values that the node is linked to, if it is cohesive."""
    if not starts or (run.steering.given and run.steering.given.in_theme.any()):
        return []
    groupings = [
        Grouping(traits.agreement_of(run, traits.calibrated(run, Groups.of([nodes]), each.attributes)))
        for each, nodes in starts
    ]
    (_, neighbours, weight), found = run.links.rows(run.samples, run.query.max_neighbours), []
    for (decision, _), partition in zip(starts, partitions_for(run, groupings), strict=True):
        membership, wanted = Membership(run, partition, neighbours), _has_values(partition, decision.values)
        links = np.bincount(membership.of(neighbours) + 1, weight, len(wanted) + 1)[1:] * wanted
        if not links.any():
            continue
        membership.move(run.samples, group := links.argmax())
        membership.move(membership.nodes[membership.labels != group], -1)
        membership.dissolved = np.arange(len(wanted)) != group
        community, _ = membership.communities(are_known=True)
        if distinctness(community, community.take(run.samples[:0]))[0] >= 0.5:
            found.append((decision, community.known))
    return found


def _has_values(partition: Partition, values: list[Value]) -> Flags:
    """Whether each group has all of these values."""
    agreement, centres = partition.agreement, partition.centres
    holds, is_free = np.full(len(centres), bool(values)), np.isin(agreement.kind, (NUMERIC, CATEGORICAL))
    for value in values:
        for slot in np.flatnonzero((agreement.attributes == value.attribute) & is_free):
            ends = np.array([value.low, value.high])
            low, high = ranks(agreement.quantiles[slot], ends) if agreement.kind[slot] == NUMERIC else ends
            holds &= (centres[:, slot] != MISSING) & (centres[:, slot] >= low) & (centres[:, slot] <= high)
    return holds


def _with_subspace(run: Run, decision: Decision, climb: Climbs) -> Found:
    """A community's match is how fully it agrees on its own subspace."""
    community, given, attributes = climb.members, run.steering.given, decision.attributes
    block, in_theme = run.block(community.items), attributes[:0]
    if given:
        subspace, in_theme = given.subspace, given.subspace.attributes[given.in_theme]
    elif len(attributes):
        subspace = Subspace.of(
            attributes, measure(run.population, block, community, attributes).agreement[0] + 1e-9
        )
    else:
        attributes, weights = rocchio(run, block)
        keep = significant(
            measure(run.population, block, community, attributes, as_held=True).p_value[0],
            int(run.steering.allowed.sum()),
        )
        subspace, in_theme = Subspace.of(attributes[keep], weights[keep]), attributes[keep]
    subspace = run.steering.with_required(subspace)
    is_theme = np.isin(subspace.attributes, in_theme)
    agreement = measure(run.population, block, community, subspace.attributes, as_held=is_theme).agreement[0]
    evidence = evidence_table(run, decision, subspace.attributes, is_theme)
    focus = Focus(
        subspace,
        community.items,
        np.where(is_theme, "theme", "trait"),
        agreement,
        agreement * np.nan,
        evidence,
    )
    return Found(focus, Communities.of(climb), np.array([agreement @ subspace.weights]))
