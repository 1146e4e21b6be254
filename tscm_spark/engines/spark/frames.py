"""Tables between the driver and Spark, through Arrow whatever the session's Arrow setting is.

Going through pandas would round a long column that has a null. Spark 4 has public calls for both ways.
Spark 3.5 has the same machinery under private names, which no longer change.
"""

from collections.abc import Iterable
from concurrent.futures import Future
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark import InheritableThread
from pyspark.sql import DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.utils import is_remote

Batches = Iterable[pa.RecordBatch]
"""What an Arrow UDF takes and gives."""

_BATCH_ROWS = 65_536


def is_connect(spark: SparkSession) -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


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


def from_arrow(spark: SparkSession, table: pa.Table) -> DataFrame:
    """A frame of a table's rows. Reading it starts no Python worker."""
    table = table.cast(pa.schema(field.with_type(_signed(field.type)) for field in table.schema))
    schema = from_arrow_schema(table.schema)
    if table.num_rows == 0:
        return spark.range(0).select(*(F.lit(None).cast(f.dataType).alias(f.name) for f in schema)).limit(0)
    if hasattr(DataFrame, "toArrow"):
        return spark.createDataFrame(table.combine_chunks(), schema)
    return _from_arrow_on_spark_3(spark, table.cast(to_arrow_schema(schema)), schema.json())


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
        table.combine_chunks().to_batches(_BATCH_ROWS),
        ArrowStreamSerializer(),
        jvm.PythonSQLUtils.readArrowStreamFromFile,
        jvm.ArrowIteratorServer,
    )
    return DataFrame(jvm.PythonSQLUtils.toDataFrame(batches, schema, spark._jsparkSession), spark)
