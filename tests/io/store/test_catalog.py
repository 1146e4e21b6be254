"""Results as tables of a catalog. `lake_job.py` runs `check_nights` on Delta and Iceberg too."""

import subprocess
import sys
from uuid import uuid4

import pytest

from tests.io.store.answers import DOCS, answer, assert_same, code_blocks, mark_of, on_executors
from tscm_spark import InputError, Result, load_result
from tscm_spark.io.previous import previous_answer
from tscm_spark.pipeline.answer import Answer


@pytest.fixture
def place(spark):
    spark.sql(f"CREATE DATABASE {(name := f'db_{uuid4().hex}')}")
    yield f"table:{name}.out"
    spark.sql(f"DROP DATABASE {name} CASCADE")


def write(spark, place, mark, next_key=1, **settings):
    given = on_executors(answer(["c", "a", "b"], mark=mark), spark)
    given.summary["next_key"] = next_key
    if mark == "no outliers":
        given.tables["outliers"] = given.tables["outliers"].limit(0)
    if mark == "killed":  # The members are written before this table fails.
        given.tables["outliers"] = given.tables["outliers"].where("raise_error(id) IS NULL")
    (result := Result(given, spark, on_spark=True)).write(place, **settings)
    return result


def documented_read(spark, place):
    (query,) = code_blocks("scheduling.md", "sql")
    return spark.sql(query.replace("crm.colleagues", place.removeprefix("table:"))).collect()


def check_nights(spark, place, format):
    assert previous_answer(place, spark) is None
    first = write(spark, place, "first", run_id="night-9", format=format)
    write(spark, place, "second", next_key=5, run_id="night-10", format=format)
    assert_same(load_result(place, spark=spark, run=-2), first)

    with pytest.raises(ConnectionError):
        write(spark, place, "killed", run_id="night-10", format=format)
    members = spark.table(f"{place.removeprefix('table:')}_members")
    assert members.where("label = 'killed'").count() == 1
    assert [row.run_id for row in documented_read(spark, place)] == ["night-9"] * 3
    before = previous_answer(place, spark, "night-11").summary
    assert (before["settings"]["mark"], before["next_key"]) == ("first", 5)

    write(spark, place, "no outliers", run_id="night-10", format=format)
    latest = load_result(place, spark=spark).to_pandas()
    assert (mark_of(latest), len(latest.members), len(latest.outliers)) == ("no outliers", 3, 0)
    assert previous_answer(place, spark, "night-10").summary == first.summary
    assert previous_answer(place, spark, "night-9") is None


def test_each_run_is_a_partition_and_half_of_one_is_not_read(spark, place):
    check_nights(spark, place, "parquet")


@pytest.mark.slow
def test_a_hive_metastore_keeps_the_tables_from_one_command_to_the_next(tmp_path):
    conf = {
        "spark.sql.catalogImplementation": "hive",
        "spark.sql.warehouse.dir": tmp_path / "warehouse",
        "spark.hadoop.javax.jdo.option.ConnectionURL": f"jdbc:derby:{tmp_path}/metastore;create=true",
        "spark.driver.extraJavaOptions": f"-Dderby.stream.error.file={tmp_path}/log",
        "spark.driver.memory": "1g",
        "spark.sql.shuffle.partitions": 2,
    }
    command = [sys.executable, "-m", "tscm_spark", "demo", "--label-propagation", "dataframe", "--conf"]
    command += [f"{key}={value}" for key, value in conf.items()]
    command += ["--out", "table:default.demo", "--previous", "table:default.demo", "--run-id"]
    for run_id, sign in {"2026-01-30": "a first run", "2026-01-31": "0 joined, 0 left, 0 moved"}.items():
        done = subprocess.run([*command, run_id], cwd=DOCS.parent, capture_output=True, text=True)
        assert sign in done.stdout, done.stderr[-3000:]


def test_a_run_without_an_id_is_replaced_only_with_overwrite(spark, place):
    place += "/the nurses"
    expected = write(spark, place, "first")
    with pytest.raises(InputError, match="already holds a result"):
        write(spark, place, "second")
    with pytest.raises(InputError, match="Omit run_id"):
        write(spark, place, "second", run_id=1)
    with pytest.raises(InputError, match="are for many queries"):
        load_result(place.partition("/")[0], spark=spark)
    numbers = answer([1, 2, 3])
    with pytest.raises(InputError, match='no column "colour"'):
        tables = numbers.tables | {"edges": numbers.tables["edges"].assign(colour=1)}
        Result(Answer(tables, numbers.summary)).write(place, spark=spark, overwrite=True)
    assert previous_answer(place.replace("nurses", "cooks"), spark) is None
    loaded = load_result(place, spark=spark)
    loaded.write(place, overwrite=True)
    assert_same(loaded, expected)


def test_what_is_not_ours_is_refused(spark, place):
    spark.range(1).write.saveAsTable(name := f"{place.removeprefix('table:')}_members")
    refusals = {
        "is not a table of tscm-spark": (place, {"overwrite": True}),
        "knows no database": ("table:absent.out", {}),
        "names no tables": ("table:a.b; DROP TABLE c", {}),
        "a name must suit": (f"{place}/it's", {}),
        "run_id .* must be a letter": (place, {"run_id": "x') SELECT 1 --"}),
        "is for folders": (place, {"keep": 2}),
    }
    for cause, (target, settings) in refusals.items():
        with pytest.raises(InputError, match=cause):
            Result(answer()).write(target, spark=spark, **settings)
    with pytest.raises(InputError, match="holds no whole run"):
        load_result(place, spark=spark)
    assert spark.table(name).count() == len(spark.catalog.listTables(name.partition(".")[0])) == 1
