"""Frames that are computed once, and then stay on the executors under a plan of one step."""

from contextlib import suppress
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from tscm_spark.engines.spark.frames import from_arrow, is_connect, to_arrow


def pinned(frame: DataFrame, session: SparkSession | None = None) -> DataFrame:
    """A frame that ends in a shuffle, as one that reads that shuffle's files each time that it is used.

    Nothing is cached. Spark makes again what an executor loses, and removes the files when the frame is
    dropped. Spark Connect has no RDDs to keep the lineage in, so there the frame is checkpointed or, on a
    server that cannot do that, sent back by way of the client.
    """
    spark: Any = session or frame.sparkSession
    if not is_connect(spark):
        return DataFrame(spark._jsparkSession.createDataFrame(frame._jdf.rdd(), frame._jdf.schema()), spark)
    with suppress(PySparkException, NotImplementedError):
        return frame.checkpoint() if spark.conf.get("spark.checkpoint.dir", None) else frame.localCheckpoint()
    return from_arrow(spark, to_arrow(frame))
