"""Results whose large tables are Spark frames, against the same results in pandas."""

from contextlib import contextmanager
from uuid import uuid4

import pandas as pd
import pyarrow as pa
import pytest

from tests.io.store.answers import answer, assert_same, documented_read, on_executors
from tests.io.store.test_result import IDS
from tests.report.conftest import build
from tscm_spark import InputError, Result, load_result
from tscm_spark.io.filesystem.spark import HadoopFiles
from tscm_spark.io.store import tables
from tscm_spark.report import report_html, summary_html


@contextmanager
def jobs_of(spark):
    jobs, group = [], uuid4().hex
    spark.sparkContext.setLocalProperty("spark.jobGroup.id", group)
    yield jobs
    spark.sparkContext.setLocalProperty("spark.jobGroup.id", None)
    spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
    jobs += spark.sparkContext.statusTracker().getJobIdsForGroup(group)


@pytest.fixture
def collected(monkeypatch):
    """The number of rows of each frame that comes to the driver."""
    sizes, collect = [], tables.collected

    def counting(frame):
        sizes.append(len(table := collect(frame)))
        return table

    monkeypatch.setattr("tscm_spark.io.store.tables.collected", counting)
    monkeypatch.setattr("tscm_spark.report.excerpts.collected", counting)
    return sizes


@pytest.mark.parametrize(("ids", "dtype", "_"), [IDS[1], IDS[2], IDS[4]])
def test_the_executors_write_what_the_driver_would(tmp_path, spark, collected, ids, dtype, _):
    given = answer(ids, dtype=dtype)
    Result(on_executors(given, spark), spark, on_spark=True).write(tmp_path / "spark", format="csv")
    assert collected == []
    Result(given).write(tmp_path / "pandas", format="csv")
    assert_same(load_result(tmp_path / "spark"), Result(given))
    assert {row.id for row in documented_read(spark, tmp_path / "spark").collect()} == set(ids)
    for name in ("members", "outliers"):
        written, expected = (next(tmp_path.glob(f"{by}/*/{name}.csv")) for by in ("spark", "pandas"))
        assert written.read_bytes() == expected.read_bytes()


def test_frames_are_handed_out_as_they_are_and_printing_runs_no_job(spark):
    given = on_executors(expected := answer(), spark)
    with jobs_of(spark) as jobs:
        result, in_pandas = Result(given, spark, on_spark=True), Result(given, spark)
        assert result.members is given.tables["members"]
        assert repr(result) == repr(Result(expected))
    assert jobs == []
    pd.testing.assert_frame_equal(in_pandas.members, Result(expected).members)
    assert_same(result, Result(expected))
    assert dict(result.to_networkx().nodes) == dict(Result(expected).to_networkx().nodes)


@pytest.mark.parametrize("is_adaptive", [True, False])
def test_a_loaded_result_keeps_its_order_and_outlives_its_folder(tmp_path, spark, collected, is_adaptive):
    given = build(sizes=[300, 500, 200])
    Result(on_executors(given, spark), spark, on_spark=True).write(tmp_path)
    assert len(list(tmp_path.glob("*/members.parquet/part-*"))) == 3
    spark.conf.set("spark.sql.adaptive.enabled", is_adaptive)
    try:
        loaded = load_result(tmp_path, spark=spark)
    finally:
        spark.conf.set("spark.sql.adaptive.enabled", True)
    loaded.write(tmp_path, overwrite=True)
    assert collected == []
    ids = given.tables["members"]["id"].tolist()
    assert [row.id for row in loaded.members.collect()] == load_result(tmp_path).members["id"].tolist() == ids


def test_hadoop_puts_a_lone_part_in_the_place_of_its_folder(tmp_path, spark):
    spark.sql("SELECT 'line'").write.text(folder := f"file:{tmp_path}/table.csv")
    HadoopFiles(spark, spark._jsparkSession.sessionState().newHadoopConf()).unwrap(folder)
    assert [file.read_text() for file in tmp_path.glob("table*")] == ["line\n"]


def test_a_damaged_table_is_bad_input(tmp_path, spark):
    Result(answer()).write(tmp_path)
    (file := next(tmp_path.glob("*/members.parquet"))).write_bytes(b"not a table")
    with pytest.raises(InputError, match="is damaged"):
        load_result(tmp_path, spark=spark)
    file.unlink()
    with pytest.raises(InputError, match="is damaged"):
        load_result(tmp_path, spark=spark)


def test_rows_that_did_not_reach_the_folder_are_not_published(tmp_path, spark):
    given = on_executors(answer(), spark)
    given.summary["counts"]["members"] += 1
    with pytest.raises(InputError, match="executors do not share"):
        Result(given, spark, on_spark=True).write(tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("command", ["mine", "explore"])
def test_the_report_is_the_same_from_a_few_rows(spark, collected, command):
    given = build(sizes=[5_000, 12, 3], command=command, labels=True)
    given.tables["edges"] = given.tables["edges"].groupby("community", dropna=False).tail(150)
    given.tables["exemplars"] = given.tables["exemplars"][:0]
    ties = {"community": 0, "via": "card", "value": list("abcde"), "members": 2, "holders": 3}
    given.tables["ties"] = pd.DataFrame(ties)
    distributed = on_executors(given, spark)
    assert report_html(distributed) == report_html(given)
    assert summary_html(distributed) == summary_html(given)
    assert 0 < max(collected) < 500


@pytest.mark.slow
def test_ids_may_add_up_to_more_than_2_gib():
    ids = pa.repeat(pa.scalar("x" * 2**20, pa.large_string()), 2**11 + 1)
    members = pd.DataFrame({"id": pd.arrays.ArrowExtensionArray(ids)})
    assert tables.typed({"members": members})["members"].nbytes > 2**31
