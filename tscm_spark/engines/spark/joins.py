"""Joins between edges and nodes. We know the sizes, which Spark can only guess past a UDF or an explode."""

from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tscm_spark.algorithms.arrays import Edges, Groups, Ints
from tscm_spark.engines.base import Degrees
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.frames import from_arrow, shuffle_partitions
from tscm_spark.schema.catalog import Catalog

MOST_LITERALS = 5_000
"""So many nodes can be written into a filter. More are joined, which costs a job for the broadcast."""
_HASHED = 500_000
_ROW_OVERHEAD = 32
_NUMBERS_PER_ARRAY = 65_536


class Tables(Protocol):
    """What the stages need of a `SparkGraph`."""

    catalog: Catalog
    nodes: DataFrame
    lists: DataFrame

    @property
    def edges(self) -> DataFrame: ...

    @property
    def spark(self) -> SparkSession: ...

    def degrees(self, nodes: Ints) -> Degrees: ...

    def rows(self, nodes: Ints) -> Edges: ...


class Sized(NamedTuple):
    frame: DataFrame
    rows: int
    width: int
    """Bytes in a row. Spark gives a field eight, whatever its type."""

    @property
    def size(self) -> int:
        return self.rows * (self.width + _ROW_OVERHEAD)


def attach(edges: Sized, nodes: Sized, end: str, budget: Budget) -> Sized:
    """Give each edge the columns of the node at one `end`: `x` becomes `src_x` or `dst_x`."""
    left = edges.frame
    right = nodes.frame.toDF(*(end if name == "node" else f"{end}_{name}" for name in nodes.frame.columns))
    # A broadcast of the nodes serves both ends, so that of the edges must be much the smaller to pay.
    if budget.holds_broadcast(nodes.size) and nodes.size <= 2 * edges.size:
        right = F.broadcast(right)
    elif budget.holds_broadcast(edges.size):
        left = F.broadcast(left)
    else:
        right = hashed(right, nodes.rows)
    return Sized(left.join(right, end, "inner"), edges.rows, edges.width + nodes.width)


def hashed(nodes: DataFrame, count: int) -> DataFrame:
    """To be joined without a sort of either side, if a partition of so many nodes is a small hash table."""
    return nodes.hint("shuffle_hash") if count <= _HASHED * shuffle_partitions(nodes.sparkSession) else nodes


def exploded(lists: DataFrame, *carried: str) -> DataFrame:
    """Adjacency lists as a row for each link: `src`, `dst`, [`weight`]."""
    if "weight" in lists.columns:
        return lists.select(*carried, "src", F.inline(F.arrays_zip("dst", "weight")))
    return lists.select(*carried, "src", F.explode("dst").alias("dst"))


def both_ways(edges: DataFrame) -> DataFrame:
    swapped = {"src": "dst", "dst": "src"}
    return edges.unionByName(edges.toDF(*(swapped.get(name, name) for name in edges.columns)))


def lists(groups: Groups) -> pa.ListArray:
    """Groups of node numbers as an Arrow column."""
    return pa.ListArray.from_arrays(pa.array(groups.starts, pa.int32()), pa.array(groups.items, pa.int32()))


def numbers(spark: SparkSession, **columns: Ints) -> DataFrame:
    """A frame of int columns from the driver. They travel as arrays, which is far lighter than a row each."""
    count = len(next(iter(columns.values())))
    starts = np.append(np.arange(0, count, _NUMBERS_PER_ARRAY), count)
    table = pa.table({name: lists(Groups(starts, values)) for name, values in columns.items()})
    return from_arrow(spark, table).select(F.inline(F.arrays_zip(*columns)))


def only(frame: DataFrame, nodes: Ints, column: str = "node") -> DataFrame:
    """The rows of a frame whose `column` is one of these nodes."""
    if len(nodes) <= MOST_LITERALS:
        # As SQL, since each literal of `isin` would be a call to the JVM.
        return frame.where(f"{column} IN ({', '.join(map(str, nodes))})" if len(nodes) else "false")
    return frame.join(F.broadcast(numbers(frame.sparkSession, **{column: nodes})), column, "left_semi")
