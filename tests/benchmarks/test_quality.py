"""The quality benchmarks run, on the least input that takes them through every step."""

import pandas as pd
import pytest

from benchmarks import planted, real
from tscm_spark.datasets.social import social_graph


def test_planted_prints_tables_and_draws_the_sweeps(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(planted.CASES, "sweeps", [("node_count", n, ["mixed"]) for n in (600, 800)])
    figure, scores = tmp_path / "sweeps.png", tmp_path / "scores.csv"
    planted.main(["--parts", "sweeps", "--runs", "1", "--figure", str(figure), "--csv", str(scores)])
    means = pd.read_csv(scores).groupby("method")[["Q", "precision"]].mean()
    assert set(means.index) == set(planted.METHODS)
    # Louvain finds every community, and so also all those that are not wanted.
    assert means.Q["Louvain"] > 0.9 > means.precision["Louvain"]
    assert capsys.readouterr().out.count("| node_count") == 8
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_real_scores_all_communities_for_a_topic_and_homes_for_a_circle(tmp_path):
    people = social_graph()
    query = pd.DataFrame([[0, *people.samples]], columns=["community", "sample1", "sample2"])
    rows = []
    for folder in (tmp_path / "topics", tmp_path / "facebook_1"):
        folder.mkdir()
        for table in ("edges", "nodes", "truth"):
            getattr(people, table).to_parquet(folder / f"{table}.parquet")
        query.to_csv(folder / "queries.csv", index=False)
        rows += real.measure(folder, ["refined", *real.PEERS], most=None)
    topic, circle = rows
    assert circle["refined"] > 0.9 > 0.4 > topic["refined"]
    assert min(circle["Leiden"], circle["PageRank"]) > 0.8
    size = (people.truth.community == 0).sum()
    assert circle["everyone"] == pytest.approx(2 * size / (size + len(people.nodes)))


def test_real_turns_each_tag_into_one_count():
    counts = real.as_counts(pd.DataFrame({"id": [7, 8, 9], "tags": [["a", "b", "c"], ["a"], []]}), 2)
    # The CRC-32 of each of these letters is odd.
    assert counts.to_dict("list") == {"id": [7, 8, 9], "count0": [0, 0, 0], "count1": [3, 1, 0]}
