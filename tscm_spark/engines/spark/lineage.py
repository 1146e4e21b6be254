"""Frames that are computed once, and then stay on the executors under a plan of one step."""

from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from tscm_spark.engines.spark.frames import from_arrow, is_connect, to_arrow

_static: WeakKeyDictionary[SparkSession, SparkSession] = WeakKeyDictionary()


def pinned(frame: DataFrame) -> DataFrame:
    """A frame that ends in a shuffle, as one that reads that shuffle's files each time that it is used.

    Nothing is cached. Spark makes again what an executor loses, and removes the files when the frame is
    dropped. Spark Connect has no RDDs to keep the lineage in, so there the frame is checkpointed or, on a
    server that cannot do that, sent back by way of the client.
    """
    spark = frame.sparkSession
    if not is_connect(spark):
        return moved(frame, spark)
    with suppress(PySparkException, NotImplementedError):
        return frame.checkpoint() if spark.conf.get("spark.checkpoint.dir", None) else frame.localCheckpoint()
    return from_arrow(spark, to_arrow(frame))


def moved(frame: DataFrame, spark: Any) -> DataFrame:
    """The frame in another session of its cluster, with its lineage and without its plan."""
    if is_connect(spark):
        return frame
    return DataFrame(spark._jsparkSession.createDataFrame(frame._jdf.rdd(), frame._jdf.schema()), spark)


def static_session(spark: Any) -> SparkSession:
    """A copy of the session without adaptive execution, which makes a job of every shuffle.

    The caller's settings are not ours to change, and Spark Connect cannot share frames between sessions.
    """
    if is_connect(spark):
        return spark
    if spark not in _static:
        _static[spark] = SparkSession(spark.sparkContext, spark._jsparkSession.cloneSession())
        _static[spark].conf.set("spark.sql.adaptive.enabled", "false")
    return _static[spark]
