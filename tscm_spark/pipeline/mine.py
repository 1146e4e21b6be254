"""The paper's algorithm 1."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tscm_spark.engines.base import Graph
from tscm_spark.engines.lockstep import Lockstep
from tscm_spark.errors import InputError
from tscm_spark.methods import paper
from tscm_spark.methods.refined import search as refined
from tscm_spark.methods.refined.home import as_climbs, find_home
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Found, Search
from tscm_spark.pipeline.answer import Answer
from tscm_spark.pipeline.explain import explain
from tscm_spark.pipeline.select import choose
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
    check_samples(samples, query)
    graph.check(engine)
    with clock.stage("subspace"), graph.stage("subspace"):
        run = Run(graph, tuple(samples), "sample", query, engine, clock, lockstep)
        search = (paper if query.method == "paper" else refined).mine_subspace(run)
    found = communities(run, search)
    with run.stage("explain"):
        return explain(run, "mine", [found._replace(belief=search.belief(found.climbs))])


def communities(run: Run, search: Search) -> Found:
    """Lines 3 to 8: re-weigh the network, take seeds from its backbone, climb from each, and select."""
    if not len(search.focus.subspace.attributes):
        return _homes_alone(run, search)
    with search.held:
        with run.stage("seeds"):
            run.counts["seeds"] = search.seeds()
        with run.stage("expand"):
            climbs = search.expand()
        if not run.counts["seeds"] and not len(climbs.members):
            run.warn("The backbone gave no seed, so nothing was found beyond the samples' own group.")
        with run.stage("select"):
            return choose(run, search, climbs)


def _homes_alone(run: Run, search: Search) -> Found:
    """Without a focus there is nothing to search for, but the samples still have a group by their links."""
    homes = search.homes if len(search.homes.members) else as_climbs(run, find_home(run))
    run.counts.update(seeds=0, candidates=len(homes.members), left_out=0)
    return Found(search.focus, homes, np.ones(len(homes.members)))


def check_samples(samples: Sequence[str], query: QuerySettings) -> None:
    """What can be said of the samples without a graph."""
    for sample, times in Counter(samples).items():
        if times > 1:
            raise InputError(f'sample "{sample}" is given {times} times. Name different nodes of the group.')
    if len(samples) < 2 and query.subspace is None:
        hint = "Separate ids by spaces, not commas. " if any("," in sample for sample in samples) else ""
        raise InputError(
            f"mine needs two samples or more, and got {len(samples)}. {hint}Name another node of the group, "
            "give a subspace, or use explore for the communities around one node."
        )
    if query.like == "values" and not samples:
        raise InputError(
            'like (--like) is "values", but there are no samples to take them from. Give samples, or name '
            "the values in require (--require), as column=value."
        )
    for sample in set(samples) & set(query.counter_examples):
        raise InputError(f'"{sample}" is both a sample and a counter-example. Drop it from one of the two.')
