"""The communities around one node, and what each of them shares."""

import numpy as np

from tscm_spark.algorithms import themes, traits
from tscm_spark.algorithms.arrays import Groups
from tscm_spark.algorithms.attributes import Subspace
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.algorithms.enrichment import measure
from tscm_spark.algorithms.seeds import within_limit
from tscm_spark.methods.refined.evidence import traits_of
from tscm_spark.methods.refined.home import as_they_stand, settle
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus, Found

_MOST_EXPLORED = 50


def explore(run: Run) -> list[Found]:
    """Each neighbourhood community climbs without the node, whose links would tie its groups together."""
    with run.stage("expand"):
        (communities,) = run.neighbourhoods()
        largest = communities.take(np.argsort(-communities.sizes, kind="stable")[:_MOST_EXPLORED])
        if len(communities) > len(largest):
            run.warn(
                f"Of {len(communities):,} neighbourhood communities, the {len(largest)} largest were used."
            )
        room = run.query.max_size - 1
        seeds = Groups.of(
            within_limit(np.setdiff1d(each, run.anchors), run.samples[:0], room) for each in largest
        )
        ends = settle(run, seeds, room).members
        climbs = as_they_stand(run, Groups.of(np.union1d(end, run.samples) for end in ends))
    with run.stage("subspace"):
        run.block(np.append(ends.items, run.anchors))  # one fetch
        return [_explained(run, climbs.take(np.array([index]))) for index in range(len(ends))]


def _explained(run: Run, climb: Climbs) -> Found:
    """A community's match is how fully it agrees on its own subspace."""
    community, given = climb.members, run.steering.given
    block, role = run.block(community.items), "trait"
    subspace = given.subspace if given else traits_of(run, community).traits
    if not len(subspace.attributes):
        vectors = themes.Vectors(run.population, run.steering.allowed)
        attributes, weights = themes.leading(np.asarray(vectors.of(block).mean(0)).ravel() - vectors.centre)
        p_values = measure(run.population, block, community, attributes, as_held=True).p_value[0]
        keep = traits.significant(p_values, tested=int(run.steering.allowed.sum()))
        subspace, role = Subspace.of(attributes[keep], weights[keep]), "theme" if keep.any() else role
    subspace = run.steering.with_required(subspace)
    agreement = measure(
        run.population, block, community, subspace.attributes, as_held=role == "theme"
    ).agreement
    return Found(
        Focus(subspace, community.items, role, agreement[0]), climb, (agreement * subspace.weights).sum(1)
    )
