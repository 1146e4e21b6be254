"""Label propagation on Spark: by GraphFrames, or by plain joins where its JAR cannot be had."""

import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tscm_spark.algorithms.arrays import Ints
from tscm_spark.engines.base import Backbone
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.caching import cached
from tscm_spark.engines.spark.frames import is_connect, partitions_for, to_arrow
from tscm_spark.engines.spark.joins import both_ways, numbers
from tscm_spark.schema.packing import integers
from tscm_spark.settings.engine import EngineSettings

EDGES_PER_PARTITION = 100_000


def propagate(edges: DataFrame, rounds: int, settings: EngineSettings) -> Backbone:
    """Label the ends of the backbone's `edges`."""
    spark = edges.sparkSession
    with ExitStack() as caches:
        edges = cached(edges.select("src", "dst"), caches)
        count = edges.count()
        if count == 0:
            return Backbone(*(np.empty(0, np.int64) for _ in Backbone._fields))
        if count <= EDGES_PER_PARTITION:  # A small backbone sheds its lineage by way of the driver.
            table = to_arrow(edges)
            src, dst = integers(table["src"]), integers(table["dst"])
            nodes, backbone_degree = np.unique(np.append(src, dst), return_counts=True)
            edges = numbers(spark, src=src, dst=dst)
        else:
            nodes, backbone_degree = _ends(edges, count, Budget(settings.memory_budget))
        return Backbone(nodes, labels_of(nodes, edges, count, rounds, settings), backbone_degree)


def labels_of(nodes: Ints, edges: DataFrame, count: int, rounds: int, settings: EngineSettings) -> Ints:
    """The labels of the ends of `count` edges, each given once. A round costs mostly by the task."""
    partitions = partitions_for(edges.sparkSession, count, EDGES_PER_PARTITION, 5 * EDGES_PER_PARTITION)
    votes = both_ways(edges).unionByName(numbers(edges.sparkSession, src=nodes, dst=nodes))
    votes = votes.coalesce(1) if partitions == 1 else votes.repartition(partitions, "dst")
    if settings.label_propagation == "graphframes":
        return _by_graphframes(nodes, votes, rounds, partitions)
    with ExitStack() as caches:
        return _by_joins(nodes, cached(votes, caches), rounds)


def _ends(edges: DataFrame, count: int, budget: Budget) -> tuple[Ints, Ints]:
    """The nodes that have an edge, and how many."""
    ends = edges.select(F.explode(F.array("src", "dst")).alias("node")).groupBy("node").count()
    if not budget.holds_backbone(2 * count) and not budget.holds_backbone(found := ends.count()):
        raise budget.backbone_refusal(found)
    table = to_arrow(ends).sort_by("node")
    return integers(table["node"]), integers(table["count"])


def _by_graphframes(nodes: Ints, votes: DataFrame, rounds: int, partitions: int) -> Ints:
    """`votes` has every edge both ways and a self loop at every node.

    GraphX sends along both directions of each, so a node hears itself and each neighbour twice: an equal say.
    """
    from graphframes import GraphFrame

    vertices = numbers(votes.sparkSession, id=nodes)
    graph = GraphFrame(vertices.coalesce(1) if partitions == 1 else vertices.repartition(partitions), votes)
    with _graphx_cleared(votes.sparkSession):
        labelled = graph.labelPropagation(maxIter=rounds, algorithm="graphx")
        try:
            return integers(to_arrow(labelled.select("id", "label")).sort_by("id")["label"])
        finally:
            labelled.unpersist()


def _by_joins(nodes: Ints, votes: DataFrame, rounds: int) -> Ints:
    """The labels go through the driver each round, so no lineage grows and the votes are never shuffled."""
    labels = nodes
    for _ in range(rounds):
        current = numbers(votes.sparkSession, src=nodes, label=labels)
        tally = votes.join(F.broadcast(current), "src", "inner").groupBy("dst", "label").count()
        winner = F.min(F.struct((-F.col("count")).alias("rank"), "label"))["label"]
        chosen = integers(to_arrow(tally.groupBy("dst").agg(winner.alias("label"))).sort_by("dst")["label"])
        if np.array_equal(chosen, labels):
            break
        labels = chosen
    return labels


@contextmanager
def _graphx_cleared(spark: SparkSession) -> Iterator[None]:
    """Free the RDDs that GraphX leaves cached. Their call site tells them from those of other threads."""
    if is_connect(spark):  # no client can reach them; the server's cleaner frees them
        yield
        return
    context: Any = spark.sparkContext
    keys, mark = ("callSite.short", "callSite.long"), f"tscm label propagation {uuid.uuid4().hex[:8]}"
    before = {key: context.getLocalProperty(key) for key in keys}
    for key in keys:
        context.setLocalProperty(key, mark)
    try:
        yield
    finally:
        for key, value in before.items():
            context.setLocalProperty(key, value)
        for rdd in list(context._jsc.getPersistentRDDs().values()):
            if mark in rdd.toString():
                rdd.unpersist(False)
