import numpy as np
import pyarrow as pa
import pytest

from tscm_spark.engines.spark.frames import first_rows, from_arrow, to_arrow
from tscm_spark.engines.spark.joins import numbers

TABLE = pa.table(
    {
        "id": [2**53 + 1, None, -(2**63)],
        "a.b`c": ["007", None, ""],
        "tags": pa.array([[1, 2], [], None], pa.list_(pa.int32())),
    }
)


@pytest.mark.parametrize("rows", [3, 0])
def test_a_table_comes_back_unchanged(spark, rows):
    table = TABLE.slice(0, rows)
    frame = from_arrow(spark, table)
    assert [kind for _, kind in frame.dtypes] == ["bigint", "string", "array<int>"]
    assert to_arrow(frame).to_pydict() == table.to_pydict()


def test_more_pairs_than_one_task_can_carry(spark):
    """They are 144 MB, and spark.rpc.message.maxSize is 128."""
    count = 18_000_000
    pairs = numbers(spark, src=np.arange(count), dst=np.arange(count)[::-1])
    sums = pairs.selectExpr("count(*)", "sum(src)", "min(src + dst)", "max(src + dst)").first()
    assert tuple(sums) == (count, count * (count - 1) // 2, count - 1, count - 1)


def test_many_narrow_rows_are_split_and_keep_their_order(spark):
    table = pa.table({"x": np.arange(1_200_000, dtype=np.int32)})
    frame = from_arrow(spark, table, compact=True)
    assert frame.rdd.getNumPartitions() >= 4
    assert to_arrow(frame)["x"].equals(table["x"])


def test_nan_is_not_null(spark):
    frame = from_arrow(spark, pa.table({"x": [float("nan"), None]}))
    assert [tuple(row) for row in frame.selectExpr("isnan(x)", "x IS NULL").collect()] == [
        (True, False),
        (False, True),
    ]


def test_jobs_side_by_side_keep_their_order_their_group_and_their_errors(spark):
    context = spark.sparkContext
    context.setJobGroup("side by side", "")
    try:
        rows = first_rows(spark.range(5).selectExpr("sum(id)"), spark.range(7, 8))
    finally:
        for key in ("spark.jobGroup.id", "spark.job.description", "spark.job.interruptOnCancel"):
            context.setLocalProperty(key, None)
    assert [row[0] for row in rows] == [10, 7]
    context._jsc.sc().listenerBus().waitUntilEmpty()
    assert len(context.statusTracker().getJobIdsForGroup("side by side")) >= 2
    with pytest.raises(Exception, match="on purpose"):
        first_rows(spark.range(1), spark.range(1).selectExpr("raise_error('on purpose')"))
