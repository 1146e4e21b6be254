"""Paths, folders, globs and binary formats, without Spark."""

import gzip
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pyarrow.fs
import pyarrow.orc
import pyarrow.parquet
import pytest

from tests.io.readers.support import columns, read, write
from tscm_spark.errors import InputError
from tscm_spark.io.filesystem.object_store import StoreFiles
from tscm_spark.io.readers.lakes import lake_package, lakes_among

TABLE = pa.table({"id": [9007199254740993, None, -1], "tags": [["a"], [], None]})


@pytest.mark.parametrize("writer", [pyarrow.parquet.write_table, pyarrow.orc.write_table])
def test_columnar_files_are_known_by_content_and_keep_long_ids(tmp_path, writer):
    writer(TABLE, tmp_path / "part-0")
    assert columns(read(nodes=tmp_path / "part-0").nodes) == TABLE.to_pydict()


def test_a_saved_index_is_a_column_unless_it_is_row_numbers(tmp_path):
    frame = pd.DataFrame({"id": ["a", "b", "c"], "x": [1, 2, 3]}, index=[5, 1, 7])
    for saved in (frame, frame.set_index("id")):
        saved.to_parquet(tmp_path / "n.parquet")
        assert columns(read(nodes=tmp_path / "n.parquet").nodes) == frame.to_dict("list")


def test_a_partitioned_folder(tmp_path):
    root = tmp_path / "run=1" / "my nodes [2]"
    write(root / "_SUCCESS", "")
    write(root / "_temporary" / "0.csv", "junk")
    write(root / "zip=007" / "year=2024" / "a.csv", "id,x\na,1\n")
    write(root / "zip=007" / "year=2024" / "empty.csv", "")
    write(
        root / "zip=a%2Fb" / "year=__HIVE_DEFAULT_PARTITION__" / "b.csv.gz", gzip.compress(b"x;id\n2,5;b\n")
    )
    expected = {"id": ["a", "b"], "x": [1.0, 2.5], "zip": ["007", "a/b"], "year": [2024, None]}
    assert columns(read(nodes=root).nodes) == expected


@pytest.mark.parametrize("pattern", ["e-*.csv", "e-{1,2}.csv", "e-[12].csv"])
def test_globs(tmp_path, pattern):
    write(tmp_path / "e-1.csv", "src,dst\na,b\n")
    write(tmp_path / "e-2.csv", "dst,src\nd,c\n")
    write(tmp_path / "nodes.csv", "id,x\na,1\n")
    for prefix in ("", "file://"):
        assert columns(read(f"{prefix}{tmp_path}/{pattern}").edges) == {"src": ["a", "c"], "dst": ["b", "d"]}


def test_a_folder_of_different_tables_is_refused(tmp_path):
    write(tmp_path / "a.csv", "id,x\na,1\n")
    write(tmp_path / "b.csv", "id,y\na,1\n")
    with pytest.raises(InputError, match="different columns"):
        read(nodes=tmp_path)
    pyarrow.parquet.write_table(TABLE, tmp_path / "c.parquet")
    with pytest.raises(InputError, match="several formats"):
        read(nodes=tmp_path)


def test_what_cannot_be_read_is_explained(tmp_path):
    write(tmp_path / "nodes.parquet", "id,x\na,1\n")
    (tmp_path / "hollow").mkdir()
    for source, message in [
        (tmp_path / "node.parquet", 'closest file is "nodes.parquet"'),
        (tmp_path / "nodes.parquet", "cannot be read as Parquet"),
        (tmp_path / "*.orc", "no file matches"),
        (tmp_path / "hollow", "without data files"),
        ("table:db.nodes", "Spark engine"),
        ("hdfs:///nodes", "Spark engine"),
        (7, "not int"),
        (None, "only the edges"),
    ]:
        with pytest.raises(InputError, match=message):
            read(nodes=source)
    assert columns(read(nodes=tmp_path / "nodes.parquet", input_format="csv").nodes)["x"] == [1]


@pytest.mark.parametrize(
    ("lake", "sign"), [("delta", "_delta_log/0.json"), ("iceberg", "metadata/v1.metadata.json")]
)
def test_a_lake_table_is_never_read_as_plain_parquet(tmp_path, lake, sign):
    root = tmp_path / "lake" / "nodes"
    write(root / sign, "{}")
    part = root / "data" / "k=1" / "part.parquet"
    part.parent.mkdir(parents=True)
    pyarrow.parquet.write_table(TABLE, part)
    assert lakes_among(root, TABLE, None, tmp_path / "other") == [lake]
    assert lakes_among(f"{lake}:s3a://bucket/nodes") == [lake]
    with pytest.raises(InputError, match="Spark engine"):
        read(nodes=root)
    for inside in (part, part.parent, root / "data", f"{root}/*/*/*.parquet", f"{root.parent}/*/data"):
        with pytest.raises(InputError, match="deleted rows"):
            read(nodes=inside)
    with pytest.raises(InputError):
        read(nodes=root.parent)


def test_files_through_an_arrow_file_system(tmp_path):
    for name in ("t/k=1/a.csv", "t/k=2/b.csv", "t/_delta_log/0.json", "u.csv"):
        write(tmp_path / name, name)
    store = StoreFiles("s3a://bucket", pyarrow.fs.LocalFileSystem(), str(tmp_path))
    found = store.find("s3a://bucket/t/")
    assert [stream.read() for stream in store.open(found)] == [b"t/k=1/a.csv", b"t/k=2/b.csv"]
    assert store.find("s3a://bucket/t/*/b.*") == found[1:]
    assert store.find("s3a://bucket/none") == []
    assert store.head(found[0], 3) == b"t/k"
    assert store.has("s3a://bucket/t", "_delta_log/*.json")


@pytest.mark.slow
def test_reading_without_a_session_does_not_import_pyspark(tmp_path):
    write(tmp_path / "e.csv", "src,dst\na,b\n")
    code = (
        "import sys; from tscm_spark.io.readers import packages_for, read_table;"
        "read_table(sys.argv[1], None); packages_for('delta:x');"
        "sys.exit('pyspark' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "e.csv"], check=True)


def test_a_lakes_jar_is_one_that_is_built_for_the_spark():
    assert lake_package("iceberg", "4.1.4") == "org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0"
    assert lake_package("delta", "3.5.1") == "io.delta:delta-spark_2.12:3.2.0"
    assert lake_package("delta", "3.5.7") == "io.delta:delta-spark_2.12:3.3.2"
    assert lake_package("iceberg", "4.3.0") is lake_package("delta", "4.10.0") is None
