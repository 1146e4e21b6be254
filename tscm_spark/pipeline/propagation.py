"""Label propagation on the picked edges, which form a forest.

A leaf can only follow its one neighbour, so it stays out and takes that neighbour's label at the end. That
leaves about a fifth of the edges, and GraphFrames' time and memory go by the edge.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tscm_spark.algorithms.agreement import SPAN
from tscm_spark.algorithms.arrays import Flags, Ints, distinct
from tscm_spark.engines.base import Graph
from tscm_spark.engines.shards import ByKey, Call, Parts, spread
from tscm_spark.schema.packing import integers
from tscm_spark.settings.engine import EngineSettings


class Labelled(NamedTuple):
    labels: Parts[tuple[Ints, Ints]]
    """The ends of the picked edges, each with its label."""
    backbone_edges: int


class _Forest(NamedTuple):
    """Each picked edge, at both of its ends, in order."""

    node: Ints
    neighbour: Ints
    is_leaf: Flags


def labelled(
    graph: Graph, picks: Sequence[Parts[pa.Table]], rounds: int, settings: EngineSettings, held: ExitStack
) -> list[Labelled]:
    """For each table of `Graph.backbones`."""
    forests = graph.run([Call(_forest, [each]) for each in picks])
    pruned = graph.run([Call(_prune, [each["forest"], each["from_internal"]]) for each in forests])
    counts = graph.collect(*(each["degree"] for each in forests), *(each["count"] for each in pruned))
    edges, count = [each["edges"] for each in pruned], int(np.sum(counts[len(picks) :]))
    labels = graph.propagate(edges, count, rounds, settings, held)
    followed = graph.run([
        Call(_follow, [each["followers"], own]) for each, own in zip(pruned, labels, strict=True)
    ])  # fmt: skip
    return [Labelled(each["labels"], int(counts[at].sum()) // 2) for at, each in enumerate(followed)]


def _forest(picks: pa.Table) -> dict[str, Any]:
    """An internal node, which is no leaf, tells its neighbours so."""
    node, neighbour = np.divmod(distinct(integers(picks["node"]) * SPAN + integers(picks["neighbour"])), SPAN)
    is_leaf = (np.diff(node, prepend=-1) > 0) & (np.diff(node, append=SPAN) > 0)
    return {
        "forest": _Forest(node, neighbour, is_leaf),
        "from_internal": ByKey(neighbour[~is_leaf], (neighbour * SPAN + node)[~is_leaf]),
        "degree": integers(picks["degree"]).sum(keepdims=True),
    }


def _prune(forest: _Forest, from_internal: Ints) -> dict[str, Any]:
    """The edges between internal nodes, and the node that each follows. Two leaves follow the lesser."""
    node, neighbour, is_leaf = forest
    to_internal = np.zeros(len(node), np.bool_)
    to_internal[np.searchsorted(node * SPAN + neighbour, np.sort(from_internal))] = True
    kept = ~is_leaf & to_internal & (node < neighbour)
    leader = np.where(is_leaf & (to_internal | (neighbour < node)), neighbour, node)
    once = np.diff(node, prepend=-1) > 0
    return {
        "edges": pa.table({"src": node[kept], "dst": neighbour[kept]}),
        "count": kept.sum(keepdims=True),
        "followers": ByKey(leader[once], (leader[once], node[once])),
    }


def _follow(followers: tuple[Ints, Ints], labels: pa.Table) -> dict[str, ByKey]:
    """A leader that took no part keeps its own number as its label."""
    leaders, place = np.unique(followers[0], return_inverse=True)
    label = spread(leaders, labels["node"], integers(labels["label"]))
    return {"labels": ByKey(followers[1], (followers[1], np.where(label < 0, leaders, label)[place]))}
