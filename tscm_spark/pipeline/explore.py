"""The communities around one node, each with a subspace of its own (the paper's section 3.4)."""

import numpy as np

from tscm_spark.algorithms.climb import Climbs
from tscm_spark.algorithms.redundancy import diverse
from tscm_spark.engines.base import Graph
from tscm_spark.engines.lockstep import Lockstep
from tscm_spark.methods import paper
from tscm_spark.methods.communities import Communities
from tscm_spark.methods.refined import explore as refined
from tscm_spark.methods.run import Run
from tscm_spark.pipeline.answer import Answer
from tscm_spark.pipeline.explain import explain
from tscm_spark.pipeline.groups import partitions_for
from tscm_spark.pipeline.select import ruled_out
from tscm_spark.pipeline.values import have_required_values
from tscm_spark.progress import Clock
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.query import QuerySettings


def explore(
    graph: Graph,
    node: str,
    query: QuerySettings,
    engine: EngineSettings,
    clock: Clock,
    lockstep: Lockstep | None = None,
) -> Answer:
    graph.check(engine)
    run = Run(graph, (node,), "node", query, engine, clock, lockstep)
    found = paper.explore(run) if query.method == "paper" else refined.explore(run, partitions_for)
    with run.stage("select"):
        climbs = Climbs.joined([each.communities.known for each in found])
        match = np.concatenate([each.match for each in found])
        candidates = diverse(climbs.members, np.argsort(-climbs.fitness, kind="stable"), query.beta)
        allowed = candidates[~ruled_out(run, climbs.members)[candidates]]
        valued = allowed[have_required_values(run, Communities.of(climbs))[allowed]]
        kept = valued[match[valued] >= (query.min_match or 0)]
        kept = kept[np.argsort(-match[kept], kind="stable")][: query.top]
        run.counts.update(seeds=len(found), candidates=len(candidates), left_out=len(candidates) - len(kept))
        if not len(allowed):
            run.warn(
                "Every community around the node was left out, as each holds a counter-example or half of "
                f"one's neighbours. Name other {spelled('counter_examples')}, or none."
            )
        elif not len(valued):
            run.warn(f"No community around the node has the values in {spelled('require')}. Name others.")
        elif not len(kept):
            which = "" if len(allowed) == len(candidates) else " that no counter-example rules out"
            best = np.floor(100 * match[valued].max()) / 100  # So that a cut at this figure keeps it.
            run.warn(
                f"Every community around the node was left out; the best{which} has a match of {best:.2f}. "
                f"Lower {spelled('min_match')}."
            )
    with run.stage("explain"):
        return explain(run, "explore", [found[index] for index in kept])
