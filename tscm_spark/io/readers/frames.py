"""A table in the form that an engine takes: a pandas frame without Spark, a Spark frame with it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from tscm_spark.engines.memory.tables import as_table
from tscm_spark.schema import cells, vectors

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def comes_from(source: Any, package: str) -> bool:
    """Whether an object's class is from a package, found without importing the package."""
    return any(cls.__module__.partition(".")[0] == package for cls in type(source).__mro__)


def is_spark(source: Any) -> bool:
    """Whether this is a Spark frame, classic or Connect. It does not import pyspark."""
    return any(
        c.__module__.startswith("pyspark.sql") and c.__name__ == "DataFrame" for c in type(source).__mro__
    )


def for_engine(table: Any, spark: SparkSession | None, keys: tuple[str | None, ...] = ()) -> Any:
    """`table` is an Arrow table or either kind of frame. `keys` may name levels of a pandas index."""
    if spark is None and not is_spark(table):
        return table if isinstance(table, pd.DataFrame) else _to_pandas(table)
    from tscm_spark.engines.spark.frames import from_arrow, to_arrow

    if spark is None:
        return _to_pandas(to_arrow(table))
    if is_spark(table):
        return table
    given = as_table(table, keys)
    return from_arrow(spark, pa.table(list(map(_for_spark, given.columns)), given.column_names))


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    """Arrow-backed columns copy nothing, and keep whole numbers exact beside nulls."""
    return table.to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True)


def _for_spark(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    wanted = _spark_type(column.type)
    if wanted is None:
        # Prepare leaves out a column of bytes, and says that its type is not supported.
        return pa.nulls(len(column), pa.binary())
    return cells.plain(column).cast(wanted, safe=False) if wanted != column.type else column


def _spark_type(held: pa.DataType) -> pa.DataType | None:
    held = cells.value_type(held)
    if vectors.is_spark_ml(held):
        whole, numbers = pa.int32(), pa.list_(pa.float64())
        parts = {"type": whole, "size": whole, "indices": pa.list_(whole), "values": numbers}
        return pa.struct([(field.name, parts[field.name]) for field in held])
    if cells.is_list(held):
        item = _spark_type(held.value_type)
        return None if item is None or cells.is_list(item) else pa.list_(item)
    if cells.is_text(held) or pa.types.is_null(held):
        return pa.string()
    if pa.types.is_timestamp(held):
        # Without a zone, Spark would take the session's and the memory engine UTC.
        return pa.timestamp("us", "UTC")
    if pa.types.is_date(held):
        return pa.date32()
    if pa.types.is_unsigned_integer(held):
        return pa.decimal128(20) if held == pa.uint64() else pa.int64()
    if pa.types.is_decimal(held) and (held.precision > 38 or not pa.types.is_decimal128(held)):
        return pa.float64()
    return pa.float32() if held == pa.float16() else held if cells.is_scalar(held) else None
