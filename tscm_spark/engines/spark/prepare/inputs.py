"""The user's two frames: one scan of each counts and checks its rows, and settles how ids are compared."""

from collections.abc import Mapping, Sequence
from inspect import signature
from itertools import product
from typing import Any

import pyarrow as pa
from pyspark.sql import Column as Expression
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import UserDefinedType

from tscm_spark.algorithms.edge_weights import summing_unit
from tscm_spark.engines.spark.caching import private
from tscm_spark.engines.spark.frames import Batches, first_rows, partitions_for
from tscm_spark.engines.spark.graph import nearby
from tscm_spark.engines.spark.prepare.repeats import in_units, scaled
from tscm_spark.schema import cells, cleaning, ids
from tscm_spark.schema.cleaning import EdgeRows, NodeRows
from tscm_spark.schema.events import NO_KIND
from tscm_spark.schema.roles import Column, lay_out
from tscm_spark.settings.graph import GraphSettings

LEAST_ROWS, MOST_ROWS = 100_000, 2_000_000
"""The edges that are worth a task, and those that one task can make distinct in about 250 MB."""
_PEEK = 100
_IN_UTC: dict[str, Any] = {"timezone": "UTC"} if "timezone" in signature(to_arrow_type).parameters else {}
"""Later releases of Spark need a zone for a timestamp, and earlier ones take none."""


class Inputs:
    """The rows that cleaning keeps, with a `key` for each id. Keys sort as the nodes are to be numbered.

    A key is the id as text; or as an integer, if every id is one; or, if those integers also lie within
    32 bits of each other, the id less the lowest, `base`.
    """

    def __init__(
        self,
        edges: DataFrame,
        nodes: DataFrame,
        settings: GraphSettings,
        sources: Sequence[str],
        needed: Mapping[str, Sequence[str]],
    ) -> None:
        self.layout = layout = lay_out(arrow_schema(edges), arrow_schema(nodes), settings, sources)
        ends_are_integers = is_integer(layout.src) and is_integer(layout.dst)
        edges = by_position(edges).withColumns({
            "src": as_id(layout.src, ends_are_integers),
            "dst": as_id(layout.dst, ends_are_integers),
            "weight": as_number(layout.weight) if layout.weight else F.lit(1.0),
        })  # fmt: skip
        nodes = by_position(nodes).withColumn("id", as_id(layout.id, is_integer(layout.id)))
        is_kept = (F.col("src") != F.col("dst")) & (F.col("weight") > 0)

        wanted = sorted({text for texts in needed.values() for text in texts})
        spells_integers = ends_are_integers or _starts_with_integers(nodes, layout.id)
        scans = (
            self._scan_edges(edges, is_kept, ends_are_integers, spells_integers),
            self._scan_nodes(nodes, wanted),
        )
        of_edges, of_nodes, _ = (
            row.asDict() for row in first_rows(*scans, _worker_start(edges.sparkSession))
        )
        self._check_values(of_edges | of_nodes)
        self.edge_rows = EdgeRows(*(of_edges[name] or 0 for name in EdgeRows._fields))
        self.node_rows = NodeRows(*(of_nodes[name] or 0 for name in NodeRows._fields))
        cleaning.require_rows(layout, self.edge_rows, self.node_rows)
        edges, nodes = edges.where(is_kept), nodes.where(F.col("id").isNotNull())
        if of_nodes["found"] < len(wanted):
            self._check_needed(needed, wanted, edges, nodes)

        self.extent: tuple[int, int] | None = None
        self.base: int | None = None
        self.spans = [(of_edges[f"min_{end}"], of_edges[f"max_{end}"]) for end in ("src", "dst")]
        self.spans.append((of_nodes["low"], of_nodes["high"]))
        if not (of_edges["has_text"] or of_nodes["has_text"]):
            self.extent = min(of_edges["low"], of_nodes["low"]), max(of_edges["high"], of_nodes["high"])
            self.base = self.extent[0] if self.extent[1] - self.extent[0] < cleaning.MOST_NODES else None
        weight = scaled(F.col("weight"), of_edges["heaviest"])
        if settings.repeats == "sum":
            weight = in_units(F.col("weight"), summing_unit(of_edges["heaviest"], self.edge_rows.kept))
        elif settings.repeats == "count":
            weight = F.lit(1)
        self.edges = edges.select(
            self._key("src").alias("src"),
            self._key("dst").alias("dst"),
            *([weight.alias("weight")] if layout.weight or settings.adds_repeats else []),
            *([F.coalesce(as_id(layout.kind, False), F.lit(NO_KIND)).alias("kind")] if layout.kind else []),
        )
        self.nodes = nodes.withColumn("key", self._key("id"))

    def id_of(self, key: Expression) -> Expression:
        return key if self.base is None else key.cast("long") + self.base

    def partitions(self, rows: int) -> int:
        """For so many rows of an edge's size."""
        return partitions_for(self.nodes.sparkSession, rows, LEAST_ROWS, MOST_ROWS)

    def _key(self, name: str) -> Expression:
        if self.extent is None:
            return F.col(name).cast("string")
        integer = F.expr(f"try_cast({name} AS BIGINT)")
        return integer if self.base is None else (integer - self.base).cast("int")

    def _scan_edges(
        self, edges: DataFrame, is_kept: Expression, are_integers: bool, spells_integers: bool
    ) -> DataFrame:
        src, dst, weight = F.col("src"), F.col("dst"), F.col("weight")
        figures = {
            "rows": F.count("*"),
            "null_endpoint": F.count_if(src.isNull() | dst.isNull()),
            "self_loop": F.count_if(src == dst),
            "zero_weight": F.count_if((src != dst) & (weight == 0)),
            "heaviest": F.max(F.when(is_kept, weight)),
            "inexact_src": F.min(inexact(self.layout.src)),
            "inexact_dst": F.min(inexact(self.layout.dst)),
            **({"inexact_kind": F.min(F.when(is_kept, inexact(kind)))} if (kind := self.layout.kind) else {}),
            **weight_figures(self.layout.weight, F.lit(True)),
            **_integer_figures(is_kept, [F.col("src_integer"), F.col("dst_integer")]),
        }
        for end, how in product(("src", "dst"), ("min", "max")):
            figures[f"{how}_{end}"] = getattr(F, how)(F.when(is_kept, F.col(f"{end}_integer")))
        integers = {
            f"{end}_integer": _integer(end, are_integers, True)
            if spells_integers
            else F.lit(None).cast("long")
            for end in ("src", "dst")
        }
        return aggregate(edges.withColumns(integers), figures)

    def _scan_nodes(self, nodes: DataFrame, wanted: list[str]) -> DataFrame:
        id_, text = F.col("id"), F.col("id").cast("string")
        by_id = nodes.groupBy("id", inexact(self.layout.id).alias("inexact")).count()
        figures = {
            "rows": F.sum("count"),
            "null_id": F.sum(F.when(id_.isNull(), F.col("count"))),
            "distinct": F.count(id_),
            "inexact_id": F.min("inexact"),
            "found": F.count_if(text.isin(wanted)),
            **_integer_figures(id_.isNotNull(), [F.col("integer")]),
        }
        return aggregate(by_id.withColumn("integer", _integer("id", is_integer(self.layout.id))), figures)

    def _check_values(self, figures: dict[str, Any]) -> None:
        for role in ("src", "dst", "id", "kind"):
            if (value := figures.get(f"inexact_{role}")) is not None:
                raise ids.inexact(getattr(self.layout, role), value)
        check_weights(self.layout.weight, figures)

    def _check_needed(
        self, needed: Mapping[str, Sequence[str]], wanted: list[str], edges: DataFrame, nodes: DataFrame
    ) -> None:
        """An id without a node row may still be an endpoint."""
        ends = edges.selectExpr("explode(array(string(src), string(dst))) AS id")
        known = ends.union(nodes.selectExpr("string(id)")).where(F.col("id").isin(wanted))
        found = {row.id for row in known.distinct().collect()}
        for role, texts in needed.items():
            for text in texts:
                if text not in found:
                    raise ids.unknown(text, role, self.layout.origin, nearby(nodes, text))


def weight_figures(column: Column | None, among: Expression) -> dict[str, Expression]:
    """What `check_weights` needs of some rows, in which the column has been read as `weight`."""
    weight = F.col("weight")
    figures = {
        "missing_weights": F.count_if(among & weight.isNull()),
        "wrong_weight": F.min(F.when(among & ((weight < 0) | (weight == float("inf"))), weight)),
    }
    if column and cells.is_text(column.type):
        figures["word"] = F.min(F.when(among & weight.isNull(), _given(column)))
    return figures


def check_weights(column: Column | None, figures: dict[str, Any]) -> None:
    if column and figures["missing_weights"]:
        raise cleaning.bad_weight(column, figures.get("word") or None)
    if column and figures["wrong_weight"] is not None:
        raise cleaning.bad_weight(column, figures["wrong_weight"])


def name_of(column: Column) -> str:
    """What a user's column is called in `Inputs.nodes`."""
    return f"c{column.position}"


def _worker_start(spark: SparkSession) -> DataFrame:
    """A job that starts a Python worker. The next step needs one, and it takes seconds to import all."""
    return spark.range(0, 1, 1, 1).mapInArrow(_unchanged, "id long")


def _unchanged(batches: Batches) -> Batches:
    return batches


def by_position(frame: DataFrame) -> DataFrame:
    """Users' names may hold dots and backticks, differ only in case, or be one of ours."""
    renamed = frame.toDF(*(f"c{position}" for position in range(len(frame.columns))))
    wrapped = [field.name for field in renamed.schema if isinstance(field.dataType, UserDefinedType)]
    return private(
        renamed.withColumns({name: F.unwrap_udt(name) for name in wrapped}) if wrapped else renamed
    )


def arrow_schema(frame: DataFrame) -> pa.Schema:
    def in_arrow(held: Any) -> pa.DataType:
        try:
            return to_arrow_type(held.sqlType() if isinstance(held, UserDefinedType) else held, **_IN_UTC)
        except TypeError:
            return pa.binary()  # Any type that is no attribute will do.

    return pa.schema([(field.name, in_arrow(field.dataType)) for field in frame.schema])


def aggregate(frame: DataFrame, figures: dict[str, Expression]) -> DataFrame:
    return frame.agg(*(figure.alias(name) for name, figure in figures.items()))


def _given(column: Column) -> Expression:
    return F.col(name_of(column))


def as_number(column: Column) -> Expression:
    """As `cells.as_numbers`."""
    if cells.is_text(column.type):
        return F.when(_given(column).rlike(cells.NUMBER), F.expr(f"try_cast({name_of(column)} AS DOUBLE)"))
    number = _given(column).cast("double")
    return F.when(~F.isnan(number), number)


def is_integer(column: Column) -> bool:
    return pa.types.is_integer(column.type) or ids.exact_below(column.type) is not None


def as_id(column: Column, as_integer: bool) -> Expression:
    """As `ids.as_ids`."""
    id_ = (
        F.when(inexact(column).isNull(), as_number(column))
        if ids.exact_below(column.type)
        else _given(column)
    )
    if is_integer(column):
        return id_.cast("long") if as_integer else id_.cast("long").cast("string")
    return F.when(id_.cast("string") != "", id_.cast("string"))


def inexact(column: Column) -> Expression:
    """An id that is a fraction, or is so large a float that it may have been rounded. Null for any other."""
    if (limit := ids.exact_below(column.type)) is None:
        return F.lit(None).cast("double")
    number = as_number(column)
    return F.when((F.rint(number) != number) | (F.abs(number) >= float(limit)), number)


def _integer(name: str, is_typed: bool, is_likely: bool = False) -> Expression:
    """As `ids.as_integers`, row by row. A pattern is slower than a cast, and a cast that fails is slowest."""
    text, cast = F.col(name), F.expr(f"try_cast({name} AS BIGINT)")
    is_spelled = cast.cast("string") == text if is_likely else text.rlike(r"^(0|-?[1-9][0-9]{0,18})\z")
    return text if is_typed else F.when(is_spelled, cast)


def _starts_with_integers(nodes: DataFrame, column: Column) -> bool:
    """One id that is no integer makes all of them text, and then the edges need not be tried."""
    if is_integer(column):
        return True
    first = nodes.where(F.col("id").isNotNull()).select(_integer("id", False)).head(_PEEK)
    return all(row[0] is not None for row in first)


def _integer_figures(is_kept: Expression, integers: list[Expression]) -> dict[str, Expression]:
    first, last = integers[0], integers[-1]
    return {
        "has_text": F.max(is_kept & (first.isNull() | last.isNull())),
        "low": F.min(F.when(is_kept, F.least(first, last))),
        "high": F.max(F.when(is_kept, F.greatest(first, last))),
    }
