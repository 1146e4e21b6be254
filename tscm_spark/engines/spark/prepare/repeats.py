"""Edge weights in fixed point, with the rows of a pair added up if `repeats` asks for it."""

from contextlib import ExitStack

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tscm_spark.algorithms.arrays import ONE
from tscm_spark.engines.spark.caching import cached


def in_units(weight: Column, unit: float | Column) -> Column:
    """As `edge_weights.in_units`."""
    return F.greatest(F.floor(weight / unit + 0.5), F.lit(1))


def scaled(weight: Column, heaviest: float) -> Column:
    """As `edge_weights.scaled`."""
    return F.greatest(F.floor(weight / float(heaviest) * float(ONE) + 0.5), F.lit(1))


def summed(edges: DataFrame) -> DataFrame:
    """A row for each pair, whichever way round its rows were, with the sum of their integer weights."""
    return edges.groupBy(*_in_order()).agg(F.sum("weight").alias("weight"))


def by_kind(edges: DataFrame, adds: bool) -> DataFrame:
    """A row for each pair and `kind`, with the sum or the largest of its rows' weights."""
    weight = F.col("weight") if "weight" in edges.columns else F.lit(1)
    total = F.sum(weight) if adds else F.max(weight)
    return edges.groupBy(*_in_order(), "kind").agg(total.cast("long").alias("weight"))


def _in_order() -> tuple[Column, Column]:
    return F.least("src", "dst").alias("src"), F.greatest("src", "dst").alias("dst")


def rescaled(edges: DataFrame, scratch: ExitStack) -> DataFrame:
    """With weights as shares of the largest, which it takes a pass over the edges to find."""
    edges = cached(edges, scratch)
    return edges.withColumn("weight", scaled(F.col("weight"), edges.agg(F.max("weight")).collect()[0][0]))
