"""A folder whose log says which files count."""

import json
import shutil

import pandas as pd
import pytest

from tests.io.readers.support import columns, read, write
from tscm_spark.errors import InputError

UUID = "0b7e52c4-91aa-4d03-8f6e-3c5d7a1e9b20"


def part(path, *sources):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"src": sources, "dst": "z"}).to_parquet(path)


def batch(path, *names):
    write(path, "\n".join(["v1", *(json.dumps({"path": f"s3a://old/{n}", "action": "add"}) for n in names)]))


@pytest.mark.parametrize(
    ("format", "file"),
    [
        ("Hudi", f"{UUID}-0_0-28-26_20240101120000000.parquet"),
        ("Hudi", f"2024/01/{UUID}_1-0-1_20240101120000.parquet"),
        ("Hive ACID", "day=1/delete_delta_0000002_0000002_0000/bucket_00000"),
        ("Hive ACID", "base_0000009_v0000031/bucket_00000"),
        ("Paimon", f"bucket-0/data-{UUID}-0.parquet"),
        ("DuckLake", f"ducklake-{UUID}.parquet"),
    ],
)
def test_a_table_that_keeps_deleted_rows_is_refused(tmp_path, format, file):
    part(tmp_path / "links" / file, "a")
    for source in (tmp_path, tmp_path / "links", tmp_path / "links" / file, f"{tmp_path}/l*"):
        with pytest.raises(InputError, match=f"{format} format.*pass the frame"):
            read(source)


@pytest.mark.parametrize("file", ["edges_2024-01-01_20240101120000.parquet", "delta_20240101/a.parquet"])
def test_a_name_with_a_date_is_no_table_format(tmp_path, file):
    part(tmp_path / file, "a")
    assert len(read(tmp_path).edges) == 1


def test_only_the_files_that_a_stream_committed_are_read(tmp_path):
    for name in "abcd":
        part(tmp_path / "day=1" / f"part-{name}.parquet", name)
    batch(tmp_path / "_spark_metadata" / "8", "day=1/part-a.parquet")  # Compaction has expired it.
    batch(tmp_path / "_spark_metadata" / "9.compact", "day=1/part-b.parquet")
    batch(tmp_path / "_spark_metadata" / "10", "day=1/part-c.parquet")
    batch(tmp_path / "_spark_metadata" / ".11.tmp", "day=1/part-d.parquet")
    for source in (tmp_path, tmp_path / "day=1", f"{tmp_path}/*/*.parquet"):
        tables = read(source)
        assert columns(tables.edges)["src"] == ["b", "c"]
        assert 'were skipped (2), such as "part-a.parquet"' in tables.warnings[0]
    with pytest.raises(InputError, match="no file that its _spark_metadata lists"):
        read(tmp_path / "day=1" / "part-d.parquet")


def test_a_damaged_log_is_an_input_error(tmp_path):
    part(tmp_path / "part-0.parquet", "a")
    write(tmp_path / "_spark_metadata" / "0", 'v1\n{"path": "fi')
    with pytest.raises(InputError, match="_spark_metadata"):
        read(tmp_path)


def test_the_output_of_a_real_stream(tmp_path, spark):
    part(tmp_path / "in" / "0.parquet", "a", "b")
    stream = spark.readStream.schema("src string, dst string").parquet(str(tmp_path / "in"))
    sink = stream.writeStream.option("checkpointLocation", str(tmp_path / "state")).partitionBy("dst")
    sink.trigger(availableNow=True).start(str(tmp_path / "out")).awaitTermination()
    written = next((tmp_path / "out").glob("*/part-*"))
    shutil.copy(written, written.with_name("part-00000-retried.parquet"))
    for session in (None, spark):
        assert sorted(columns(read(tmp_path / "out", spark=session).edges)["src"]) == ["a", "b"]
