"""Cached frames that are freed when their owner is done, and that never free anyone else's."""

import logging
from contextlib import ExitStack
from uuid import uuid4
from weakref import WeakSet

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tscm_spark.engines.spark.lineage import REFUSAL, moved

_refusing: WeakSet[SparkSession] = WeakSet()


def cached(frame: DataFrame, until: ExitStack) -> DataFrame:
    """The frame, kept from its first use until the stack closes. Where that is refused, it is recomputed."""
    if frame.sparkSession not in _refusing:
        try:
            frame = frame.persist()
            until.callback(release, frame)
        except PySparkException as error:
            if not REFUSAL.search(str(error)):
                raise
            _refusing.add(frame.sparkSession)
            logging.getLogger("tscm_spark").info("this session does not cache, so the input is read again")
    return frame


def materialised(frame: DataFrame, until: ExitStack) -> DataFrame:
    """The frame, cached, under a plan of one step. Unlike a local checkpoint, it survives a lost executor.

    Spark prints a cached plan twice inside the next, so the time to plan a loop would double each round. The
    RDD beneath keeps the lineage. Spark Connect has no RDDs, and there the plan stays.
    """
    return moved(cached(frame, until), frame.sparkSession)


def release(*frames: DataFrame) -> None:
    """Free what `cached` kept. A session that refuses to cache refuses this too, so it is not asked."""
    for frame in frames:
        if frame.sparkSession not in _refusing:
            frame.unpersist()


def private(frame: DataFrame) -> DataFrame:
    """The same rows under a plan of their own. Spark caches by plan, so equal plans free each other."""
    return frame.where(F.lit(uuid4().hex).isNotNull())
