"""A prepared graph in two cached frames, and the look-ups that bring small parts of it to the driver."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from importlib import metadata
from operator import add, or_

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from tscm_spark.algorithms.agreement import Agreement
from tscm_spark.algorithms.arrays import ONE, SCRAMBLE_FACTOR, SCRAMBLE_PRIME, Edges, Ints, Rows, distinct
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.lsa import Projection
from tscm_spark.algorithms.similarity import Distance
from tscm_spark.engines.base import Degrees, Labels, Network, Seeds, T, VectorTable
from tscm_spark.engines.memo import Memo
from tscm_spark.engines.spark import labels, network, scans
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.caching import release
from tscm_spark.engines.spark.frames import from_arrow, is_connect, to_arrow
from tscm_spark.engines.spark.joins import exploded, only
from tscm_spark.engines.spark.vectors import SparkVectors
from tscm_spark.progress import gauge
from tscm_spark.schema.catalog import Catalog
from tscm_spark.schema.ids import NEARBY, PADDING, unknown, unpadded
from tscm_spark.schema.packing import block_of, integers
from tscm_spark.settings.engine import EngineSettings

_MOST_LITERALS = 100
"""Each text in a filter costs a call to the JVM, so more than these are joined."""


@dataclass(eq=False, repr=False)
class SparkGraph:
    """The `Graph` of the Spark engine. It owns the cache of its two frames."""

    catalog: Catalog
    origin: str
    """Where the ids came from, for messages."""
    nodes: DataFrame
    """`node`, `id`, [`label`], `degree`, `volume`, and `values` and `tags` as in a `Block`."""
    lists: DataFrame
    """`src`, and lists `dst` and [`weight`]: each edge at both of its ends. A hub has several rows."""
    memo: Memo = field(default_factory=Memo)
    vectors: dict[bytes, VectorTable] = field(default_factory=dict)
    tables: dict[str, DataFrame] = field(default_factory=dict)
    """What the graph keeps of an event log. `schema.events` names them."""
    held: ExitStack = field(default_factory=ExitStack)
    """What seeds keep cached until their climb."""

    @property
    def links(self) -> DataFrame:
        """`src`, `dst`, [`weight`]: each edge both ways."""
        return exploded(self.lists)

    @property
    def edges(self) -> DataFrame:
        """The same, each edge once."""
        return self.links.where(F.col("src") < F.col("dst"))

    @property
    def spark(self) -> SparkSession:
        return self.nodes.sparkSession

    def find(self, ids: Sequence[str], role: str) -> Ints:
        rows = self._matching(ids, ["id"])
        found = dict(zip(rows["id"].to_pylist(), rows["node"].to_pylist(), strict=True))
        for wanted in ids:
            if wanted not in found:
                raise unknown(wanted, role, self.origin, nearby(self.nodes, wanted))
        return np.array([found[wanted] for wanted in ids], np.int64)

    @property
    def has_labels(self) -> bool:
        return "label" in self.nodes.columns

    def matching(self, texts: Sequence[str]) -> pa.Table:
        return self._matching(texts, ["id", "label"] if self.has_labels else ["id"])

    def _matching(self, texts: Sequence[str], columns: list[str]) -> pa.Table:
        spelled = self.nodes.select("node", *(F.col(name).cast("string").alias(name) for name in columns))
        if len(texts) <= _MOST_LITERALS:
            found = spelled.where(reduce(or_, (F.col(name).isin(list(texts)) for name in columns)))
        else:
            wanted = F.broadcast(from_arrow(self.spark, pa.table({"text": pa.array(texts, pa.string())})))
            keyed = spelled.withColumn("text", F.explode(F.array_distinct(F.array(*columns))))
            found = keyed.join(wanted, "text", "left_semi").drop("text")
        table = to_arrow(found)
        return table.take(np.unique(integers(table["node"]), return_index=True)[1])

    def labels_with(self, parts: Sequence[str]) -> list[str]:
        lacking = reduce(add, ((~F.lower("label").contains(part)).cast("int") for part in parts))
        labels = self.nodes.select("label").dropna().distinct()
        return [row.label for row in labels.orderBy(lacking, F.length("label"), "label").head(NEARBY)]

    def names(self, nodes: Ints) -> pd.DataFrame:
        columns = [name for name in ("id", "label") if name in self.nodes.columns]
        return self._collect(nodes, *columns).select(columns).to_pandas()

    def block(self, nodes: Ints) -> Block:
        return block_of(self._collect(nodes, "values", "tags"), self.catalog.statistics.columns)

    def degrees(self, nodes: Ints) -> Degrees:
        return Degrees(*(each[nodes] for each in self.all_degrees))

    @cached_property
    def all_degrees(self) -> Degrees:
        nodes = np.arange(self.catalog.counts["nodes"])
        table = self._collect(nodes, "degree", "volume")
        return Degrees(integers(table["degree"]), integers(table["volume"]))

    def rows(self, nodes: Ints, within: Ints | None = None, most: int | None = None) -> Edges:
        weight = "weight" in self.lists.columns
        out = exploded(self._among(self.lists, "src", nodes))
        if within is not None:
            out = self._among(out, "dst", within)
        if most is not None and most < self.catalog.counts["nodes"]:
            scrambled = (F.col("dst").cast("long") + 1) * SCRAMBLE_FACTOR % SCRAMBLE_PRIME
            place = F.row_number().over(Window.partitionBy("src").orderBy(scrambled))
            out = out.withColumn("place", place).where(F.col("place") <= most).drop("place")
        table = to_arrow(out)
        src, dst = integers(table["src"]), integers(table["dst"])
        edges = Edges(src, dst, integers(table["weight"]) if weight else np.full(len(src), ONE, np.int64))
        return edges.where(np.argsort(src << 31 | dst))

    def map_nodes(self, step: Callable[[Block], T]) -> list[T]:
        return scans.of_batches(
            self.nodes.select("node", "values", "tags"), lambda batch: step(block_of(batch))
        )

    def scan(self, step: Callable[[Rows, Ints], T], towards: Ints | None = None) -> list[T]:
        return scans.of_rows(self.lists, self.all_degrees, step, towards)

    def seeds(self, agreements: Sequence[Agreement], rounds: int, settings: EngineSettings) -> list[Seeds]:
        return labels.seeds(self, agreements, rounds, settings, self.held)

    def climb(
        self, agreements: Sequence[Agreement], seeds: Sequence[Seeds], settings: EngineSettings
    ) -> AbstractContextManager[Labels]:
        return labels.climb(self, agreements, seeds, settings)

    def project(
        self, projection: Projection, hops: int, own_share: float, settings: EngineSettings
    ) -> VectorTable:
        return SparkVectors.projected(self, projection, hops, own_share, Budget(settings.memory_budget))

    def reweigh(self, distance: Distance, settings: EngineSettings) -> AbstractContextManager[Network]:
        return network.reweigh(self, distance, settings)

    def check(self, settings: EngineSettings) -> None:
        network.check_session(self.spark, settings)

    def stage(self, name: str) -> AbstractContextManager[None]:
        return stage(self.spark, name)

    def versions(self) -> dict[str, str]:
        return {"engine": "spark", "spark": self.spark.version, **_installed("graphframes", "graphframes-py")}

    def close(self) -> None:
        release(self.nodes, self.lists, *self.tables.values())
        self.held.close()
        self.memo.clear()
        while self.vectors:
            self.vectors.popitem()[1].close()

    def _collect(self, nodes: Ints, *columns: str) -> pa.Table:
        table = to_arrow(self._among(self.nodes.select("node", *columns), "node", distinct(nodes)))
        found = integers(table["node"])
        order = found.argsort()
        return table.take(order[np.searchsorted(found[order], nodes)])

    def _among(self, frame: DataFrame, column: str, nodes: Ints) -> DataFrame:
        """The rows whose `column` is one of these distinct nodes."""
        return frame if len(nodes) == self.catalog.counts["nodes"] else only(frame, nodes, column)


@contextmanager
def stage(spark: SparkSession, name: str) -> Iterator[None]:
    """Name the jobs of this thread, then give the caller's name back. Spark Connect cannot name jobs."""
    if is_connect(spark):
        yield
        return
    context = spark.sparkContext
    before = context.getLocalProperty("spark.job.description")
    context.setLocalProperty("spark.job.description", f"tscm: {name}")
    try:
        with gauge(partial(_tasks, spark)):
            yield
    finally:
        context.setLocalProperty("spark.job.description", before)  # type: ignore[arg-type]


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
