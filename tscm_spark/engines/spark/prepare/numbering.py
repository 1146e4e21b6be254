"""From edges between keys to edges between node numbers, and the frame of nodes beside them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_type

from tscm_spark.engines.spark.caching import cached
from tscm_spark.engines.spark.frames import from_arrow, to_arrow
from tscm_spark.engines.spark.joins import hashed
from tscm_spark.engines.spark.prepare.inputs import Inputs
from tscm_spark.schema import cleaning, ids
from tscm_spark.schema.encode import Encoder

BROADCAST_INTEGERS, BROADCAST_TEXTS = 2_000_000, 1_000_000
"""The most ids whose numbering is sent to every executor: 100 to 200 MB."""
RANGE_NODES, MOST_RANGES, SAMPLED_PER_RANGE = 500_000, 256, 32
GUESSED_EDGES, PEEKED_EDGES = 1_000_000, 10_000


class Census(NamedTuple):
    frame: DataFrame
    """A row for each node: `key`, `is_linked`, `has_row`."""
    nodes: int
    without_row: int
    first_key: Any
    is_dense: bool
    """Whether the keys are already 0 to n - 1."""


class Numbering(NamedTuple):
    frame: DataFrame
    """The census, with `node`."""
    nodes: int
    is_small: bool

    def to_join(self, *columns: Column | str) -> DataFrame:
        chosen = self.frame.select(*columns)
        return F.broadcast(chosen) if self.is_small else hashed(chosen, self.nodes)


def censuses(inputs: Inputs, scratch: ExitStack) -> Iterator[Census]:
    """The last is sure to have every endpoint. Any before it is a guess, for `renumber` to bear out.

    To list the endpoints of a large graph takes a quarter of the time to prepare it, and mostly adds no node.
    """
    rows = inputs.nodes.selectExpr("key", "false AS is_linked", "true AS has_row")
    if inputs.base is not None and inputs.node_rows.distinct == _in_range(inputs):
        yield Census(rows, inputs.node_rows.distinct, without_row=0, first_key=0, is_dense=True)
        return
    if inputs.edge_rows.kept > GUESSED_EDGES and _first_ends_have_rows(inputs):
        cleaning.require_numberable(inputs.node_rows.distinct)
        keys = cached(rows.distinct() if inputs.node_rows.repeated else rows, scratch)
        yield Census(keys, inputs.node_rows.distinct, 0, keys.agg(F.min("key")).collect()[0][0], False)
    yield _with_endpoints(rows, inputs, scratch)


def _with_endpoints(rows: DataFrame, inputs: Inputs, scratch: ExitStack) -> Census:
    ends = inputs.edges.selectExpr("explode(array(src, dst))", "true", "false")
    by_key = rows.union(ends).groupBy("key").agg(*(F.max(name).alias(name) for name in rows.columns[1:]))
    partitions = inputs.partitions(inputs.edge_rows.kept + inputs.node_rows.rows)
    frame = cached(by_key.coalesce(partitions), scratch)
    if partitions == 1:
        frame = frame.coalesce(1)  # A cache hides that it is one partition, which needs no more shuffles.
    nodes, isolated, first_key = frame.agg(
        F.count("*"), F.count_if(~F.col("is_linked")), F.min("key")
    ).collect()[0]
    cleaning.require_numberable(nodes)
    without_row = nodes - inputs.node_rows.distinct
    if cleaning.mostly_unmatched(nodes, isolated, without_row):
        examples = (_examples(frame.where(side), inputs) for side in (~F.col("has_row"), F.col("has_row")))
        raise cleaning.unmatched(inputs.layout, without_row, *examples)
    return Census(frame, nodes, without_row, first_key, is_dense=nodes == _in_range(inputs))


def _in_range(inputs: Inputs) -> int | None:
    return inputs.extent[1] - inputs.extent[0] + 1 if inputs.extent else None


def _first_ends_have_rows(inputs: Inputs) -> bool:
    first = inputs.edges.limit(PEEKED_EDGES).selectExpr("explode(array(src, dst)) AS key")
    ends = to_arrow(first).group_by("key").aggregate([])
    found = inputs.nodes.select("key").join(F.broadcast(from_arrow(first.sparkSession, ends)), "key", "semi")
    return found.distinct().count() == len(ends)


def number(census: Census, inputs: Inputs, scratch: ExitStack) -> Numbering:
    """A node's number is its rank within a range of keys, plus the size of the ranges before.

    The ranges' bounds are constants in the plan, so a partition that is lost gets the same numbers again.
    """
    is_small = census.nodes <= (BROADCAST_INTEGERS if inputs.extent else BROADCAST_TEXTS)
    if census.is_dense:
        return Numbering(census.frame.withColumn("node", F.col("key")), census.nodes, is_small)
    bounds = _bounds(census)
    ranged = census.frame.withColumn("range", _range_of(F.col("key"), bounds, 0))
    sizes = {row[0]: row[1] for row in ranged.groupBy("range").count().collect()} if len(bounds) > 1 else {}
    before = accumulate((sizes.get(index, 0) for index in range(len(bounds))), initial=0)
    rank = F.row_number().over(Window.partitionBy("range").orderBy("key")) - 1
    node = F.get(F.array(*map(F.lit, before)), F.col("range")) + rank
    together = ranged.repartition(len(bounds), "range") if len(bounds) > 1 else ranged.coalesce(1)
    numbered = together.withColumn("node", node).drop("range")
    return Numbering(cached(numbered, scratch), census.nodes, is_small)


def renumber(edges: DataFrame, numbering: Numbering) -> DataFrame:
    """An endpoint that the census lacks gets the number after the last."""
    columns, number = edges.columns, F.coalesce("node", F.lit(numbering.nodes))
    for end in ("src", "dst"):
        numbers = numbering.to_join(F.col("key").alias(end), "node")
        edges = edges.join(numbers, end, "left").withColumn(end, number).drop("node")
    return edges.select(columns)


def describe(
    encoded: DataFrame,
    lists: DataFrame,
    numbering: Numbering,
    census: Census,
    inputs: Inputs,
    encoder: Encoder,
) -> DataFrame:
    """`SparkGraph.nodes`, from the encoded node rows and the endpoints that have none."""
    width = len(encoder.scale.kind)
    if census.is_dense:
        nodes = encoded.withColumn("node", F.col("key"))
    else:
        nodes = encoded.join(numbering.to_join("key", "node"), "key", "inner")
    if census.without_row:
        unknown = numbering.frame.where(~F.col("has_row")).withColumns({
            "values": F.lit(bytearray(np.full(width, np.nan, "<f8").tobytes())),
            "tags": F.array().cast("array<int>"),
        })  # fmt: skip
        nodes = nodes.unionByName(unknown, allowMissingColumns=True)
    degrees = lists.where(F.col("degree").isNotNull()).select(F.col("src").alias("node"), "degree", "volume")
    degrees = F.broadcast(degrees) if census.nodes <= BROADCAST_INTEGERS else hashed(degrees, census.nodes)
    nodes = nodes.join(degrees, "node", "left").fillna(0, ["degree", "volume"])
    held = ids.output_type(inputs.layout.id.type, inputs.extent, all_have_rows=not census.without_row)
    id_ = inputs.id_of(F.col("key")).cast(from_arrow_type(held)).alias("id")
    label = ["label"] if inputs.layout.label else []
    nodes = nodes.select("node", id_, *label, "degree", "volume", "values", "tags")
    return nodes.coalesce(inputs.partitions(census.nodes * (1 + width // 4)))


def _examples(census: DataFrame, inputs: Inputs) -> list[object]:
    first = census.orderBy("is_linked", "key").limit(cleaning.EXAMPLES)
    return [row[0] for row in first.select(inputs.id_of(F.col("key"))).collect()]


def _bounds(census: Census) -> list[Any]:
    """The first key of each of some ranges of about equal size."""
    ranges = min(census.nodes // RANGE_NODES + 1, MOST_RANGES)
    if ranges == 1:
        return [census.first_key]
    stride = max(census.nodes // (ranges * SAMPLED_PER_RANGE), 1)
    sample = census.frame.where(F.xxhash64("key") % stride == 0).select("key").collect()
    return [census.first_key, *sorted(row.key for row in sample)[SAMPLED_PER_RANGE::SAMPLED_PER_RANGE]]


def _range_of(key: Column, bounds: Sequence[Any], passed: int) -> Column:
    """How many bounds are at or below the key, by binary search."""
    if not bounds:
        return F.lit(passed)
    half = len(bounds) // 2
    above = _range_of(key, bounds[half + 1 :], passed + half + 1)
    return F.when(key < F.lit(bounds[half]), _range_of(key, bounds[:half], passed)).otherwise(above)
