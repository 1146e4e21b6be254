"""A result's tables in Arrow, where every column has a type even if it has no rows."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from tscm_spark.pipeline import ties
from tscm_spark.pipeline.answer import is_distributed
from tscm_spark.schema.cells import is_text

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

ID_COLUMNS = ("id", "src", "dst")

_FRACTIONS = ("weight", "agreement", "tolerance", "fitness", "match", "strength", "probability", "evidence")
_TYPES = {
    **dict.fromkeys(("community", "size", "members", "holders", "key", "previous_key"), pa.int64()),
    **dict.fromkeys((*_FRACTIONS, "low", "high", "share", "overall_share"), pa.float64()),
    **dict.fromkeys(("is_home", "is_capped", "is_sample", "is_outlier", "in_focus", "is_stray"), pa.bool_()),
    **dict.fromkeys(("attribute", "value", "kind", "role", "description", "shared", "reason"), pa.string()),
    **dict.fromkeys(("via", "change"), pa.string()),
    "attributes": pa.list_(pa.string()),
}
NO_TIES = pa.schema({name: _TYPES[name] for name in ties.COLUMNS}).empty_table()
"""The empty `ties` table, for a graph without `via`."""


def typed(frames: Mapping[str, Any]) -> dict[str, Any]:
    """The tables with the types of docs/output.md. Ids and labels have one type, the user's, in all.

    A Spark frame stays as it is.
    """
    arrays = {name: _arrays(frame) for name, frame in frames.items()}
    return {name: frame if is_distributed(frame) else _table(name, arrays) for name, frame in frames.items()}


def on_driver(frames: Mapping[str, Any], name: str) -> pa.Table:
    """One table of what `typed` gave, in Arrow, with the types of the others."""
    if not is_distributed(frame := frames[name]):
        return frame
    return _table(
        name, {each: _arrays(collected(frame) if each == name else frames[each]) for each in frames}
    )


def collected(frame: "DataFrame") -> pa.Table:
    from tscm_spark.engines.spark.frames import to_arrow

    return to_arrow(frame)


def to_pandas(table: pa.Table) -> pd.DataFrame:
    """Convert to pandas, keeping integers exact beside nulls, and lists as Python lists."""
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_integer(column.type) and column.null_count:
            frame[name] = pd.array(
                column.to_pylist(), dtype="UInt64" if column.type == pa.uint64() else "Int64"
            )
        elif pa.types.is_list(column.type):
            frame[name] = pd.Series(column.to_pylist(), dtype=object)
    return frame


def to_spark(table: Any, spark: "SparkSession", compact: bool = False) -> "DataFrame":
    from tscm_spark.engines.spark.frames import from_arrow

    return table if is_distributed(table) else from_arrow(spark, table, compact)


def _arrays(table: Any) -> dict[str, pa.Array]:
    """A table's columns in Arrow. A Spark frame gives empty arrays of its types."""
    if isinstance(table, pd.DataFrame):
        return {column: pa.array(table[column], from_pandas=True) for column in table}
    if is_distributed(table):
        from pyspark.sql.pandas.types import to_arrow_schema

        table = to_arrow_schema(table.schema).empty_table()
    return dict(zip(table.column_names, table.columns, strict=True))


def _table(name: str, arrays: Mapping[str, dict[str, pa.Array]]) -> pa.Table:
    # The ids of `changes` are text if those of the two runs differ in type.
    others = [table for each, table in arrays.items() if each != "changes"]
    types = _TYPES | dict.fromkeys(ID_COLUMNS, _own_type(others, ID_COLUMNS))
    types["label"] = _own_type(others, ("label",))
    if name == "changes" and is_text(arrays[name]["id"].type):
        types["id"] = pa.large_string()
    return pa.table(
        {column: _as(array, types.get(column, array.type)) for column, array in arrays[name].items()}
    )


def _as(array: pa.Array, kind: pa.DataType) -> pa.Array:
    return array.cast(kind) if array.null_count < len(array) else pa.nulls(len(array), kind)


def _own_type(tables: list[dict[str, pa.Array]], columns: tuple[str, ...]) -> pa.DataType:
    """The type shared by these columns in all tables. Text is large_string, as ids may total over 2 GiB."""
    found = [table[column] for table in tables for column in columns if column in table]
    filled = [array for array in found if array.null_count < len(array)] or found[:1] or [pa.nulls(0)]
    if any(array.type == pa.uint64() for array in filled):  # Spark writes these as decimals.
        return pa.uint64()
    schemas = [pa.schema({"own": getattr(array.type, "value_type", array.type)}) for array in filled]
    kind = pa.unify_schemas(schemas, promote_options="permissive")[0].type
    return pa.large_string() if pa.types.is_null(kind) or is_text(kind) else kind
