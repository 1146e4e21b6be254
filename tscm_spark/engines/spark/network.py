"""Re-weighting, backbone, seeds and expansion on DataFrames."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tscm_spark.algorithms.arrays import Groups, Ints
from tscm_spark.algorithms.climb import Climbs, Rule
from tscm_spark.algorithms.similarity import Distance, Theme, Weighting
from tscm_spark.engines.base import Backbone
from tscm_spark.engines.spark import weights
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.caching import cached
from tscm_spark.engines.spark.expand import Expansion
from tscm_spark.engines.spark.frames import to_arrow
from tscm_spark.engines.spark.jars import require_graphframes
from tscm_spark.engines.spark.joins import Sized, attach, both_ways, exploded, numbers, only
from tscm_spark.engines.spark.propagation import propagate
from tscm_spark.engines.spark.weights import Similarity
from tscm_spark.schema.encode import integers
from tscm_spark.settings.engine import EngineSettings

if TYPE_CHECKING:
    from tscm_spark.engines.spark.graph import SparkGraph


class SparkNetwork:
    """Similarities are worked out afresh for just the edges that a step reads, unless `keep` is set."""

    def __init__(
        self,
        graph: "SparkGraph",
        similarity: Similarity,
        settings: EngineSettings,
        caches: ExitStack,
        keep: bool,
    ) -> None:
        self._graph, self._settings, self._caches = graph, settings, caches
        self._budget = Budget(settings.memory_budget)
        self._edges = Sized(graph.edges, graph.catalog.counts["edges"], 24)
        self._similarity = similarity
        self._has_weights = "weight" in graph.lists.columns
        self._is_kept = keep
        if keep:
            kept = cached(self._compared(self._edges), caches)
            self._edges = self._edges._replace(frame=kept)
            self._similarity = Similarity(None, F.col("similarity"))

    def similarity_range(self) -> tuple[int, int]:
        total, highest = (
            self._compared(self._edges).agg(F.sum("similarity"), F.max("similarity")).collect()[0]
        )
        return total // self._edges.rows, highest

    def backbone(self, cut: int, rounds: int) -> Backbone:
        strong = self._compared(self._edges).where(F.col("similarity") >= int(cut))
        return propagate(strong, rounds, self._settings)

    def expand(self, seeds: Groups, rule: Rule) -> Climbs:
        return Expansion(self, self._graph, rule, self._budget).run(seeds)

    def whole(self) -> DataFrame:
        """Node numbers and weights are below 2**31, and as ints they take half the room in a task."""
        names = ["src", "dst", "weight", "given"] if self._has_weights else ["src", "dst", "weight"]
        return self._weighed(self._edges).select(*(F.col(name).cast("int").alias(name) for name in names))

    def regions(self, rows: Groups, links: int, weighted_volume: bool) -> DataFrame:
        wanted = numbers(self._graph.spark, task=rows.owners, src=rows.items)
        if self._is_kept:
            fetched = both_ways(self._edges.frame).join(F.broadcast(wanted), "src", "inner")
        else:
            fetched = exploded(self._graph.lists.join(F.broadcast(wanted), "src", "inner"), "task")
        loops = wanted.withColumn("dst", F.col("src"))
        fetched = fetched.unionByName(loops, allowMissingColumns=True)
        weighed = self._weighed(Sized(fetched, links, 32)).select(
            "task", "src", "dst", F.coalesce("weight", F.lit(0)).alias("weight")
        )
        sizes = (
            self._weighted_sizes if weighted_volume else self._graph.nodes.select("node", "degree", "volume")
        )
        return attach(Sized(weighed, links, 32), _per_node(self._graph, sizes), "dst", self._budget).frame

    @cached_property
    def _weighted_sizes(self) -> DataFrame:
        """`node, degree, volume`, where the volume is the sum of a node's weights here."""
        ends = self._weighed(self._edges).select(F.explode(F.array("src", "dst")).alias("node"), "weight")
        volumes = ends.groupBy("node").agg(F.sum("weight").alias("volume"))
        degrees = self._graph.nodes.select("node", "degree")
        return cached(degrees.join(volumes, "node", "left").fillna(0), self._caches)

    def _compared(self, edges: Sized) -> DataFrame:
        """The edges, with their `similarity`."""
        names = [name for name in edges.frame.columns if name != "similarity"]
        if (ends := self._similarity.ends) is not None:
            edges = attach(attach(edges, ends, "src", self._budget), ends, "dst", self._budget)
        return edges.frame.select(*names, self._similarity.value.alias("similarity"))

    def _weighed(self, edges: Sized) -> DataFrame:
        """The edges, with their `weight` in this network. The user's own becomes `given`."""
        compared = self._compared(edges).withColumnRenamed("weight", "given")
        similarity = F.col("similarity")
        weight = weights.product(similarity, F.col("given")) if self._has_weights else similarity
        return compared.withColumn("weight", weight)


@dataclass(frozen=True)
class SparkField:
    graph: "SparkGraph"
    scores: DataFrame
    settings: EngineSettings

    def at(self, nodes: Ints) -> Ints:
        if len(nodes) == 0:
            return np.empty(0, np.int64)
        return integers(to_arrow(only(self.scores, nodes)).sort_by("node")["score"])

    @contextmanager
    def reweigh(self, low: int, high: int, floor: int) -> Iterator[SparkNetwork]:
        levels = self.scores.select("node", weights.level(F.col("score"), low, high, floor).alias("level"))
        similarity = Similarity(_per_node(self.graph, levels), F.least("src_level", "dst_level"))
        with ExitStack() as caches:
            yield SparkNetwork(self.graph, similarity, self.settings, caches, keep=False)


@contextmanager
def reweigh(graph: "SparkGraph", weighting: Weighting, settings: EngineSettings) -> Iterator[SparkNetwork]:
    ends, value = weights.similarity(graph.nodes, graph.catalog.statistics, weighting)
    with ExitStack() as caches:
        if ends is not None:
            ends = ends._replace(frame=cached(ends.frame, caches))
        # The paper's method reads every edge's similarity three times or more, and it is dear to work out.
        yield SparkNetwork(graph, Similarity(ends, value), settings, caches, isinstance(weighting, Distance))


@contextmanager
def spread(graph: "SparkGraph", theme: Theme, settings: EngineSettings) -> Iterator[SparkField]:
    budget = Budget(settings.memory_budget)
    links = Sized(graph.links.select("src", "dst"), 2 * graph.catalog.counts["edges"], 16)
    with ExitStack() as caches:
        own = cached(weights.scores(graph.nodes, theme), caches)
        scores = own.select("node", F.col("own").alias("score"))
        for _ in range(theme.hops):
            heard = attach(links, _per_node(graph, scores), "dst", budget).frame
            around = heard.groupBy(F.col("src").alias("node")).agg(F.sum("dst_score").alias("around"))
            score = weights.smooth(F.col("own"), F.col("around"), F.col("degree"))
            scores = own.join(around, "node", "left").select("node", score.alias("score"))
        yield SparkField(graph, cached(scores, caches), settings)


def check(graph: "SparkGraph", settings: EngineSettings) -> None:
    check_session(graph.spark, settings)


def check_session(spark: SparkSession, settings: EngineSettings) -> None:
    """Raise if a query with these settings could not finish on this session. It needs no prepared graph."""
    if settings.label_propagation == "graphframes":
        require_graphframes(spark)


def _per_node(graph: "SparkGraph", frame: DataFrame) -> Sized:
    """A frame with a row of numbers for every node."""
    return Sized(frame, graph.catalog.counts["nodes"], 8 * len(frame.columns))
