"""The members of two runs side by side, as DataFrame steps. `engines/memory/changes.py` is its twin."""

from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tscm_spark.engines.spark.frames import from_arrow, to_arrow
from tscm_spark.engines.spark.lineage import pinned


class Comparison:
    """Of two tables of members, of which one may be in Arrow. It outlives both once `flows` has run."""

    def __init__(self, before: Any, after: Any) -> None:
        self._spark = (before if isinstance(after, pa.Table) else after).sparkSession
        frames = (from_arrow(self._spark, t) if isinstance(t, pa.Table) else t for t in (before, after))
        self._nodes = pinned(memberships(*frames))

    def flows(self) -> pd.DataFrame:
        return to_arrow(flows(self._nodes)).to_pandas()

    def changes(self, events: pa.Table, moves: pa.Table) -> DataFrame:
        return changes(self._nodes, from_arrow(self._spark, events), from_arrow(self._spark, moves))


def memberships(before: DataFrame, after: DataFrame) -> DataFrame:
    """Each node's communities `before` and `after`, as text such as "3,7". Ids of two types become text."""
    is_alike = before.schema["id"].dataType == after.schema["id"].dataType
    node = F.col("id") if is_alike else F.col("id").cast("string").alias("id")
    old = before.select(node, F.col("community").alias("before"))
    new = after.select(node, F.col("community").alias("after"))
    both = old.unionByName(new, allowMissingColumns=True)
    return both.groupBy("id").agg(_listed("before"), _listed("after"))


def flows(nodes: DataFrame) -> DataFrame:
    """How many nodes go from each list of communities to each other."""
    return nodes.groupBy("before", "after").agg(F.count("*").alias("members"))


def changes(nodes: DataFrame, events: DataFrame, moves: DataFrame) -> DataFrame:
    """The events of communities, and a row for each node whose flow is among the moves."""
    moved = nodes.join(moves, ["before", "after"]).drop("before", "after")
    rows = events.unionByName(moved, allowMissingColumns=True).orderBy("position", "id")
    return rows.select("change", "key", "previous_key", "members", "id")


def _listed(name: str) -> Column:
    return F.array_join(F.sort_array(F.collect_set(name)).cast("array<string>"), ",").alias(name)
