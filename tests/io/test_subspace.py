import pandas as pd
import pytest

from tests.frames import as_lists
from tests.io.store.answers import answer
from tscm_spark import InputError, Result
from tscm_spark.io.subspace import subspace_table

EARLIER = [("work", None, 0.75), ("likes", "first", 0.25)]


def rows(given, spark=None):
    return list(
        subspace_table(given, spark)[["attribute", "value", "weight"]].itertuples(index=False, name=None)
    )


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"work": 3, "likes=first": 1, "age": 0}, EARLIER),
        (pd.Series({"work": 3, "likes=first": 1}), EARLIER),
        (["work", "likes=a=b"], [("work", None, 0.5), ("likes", "a=b", 0.5)]),
        ("likes=TCP/IP", [("likes", "TCP/IP", 1)]),
        (pd.DataFrame({"Attribute": ["work"]}, index=[7]), [("work", None, 1)]),
        (Result(answer()), EARLIER),
        (Result(answer()).subspace.assign(community=3), EARLIER),
    ],
)
def test_forms(given, expected):
    assert rows(given) == expected


def test_a_stored_result_passes_on_what_it_measured(tmp_path):
    Result(answer()).write(tmp_path)
    assert as_lists(subspace_table(str(tmp_path), None)) == as_lists(Result(answer()).subspace)


def test_a_table_file_keeps_its_tags_as_spelled(tmp_path):
    (tmp_path / "s.csv").write_text("attribute,value,weight\nwork,,2\ncode,007,1\ncode,NA,1\n")
    assert rows(tmp_path / "s.csv") == [("work", None, 0.5), ("code", "007", 0.25), ("code", "NA", 0.25)]


@pytest.mark.parametrize("text", ["@chess", "-x", "=1+1", "+1", "-", "'@chess", "'tis", "'-5", "007", "NA"])
@pytest.mark.parametrize("name", ["subspace.csv", "subspace.parquet"])
def test_a_results_own_table_comes_back_as_it_was(tmp_path, text, name):
    earlier = answer()
    earlier.tables["subspace"] = earlier.tables["subspace"].assign(
        attribute=[text, "likes"], value=[None, text]
    )
    Result(earlier).write(tmp_path, format="csv")
    assert rows(next(tmp_path.glob(f"*/{name}"))) == [(text, None, 0.75), ("likes", text, 0.25)]


def test_a_spark_frame(spark):
    assert rows(spark.createDataFrame(EARLIER, "attribute string, value string, weight double")) == EARLIER


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "is empty"),
        ({"work": 0}, "is empty"),
        ({"work": float("inf")}, "must be a number"),
        ({"work": None}, "must be a number"),
        (pd.DataFrame({"attribute": ["work", "age"], "weight": [1, None]}), 'of "age" must .* not empty'),
        (["work", "work"], '"work" twice'),
        (5, "subspace must be"),
        ("absent.csv", "absent.csv"),
        (pd.DataFrame({"name": ["work"]}), 'no column "attribute"'),
        (pd.DataFrame({"attribute": [None]}), "a row without"),
        (pd.DataFrame({"attribute": ["a", "b"], "community": [0, 1]}), "rows of one community"),
    ],
)
def test_bad_subspaces(given, cause):
    with pytest.raises(InputError, match=cause):
        subspace_table(given, None)
