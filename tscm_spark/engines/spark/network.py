"""The paper's re-weighting, backbone, seeds and expansion on DataFrames."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tscm_spark.algorithms.arrays import Groups
from tscm_spark.algorithms.climb import Climbs, Rule
from tscm_spark.algorithms.similarity import Distance
from tscm_spark.engines.base import Backbone
from tscm_spark.engines.spark import similarity
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.caching import cached
from tscm_spark.engines.spark.expand import Expansion
from tscm_spark.engines.spark.jars import require_graphframes
from tscm_spark.engines.spark.joins import Sized, Tables, attach, both_ways, numbers
from tscm_spark.engines.spark.propagation import propagate
from tscm_spark.settings.engine import EngineSettings


class SparkNetwork:
    """The method reads every edge's similarity three times or more, and it is dear, so it is cached."""

    def __init__(
        self, graph: Tables, distance: Distance, settings: EngineSettings, caches: ExitStack
    ) -> None:
        self._graph, self._settings, self._caches = graph, settings, caches
        self._budget = Budget(settings.memory_budget)
        self._has_weights = "weight" in graph.lists.columns
        plain = edges = Sized(graph.edges, graph.catalog.counts["edges"], 24)
        ends, value = similarity.of(graph.nodes, graph.catalog.statistics, distance)
        if ends is not None:
            ends = ends._replace(frame=cached(ends.frame, caches))
            edges = attach(attach(edges, ends, "src", self._budget), ends, "dst", self._budget)
        self._edges = cached(edges.frame.select(*plain.frame.columns, value.alias("similarity")), caches)

    def similarity_range(self) -> tuple[int, int]:
        total, highest = self._edges.agg(F.sum("similarity"), F.max("similarity")).collect()[0]
        return total // self._graph.catalog.counts["edges"], highest

    def backbone(self, cut: int, rounds: int) -> Backbone:
        return propagate(self._edges.where(F.col("similarity") >= int(cut)), rounds, self._settings)

    def expand(self, seeds: Groups, rule: Rule) -> Climbs:
        return Expansion(self, self._graph, rule, self._budget).run(seeds)

    def whole(self) -> DataFrame:
        """Node numbers and weights are below 2**31, and as ints they take half the room in a task."""
        return self._weighed(self._edges).select(
            *(F.col(name).cast("int").alias(name) for name in ("src", "dst", "weight"))
        )

    def regions(self, rows: Groups, links: int) -> DataFrame:
        wanted = numbers(self._graph.spark, task=rows.owners, src=rows.items)
        fetched = both_ways(self._edges).join(F.broadcast(wanted), "src", "inner")
        fetched = fetched.unionByName(wanted.withColumn("dst", F.col("src")), allowMissingColumns=True)
        weighed = self._weighed(fetched).select(
            "task", "src", "dst", F.coalesce("weight", F.lit(0)).alias("weight")
        )
        sizes = Sized(self._sizes, self._graph.catalog.counts["nodes"], 24)
        return attach(Sized(weighed, links, 32), sizes, "dst", self._budget).frame

    @cached_property
    def _sizes(self) -> DataFrame:
        """`node, degree, volume`, where the volume is the sum of a node's weights here."""
        ends = self._weighed(self._edges).select(F.explode(F.array("src", "dst")).alias("node"), "weight")
        volumes = ends.groupBy("node").agg(F.sum("weight").alias("volume"))
        degrees = self._graph.nodes.select("node", "degree")
        return cached(degrees.join(volumes, "node", "left").fillna(0), self._caches)

    def _weighed(self, edges: DataFrame) -> DataFrame:
        """The edges, with their `weight` in this network."""
        alike = F.col("similarity")
        return edges.withColumn(
            "weight", similarity.product(alike, F.col("weight")) if self._has_weights else alike
        )


@contextmanager
def reweigh(graph: Tables, distance: Distance, settings: EngineSettings) -> Iterator[SparkNetwork]:
    with ExitStack() as caches:
        yield SparkNetwork(graph, distance, settings, caches)


def check_session(spark: SparkSession, settings: EngineSettings) -> None:
    """Raise if a query with these settings could not finish on this session. It needs no prepared graph."""
    if settings.label_propagation == "graphframes":
        require_graphframes(spark)
