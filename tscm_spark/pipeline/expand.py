"""The climb from the seeds.

The paper's method climbs from each seed by itself. In the default one all groups climb at once: in each round
the shards move their nodes and tell their neighbours, and the driver merges groups and fits the rates.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tscm_spark.algorithms.agreement import BACKGROUND, EXCLUDED, Agreement, Coded, Codes
from tscm_spark.algorithms.arrays import Groups, Ints
from tscm_spark.algorithms.group_sums import Histogram, Sums, summarised
from tscm_spark.algorithms.likelihood import Model, Nodes, renamed
from tscm_spark.engines.base import Graph, Network
from tscm_spark.engines.shards import LINKS, ByKey, Links, Outputs, Parts, Summed, ToNeighbours, dense
from tscm_spark.methods.communities import Communities
from tscm_spark.methods.refined.climb import Climb
from tscm_spark.methods.refined.groups import Partition, Placed
from tscm_spark.methods.run import Run
from tscm_spark.pipeline.seeds import Seeds
from tscm_spark.progress import steps

MOST_ROUNDS = 4
"""Each is a Spark job."""


def from_each_seed(run: Run, network: Network, seeds: Groups) -> Communities:
    return Communities.of(network.expand(seeds, run.rule))


def all_at_once(graph: Graph, seeds: Seeds, resolution: float) -> Partition:
    agreement, nodes = seeds.weighting
    last = graph.apply(partial(_start, seeds.founders), LINKS, nodes, seeds.members)
    *sums, overall = graph.summed(*_summed(last, agreement), last["overall"])
    edges = graph.catalog.counts["edges"]
    climb = Climb(_joined(*sums), Histogram(*overall), seeds.inside, seeds.past, agreement, edges, resolution)

    def scan(step: Callable[..., dict[str, Any]], last: Outputs) -> Outputs:
        inputs = LINKS, nodes, last["labels"], last["neighbours"]
        return graph.apply(partial(step, climb.names, climb.model), *inputs)

    for _ in steps(range(MOST_ROUNDS), "rounds"):
        moved = scan(_move, last)
        if not climb.step(_joined(*graph.summed(*_summed(moved, agreement)))):
            break
        last = moved
    groups = climb.model.groups
    return Partition(agreement, scan(_place, last)["nodes"], groups.centres, climb.sizes, groups.past)


def _start(founders: Ints, links: Links, nodes: Coded, members: tuple[Ints, Ints]) -> dict[str, Any]:
    seed = dense(nodes.nodes, members[0], np.searchsorted(founders, members[1]), BACKGROUND)
    label = np.where(nodes.is_eligible, seed, EXCLUDED).astype(np.int32)
    sums = Sums.of(_nodes(links, nodes, label))
    codes = nodes.codes[nodes.is_eligible & (links.degree > 0)]
    overall = Histogram.of(np.zeros(len(codes), np.int32), codes)
    return _sent(links, label, sums) | {"overall": ByKey(overall.keys, tuple(overall))}


def _move(names: Ints, model: Model, links: Links, nodes: Coded, own: Codes, far: Codes) -> dict[str, Any]:
    """`names` has the number in the model of each label of the round before."""
    before = _nodes(links, nodes, renamed(own, names))
    moves = model.moves(links.rows, renamed(far, names), before)
    return _sent(links, moves.label, Sums.of(before, moves))


def _place(names: Ints, model: Model, links: Links, nodes: Coded, own: Codes, far: Codes) -> dict[str, Any]:
    final = _nodes(links, nodes, renamed(own, names))
    probability = model.probability(links.rows, renamed(far, names), final)
    return {"nodes": Placed(nodes.nodes, final.label, probability, nodes.codes, nodes.past)}


def _nodes(links: Links, nodes: Coded, label: Codes) -> Nodes:
    return Nodes(label, nodes.codes, links.degree, links.volume, nodes.past)


def _sent(links: Links, label: Codes, sums: Sums) -> dict[str, Any]:
    """The executors add up the shards' sums, so that each group comes to the driver once."""
    return {
        "labels": label,
        "neighbours": ToNeighbours(links, label),
        "table": ByKey(sums.groups, (sums.groups, sums.table)),
        "histogram": ByKey(sums.histogram.columns[0], tuple(sums.histogram)),
        "between": ByKey(sums.pairs, (sums.pairs, sums.between)),
    }


def _summed(outputs: Outputs, agreement: Agreement) -> list[Parts[tuple[Ints, Ints]]]:
    histogram = Summed(outputs["histogram"], partial(summarised, agreement.tolerance))
    return [outputs["table"], histogram, outputs["between"]]


def _joined(table: tuple[Ints, Ints], histogram: tuple[Ints, Ints], between: tuple[Ints, Ints]) -> Sums:
    return Sums(*table, Histogram(*histogram), *between)
