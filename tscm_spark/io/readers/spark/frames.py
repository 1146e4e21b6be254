"""The rules of `readers.frames`, on a frame that stays on Spark."""

from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tscm_spark.engines.memory.tables import MOST_FIELDS
from tscm_spark.engines.spark.frames import Batches, to_arrow
from tscm_spark.engines.spark.prepare.inputs import arrow_schema, by_position
from tscm_spark.engines.spark.prepare.times import pruned
from tscm_spark.io.readers.frames import is_record, spark_type, with_type_hints
from tscm_spark.io.readers.limits import DEEPEST, too_deep
from tscm_spark.io.readers.spark.text import converted, scan_parts
from tscm_spark.schema import cells
from tscm_spark.schema.conversion import UNCHANGED, make_plan
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import loosely
from tscm_spark.schema.text_stats import PEEK, stats_of


def flat(frame: DataFrame, name: str) -> DataFrame:
    def fields(column: Column, dtype: T.DataType, path: tuple[str, ...]) -> Iterator[Column]:
        if len(path) > DEEPEST:
            raise too_deep(name)
        if isinstance(dtype, T.StructType) and is_record(pa.struct(dict.fromkeys(dtype.names, pa.null()))):
            for field in dtype:
                yield from fields(column[field.name], field.dataType, (*path, field.name))
        elif keys := isinstance(dtype, T.MapType) and keys_of(column):
            for key in keys:
                yield from fields(F.try_element_at(column, F.lit(key)), dtype.valueType, (*path, str(key)))
        else:
            yield column.alias(".".join(path))

    def keys_of(maps: Column) -> list[object]:
        found = plain.select(F.explode(F.map_keys(maps))).distinct().head(MOST_FIELDS + 1)
        return sorted(row[0] for row in found) if len(found) <= MOST_FIELDS else []

    if not any(isinstance(field.dataType, T.StructType | T.MapType) for field in frame.schema):
        return frame
    plain = by_position(frame)
    parts = (fields(F.col(f"c{at}"), field.dataType, (field.name,)) for at, field in enumerate(frame.schema))
    return plain.select(*(column for part in parts for column in part))


def near_window(events: DataFrame, request: Request) -> DataFrame:
    """Filter the events so that Spark prunes the partitions and row groups outside `since` and `until`."""
    wanted = loosely(request.graph.time_column or "")
    places = [at for at, name in enumerate(events.columns) if loosely(name) == wanted]
    if len(places) != 1:
        return events
    return pruned(by_position(events), f"c{places[0]}", request.graph).toDF(*events.columns)


def typed(frame: DataFrame, name: str, request: Request, warnings: list[str]) -> DataFrame:
    """Parse the text columns. The scan is skipped if the first rows show that no type can change."""
    schema, plain = arrow_schema(frame), by_position(frame)
    if not _may_change(plain, schema, request):
        return frame
    for at, dtype in enumerate(schema.types):
        if spark_type(dtype) is None and not cells.is_bytes(dtype):
            plain = plain.withColumn(f"c{at}", F.lit(None).cast("binary"))

    def parts(batches: Batches, _: object = None) -> Iterator[pa.Table]:
        return (with_type_hints(pa.table(batch.columns, schema.names)) for batch in batches)

    found = scan_parts(plain, parts, request).found
    plan = make_plan(found, name, request, warnings) if found.columns else {}
    return frame if all(change == UNCHANGED for change in plan.values()) else converted(plain, parts, plan)


def _may_change(plain: DataFrame, schema: pa.Schema, request: Request) -> bool:
    ids = request.id_columns(schema.names)
    if any(request.given_nulls(name) for name in schema.names):
        return True
    if request.role != "edges" and all(map(cells.is_text, schema.types)):
        return True
    text = {
        field.name: f"c{at}"
        for at, field in enumerate(schema)
        if (cells.is_text(field.type) and (field.name in ids or not request.stays_text(field.name)))
        or (cells.is_bytes(field.type) and (field.name in ids or request.role != "edges"))
    }
    if not text:
        return False
    top = with_type_hints(to_arrow(plain.select(*text.values()).limit(PEEK)).rename_columns(list(text)))
    found = stats_of(top, request)
    for name, stats in found.columns.items():
        if stats.all_parse("uuid") or not (name in ids or stats.is_words):
            return True
    if found.ids.has_others or not (numbered := [text[name] for name in ids if name in text]):
        return False
    marks = (f"contains({column}, '{mark}')" for column in numbered for mark in ".eE")
    return bool(found.ids.lost or plain.selectExpr(f"max({' OR '.join(marks)})").collect()[0][0])
