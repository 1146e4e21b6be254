"""The quality benchmarks run, on the least input that takes them through every step."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import groupings, planted, real, topics
from benchmarks.peers import PEERS, Peers, tfidf


@pytest.mark.slow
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


def test_real_scores_all_communities_for_a_topic_and_homes_for_a_circle(scored):
    (topic,), (circle,) = (real.measure(scored(name), ["refined", *PEERS]) for name in ("t", "facebook_1"))
    assert circle["refined"] > 0.9 > 0.4 > topic["refined"]
    assert min(circle["Leiden"], circle["PageRank"], circle["look-alike"]) > 0.8
    assert circle["everyone"] < 0.1
    assert topic["communities"] == 6


def test_real_reports_apart_the_graphs_that_were_set_aside(scored, capsys):
    scored("caltech", is_grouping=True), scored("colleges", is_grouping=True)
    real.main([str(scored("citeseer").parent), "--methods", "refined", "GROUP BY"])
    in_view, aside = capsys.readouterr().out.split("set aside", 1)
    assert ("caltech" in in_view, "citeseer" in in_view, "citeseer" in aside) == (True, False, True)
    assert "GROUP BY" in in_view
    assert "colleges" not in in_view + aside


def test_grouping_scores_leave_out_nodes_whose_truth_is_unknown():
    truth = pd.DataFrame(
        {"community": list("xxxyyz"), "id": list("abcdef"), "is_target": [True] * 5 + [False]}
    )
    members = pd.DataFrame({"community": [0, 0, 0, 1, 2], "id": list("ab?f!")})
    assert groupings.scores(members, [0], truth, "x") == pytest.approx(
        {"home": 0.8, "Q": (0.8 + 0) / 2, "precision": (0.8 + 1) / 2}
    )


def test_a_ranking_is_scored_without_home():
    matches = [1, 0.9, 0.9, *np.linspace(0.8, 0.5, 8)]
    communities = pd.DataFrame({"community": range(11), "is_home": np.arange(11) == 0, "match": matches})
    members = pd.DataFrame({"community": range(11), "id": range(11)})
    found = topics.ranking(communities[::-1], members, pd.Series(["0", "1", "2", "3", "10"]))
    assert found == {"communities": 11, "tied": 0.2, "top purity": 0.6, "bottom purity": 0.2}


def test_tfidf_counts_a_word_once_and_by_its_rarity():
    rows = tfidf(pd.DataFrame({"text": ["Cat, cat and dog", "dog and", None]})).toarray()
    weights = 1 + np.log([3, 3 / 2, 3 / 2])
    assert rows == pytest.approx(
        np.array([weights / np.linalg.norm(weights), [0, 0.5**0.5, 0.5**0.5], [0] * 3])
    )


def test_the_look_alike_search_finds_unlinked_nodes_by_their_embeddings():
    nodes = pd.DataFrame({"id": range(9), "embedding": list(np.eye(3)[np.arange(9) % 3])})
    peers = Peers(pd.DataFrame({"src": [0], "dst": [3]}), nodes)
    assert sorted(peers.find("look-alike", ["0", "3"])) == ["0", "3", "6"]
