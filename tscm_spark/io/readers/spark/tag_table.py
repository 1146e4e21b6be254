"""`readers.tag_table.add_tags`, on Spark."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import AtomicType, DecimalType, FractionalType, IntegralType, NullType

from tscm_spark.io.readers.spark.native import named
from tscm_spark.io.readers.tag_table import account, node_id, not_scalar, tag_columns
from tscm_spark.schema.ids import exact_below, inexact
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import Column as Described


def add_tags(
    nodes: DataFrame | None, tags: DataFrame, request: Request, names: Sequence[str], warnings: list[str]
) -> DataFrame:
    id_, tag = tag_columns(tags.columns, request, names[0])
    if not isinstance(tags.schema[tag].dataType, (AtomicType, NullType)):
        raise not_scalar(names[0], tag)
    rows = tags.select(as_ids(tags, id_, names[0]).alias("owner"), named(tag).cast("string").alias("tag"))
    grouped = rows.groupBy("owner").agg(F.collect_list("tag").alias("tags"), F.count("*").alias("rows"))
    lists = grouped.where(F.col("owner").isNotNull())
    skipped = F.coalesce(F.sum(F.when(F.col("owner").isNull(), F.col("rows"))), F.lit(0))
    if nodes is None:
        warnings += account(names, rows.where(F.col("owner").isNull()).count(), 0, 0, ())
        return lists.select("owner", "tags").toDF(request.id_names[0], tag)

    # Columns go by place from here on, since any name may be the user's.
    columns = nodes.columns
    key = node_id(columns, tag, request, names)
    at = columns.index(key)
    plain = nodes.toDF(*(f"c{place}" for place in range(len(columns))))
    plain = plain.withColumn(f"c{at}", as_ids(plain, f"c{at}", names[1], key))
    text = F.col("owner").cast("string")
    known = plain.select(F.col(f"c{at}").cast("string").alias("known")).distinct()
    is_unknown = F.col("owner").isNotNull() & F.col("known").isNull()
    is_whole = F.expr("try_cast(owner AS bigint)").cast("string").eqNullSafe(text)
    example = F.min(F.when(is_unknown, F.col("owner")))
    figures = (skipped, F.count("owner"), F.count(F.when(is_unknown, 1)), example, F.min(is_whole))
    lost, tagged, unknown, first, all_whole = (
        grouped.join(known, text == F.col("known"), "left").agg(*figures).collect()[0]
    )
    warnings += account(names, lost, tagged, unknown, [first])

    kind = "bigint" if all_whole is not False and plain.dtypes[at][1] == "bigint" else "string"
    own, owner = F.col(f"c{at}").cast(kind), F.col("owner").cast(kind)
    joined = plain.join(lists, own == owner, "full")
    kept = [F.coalesce(own, owner) if place == at else F.col(f"c{place}") for place in range(len(columns))]
    return joined.select(*kept, F.coalesce("tags", F.array().cast("array<string>"))).toDF(*columns, tag)


def as_ids(frame: DataFrame, column: str, name: str, shown: str | None = None) -> Column:
    """As longs if the column's type holds nothing else, or as text. Empty text is missing."""
    held, given = frame.schema[column].dataType, named(column)
    if isinstance(held, FractionalType) and not (isinstance(held, DecimalType) and held.scale == 0):
        given = F.when(~F.isnan(given), given)
        limit = F.lit(exact_below(to_arrow_type(held)))
        wrong = frame.select(given.cast("double").alias("id")).where(
            (F.col("id") % 1 != 0) | (F.abs("id") >= limit)
        )
        if found := wrong.head(1):
            raise inexact(Described(shown or column, 0, to_arrow_type(held), name), found[0][0])
        return given.cast("bigint")
    if isinstance(held, IntegralType):
        return given.cast("bigint")
    return F.when(given.cast("string") != "", given.cast("string"))
