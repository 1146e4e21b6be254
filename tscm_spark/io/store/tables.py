"""A result's tables in Arrow, where every column has a type even if it has no rows."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

ID_COLUMNS = ("id", "src", "dst")

_FRACTIONS = ("weight", "agreement", "tolerance", "fitness", "match", "strength", "evidence")
_TYPES = {
    **dict.fromkeys(("community", "size"), pa.int64()),
    **dict.fromkeys((*_FRACTIONS, "low", "high", "share", "overall_share"), pa.float64()),
    **dict.fromkeys(("is_home", "is_capped", "is_sample", "is_outlier", "in_focus"), pa.bool_()),
    **dict.fromkeys(("attribute", "value", "kind", "role", "description", "shared", "reason"), pa.string()),
    "attributes": pa.list_(pa.string()),
}


def typed(frames: Mapping[str, pd.DataFrame]) -> dict[str, pa.Table]:
    """The tables with the types of docs/output.md. Ids and labels have one type, the user's, in all."""
    types = _TYPES | dict.fromkeys(ID_COLUMNS, _own_type(frames, ID_COLUMNS))
    types["label"] = _own_type(frames, ("label",))
    return {
        name: pa.table({column: _array(frame[column], types.get(column)) for column in frame})
        for name, frame in frames.items()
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


def _array(values: pd.Series, kind: pa.DataType | None) -> pa.Array:
    if kind is None or values.notna().any():
        found = pa.array(values, from_pandas=True)
        return found if kind is None else found.cast(kind)
    return pa.nulls(len(values), kind)


def _own_type(frames: Mapping[str, pd.DataFrame], columns: tuple[str, ...]) -> pa.DataType:
    found = [frames[name][column] for name in frames for column in columns if column in frames[name]]
    values = [series.dropna() for series in found if series.notna().any()] or found[:1]
    kind = pa.array(pd.concat(values), from_pandas=True).type if values else pa.null()
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    return pa.string() if pa.types.is_null(kind) or pa.types.is_large_string(kind) else kind
