"""Frames that are computed once, and then stay on the executors under a plan of one step."""

import re
from contextlib import suppress
from typing import Any
from uuid import uuid4
from weakref import WeakKeyDictionary

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from tscm_spark.engines.spark.frames import from_arrow, is_connect, to_arrow

REFUSAL = re.compile("not.supported|unsupported|not.implemented", re.IGNORECASE)
"""Serverless Databricks answers "[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported"."""
_static: WeakKeyDictionary[SparkSession, dict[int, SparkSession]] = WeakKeyDictionary()


def pinned(frame: DataFrame) -> DataFrame:
    """A frame that ends in a shuffle, as one that reads that shuffle's files each time that it is used.

    Nothing is cached. Spark makes again what an executor loses, and removes the files when the frame is
    dropped. Spark Connect has no RDDs to keep the lineage in, so there the frame is checkpointed or, on a
    server that cannot do that, sent back by way of the client.
    """
    spark = frame.sparkSession
    if not is_connect(spark):
        return moved(frame, spark)
    # The client cannot checkpoint a plan that is over 100 levels deep, but it can name one.
    frame.createTempView(view := f"tscm_{uuid4().hex}")
    try:
        named = spark.table(view)
        return named.checkpoint() if spark.conf.get("spark.checkpoint.dir", None) else named.localCheckpoint()
    except (PySparkException, NotImplementedError) as error:
        if not REFUSAL.search(str(error)):
            raise
        return from_arrow(spark, to_arrow(frame))
    finally:
        spark.catalog.dropTempView(view)


def partitioned(frame: DataFrame, partitions: int, column: str) -> DataFrame:
    """A `moved` frame whose rows lie where `repartition(partitions, column)` puts them, so Spark skips that.

    There is no public way to tell it. On Spark Connect, or if the private way fails, the rows are shuffled
    again, to the same answer.
    """
    spark: Any = frame.sparkSession
    if is_connect(spark):
        return frame
    with suppress(Py4JError):
        shuffle = frame.repartition(partitions, column)._jdf.queryExecution().analyzed()
        plan, java = shuffle.child(), spark._jvm
        fields = spark.sparkContext._gateway.new_array(java.Object, plan.productArity())
        for at in range(len(fields)):
            is_partitioning = plan.productElementName(at) == "outputPartitioning"
            fields[at] = shuffle.partitioning() if is_partitioning else plan.productElement(at)
        dataset = getattr(java, frame._jdf.getClass().getName())
        return DataFrame(dataset.ofRows(spark._jsparkSession, plan.makeCopy(fields)), spark)
    return frame


def moved(frame: DataFrame, spark: Any) -> DataFrame:
    """The frame in another session of its cluster, with its lineage and without its plan.

    The public `rdd` would not do: its closure holds the plan, so a task would carry the UDFs of all steps
    before it.
    """
    if is_connect(spark):
        return frame
    rows = frame._jdf.queryExecution().toRdd()
    return DataFrame(spark._jsparkSession.internalCreateDataFrame(rows, frame._jdf.schema(), False), spark)


def static_session(spark: Any, partitions: int) -> SparkSession:
    """A copy of the session whose shuffles have so many partitions, and run without adaptive execution.

    That would make a job of every shuffle, to learn sizes that we know. The caller's settings are not ours to
    change, and Spark Connect cannot share frames between sessions.
    """
    if is_connect(spark):
        return spark
    copies = _static.setdefault(spark, {})
    if partitions not in copies:
        copy = SparkSession(spark.sparkContext, spark._jsparkSession.cloneSession())
        copy.conf.set("spark.sql.adaptive.enabled", "false")
        copy.conf.set("spark.sql.broadcastTimeout", "-1")  # It would include all the steps before.
        copy.conf.set("spark.sql.shuffle.partitions", str(partitions))
        copies[partitions] = copy
    return copies[partitions]
