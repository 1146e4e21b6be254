"""A prepared graph in two cached frames, and the look-ups that bring small parts of it to the driver."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from importlib import metadata
from operator import add, or_
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from tscm_spark.algorithms.arrays import ONE, SCRAMBLE_FACTOR, SCRAMBLE_PRIME, Edges, Ints, distinct
from tscm_spark.algorithms.lsa import Vectors
from tscm_spark.algorithms.similarity import Distance
from tscm_spark.engines.base import Graph, Network, Weighting
from tscm_spark.engines.memo import Memo
from tscm_spark.engines.shards import Call, Outputs, Parts
from tscm_spark.engines.spark import backbone, network
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.caching import release
from tscm_spark.engines.spark.frames import from_arrow, is_connect, job_properties, to_arrow
from tscm_spark.engines.spark.joins import exploded, only
from tscm_spark.engines.spark.propagation import by_part, disjoint_union, labels_of
from tscm_spark.engines.spark.shards import SparkShards
from tscm_spark.progress import gauge
from tscm_spark.schema.catalog import Catalog
from tscm_spark.schema.ids import NEARBY, PADDING, bigrams, unpadded
from tscm_spark.schema.packing import integers
from tscm_spark.settings.engine import EngineSettings

_MOST_LITERALS = 100
"""Each text in a filter costs a call to the JVM, so more than these are joined."""


@dataclass(eq=False, repr=False)
class SparkGraph(Graph):
    """It owns the cache of its frames and its shards."""

    catalog: Catalog
    origin: str
    nodes: DataFrame
    """`node`, `id`, [`label`], `degree`, `volume`, and `values` and `tags` as in a `Block`."""
    lists: DataFrame
    """`src`, and lists `dst` and [`weight`]: each edge at both of its ends. A hub has several rows."""
    memory_budget: int = EngineSettings.memory_budget
    """It sizes the shards."""
    memo: Memo = field(default_factory=Memo)
    vectors: dict[bytes, Parts[tuple[Ints, Vectors]]] = field(default_factory=dict)
    tables: dict[str, DataFrame] = field(default_factory=dict)
    """What the graph keeps of an event log. `schema.events` names them."""
    held: ExitStack = field(default_factory=ExitStack)

    @property
    def edges(self) -> DataFrame:
        """`src`, `dst`, [`weight`]: each edge once."""
        return exploded(self.lists).where(F.col("src") < F.col("dst"))

    @property
    def spark(self) -> SparkSession:
        return self.nodes.sparkSession

    @cached_property
    def shards(self) -> SparkShards:
        count = Budget(self.memory_budget).shards(self.spark, self.catalog)
        return SparkShards(self.nodes, self.lists, count, self.held)

    def lookup(self, nodes: Ints, *columns: str) -> pa.Table:
        names = [name for name in columns if name in self.nodes.columns]
        if columns == ("degree", "volume") and Budget(self.memory_budget).holds_degrees(self._count):
            return self._all_degrees.take(np.asarray(nodes, np.int64))
        frame = self.nodes.select(*dict.fromkeys(["node", *names]))
        table = to_arrow(self._among(frame, "node", distinct(nodes)))
        found = integers(table["node"])
        order = found.argsort()
        return table.select(names).take(order[np.searchsorted(found[order], nodes)])

    def rows(self, nodes: Ints, within: Ints | None = None, most: int | None = None) -> Edges:
        weight = "weight" in self.lists.columns
        out = exploded(self._among(self.lists, "src", nodes))
        if within is not None:
            out = self._among(out, "dst", within)
        if most is not None and most < self._count:
            scrambled = (F.col("dst").cast("long") + 1) * SCRAMBLE_FACTOR % SCRAMBLE_PRIME
            place = F.row_number().over(Window.partitionBy("src").orderBy(scrambled))
            out = out.withColumn("place", place).where(F.col("place") <= most).drop("place")
        table = to_arrow(out)
        src, dst = integers(table["src"]), integers(table["dst"])
        edges = Edges(src, dst, integers(table["weight"]) if weight else np.full(len(src), ONE, np.int64))
        return edges.where(np.argsort(src << 31 | dst))

    def matching(self, texts: Sequence[str]) -> pa.Table:
        columns = ["id", "label"] if self.has_labels else ["id"]
        spelled = self.nodes.select("node", *(F.col(name).cast("string").alias(name) for name in columns))
        if len(texts) <= _MOST_LITERALS:
            found = spelled.where(reduce(or_, (F.col(name).isin(list(texts)) for name in columns)))
        else:
            wanted = F.broadcast(from_arrow(self.spark, pa.table({"text": pa.array(texts, pa.string())})))
            keyed = spelled.withColumn("text", F.explode(F.array_distinct(F.array(*columns))))
            found = keyed.join(wanted, "text", "left_semi").drop("text")
        table = to_arrow(found)
        return table.take(np.unique(integers(table["node"]), return_index=True)[1])

    def similar(self, column: str, text: str) -> list[str]:
        if column == "id":
            return nearby(self.nodes, text)
        lacking = reduce(add, ((~F.lower("label").contains(part)).cast("int") for part in bigrams(text)))
        labels = self.nodes.select("label").dropna().distinct()
        return [row.label for row in labels.orderBy(lacking, F.length("label"), "label").head(NEARBY)]

    def run(self, calls: Sequence[Call]) -> Sequence[Outputs]:
        return self.shards.run(calls)

    def fetch(self, parts: Sequence[Parts[Any]]) -> list[list[Any]]:
        return self.shards.fetch(parts)

    def deal(self, table: pa.Table | DataFrame) -> Parts[pa.Table]:
        frame = from_arrow(self.spark, table) if isinstance(table, pa.Table) else table
        if "id" in frame.columns:
            text = F.col("id").cast("string").alias("id")
            frame = frame.withColumn("id", text).join(self.nodes.select(text, "node"), "id").drop("id")
        return self.shards.deal(frame.withColumn("part", F.lit(0)), 1)[0]

    def table(self, parts: Parts[pa.Table], schema: pa.Schema, order: Mapping[str, bool]) -> DataFrame:
        frame = self.shards.frame([parts], schema).drop("part")
        return frame.orderBy(list(order), ascending=list(order.values()))

    def backbones(
        self, weightings: Sequence[Weighting], settings: EngineSettings, held: ExitStack
    ) -> list[Parts[pa.Table]]:
        return backbone.of(self, self.shards, weightings, Budget(settings.memory_budget), held)

    def propagate(
        self, edges: Sequence[Parts[pa.Table]], count: int, rounds: int,
        settings: EngineSettings, held: ExitStack,
    ) -> list[Parts[pa.Table]]:  # fmt: skip
        frame = self.shards.frame(edges, pa.schema({"src": pa.int64(), "dst": pa.int64()}))
        labels = labels_of(disjoint_union(frame), count, rounds, settings, held)
        return self.shards.deal(by_part(labels), len(edges))

    def reweigh(self, distance: Distance, settings: EngineSettings) -> AbstractContextManager[Network]:
        return network.reweigh(self, distance, settings)

    def check(self, settings: EngineSettings) -> None:
        network.check_session(self.spark, settings)

    def stage(self, name: str) -> AbstractContextManager[None]:
        return stage(self.spark, name)

    def versions(self) -> dict[str, str]:
        return {"engine": "spark", "spark": self.spark.version, **_installed("graphframes", "graphframes-py")}

    def close(self) -> None:
        super().close()
        self.held.close()
        release(self.nodes, self.lists, *self.tables.values())

    @cached_property
    def volume(self) -> int:
        if "weight" in self.lists.columns:
            return self.nodes.agg(F.sum("volume")).collect()[0][0]
        return 2 * self.catalog.counts["edges"] * ONE

    @property
    def has_labels(self) -> bool:
        return "label" in self.nodes.columns

    @property
    def _count(self) -> int:
        return self.catalog.counts["nodes"]

    @cached_property
    def _all_degrees(self) -> pa.Table:
        return to_arrow(self.nodes.select("node", "degree", "volume")).sort_by("node").drop_columns("node")

    def _among(self, frame: DataFrame, column: str, nodes: Ints) -> DataFrame:
        """The rows whose `column` is one of these distinct nodes."""
        return frame if len(nodes) == self._count else only(frame, nodes, column)


@contextmanager
def stage(spark: SparkSession, name: str) -> Iterator[None]:
    """Name the jobs of this thread, then give the caller's name back. Spark Connect cannot name jobs."""
    if is_connect(spark):
        yield
        return
    with job_properties(spark, {"spark.job.description": f"tscm: {name}"}), gauge(partial(_tasks, spark)):
        yield


def _tasks(spark: SparkSession) -> tuple[str, int, int] | None:
    tracker = spark.sparkContext.statusTracker()
    stages = [info for info in map(tracker.getStageInfo, tracker.getActiveStageIds()) if info]
    done, total = sum(info.numCompletedTasks for info in stages), sum(info.numTasks for info in stages)
    return ("tasks", done, total) if total else None


def nearby(nodes: DataFrame, wanted: str) -> list[str]:
    """As `ids.nearby`, in a frame's `id` column."""
    id_ = F.col("id")
    text = nodes.select(id_.cast("string").alias("id")).distinct()
    alike = text.where(F.regexp_replace(F.lower(id_), PADDING, "") == unpadded(wanted)).orderBy(id_).limit(1)
    below = text.where(id_ < wanted).orderBy(id_.desc()).limit(NEARBY)
    above = text.where(id_ >= wanted).orderBy(id_).limit(NEARBY)
    return [row.id for row in alike.union(below).union(above).collect()]


def _installed(name: str, distribution: str) -> dict[str, str]:
    try:
        return {name: metadata.version(distribution)}
    except metadata.PackageNotFoundError:  # Shipped with --py-files, say.
        return {}
