"""`tag_table.add_tags` and `id_spaces.with_separate_ids`, on Spark."""

from collections.abc import Sequence
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tscm_spark.engines.spark.prepare.inputs import as_id, by_position, inexact, is_integer, name_of
from tscm_spark.io.readers.tag_table import join_columns, join_warnings
from tscm_spark.schema import ids
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import Column


def add_tags(nodes: Any, tags: DataFrame, request: Request, names: Sequence[str], notes: list[str]) -> Any:
    key, id_, tag = join_columns(nodes, tags, request, names)
    rows = _with_ids(tags, id_).selectExpr(f"{name_of(id_)} AS owner", f"string({name_of(tag)}) AS tag")
    grouped = rows.groupBy("owner").agg(F.collect_list("tag").alias("tags"), F.count("*").alias("rows"))
    owner = F.col("owner")
    lists = grouped.where(owner.isNotNull())
    if key is None:
        notes += join_warnings(names, rows.where(owner.isNull()).count(), 0, 0, ())
        return lists.select("owner", "tags").toDF(request.id_names[0], tag.name)

    plain, own, text = _with_ids(nodes, key), F.col(name_of(key)), owner.cast("string")
    known = plain.select(own.cast("string").alias("known")).distinct()
    unknown = F.when(F.col("known").isNull(), owner)
    skipped = F.coalesce(F.sum(F.when(owner.isNull(), F.col("rows"))), F.lit(0))
    is_whole = F.expr("try_cast(owner AS bigint)").cast("string").eqNullSafe(text)
    figures = skipped, F.count(owner), F.count(unknown), F.min(unknown), F.min(is_whole)
    *counts, first, all_whole = grouped.join(known, text == F.col("known"), "left").agg(*figures).collect()[0]
    notes += join_warnings(names, counts[0], counts[1], counts[2], [first])

    kind = "bigint" if all_whole is not False and is_integer(key) else "string"
    joined = plain.join(lists, own.cast(kind) == owner.cast(kind), "full")
    joined = joined.withColumn(name_of(key), F.coalesce(own.cast(kind), owner.cast(kind)))
    filled = F.coalesce("tags", F.array().cast("array<string>"))
    return joined.select(*plain.columns, filled).toDF(*nodes.columns, tag.name)


def with_separate_ids(edges: DataFrame, nodes: DataFrame, end: Column, key: Column) -> tuple[Any, Any]:
    own, id_ = name_of(end), name_of(key)
    links = _with_ids(edges, end).withColumn(own, F.concat(F.lit(f"{end.name}:"), F.col(own).cast("string")))
    rows = _with_ids(nodes, key).withColumn(id_, F.col(id_).cast("string"))
    others = links.select(F.col(own).alias(id_)).dropna().distinct().join(rows, id_, "anti")
    return links.toDF(*edges.columns), rows.unionByName(others, True).toDF(*nodes.columns)


def _with_ids(frame: DataFrame, column: Column) -> DataFrame:
    """The frame with columns named by position, and `column` converted as `ids.as_ids` does."""
    plain = by_position(frame)
    if ids.exact_below(column.type) and (found := plain.select(inexact(column)).toDF("id").dropna().head()):
        raise ids.inexact(column, found[0])
    return plain.withColumn(name_of(column), as_id(column, as_integer=True))
