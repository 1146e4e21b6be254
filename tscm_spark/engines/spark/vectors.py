"""A vector for every node, in a cached frame."""

from collections.abc import Callable
from contextlib import ExitStack

from pyspark.sql import DataFrame

from tscm_spark.algorithms.arrays import Ints
from tscm_spark.algorithms.lsa import Projection, Vectors
from tscm_spark.engines.base import T
from tscm_spark.engines.spark import scans
from tscm_spark.engines.spark.caching import cached, release
from tscm_spark.engines.spark.frames import Batches, to_arrow
from tscm_spark.engines.spark.joins import only
from tscm_spark.schema.packing import block_of, packed_vectors, unpacked_vectors

_SCHEMA = "node int, vector binary"


class SparkVectors:
    def __init__(self, frame: DataFrame, width: int) -> None:
        """It owns the cache of `frame`, which has the columns of `packed_vectors`."""
        self.frame, self.width = frame, width

    @classmethod
    def projected(cls, nodes: DataFrame, projection: Projection) -> "SparkVectors":
        def run(batches: Batches) -> Batches:
            for block in map(block_of, filter(len, batches)):
                yield packed_vectors(block.nodes, projection.vectors(block))

        frame = nodes.select("node", "values", "tags").mapInArrow(run, _SCHEMA)
        return cls(cached(frame, ExitStack()), projection.axes.shape[1])

    def map(self, step: Callable[[Ints, Vectors], T]) -> list[T]:
        width = self.width
        return scans.of_batches(self.frame, lambda batch: step(*unpacked_vectors(batch, width)))

    def at(self, nodes: Ints) -> Vectors:
        return unpacked_vectors(to_arrow(only(self.frame, nodes)).sort_by("node"), self.width)[1]

    def replace(self, axes: slice, values: Vectors) -> None:
        width = self.width

        def run(batches: Batches) -> Batches:
            for batch in filter(len, batches):
                nodes, vectors = unpacked_vectors(batch, width)
                vectors[:, axes] = values[nodes]
                yield packed_vectors(nodes, vectors)

        earlier, self.frame = self.frame, cached(self.frame.mapInArrow(run, _SCHEMA), ExitStack())
        self.frame.count()
        release(earlier)

    def close(self) -> None:
        release(self.frame)
