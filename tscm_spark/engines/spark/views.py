"""What `engines.views` needs of Spark. Each function does what its namesake in `memory.views` does."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tscm_spark.algorithms.arrays import SCRAMBLE_FACTOR, SCRAMBLE_PRIME, Ints, offsets
from tscm_spark.algorithms.edge_weights import SAMPLED_NODES
from tscm_spark.engines.memo import Memo
from tscm_spark.engines.spark.caching import cached, private
from tscm_spark.engines.spark.frames import Batches, from_arrow, partitions_for, to_arrow
from tscm_spark.engines.spark.graph import SparkGraph
from tscm_spark.engines.spark.joins import only
from tscm_spark.engines.spark.lineage import pinned
from tscm_spark.engines.spark.prepare.adjacency import adjacency
from tscm_spark.engines.spark.prepare.inputs import LEAST_ROWS, MOST_ROWS
from tscm_spark.engines.spark.prepare.repeats import in_units, rescaled, summed
from tscm_spark.schema import cells
from tscm_spark.schema.packing import integers


def heaviest_edges(graph: SparkGraph) -> Ints | None:
    if "weight" not in graph.lists.columns:
        return None
    by_node = graph.lists.groupBy("src").agg(F.max(F.array_max("weight")).alias("heaviest"))
    scrambled = (F.col("src").cast("long") + 1) * SCRAMBLE_FACTOR % SCRAMBLE_PRIME
    return integers(to_arrow(by_node.orderBy(scrambled).limit(SAMPLED_NODES))["heaviest"])


def reweighted(graph: SparkGraph, change: Callable[[Ints], Ints], until: ExitStack) -> SparkGraph:
    def changed(batches: Batches) -> Batches:
        for batch in batches:
            starts = pa.array(offsets(cells.list_sizes(batch["weight"])), pa.int32())
            weight = pa.ListArray.from_arrays(starts, change(integers(batch["weight"].flatten())))
            yield pa.record_batch([batch["src"], batch["dst"], weight], batch.schema.names)

    lists = graph.lists.select("src", "dst", "weight")
    return _with_lists(graph, lists.mapInArrow(changed, lists.schema), until)


def with_degrees(nodes: DataFrame, lists: DataFrame) -> DataFrame:
    """The nodes, with the `degree` and `volume` that these adjacency lists give them."""
    totals = lists.groupBy(F.col("src").alias("node")).agg(
        F.sum(F.size("dst")).alias("degree"),
        F.sum(F.expr("aggregate(weight, 0L, (total, each) -> total + each)")).alias("volume"),
    )
    joined = nodes.drop("degree", "volume").join(totals, "node", "left")
    return joined.fillna(0, ["degree", "volume"]).select(nodes.columns)


def _with_lists(graph: SparkGraph, lists: DataFrame, until: ExitStack) -> SparkGraph:
    lists = cached(private(lists), until)
    partitions = partitions_for(graph.spark, graph.catalog.counts["nodes"], LEAST_ROWS, MOST_ROWS)
    nodes = cached(with_degrees(graph.nodes, lists).coalesce(partitions), until)
    view = replace(graph, nodes=nodes, lists=lists, memo=Memo(), held=until.enter_context(ExitStack()))
    until.callback(view.memo.clear)
    return view


def holdings(shared_values: DataFrame, wanted: pa.Array) -> pa.Table:
    held = shared_values.select(
        F.explode("holders").alias("id"), "via", "value", F.size("holders").alias("holders")
    )
    members = from_arrow(held.sparkSession, pa.table({"id": wanted.cast(pa.string())}))
    return to_arrow(held.join(members, "id", "left_semi"))


def ties(shared_values: DataFrame, members: DataFrame) -> DataFrame:
    """As `pipeline.ties`, for members that are on the executors."""
    held = shared_values.select(
        F.explode("holders").alias("id"), "via", "value", F.size("holders").cast("long").alias("holders")
    )
    inside = members.select("community", F.col("id").cast("string").alias("id"))
    counted = held.join(inside, "id").groupBy("community", "via", "value", "holders").count()
    shared = counted.where(F.col("count") > 1).withColumnRenamed("count", "members")
    return pinned(
        shared.select("community", "via", "value", "members", "holders").orderBy(
            "community", F.desc("members"), "via", "value"
        )
    )


def kind_totals(links: DataFrame) -> list[tuple[str, int, int]]:
    return list(map(tuple, links.groupBy("kind").agg(F.count("*"), F.sum("weight")).collect()))


def links_at(links: DataFrame, nodes: Ints) -> pa.Table:
    ends = links.withColumn("node", F.explode(F.array("src", "dst")))
    return to_arrow(only(ends, nodes).drop("node"))


def in_kinds_units(links: DataFrame, units: Mapping[str, float]) -> DataFrame:
    """The links of the kinds in `units`, with each weight as a multiple of its kind's unit."""
    unit = F.coalesce(*(F.when(F.col("kind") == kind, float(each)) for kind, each in units.items()))
    return links.where(unit.isNotNull()).select("src", "dst", in_units(F.col("weight"), unit).alias("weight"))


def combined(graph: SparkGraph, links: DataFrame, units: Mapping[str, float], until: ExitStack) -> SparkGraph:
    partitions = partitions_for(graph.spark, graph.catalog.counts["edges"], LEAST_ROWS, MOST_ROWS)
    with ExitStack() as scratch:
        edges = rescaled(summed(in_kinds_units(links, units)), scratch)
        view = _with_lists(replace(graph, vectors={}), adjacency(edges, partitions), until)
        view.catalog = graph.catalog.with_edges(view.nodes.agg(F.sum("degree")).collect()[0][0] // 2)
    return view
