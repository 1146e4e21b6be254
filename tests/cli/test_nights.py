"""A job that runs every night."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import tscm_spark
from tests.io.store.answers import assert_same, contents
from tests.report.pages import Page
from tscm_spark import InputError, TooMuchChange, load_result
from tscm_spark.spark.submit import outcome

NIGHTLY = ["--out", "out", "--previous", "out", "--overwrite", "--max-change", "0.3"]


@pytest.fixture(scope="module")
def first(people):
    return tscm_spark.mine(people.edges, people.nodes, people.samples)


@pytest.fixture(scope="module")
def without_a_group(people, first):
    """The graph after the last community's members have gone."""
    gone = first.members["id"][first.members["community"] == len(first.communities) - 1]
    return people.edges[~people.edges.isin(set(gone)).any(axis=1)], people.nodes[
        ~people.nodes["id"].isin(gone)
    ]


@pytest.fixture
def shuffled(people, tmp_path):
    nodes = people.nodes.copy()
    for column in ("work", "location"):
        nodes[column] = nodes[column].sample(frac=1, random_state=0).to_numpy()
    nodes.to_parquet(tmp_path / "shuffled.parquet")
    return ["--nodes", "shuffled.parquet"]


def test_a_first_night_says_so_and_the_next_lists_changes(tscm, question, without_a_group):
    assert "this is a first run" in tscm("mine", *question, *NIGHTLY).out
    before = load_result("out")
    assert before.communities["key"].tolist() == before.communities["community"].tolist()
    assert before.changes.empty and before.summary["changes"] is None

    for name, table in zip(("edges", "nodes"), without_a_group, strict=True):
        table.to_parquet(name := f"{name}.parquet")
    done = tscm("mine", *question, *NIGHTLY, "--report", "--edges", "edges.parquet", "--nodes", name)
    assert "Communities: 0 born, 1 ended, 0 split, 0 merged." in done.out
    after, (_, size, key) = load_result("out"), before.communities[["community", "size", "key"]].iloc[-1]
    assert after.changes.iloc[0][["change", "previous_key", "members"]].tolist() == ["ended", key, size]
    assert after.summary["next_key"] == before.summary["next_key"]
    assert f"ended a community of {size} {key}" in Page(Path("out/report.html").read_text("utf-8")).text


@pytest.mark.parametrize("flags", [NIGHTLY, ["--out", "out", "--keep", "2", "--max-change", "1"]])
def test_a_shuffled_column_leaves_the_old_result(tscm, question, shuffled, flags):
    assert tscm("mine", *question, *flags, "--report").code == 0
    before = contents("out")
    done = tscm("mine", *question, *flags, *shuffled, "--log", "quiet")
    assert (done.code, done.out, contents("out")) == (3, "", before)
    assert done.err.splitlines()[-1].startswith("error: the focus on ")
    assert outcome(3, "") == (3, None)


def test_each_query_follows_its_own_result(tscm, graph, people, shuffled):
    Path("job.toml").write_text('out = "out"\nprevious = "out"\noverwrite = true\nmax_change = 0.3\n')
    queries = pd.DataFrame({"query": ["old", "new"], "samples": " ".join(people.samples)})
    job = ["mine", *graph, "--config", "job.toml", "--queries", "queries.csv"]
    queries[:1].to_csv("queries.csv", index=False)
    assert "a first run" in tscm(*job).out
    assert "0.0% of the members changed" in tscm(*job).out
    queries.to_csv("queries.csv", index=False)
    done = tscm(*job, *shuffled, "--json")
    held, new = done.json["queries"]
    assert (done.code, held["status"], new["summary"]["changes"]) == (3, "held", None)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--out", "table:db.out"], "--engine spark"),
        (["--previous", "table:db.out"], "--engine spark"),
        (["--out", "out", "--run-id", "1"], "is for catalog tables"),
        (["--max-change", "0.3"], "Give --out"),
        (["--previous", Path(__file__).parent], "holds no finished result"),
    ],
)
def test_refusals_write_nothing(tscm, question, flags, cause):
    assert cause in tscm("mine", *question, *flags).error
    assert contents(".") == {}


def test_a_killed_first_night_is_no_past(people, first, tmp_path):
    first.write(tmp_path)
    shutil.rmtree(tmp_path / "commits")
    again = tscm_spark.mine(people.edges, people.nodes, people.samples, previous=tmp_path)
    assert "first run" in again.summary["warnings"][0]


def test_a_result_without_keys_serves_as_previous():
    people = tscm_spark.datasets.social_graph()
    stored = Path(__file__).parents[1] / "io/store/format_1"
    assert load_result(stored).communities["key"].tolist() == [0, 1]
    result = tscm_spark.mine(people.edges, people.nodes, people.samples, previous=stored)
    assert sorted(result.communities["key"]) == list(range(len(result.communities)))
    assert result.summary["changes"]["born"] == len(result.communities) - 2


def test_in_python(people, first, without_a_group, tmp_path):
    with tscm_spark.prepare(*without_a_group) as graph:
        result, fresh = graph.mine_many([people.samples] * 2, previous=[first, None])
        with pytest.raises(InputError, match="a list of 1"):
            graph.mine_many([people.samples], previous=first)
        with pytest.raises(InputError, match="not for explore"):
            graph.explore(people.samples[0], previous=first)
        with pytest.raises(InputError, match="is a result of explore"):
            graph.mine(people.samples, previous=graph.explore(people.samples[0]))
    assert (result.summary["changes"]["ended"], fresh.summary["changes"]) == (1, None)
    with pytest.raises(TooMuchChange, match=r"and the limit is 1\.0%"):
        result.write(tmp_path, max_change=0.01)
    result.write(tmp_path, max_change=result.summary["changes"]["share"])
    assert_same(load_result(tmp_path), result)


def test_spark_gives_the_same_changes_and_they_outlive_the_previous_folder(
    spark, people, first, without_a_group, tmp_path
):
    expected = tscm_spark.mine(*without_a_group, people.samples, previous=first)
    first.write(tmp_path)
    result = tscm_spark.mine(*without_a_group, people.samples, previous=tmp_path, spark=spark)
    result.write(tmp_path, overwrite=True)
    for found in (result.to_pandas(), load_result(tmp_path)):
        pd.testing.assert_frame_equal(found.changes, expected.changes)
        pd.testing.assert_frame_equal(found.communities, expected.communities)
        assert found.summary["changes"] == expected.summary["changes"]
    result.report(tmp_path / "report.html")
    assert "ended a community of" in Page((tmp_path / "report.html").read_text("utf-8")).text
    back = tscm_spark.mine(people.edges, people.nodes, people.samples, previous=result)
    assert back.communities["key"].max() == len(first.communities)
