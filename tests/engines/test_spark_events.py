"""The DataFrame steps from a log to a graph, each on a few rows."""

from datetime import date, datetime, timezone

import pyarrow as pa
import pytest
from chispa import assert_df_equality
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from tscm_spark.engines.spark.frames import from_arrow
from tscm_spark.engines.spark.prepare import shared_values
from tscm_spark.engines.spark.prepare.events import node_attributes
from tscm_spark.engines.spark.prepare.inputs import arrow_schema, by_position
from tscm_spark.engines.spark.prepare.repeats import by_kind
from tscm_spark.engines.spark.prepare.times import as_times, decay, pruned
from tscm_spark.engines.spark.views import in_kinds_units
from tscm_spark.io.readers import read_graph
from tscm_spark.schema.events import lay_out_log
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.reading import ReadingSettings

HELD = "via int, value string, account long, weight long"
VALUES = "via int, value string, size long, holders array<struct<account: string, weight: long>>"
JULY = datetime(2026, 7, 1, tzinfo=timezone.utc).timestamp()


def table(spark, rows, schema):
    """Through Arrow, which starts no Python worker."""

    held = to_arrow_schema(spark.createDataFrame([], schema).schema)
    return from_arrow(
        spark, pa.Table.from_pylist([dict(zip(held.names, r, strict=True)) for r in rows], held)
    )


def assert_rows(found, rows, schema):
    expected = table(found.sparkSession, rows, schema)
    assert_df_equality(found, expected, ignore_row_order=True, ignore_nullable=True)


@pytest.fixture
def far_zone(spark):
    before = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", "America/Los_Angeles")
    yield
    spark.conf.set("spark.sql.session.timeZone", before)


def test_events_are_unpivoted_to_what_each_account_holds(spark):
    events = table(
        spark, [(1, 2, "x", "x"), (1, 3, "x", None)], "account long, weight long, a string, b string"
    )
    assert_rows(shared_values.unpivoted(events, ["a", "b"], True), [(0, "x", 1, 5), (1, "x", 1, 2)], HELD)
    assert_rows(shared_values.unpivoted(events, ["a"], False), [(0, "x", 1, 3)], HELD)


def test_a_busy_value_is_counted_and_its_holders_are_not_listed(spark):
    rows = [(0, "own", 1, 1), (0, "two", 9, 1), (0, "two", 10, 4), *((1, "two", n, 1) for n in range(3))]
    expected = [(0, "two", 2, [("10", 4), ("9", 1)]), (1, "two", 3, [])]
    assert_rows(shared_values.by_value(table(spark, rows, HELD), 2), expected, VALUES)


def test_holders_are_linked_once_by_the_weaker_end(spark):
    rows = [(0, "x", 2, [("a", 4), ("b", 1)]), (0, "y", 3, [("a", 2), ("b", 4), ("c", 6)])]
    expected = [("a", "b", 1.0, 0), ("a", "b", 1.0, 0), ("b", "c", 2.0, 0), ("c", "a", 1.0, 0)]
    found = shared_values.links(table(spark, rows, VALUES))
    assert_rows(found, expected, "src string, dst string, weight double, kind int")


def test_links_are_merged_within_a_kind_and_weighed_by_it(spark):
    schema = "src int, dst int, kind string, weight long"
    rows = table(spark, [(1, 0, "call", 2), (0, 1, "call", 3), (0, 1, "mail", 4)], schema)
    assert_rows(by_kind(rows, adds=True), [(0, 1, "call", 5), (0, 1, "mail", 4)], schema)
    assert_rows(by_kind(rows.drop("weight"), adds=False), [(0, 1, "call", 1), (0, 1, "mail", 1)], schema)
    assert_rows(in_kinds_units(rows, {"mail": 0.25}), [(0, 1, 16)], "src int, dst int, weight long")


def test_nodes_get_medians_and_commonest_values(spark):
    rows = [(1, 2, 10.0, "b"), (1, 3, 20.0, "a"), (None, 3, None, "c"), (None, 3, None, "c")]
    events = table(spark, rows, "src int, dst int, amount double, shop string")
    settings = GraphSettings(edge_attributes=("amount", "shop"))
    found = node_attributes(by_position(events), lay_out_log(arrow_schema(events), settings, "log"), settings)
    assert_rows(found, [(1, 15.0, "a"), (2, 10.0, "b"), (3, 20.0, "c")], "node long, c2 double, c3 string")


def test_weights_decay(spark):
    found = table(spark, [(0.0,), (2.0,), (30.0,), (1e300,)], "age double").select(
        decay(F.col("age")).alias("w")
    )
    assert_rows(found, [(1.0,), (0.25,), (0.0,), (0.0,)], "w double")


@pytest.mark.usefixtures("far_zone")
@pytest.mark.parametrize(
    "spelling",
    [
        "make_date(2026, 7, day)",
        f"timestamp_seconds({JULY:.0f} + 86400 * (day - 1))",
        "make_timestamp_ntz(2026, 7, day, 0, 0, 0)",
        "20260700 + day",
        "string(20260700 + day)",
        f"({JULY:.0f} + 86400 * (day - 1)) * 1000",
    ],
)
def test_times_are_read_and_pruned_in_utc(spark, spelling):
    events = spark.range(1, 5, 1, 1).toDF("day").selectExpr(f"{spelling} AS at")
    kept = pruned(events, "at", GraphSettings(time_column="at", since="2026-07-02", until="2026-07-03 12:00"))
    found = kept.select(as_times(kept, "at", True).alias("time"))
    assert_rows(found, [(JULY + 86_400,), (JULY + 2 * 86_400,)], "time double")


def test_numbers_that_are_no_time_are_not_pruned_and_are_null(spark):
    events = table(spark, [(7,), (20260231,), (None,), (1999,), (2026,)], "at long")
    kept = pruned(events, "at", GraphSettings(time_column="at", since=date(2026, 1, 1)))
    found = kept.select("at", as_times(kept, "at", True).alias("time"))
    expected = [(7, None), (20260231, None), (None, None), (2026, 1_767_225_600.0)]
    assert_rows(found, expected, "at long, time double")


def test_the_window_reaches_the_scan(spark, tmp_path):
    rows = (
        "id AS src",
        "id + 1 AS dst",
        "string(make_date(2026, 7, id)) AS day",
        "timestamp_seconds(id) AS at",
    )
    spark.range(1, 4, 1, 1).selectExpr(*rows).write.partitionBy("day").parquet(f"file:{tmp_path}/log")

    def read(column):
        settings = GraphSettings(time_column=column, since="2026-07-03", edge_attributes=column)
        return read_graph(tmp_path / "log", None, ReadingSettings(), settings, spark).edges

    assert "GreaterThanOrEqual(at," in read("at")._jdf.queryExecution().executedPlan().toString()
    by_day = read("day")
    for file in (tmp_path / "log/day=2026-07-01").glob("*.parquet"):
        file.write_bytes(b"not Parquet")
    assert [tuple(row) for row in by_day.select("src", "day").collect()] == [(3, date(2026, 7, 3))]
