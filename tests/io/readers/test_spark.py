"""Spark gives the values that the memory engine gives, however the files are split and wherever they are."""

import gzip
from datetime import datetime, timezone

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet
import pytest

from tests.io.readers.support import columns, read, rows, write
from tests.io.readers.test_text import CLEAN, SAVED
from tscm_spark.errors import InputError
from tscm_spark.io.readers import sources
from tscm_spark.io.readers.lakes import lake_package
from tscm_spark.io.readers.spark import text

MANY = "".join(f"{at:03},{at},2024-01-02 03:04\n" for at in range(300))


@pytest.fixture(scope="module")
def splitting(spark):
    """A session that cuts even small files into several tasks, far from UTC."""
    session = spark.newSession()
    session.conf.set("spark.sql.files.maxPartitionBytes", "3000")
    session.conf.set("spark.sql.files.openCostInBytes", "1")
    session.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    return session


@pytest.fixture
def in_tasks(monkeypatch):
    monkeypatch.setattr(sources, "SMALL_TEXT", 0)


@pytest.fixture
def by_lines_only(in_tasks, monkeypatch):
    monkeypatch.setattr(text, "LARGEST_WHOLE_FILE", 0)


def assert_same(path, session, role="nodes", like=None):
    on_spark, in_memory = read(**{role: path}, spark=session), read(**{role: like or path})
    assert rows(getattr(on_spark, role)) == rows(getattr(in_memory, role))
    assert on_spark.warnings == in_memory.warnings
    return getattr(on_spark, role)


def test_a_small_file_is_parsed_on_the_driver(tmp_path, splitting):
    assert_same(write(tmp_path / "nodes.csv", SAVED["utf-16"]), splitting)


def test_the_last_split_can_decide_a_columns_type(tmp_path, splitting, by_lines_only):
    content = "\ufeffReport\r\n\r\nid,a.b,`t`\r\n" + MANY + '"x,y",0.5,NA\nTotal,,\n'
    nodes = assert_same(write(tmp_path / "my nodes [1].csv", content), splitting)
    assert nodes.rdd.getNumPartitions() > 1
    assert nodes.dtypes == [("id", "string"), ("a.b", "double"), ("`t`", "timestamp")]


def test_a_compressed_edge_list_is_read_by_lines(tmp_path, splitting, by_lines_only):
    path = write(tmp_path / "edges.txt.gz", gzip.compress(b"# From\tTo\n1\t007\n\n2\t1\n"))
    assert_same(path, splitting, "edges")


def test_partitioned_json_is_read_by_lines(tmp_path, splitting, by_lines_only):
    write(tmp_path / "k=007" / "a.json", '{"id": 9007199254740993, "tags": ["a"]}\n{"id": null}\n')
    write(tmp_path / "k=a%2Fb c" / "a.json", '{"id": 2, "x": 1.5}\n')
    assert_same(tmp_path, splitting)


@pytest.mark.parametrize(
    "contents",
    [[SAVED["utf-16"]], [SAVED["cp1252"]], ['id,v\n1,"a\n2,b"\n'], ["id,v\n1,a\n", "v,id\nb,2\n"]],
    ids=["utf-16", "cp1252", "line break", "column order"],
)
def test_what_cannot_be_split_is_read_a_file_at_a_time(tmp_path, splitting, in_tasks, monkeypatch, contents):
    for at, content in enumerate(contents):
        write(tmp_path / f"{at}.csv", content)
    assert_same(tmp_path, splitting)
    monkeypatch.setattr(text, "LARGEST_WHOLE_FILE", 0)
    with pytest.raises(InputError, match="split it into smaller files"):
        read(nodes=tmp_path, spark=splitting)


def test_a_ragged_row_in_a_late_split_is_an_input_error(tmp_path, splitting, in_tasks):
    with pytest.raises(InputError, match='line 302: the row "x,1" has 2 fields'):
        read(nodes=write(tmp_path / "n.csv", f"id,a,t\n{MANY}x,1\n"), spark=splitting)


@pytest.mark.parametrize("writer", [pyarrow.parquet.write_table, pyarrow.orc.write_table])
def test_partitioned_columnar_files(tmp_path, spark, writer):
    parts = {"zip=007/n=1": {"id": [2**53 + 1, None]}, "zip=1/n=2": {"id": [3], "tags": [["a"]]}}
    for folder, values in parts.items():
        (tmp_path / "t [1]" / folder).mkdir(parents=True)
        writer(pa.table(values), tmp_path / "t [1]" / folder / "part-0")
    assert sorted(columns(assert_same(tmp_path / "t [1]", spark))["zip"]) == ["007", "007", "1"]


def test_parquet_with_the_nanoseconds_of_pandas(tmp_path, spark):
    times = pd.to_datetime(["2024-01-02"]).as_unit("ns")
    pd.DataFrame({"id": [1], "t": times}).to_parquet(tmp_path / "n.parquet")
    nodes = read(nodes=tmp_path / "n.parquet", spark=spark).nodes
    assert columns(nodes)["t"] == [datetime(2024, 1, 2, tzinfo=timezone.utc)]


def test_damaged_parquet_is_an_input_error(tmp_path, spark):
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        read(nodes=write(tmp_path / "n.parquet", CLEAN), spark=spark)


def test_another_file_system(tmp_path, spark, monkeypatch):
    """Hadoop's viewfs is a real file system that only Spark can see."""
    session = spark.newSession()
    session.conf.set("fs.viewfs.mounttable.readers.link./data", tmp_path.as_uri())
    remote = "viewfs://readers/data"
    write(tmp_path / "my nodes" / "k=a%2Fb" / "0.csv.gz", gzip.compress(SAVED["decimal commas"].encode()))
    pyarrow.parquet.write_table(pa.table({"id": [1]}), tmp_path / "n.parquet")
    write(tmp_path / "lake" / "_delta_log" / "0.json", "{}")

    assert_same(f"{remote}/n.parquet", session, like=tmp_path / "n.parquet")
    assert_same(f"{remote}/my nodes", session, like=tmp_path / "my nodes")
    monkeypatch.setattr(sources, "SMALL_TEXT", 0)
    monkeypatch.setattr(text, "LARGEST_WHOLE_FILE", 0)
    assert_same(f"{remote}/my nodes/*/*.gz", session, like=tmp_path / "my nodes")
    for path, message in [
        (f"{remote}/none", "does not exist"),
        (f"{remote}/lake", "Delta"),
        ("nofs://x/y", "no connector"),
    ]:
        with pytest.raises(InputError, match=message):
            read(nodes=path, spark=session)


@pytest.mark.parametrize(
    ("lake", "sign"), [("delta", "_delta_log/0.json"), ("iceberg", "metadata/v1.metadata.json")]
)
def test_a_session_without_the_jar_is_told_what_to_add(tmp_path, spark, lake, sign):
    write(tmp_path / sign, "{}")
    with pytest.raises(InputError, match=lake_package(lake) or r'pip install "pyspark==4\.1\.\*"'):
        read(nodes=tmp_path, spark=spark)


@pytest.mark.parametrize(
    ("lake", "jar"),
    [
        ("delta", "/jars/io.delta_delta-spark_2.12-3.3.2.jar"),
        ("delta", "io.delta:delta-spark_2.13:4.0.1"),
        ("iceberg", "/jars/iceberg-spark-runtime-4.0_2.13-1.12.0.jar"),
    ],
)
def test_a_jar_for_another_spark_is_refused(tmp_path, spark, lake, jar):
    session = spark.newSession()
    session._jsparkSession.sessionState().conf().setConfString("spark.jars", jar)
    with pytest.raises(InputError, match=r"a JAR that is built for Spark (3\.5|4\.0)\. "):
        read(nodes=f"{lake}:{tmp_path}", spark=session)


def test_catalog_tables(spark):
    session = spark.newSession()
    session.range(2).createTempView("people")
    for name in ("table:people", "people"):
        tables = read(nodes=name, spark=session)
        assert (columns(tables.nodes), tables.sources[1]) == ({"id": [0, 1]}, "people")
    for name in ("nobody", "no.body", "a.b.c.d", "a b", "a;", ""):
        with pytest.raises(InputError, match=f'the table "{name}"'):
            read(nodes=f"table:{name}", spark=session)
    for name in ("nobody.csv", "nobody.csv.gz", "2024.csv", "é.csv"):
        with pytest.raises(InputError, match="does not exist"):
            read(nodes=name, spark=session)


def test_pandas_frames_of_any_types(splitting):
    frame = pd.DataFrame(
        {
            "id": pd.array([2**53 + 1, None], "Int64"),
            "u": np.array([1, 255], "uint8"),
            "c": pd.Categorical(["a", None]),
            "tags": [{"a"}, None],
            "t": pd.to_datetime(["2024-01-02", None]),
            "none": [None, None],
            "span": pd.to_timedelta([1, 2], "s"),
        }
    )
    assert columns(read(nodes=frame.set_index("id"), spark=splitting).nodes) == {
        "id": [2**53 + 1, None],
        "u": [1, 255],
        "c": ["a", None],
        "tags": [["a"], None],
        "t": [datetime(2024, 1, 2, tzinfo=timezone.utc), None],
        "none": [None, None],
        "span": [None, None],
    }


def test_a_graphframe(spark):
    from graphframes import GraphFrame

    given = read(spark=spark)
    for session in (spark, None):
        tables = read(GraphFrame(given.nodes, given.edges), None, session)
        assert (rows(tables.edges), rows(tables.nodes)) == (rows(given.edges), rows(given.nodes))


@pytest.mark.parametrize("key", ["cité.x", "cit%C3%A9.x"])
def test_partitions_beyond_ascii(tmp_path, spark, key):
    cities = ["Zürich", "東京 a+b", "Leeds", None]
    pd.DataFrame({"id": range(4), "cité.x": cities}).to_parquet(tmp_path, partition_cols=["cité.x"])
    for folder in list(tmp_path.iterdir()):  # Versions of Arrow spell the key differently.
        folder.rename(tmp_path / f"{key}={folder.name.partition('=')[2]}")
    found = columns(assert_same(tmp_path, spark))
    assert dict(zip(found["id"], found["cité.x"], strict=True)) == dict(enumerate(cities))


@pytest.mark.parametrize(
    ("name", "other", "cause"),
    [("n 10:00.parquet", "x", "colon"), ("_n.parquet", "x", "starts with"), ("n.parquet", "Work", "in case")],
)
def test_sound_parquet_that_spark_refuses(tmp_path, spark, monkeypatch, name, other, cause):
    values = {"id": [1], "work": ["a"], other: ["b"]}
    pyarrow.parquet.write_table(pa.table(values), tmp_path / name)
    assert columns(read(nodes=tmp_path / name, spark=spark).nodes) == values
    monkeypatch.setattr(text, "LARGEST_WHOLE_FILE", 0)
    with pytest.raises(InputError, match=f"{cause}.*Rename"):
        read(nodes=tmp_path / name, spark=spark)


def test_ids_that_pandas_saved_as_a_range(tmp_path, spark):
    frame = pd.DataFrame({"x": ["a", "b"]}, pd.RangeIndex(5, 9, 2, name="id"))
    frame.to_parquet(tmp_path / "n.parquet")
    assert columns(assert_same(tmp_path / "n.parquet", spark)) == {"id": [5, 7], "x": ["a", "b"]}
    pyarrow.parquet.write_table(pa.Table.from_pandas(frame)[:1], tmp_path / "part.parquet")
    with pytest.raises(InputError, match="reset_index"):
        read(nodes=tmp_path / "part.parquet")
