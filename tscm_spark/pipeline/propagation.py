"""Label propagation on the picked edges, which form a forest.

GraphFrames' time and memory go by the edge, so it is spared those whose outcome is known. A leaf can only
follow its one neighbour, and takes that neighbour's label at the end. Of what is left, two nodes that have
only each other both take the lesser number.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tscm_spark.algorithms.agreement import SPAN
from tscm_spark.algorithms.arrays import Flags, Ints, distinct
from tscm_spark.engines.base import Graph
from tscm_spark.engines.shards import ByKey, Call, Parts, dense, joined
from tscm_spark.schema.packing import integers
from tscm_spark.settings.engine import EngineSettings


class Labelled(NamedTuple):
    labels: Parts[tuple[Ints, Ints]]
    """The ends of the picked edges, each with its label."""
    backbone_edges: int


class _Forest(NamedTuple):
    """Edges at both of their ends, in order."""

    node: Ints
    neighbour: Ints
    is_leaf: Flags

    @classmethod
    def of(cls, node: Ints, neighbour: Ints) -> "_Forest":
        return cls(node, neighbour, (np.diff(node, prepend=-1) > 0) & (np.diff(node, append=SPAN) > 0))

    def told(self, along: Flags) -> ByKey:
        """A message along each of these edges."""
        return ByKey(self.neighbour[along], (self.neighbour * SPAN + self.node)[along])

    def heard(self, messages: Ints) -> Flags:
        """Whether one came along each edge."""
        found = np.zeros(len(self.node), np.bool_)
        found[np.searchsorted(self.node * SPAN + self.neighbour, np.sort(messages))] = True
        return found


def labelled(
    graph: Graph, picks: Sequence[Parts[pa.Table]], rounds: int, settings: EngineSettings, held: ExitStack
) -> list[Labelled]:
    """For each table of `Graph.backbones`."""
    forests = graph.run([Call(_forest, [each]) for each in picks])
    pruned = graph.run([Call(_prune, [each["forest"], each["from_internal"]]) for each in forests])
    cores = graph.run([Call(_unpair, [each["edges"], each["from_ends"]]) for each in pruned])
    counts = graph.collect(*(each["degree"] for each in forests), *(each["count"] for each in cores))
    edges, count = [each["edges"] for each in cores], int(np.sum(counts[len(picks) :]))
    labels = graph.propagate(edges, count, rounds, settings, held)
    followed = graph.run([
        Call(_follow, [leaves["followers"], core["paired"], own])
        for leaves, core, own in zip(pruned, cores, labels, strict=True)
    ])  # fmt: skip
    return [Labelled(each["labels"], int(counts[at].sum()) // 2) for at, each in enumerate(followed)]


def _forest(picks: pa.Table) -> dict[str, Any]:
    """An internal node, which is no leaf, tells its neighbours so."""
    pairs = distinct(integers(picks["node"]) * SPAN + integers(picks["neighbour"]))
    forest = _Forest.of(*np.divmod(pairs, SPAN))
    return {
        "forest": forest,
        "from_internal": forest.told(~forest.is_leaf),
        "degree": integers(picks["degree"]).sum(keepdims=True),
    }


def _prune(forest: _Forest, from_internal: Ints) -> dict[str, Any]:
    """The edges between internal nodes, and the node that each follows. Two leaves follow the lesser."""
    (node, neighbour, is_leaf), to_internal = forest, forest.heard(from_internal)
    kept = ~is_leaf & to_internal
    inner = _Forest.of(node[kept], neighbour[kept])
    leader = np.where(is_leaf & (to_internal | (neighbour < node)), neighbour, node)
    once = np.diff(node, prepend=-1) > 0
    return {
        "edges": inner,
        "from_ends": inner.told(inner.is_leaf),
        "followers": ByKey(leader[once], (leader[once], node[once])),
    }


def _unpair(inner: _Forest, from_ends: Ints) -> dict[str, Any]:
    """The edges that GraphFrames is needed for, and the labels of the nodes in pairs."""
    node, neighbour, is_leaf = inner
    is_pair = is_leaf & inner.heard(from_ends)
    kept = ~is_pair & (node < neighbour)
    return {
        "edges": pa.table({"src": node[kept], "dst": neighbour[kept]}),
        "count": kept.sum(keepdims=True),
        "paired": (node[is_pair], np.minimum(node, neighbour)[is_pair]),
    }


def _follow(followers: tuple[Ints, Ints], paired: tuple[Ints, Ints], labels: pa.Table) -> dict[str, ByKey]:
    """A leader that has only leaves keeps its own number as its label."""
    leaders, place = np.unique(followers[0], return_inverse=True)
    label = dense(leaders, *joined([paired, (integers(labels["node"]), integers(labels["label"]))]))
    return {"labels": ByKey(followers[1], (followers[1], np.where(label < 0, leaders, label)[place]))}
