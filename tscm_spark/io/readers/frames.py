"""Frames and other typed tables: flatten them, parse their text columns, and convert them for an engine."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.engines.memory.tables import MOST_FIELDS
from tscm_spark.io import Session
from tscm_spark.io.readers.limits import DEEPEST, too_deep
from tscm_spark.schema import cells, vectors
from tscm_spark.schema.conversion import convert, make_plan
from tscm_spark.schema.request import Request
from tscm_spark.schema.text_stats import stats_of, with_hints


def comes_from(source: Any, package: str) -> bool:
    """Whether an object's class is from a package, found without importing the package."""
    return any(cls.__module__.partition(".")[0] == package for cls in type(source).__mro__)


def is_spark(source: Any) -> bool:
    """Whether this is a Spark frame, classic or Connect."""
    return comes_from(source, "pyspark") and hasattr(type(source), "isStreaming")


def schema_of(table: Any) -> pa.Schema:
    if not is_spark(table):
        return table.schema
    from tscm_spark.engines.spark.prepare.inputs import arrow_schema

    return arrow_schema(table)


def is_record(dtype: pa.DataType) -> bool:
    return pa.types.is_struct(dtype) and dtype.num_fields > 0 and not vectors.is_spark_ml(dtype)


def flat(table: pa.Table, name: str) -> pa.Table:
    """Flatten structs and maps: the field `job` of `profile` becomes the column `profile.job`."""

    def fields(column: pa.ChunkedArray, path: tuple[str, ...]) -> Iterator[tuple[str, pa.ChunkedArray]]:
        if len(path) > DEEPEST:
            raise too_deep(name)
        if is_record(column.type):
            for field, values in zip(column.type, column.flatten(), strict=True):
                yield from fields(values, (*path, field.name))
        elif keys := pa.types.is_map(column.type) and _keys(column):
            for key in keys:
                yield from fields(pc.map_lookup(column, key, "last"), (*path, str(key)))
        else:
            is_coded = str(column.type).startswith(("dictionary", "string_view", "extension<arrow."))
            yield ".".join(path), column.cast(cells.value_type(column.type)) if is_coded else column

    found = [f for at, key in enumerate(table.column_names) for f in fields(table.column(at), (key,))]
    return pa.table([column for _, column in found], [path for path, _ in found])


def _keys(maps: pa.ChunkedArray) -> list[pa.Scalar]:
    entries = maps.cast(pa.list_(pa.struct([maps.type.key_field, maps.type.item_field])))
    keys = pc.unique(pc.list_flatten(entries).flatten()[0])
    return list(keys.sort()) if len(keys) <= MOST_FIELDS else []


def with_type_hints(table: pa.Table, is_graph_file: bool = False) -> pa.Table:
    """Attach `ColumnStats.hints` to the text columns. A table of text alone is read as CSV is."""
    has_types = not all(cells.is_text(dtype) or pa.types.is_null(dtype) for dtype in table.schema.types)
    hints = ["stored", *["verbatim"] * (has_types or is_graph_file), *["string"] * (not is_graph_file)]
    return with_hints(table, lambda field: hints if cells.is_text(field.type) else ())


def typed(
    table: pa.Table, name: str, request: Request, warnings: list[str], is_graph_file: bool = False
) -> pa.Table:
    return convert(
        table, make_plan(stats_of(with_type_hints(table, is_graph_file), request), name, request, warnings)
    )


def for_engine(table: Any, spark: Session) -> Any:
    """The table as a Spark frame if there is a session, else as an Arrow table."""
    if is_spark(table) == (spark is not None):
        return table
    from tscm_spark.engines.spark.frames import from_arrow, to_arrow

    if spark is None:
        return to_arrow(table)
    return from_arrow(spark, pa.table(list(map(_for_spark, table.columns)), table.column_names))


def _for_spark(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    wanted = spark_type(column.type)
    if wanted is None:
        # A binary placeholder, which `prepare` leaves out with a warning about its type.
        return pa.nulls(len(column), pa.binary())
    return cells.plain(column).cast(wanted, safe=False) if wanted != column.type else column


def spark_type(dtype: pa.DataType) -> pa.DataType | None:
    dtype = cells.value_type(dtype)
    if vectors.is_spark_ml(dtype):
        whole, numbers = pa.int32(), pa.list_(pa.float64())
        parts = {"type": whole, "size": whole, "indices": pa.list_(whole), "values": numbers}
        return pa.struct([(field.name, parts[field.name]) for field in dtype])
    if cells.is_list(dtype):
        item = spark_type(dtype.value_type)
        return None if item is None or cells.is_list(item) else pa.list_(item)
    if cells.is_text(dtype) or pa.types.is_null(dtype):
        return pa.string()
    if pa.types.is_timestamp(dtype):
        # Without a zone, Spark would take the session's and the memory engine UTC.
        return pa.timestamp("us", "UTC")
    if pa.types.is_date(dtype):
        return pa.date32()
    if pa.types.is_unsigned_integer(dtype):
        return pa.decimal128(20) if dtype == pa.uint64() else pa.int64()
    if pa.types.is_decimal(dtype) and (dtype.precision > 38 or not pa.types.is_decimal128(dtype)):
        return pa.float64()
    return pa.float32() if dtype == pa.float16() else dtype if cells.is_scalar(dtype) else None
