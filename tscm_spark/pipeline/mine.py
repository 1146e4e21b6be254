"""The paper's algorithm 1. Each stage has a file of its own beside this one."""

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from tscm_spark.engines.base import Graph
from tscm_spark.engines.lockstep import Lockstep
from tscm_spark.methods.communities import Communities
from tscm_spark.methods.paper import PaperSearch
from tscm_spark.methods.refined.home import as_climbs, find_home
from tscm_spark.methods.refined.search import RefinedSearch
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Found, Search
from tscm_spark.pipeline import backbone, expand, groups, reweigh, seeds, select, subspace
from tscm_spark.pipeline.answer import Answer
from tscm_spark.pipeline.explain import explain
from tscm_spark.progress import Clock
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.query import QuerySettings


def mine(
    graph: Graph,
    samples: Sequence[str],
    query: QuerySettings,
    engine: EngineSettings,
    clock: Clock,
    lockstep: Lockstep | None = None,
) -> Answer:
    subspace.check_samples(samples, query)
    graph.check(engine)
    with clock.stage("subspace"), graph.stage("subspace"):
        run = Run(graph, tuple(samples), "sample", query, engine, clock, lockstep)
        search = subspace.mine_subspace(run)
    if len(search.focus.subspace.attributes):
        candidates = _as_published(run, search) if isinstance(search, PaperSearch) else _refined(run, search)
        if not run.counts["seeds"] and len(candidates) == len(search.homes.members):
            run.warn("The backbone gave no seed, so nothing was found beyond the samples' own group.")
        with run.stage("select"):
            found = select.choose(run, search, candidates)
    else:
        found = _homes_alone(run, search)
    with run.stage("explain"):
        return explain(run, "mine", [found], search)


def _as_published(run: Run, search: PaperSearch) -> Communities:
    with ExitStack() as held:
        with run.stage("seeds"):
            network = held.enter_context(reweigh.by_similarity(run, search))
            found = seeds.of_labels(run, backbone.above_the_mean(run, network))
        with run.stage("expand"):
            return expand.from_each_seed(run, network, found)


def _refined(run: Run, search: Search) -> Communities:
    assert isinstance(search, RefinedSearch)
    with run.stage("seeds"):
        (found,) = groups.seeds_for(run, [search.grouping])
        run.counts.update(backbone_edges=found.backbone_edges, seeds=found.labels)
    with run.stage("expand"):
        return search.communities(*groups.partitions_for(run, [search.grouping]))


def _homes_alone(run: Run, search: Search) -> Found:
    """Without a focus there is nothing to search for, but the samples still have a group by their links."""
    if isinstance(search, RefinedSearch) and search.is_partial:
        homes = _refined(run, search).take(np.arange(len(search.homes.members))).gathered(run)
    else:
        homes = Communities.of(search.homes if len(search.homes.members) else as_climbs(run, find_home(run)))
    run.counts.update(seeds=0, candidates=len(homes), left_out=0)
    return Found(search.focus, homes, np.ones(len(homes)))
