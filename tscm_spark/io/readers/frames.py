"""Frames and other tables that come with types: flattened, their text typed, and in an engine's form."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from tscm_spark.engines.memory.tables import as_table
from tscm_spark.errors import InputError
from tscm_spark.io.readers.limits import DEEPEST, too_deep
from tscm_spark.schema import cells, vectors
from tscm_spark.schema.conversion import convert, make_plan
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import require_few_columns
from tscm_spark.schema.text_stats import stats_of
from tscm_spark.settings.declaration import spelled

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


def columns_of(table: Any) -> list[str]:
    return list(table.columns if is_spark(table) else table.column_names)


def from_stored(table: Any, name: str, request: Request, warnings: list[str]) -> Any:
    """An Arrow table or either kind of frame, as the same data would be read from text."""
    retype: Any = typed
    if is_spark(table):
        from tscm_spark.io.readers.spark import frames

        table, retype = frames.flat(table, name), frames.typed
    else:
        table = flat(as_table(table, request.id_names), name)
    columns = columns_of(table)
    if len(request.names) == len(columns) and not request.id_columns(columns, surely=True):
        columns = list(request.names)
        table = table.toDF(*columns) if is_spark(table) else table.rename_columns(columns)
    if request.role == "nodes":
        require_few_columns(len(columns), name, request.graph)
    table = with_row_ids(table, name, request)
    # Prepare refuses a name that is there twice.
    return retype(table, name, request, warnings) if len(set(columns)) == len(columns) else table


def with_row_ids(table: Any, name: str, request: Request) -> Any:
    if request.row_ids is None:
        return table
    if is_spark(table):
        raise InputError(
            f"Spark's rows have no order, so {spelled('row_ids')} cannot number {name}. Add an id column."
        )
    if ids := request.id_columns(table.column_names):
        raise InputError(
            f'{name} has ids in "{ids[0]}". Leave out {spelled("row_ids")}, or rename that column.'
        )
    return table.add_column(0, request.id_names[0], pa.array(np.arange(len(table)) + request.row_ids))


def is_record(held: pa.DataType) -> bool:
    return pa.types.is_struct(held) and held.num_fields > 0 and not vectors.is_spark_ml(held)


def flat(table: pa.Table, name: str) -> pa.Table:
    """The field `job` of a struct `profile` is the column `profile.job`, as it is in JSON."""

    def fields(column: pa.ChunkedArray, path: tuple[str, ...]) -> Iterator[tuple[str, pa.ChunkedArray]]:
        if len(path) > DEEPEST:
            raise too_deep(name)
        if is_record(column.type):
            for field, values in zip(column.type, column.flatten(), strict=True):
                yield from fields(values, (*path, field.name))
        else:
            is_coded = pa.types.is_dictionary(column.type) or str(column.type) == "string_view"
            yield ".".join(path), column.cast(cells.value_type(column.type)) if is_coded else column

    found = [
        f for pair in zip(table.columns, table.column_names, strict=True) for f in fields(pair[0], pair[1:])
    ]
    return pa.table([column for _, column in found], [path for path, _ in found])


def marked(table: pa.Table, is_graph_file: bool = False) -> pa.Table:
    """With the traits of `ColumnStats`. A table of nothing but text has no types, and is read as CSV is."""
    has_types = not all(cells.is_text(held) or pa.types.is_null(held) for held in table.schema.types)
    traits = ["stored", *["verbatim"] * (has_types or is_graph_file), *["string"] * (not is_graph_file)]
    metadata = dict.fromkeys(traits, "")
    fields = [f.with_metadata(metadata if cells.is_text(f.type) else {}) for f in table.schema]
    return pa.table(table.columns, schema=pa.schema(fields))


def typed(
    table: pa.Table, name: str, request: Request, warnings: list[str], is_graph_file: bool = False
) -> pa.Table:
    return convert(table, make_plan(stats_of(marked(table, is_graph_file), request), name, request, warnings))


def for_engine(table: Any, spark: SparkSession | None) -> Any:
    """An Arrow table or a Spark frame, as the first without a session and the second with one."""
    if is_spark(table) == (spark is not None):
        return table
    from tscm_spark.engines.spark.frames import from_arrow, to_arrow

    if spark is None:
        return to_arrow(table)
    return from_arrow(spark, pa.table(list(map(_for_spark, table.columns)), table.column_names))


def _for_spark(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    wanted = spark_type(column.type)
    if wanted is None:
        # Prepare leaves out a column of bytes, and says that its type is not supported.
        return pa.nulls(len(column), pa.binary())
    return cells.plain(column).cast(wanted, safe=False) if wanted != column.type else column


def spark_type(held: pa.DataType) -> pa.DataType | None:
    held = cells.value_type(held)
    if vectors.is_spark_ml(held):
        whole, numbers = pa.int32(), pa.list_(pa.float64())
        parts = {"type": whole, "size": whole, "indices": pa.list_(whole), "values": numbers}
        return pa.struct([(field.name, parts[field.name]) for field in held])
    if cells.is_list(held):
        item = spark_type(held.value_type)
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
