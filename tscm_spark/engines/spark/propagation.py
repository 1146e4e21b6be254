"""Label propagation on Spark: by GraphFrames, or by plain joins where its JAR cannot be had."""

import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tscm_spark.algorithms.agreement import SPAN
from tscm_spark.algorithms.arrays import Ints
from tscm_spark.engines.base import Backbone
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.caching import cached, materialised
from tscm_spark.engines.spark.frames import is_connect, job_properties, partitions_for, to_arrow
from tscm_spark.engines.spark.joins import numbers
from tscm_spark.engines.spark.lineage import moved, static_session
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
        labels = to_arrow(labels_of(edges, count, rounds, settings, caches)).sort_by("node")
        return Backbone(nodes, integers(labels["label"]), backbone_degree)


def labels_of(
    edges: DataFrame, count: int, rounds: int, settings: EngineSettings, held: ExitStack
) -> DataFrame:
    """`node` and `label` for the ends of about `count` edges. A round costs mostly by the task."""
    partitions = partitions_for(edges.sparkSession, count, EDGES_PER_PARTITION, 5 * EDGES_PER_PARTITION)
    if count == 0:
        return edges.toDF("node", "label")
    edges = moved(edges, static_session(edges.sparkSession, partitions))
    votes = cached(votes_of(edges.coalesce(1) if partitions == 1 else edges, partitions), held)
    nodes = votes.where(F.col("src") == F.col("dst")).select(F.col("src").alias("node"))
    if settings.label_propagation == "graphframes":
        return _by_graphframes(nodes, votes, rounds, held)
    labels = nodes.withColumn("label", F.col("node"))
    for _ in range(rounds):
        labels = most_voted(votes, labels)
    return materialised(labels, held)


def disjoint_union(edges: DataFrame) -> DataFrame:
    """`src` and `dst` of one graph for all parts. Node v of part i is its vertex `i * SPAN + v`."""
    return edges.select([(F.col("part") * F.lit(SPAN) + F.col(end)).alias(end) for end in ("src", "dst")])


def by_part(labels: DataFrame) -> DataFrame:
    """From the vertices of a `disjoint_union` back to `part`, `node` and `label`."""
    part = F.floor(F.col("node") / SPAN).alias("part")
    return labels.select(part, *((F.col(name) % SPAN).alias(name) for name in ("node", "label")))


def votes_of(edges: DataFrame, partitions: int) -> DataFrame:
    """`src` and `dst`: every edge both ways, and a self loop at every node."""
    ends = (("src", "dst"), ("dst", "src"), ("src", "src"), ("dst", "dst"))
    votes = edges.select(
        F.inline(F.array(*(F.struct(F.col(a).alias("src"), F.col(b).alias("dst")) for a, b in ends)))
    )
    return (votes if partitions == 1 else votes.repartition(partitions, "src")).distinct()


def most_voted(votes: DataFrame, labels: DataFrame) -> DataFrame:
    """One round. A tie goes to the smallest label."""
    tally = (
        votes.join(labels.withColumnRenamed("node", "src"), "src", "inner").groupBy("dst", "label").count()
    )
    winner = F.min(F.struct((-F.col("count")).alias("rank"), "label"))["label"]
    return tally.groupBy(F.col("dst").alias("node")).agg(winner.alias("label"))


def _ends(edges: DataFrame, count: int, budget: Budget) -> tuple[Ints, Ints]:
    """The nodes that have an edge, and how many."""
    ends = edges.select(F.explode(F.array("src", "dst")).alias("node")).groupBy("node").count()
    if not budget.holds_backbone(2 * count) and not budget.holds_backbone(found := ends.count()):
        raise budget.backbone_refusal(found)
    table = to_arrow(ends).sort_by("node")
    return integers(table["node"]), integers(table["count"])


def _by_graphframes(nodes: DataFrame, votes: DataFrame, rounds: int, held: ExitStack) -> DataFrame:
    """GraphX sends along both directions of a vote, so a node hears itself and each neighbour twice."""
    from graphframes import GraphFrame

    with _graphx_cleared(votes.sparkSession, held):
        labelled = GraphFrame(nodes.toDF("id"), votes).labelPropagation(maxIter=rounds, algorithm="graphx")
    held.callback(labelled.unpersist)
    return labelled.select(F.col("id").alias("node"), "label")


@contextmanager
def _graphx_cleared(spark: SparkSession, held: ExitStack) -> Iterator[None]:
    """Free with `held` the RDDs that GraphX leaves cached. Their call site tells them from other threads'."""
    if is_connect(spark):  # no client can reach them; the server's cleaner frees them
        yield
        return
    context: Any = spark.sparkContext
    mark = f"tscm label propagation {uuid.uuid4().hex[:8]}"
    try:
        with job_properties(spark, {"callSite.short": mark, "callSite.long": mark}):
            yield
    finally:
        for rdd in list(context._jsc.getPersistentRDDs().values()):
            if mark in rdd.toString():
                held.callback(rdd.unpersist, False)
