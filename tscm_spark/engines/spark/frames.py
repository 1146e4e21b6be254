"""Tables between the driver and Spark, through Arrow whatever the session's Arrow setting is.

Going through pandas would round a long column that has a null. Spark 4 has public calls for both ways.
Spark 3.5 has the same machinery under private names, which no longer change.
"""

import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial, reduce
from math import ceil
from typing import Any

import pyarrow as pa
import pyspark
from pyspark import InheritableThread
from pyspark.sql import DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructType
from pyspark.sql.utils import is_remote

Batches = Iterator[pa.RecordBatch]
"""What an Arrow UDF takes and gives."""

_BATCH_ROWS = 65_536
_TASK_BYTES = 16 * 1024**2
"""Rows from the driver travel inside their task, which spark.rpc.message.maxSize limits to 128 MB."""


def is_connect(spark: SparkSession) -> bool:
    """Platforms subclass Connect's session. Importing that class to ask would need gRPC."""
    module = sys.modules.get("pyspark.sql.connect.session")
    return module is not None and isinstance(spark, module.SparkSession)


@contextmanager
def job_properties(spark: SparkSession, properties: Mapping[str, str]) -> Iterator[None]:
    """For this thread's jobs, until the block ends. Not for Spark Connect, which has no such properties."""
    context: Any = spark.sparkContext
    before = {key: context.getLocalProperty(key) for key in properties}
    for key, value in properties.items():
        context.setLocalProperty(key, value)
    try:
        yield
    finally:
        for key, earlier in before.items():
            context.setLocalProperty(key, earlier)


def shuffle_partitions(spark: SparkSession) -> int:
    configured = str(spark.conf.get("spark.sql.shuffle.partitions"))
    return int(configured) if configured.isdigit() else 200


def partitions_for(spark: SparkSession, rows: int, least: int, most: int) -> int:
    """Tasks of `least` to `most` rows. Each has a fixed cost, so they are as few as keep every core busy.

    A cluster's cores are unknown, or may grow, so there the shuffle setting stands for them.
    """
    cores = shuffle_partitions(spark)
    if not is_connect(spark) and str(spark.sparkContext.master).startswith("local"):
        cores = min(spark.sparkContext.defaultParallelism, cores)
    needed = max(min(cores, ceil(rows / least)), ceil(rows / most), 1)
    return needed if needed < cores else ceil(needed / cores) * cores


def to_arrow(frame: DataFrame) -> pa.Table:
    """Collect a frame."""
    if hasattr(DataFrame, "toArrow"):
        return frame.toArrow()
    old: Any = frame
    if is_connect(frame.sparkSession):
        client = old.sparkSession.client
        return client.to_table(old._plan.to_proto(client))[0]
    batches = old._collect_as_arrow()
    return pa.Table.from_batches(batches) if batches else to_arrow_schema(frame.schema).empty_table()


def first_rows(*frames: DataFrame) -> list[Row]:
    """Of frames that have one row each. The jobs run side by side, as a short one keeps only a core busy.

    They keep the caller's job name, group and pool. Spark Connect 3.5 cannot pass those on to a thread,
    so there the jobs run in turn.
    """
    if is_connect(frames[0].sparkSession) or is_remote():
        return [frame.collect()[0] for frame in frames]
    futures: list[Future[Row]] = [Future() for _ in frames]
    threads = [InheritableThread(partial(_collect_into, *pair)) for pair in zip(futures, frames, strict=True)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return [future.result() for future in futures]


def _collect_into(future: Future[Row], frame: DataFrame) -> None:
    try:
        future.set_result(frame.collect()[0])
    except BaseException as error:
        future.set_exception(error)


def from_arrow(spark: SparkSession, table: pa.Table, compact: bool = False) -> DataFrame:
    """A frame of a table's rows, of any size. Reading it starts no Python worker.

    If `compact`, a table that fits in a task is one partition, and so is written as one file.
    """
    table = table.cast(pa.schema(field.with_type(_signed(field.type)) for field in table.schema))
    schema = from_arrow_schema(table.schema)
    if table.num_rows == 0:
        return spark.range(0).select(*(F.lit(None).cast(f.dataType).alias(f.name) for f in schema)).limit(0)
    pieces = _pieces(table)
    if len(pieces) == 1:
        frame = _send(spark, pieces[0], schema)
        return frame.coalesce(1) if compact else frame
    if not is_connect(spark) and table.nbytes > _local_relation_bytes(spark):
        return _send(spark, pa.concat_tables(pieces), schema)  # Spark makes a partition of each batch.
    # Spark would divide a single frame among its cores, however few they are.
    return reduce(lambda a, b: a.union(b), (_send(spark, piece, schema, is_piece=True) for piece in pieces))


def _pieces(table: pa.Table) -> list[pa.Table]:
    """Each fits in a task, where Spark gives a field eight bytes and a row a header."""
    rows = table.num_rows
    if rows == 1 or table.nbytes + rows * (24 + 8 * table.num_columns) <= _TASK_BYTES:
        return [table.combine_chunks()]
    return _pieces(table.slice(0, rows // 2)) + _pieces(table.slice(rows // 2))


def _local_relation_bytes(spark: Any) -> int:
    return spark._jsparkSession.sessionState().conf().arrowLocalRelationThreshold()


def _send(spark: Any, table: pa.Table, schema: StructType, is_piece: bool = False) -> DataFrame:
    if hasattr(DataFrame, "toArrow"):
        frame = spark.createDataFrame(table, schema)
    else:
        frame = _from_arrow_on_spark_3(spark, table.cast(to_arrow_schema(schema)), schema.json())
    if is_piece and is_connect(spark) and pyspark.__version__.startswith(("3.", "4.0")):
        # These clients would put every piece in one request, which gRPC limits. Later ones upload them.
        frame._plan = spark._cache_local_relation(frame._plan)
    return frame


def _signed(kind: pa.DataType) -> pa.DataType:
    """Spark has no unsigned numbers."""
    if not pa.types.is_unsigned_integer(kind):
        return kind
    return pa.decimal128(20) if kind.bit_width == 64 else pa.int64()


def _from_arrow_on_spark_3(spark: Any, table: pa.Table, schema: str) -> DataFrame:
    if is_connect(spark):
        from pyspark.sql.connect import dataframe, plan

        remote: Any = dataframe.DataFrame
        return remote.withPlan(plan.LocalRelation(table, schema), spark)

    from pyspark.sql.pandas.serializers import ArrowStreamSerializer

    jvm = spark._jvm
    batches = spark.sparkContext._serialize_to_jvm(
        table.to_batches(_BATCH_ROWS),
        ArrowStreamSerializer(),
        jvm.PythonSQLUtils.readArrowStreamFromFile,
        jvm.ArrowIteratorServer,
    )
    return DataFrame(jvm.PythonSQLUtils.toDataFrame(batches, schema, spark._jsparkSession), spark)
