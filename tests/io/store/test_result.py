import csv
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from tests.io.store.answers import answer, assert_same, contents
from tscm_spark import InputError, Result, load_result
from tscm_spark.io.readers.lakes import lake_package
from tscm_spark.io.store.spreadsheet import to_csv

IDS = [
    (["007", "7", "NA"], None, "string"),
    (["=1+1", 'a,"b"\n', "1" * 40], None, "string"),
    ([-1, 9007199254740992, 9007199254740993], None, "bigint"),
    ([1, 2, 3], "int32", "int"),
    ([1, 2, 2**63 + 1], "uint64", "decimal(20,0)"),
    ([Decimal(1), Decimal(2), Decimal(10**30)], None, "decimal(31,0)"),
]


@pytest.mark.parametrize("format", ["parquet", "csv"])
@pytest.mark.parametrize(("ids", "dtype", "_"), IDS)
def test_a_result_comes_back_whole_with_ids_in_their_own_type(tmp_path, ids, dtype, _, format):
    result = Result(answer(ids, dtype=dtype))
    result.write(tmp_path, format=format)
    loaded = load_result(tmp_path)
    assert_same(loaded, result)
    assert loaded.members["id"].tolist() == ids
    assert loaded.members["id"].dtype == loaded.exemplars["id"].dtype == pd.Series(ids, dtype=dtype).dtype
    assert loaded.outliers["attributes"].tolist() == [["work", "likes=x"]]
    assert loaded.edges["community"].tolist() == [0, pd.NA]


@pytest.mark.parametrize(("ids", "dtype", "spark_type"), IDS)
def test_spark_frames_have_their_types_even_when_empty(tmp_path, spark, ids, dtype, spark_type):
    Result(answer(ids, dtype=dtype)).write(tmp_path)
    loaded = load_result(tmp_path, spark=spark)
    assert [row.id for row in loaded.members.collect()] == ids
    assert loaded.exemplars.dtypes == [("id", spark_type), ("label", "string")]
    assert loaded.edges.dtypes == [("community", "bigint"), ("src", spark_type), ("dst", spark_type)]
    assert dict(loaded.profile.dtypes).items() >= {"value": "string", "low": "double"}.items()
    assert dict(loaded.outliers.dtypes)["attributes"] == "array<string>"


def test_csv_has_every_table_and_row(tmp_path):
    Result(answer(["=1+1", 'a,"b"\n', "007"])).write(tmp_path, format="csv")
    assert len(list(tmp_path.glob("*/*.csv"))) == 11
    with next(tmp_path.glob("*/members.csv")).open(encoding="utf-8", newline="") as file:
        rows = [(row["id"], row["label"], row["strength"]) for row in csv.DictReader(file)]
    assert rows == [("'=1+1", "Zoë", "1.0"), ('a,"b"\n', "", "0.5"), ("007", "first", "0.25")]


@pytest.mark.parametrize("text", ["=A1", "+A1", "-1+A1", "@SUM(A1)", "\t=A1", "\r=A1", "  =A1", "-"])
def test_a_formula_stays_text(text):
    assert to_csv(pa.table({"a": [text], "b": [[text, "x"]]})) == f'"a","b"\n"\'{text}","\'{text}; x"\n'


def test_numbers_and_plain_text_are_unchanged():
    assert to_csv(pa.table({"a": [-5], "b": ["-5.5"], "c": ["x = 1"]})) == '"a","b","c"\n-5,"-5.5","x = 1"\n'


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"overwite": True}, 'closest setting is "overwrite"'),
        ({"overwrite": "no"}, "must be true or false"),
        ({"format": "xlsx"}, "must be one of"),
        ({"format": "delta"}, "only Spark writes delta"),
    ],
)
def test_bad_settings_write_nothing(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        Result(answer()).write(tmp_path / "out", **settings)
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("lake", ["delta", "iceberg"])
def test_a_session_without_the_lake_jar_is_told_the_packages(tmp_path, spark, lake):
    with pytest.raises(InputError, match=lake_package(lake) or r'pip install "pyspark==4\.1\.\*"'):
        Result(answer()).write(tmp_path / "out", spark=spark, format=lake)
    assert contents(tmp_path) == {}


def test_format_1_still_opens():
    """Never write this folder again: it stands for the results that users have kept."""
    result = load_result(Path(__file__).parent / "format_1")
    assert result.summary["status"] == "ok"
    assert result.subspace["attribute"].tolist() == ["work", "location"]
    assert result.members.groupby("community").size().tolist() == [51, 58]
    assert result.outliers.iloc[0].tolist() == [0, "jade.wang", ["work", "location"]]
    assert result.evidence.empty
    pd.testing.assert_series_equal(result.evidence.dtypes, Result(answer()).evidence.dtypes)
    assert "work = nurse" in repr(result)
    assert "work = nurse" in result._repr_html_()


def test_format_1_with_evidence_still_opens():
    """Written by the second release. Never write it again."""
    result = load_result(Path(__file__).parent / "format_1_with_evidence")
    assert result.members.groupby("community").size().tolist() == [51, 58]
    assert result.evidence["attribute"].tolist() == ["location", "work", "age", "sport", "music"]
    assert result.evidence["in_focus"].tolist() == [True, True, False, False, False]
    assert "work = nurse" in repr(result)
    assert "work = nurse" in result._repr_html_()
