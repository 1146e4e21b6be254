"""A result's tables in Arrow, where every column has a type even if it has no rows."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from tscm_spark.pipeline import ties

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

ID_COLUMNS = ("id", "src", "dst")

_FRACTIONS = ("weight", "agreement", "tolerance", "fitness", "match", "strength", "probability", "evidence")
_TYPES = {
    **dict.fromkeys(("community", "size", "members", "holders"), pa.int64()),
    **dict.fromkeys((*_FRACTIONS, "low", "high", "share", "overall_share"), pa.float64()),
    **dict.fromkeys(("is_home", "is_capped", "is_sample", "is_outlier", "in_focus", "is_stray"), pa.bool_()),
    **dict.fromkeys(("attribute", "value", "kind", "role", "description", "shared", "reason"), pa.string()),
    "attributes": pa.list_(pa.string()),
    "via": pa.string(),
}
NO_TIES = pa.schema({name: _TYPES[name] for name in ties.COLUMNS}).empty_table()
"""Only an answer on a graph with `via` has this table."""


def typed(frames: Mapping[str, pd.DataFrame]) -> dict[str, pa.Table]:
    """The tables with the types of docs/output.md. Ids and labels have one type, the user's, in all."""
    arrays = {
        name: {column: pa.array(frame[column], from_pandas=True) for column in frame}
        for name, frame in frames.items()
    }
    types = _TYPES | dict.fromkeys(ID_COLUMNS, _own_type(arrays.values(), ID_COLUMNS))
    types["label"] = _own_type(arrays.values(), ("label",))
    return {
        name: pa.table({column: _as(array, types.get(column, array.type)) for column, array in table.items()})
        for name, table in arrays.items()
    }


def to_pandas(table: pa.Table) -> pd.DataFrame:
    """As Arrow converts it, but that whole numbers stay whole beside a null, and lists are lists."""
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_integer(column.type) and column.null_count:
            frame[name] = pd.array(column.to_pylist(), dtype="Int64")
        elif pa.types.is_list(column.type):
            frame[name] = pd.Series(column.to_pylist(), dtype=object)
    return frame


def to_spark(table: pa.Table, spark: "SparkSession") -> "DataFrame":
    from tscm_spark.engines.spark.frames import from_arrow

    return from_arrow(spark, table)


def _as(array: pa.Array, kind: pa.DataType) -> pa.Array:
    return array.cast(kind) if array.null_count < len(array) else pa.nulls(len(array), kind)


def _own_type(tables: Iterable[Mapping[str, pa.Array]], columns: tuple[str, ...]) -> pa.DataType:
    found = [table[column] for table in tables for column in columns if column in table]
    filled = [array for array in found if array.null_count < len(array)] or found[:1] or [pa.nulls(0)]
    kinds = (getattr(array.type, "value_type", array.type) for array in filled)
    kind = pa.unify_schemas([pa.schema({"own": kind}) for kind in kinds], promote_options="permissive")[
        0
    ].type
    return pa.string() if pa.types.is_null(kind) or pa.types.is_large_string(kind) else kind
