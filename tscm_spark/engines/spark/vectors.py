"""A vector for every node, smoothed over the links on the executors and kept in a cached frame."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from tscm_spark.algorithms.arrays import Ints
from tscm_spark.algorithms.lsa import Projection, Vectors, smoothed
from tscm_spark.engines.base import T
from tscm_spark.engines.spark import messages, scans
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.caching import cached, release
from tscm_spark.engines.spark.frames import to_arrow
from tscm_spark.engines.spark.joins import Sized, Tables, attach, only
from tscm_spark.engines.spark.messages import Arrays, Inbox
from tscm_spark.schema.packing import block_of, packed_vectors, unpacked_vectors

LINKS_IN_A_BUCKET = 500_000
_SCHEMA = "node int, vector binary"


class SparkVectors:
    def __init__(self, frame: DataFrame, width: int) -> None:
        """It owns the cache of `frame`, which has the columns of `packed_vectors`."""
        self.frame, self.width = frame, width

    @classmethod
    def projected(
        cls, graph: Tables, projection: Projection, hops: int, own_share: float, budget: Budget
    ) -> "SparkVectors":
        counts, width = graph.catalog.counts, projection.axes.shape[1]
        buckets = messages.bucket_count(graph, LINKS_IN_A_BUCKET)
        lists = Sized(graph.lists.select("src", "dst"), counts["edges"], 16)
        with ExitStack() as hopping, ExitStack() as kept:
            nodes = graph.nodes.select("node", "values", "tags")
            own = cached(messages.parcels(nodes, buckets, partial(_projected, projection)), hopping)
            frame = own.groupBy("bucket").applyInPandas(
                lambda each: _frame(*messages.unpacked(each)), _SCHEMA
            )
            for _ in range(hops):
                carrying = attach(lists, Sized(frame, counts["nodes"], 2 * width), "src", budget).frame
                carrying = carrying.selectExpr("src", "dst", "src AS node", "src_vector AS vector")
                sent = messages.messages(carrying, buckets, lambda batch: unpacked_vectors(batch, width)[1])
                frame = messages.receive(own, sent, partial(_hop, own_share), _SCHEMA)
            frame = cached(frame, kept)
            frame.count()
            kept.pop_all()
        return cls(frame, width)

    def map(self, step: Callable[[Ints, Vectors], T]) -> list[T]:
        width = self.width
        return scans.of_batches(self.frame, lambda batch: step(*unpacked_vectors(batch, width)))

    def at(self, nodes: Ints) -> Vectors:
        return unpacked_vectors(to_arrow(only(self.frame, nodes)).sort_by("node"), self.width)[1]

    def close(self) -> None:
        release(self.frame)


def _projected(projection: Projection, batch: pa.RecordBatch) -> Arrays:
    block = block_of(batch)
    return block.nodes, projection.vectors(block)


def _hop(own_share: float, own: Arrays, inbox: Inbox) -> pd.DataFrame:
    """A node without links has sent nothing, and keeps its own vector."""
    nodes, vectors = own
    if len(linked := (inbox.own >= 0).nonzero()[0]):
        rows = inbox.rows._replace(src=inbox.own).take(linked)
        vectors[linked] = smoothed(rows, inbox.values, vectors[linked], own_share)
    return _frame(nodes, vectors)


def _frame(nodes: Ints, vectors: Vectors) -> pd.DataFrame:
    return packed_vectors(nodes, vectors).to_pandas()
