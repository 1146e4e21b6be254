"""Which group the samples mean, where no column names it or several might, and how sure the answer is."""

import numpy as np
import pandas as pd
import pytest

import tscm_spark
from tests.pipeline.graphs import as_tags, campus, clique, communities, topics, workplaces
from tscm_spark.datasets.scores import quality, set_f1
from tscm_spark.methods.refined import region


def home(result):
    return result.members.merge(result.communities.query("is_home"), on="community")["id"]


def blocks(count, size, degree, inside, seed=0):
    """Node v is in block v // size, and so is this share of its links' far ends."""
    random, src = np.random.default_rng(seed), np.repeat(np.arange(count * size), degree)
    reach = np.where(random.random(len(src)) < inside, size, count * size)
    return pd.DataFrame({"src": src, "dst": src // reach * reach + random.integers(reach)})


def noise(count, columns=3, seed=0):
    values = np.random.default_rng(seed).normal(size=(count, columns))
    return pd.DataFrame(values).add_prefix("noise").rename_axis("id").reset_index()


@pytest.fixture
def small_regions(monkeypatch):
    """No graph is taken whole, as if it were large."""
    monkeypatch.setattr(region, "WHOLE_NODES", 0)


def test_a_dense_graph_is_not_swallowed():
    """Two parties of 150, in which every pair is linked, and more heavily within a party."""
    src, dst = np.triu_indices(300, 1)
    weight = np.random.default_rng(0).exponential(np.where(src // 150 == dst // 150, 2, 1))
    edges = pd.DataFrame({"src": src, "dst": dst, "weight": weight})
    result = tscm_spark.mine(edges, noise(300), [0, 1], weight_column="weight")
    assert set(home(result)) == set(range(150))
    assert result.summary["status"] == "no_focus"
    assert result.summary["confidence"] > 0.8


@pytest.mark.parametrize("is_whole", [True, False])
def test_a_large_group_that_no_column_names_comes_back_whole(is_whole, request):
    is_whole or request.getfixturevalue("small_regions")
    result = tscm_spark.mine(blocks(8, 500, 8, 0.6), noise(4_000), [0, 1])
    assert set_f1(home(result), range(500)) > 0.95


@pytest.mark.slow
def test_a_named_group_that_is_larger_than_the_region_is_finished_by_the_climb(small_regions):
    nodes = noise(24_000).assign(block=[f"b{node // 6_000}" for node in range(24_000)])
    result = tscm_spark.mine(blocks(4, 6_000, 4, 0.8), nodes, [0, 1])
    assert set_f1(home(result), range(6_000)) > 0.98
    assert set_f1(result.ranking.query("probability >= 0.5")["id"], range(6_000)) > 0.95


@pytest.fixture(scope="module")
def five_links_each():
    """Four hops from a node reach only a few hundred others, which are mostly a tree."""
    edges = blocks(600, 100, 10, 0.8).sample(frac=0.25, random_state=0)
    return tscm_spark.prepare(edges, noise(60_000))


@pytest.mark.slow
def test_in_a_large_graph_with_few_links_home_is_as_good_as_the_confidence_says(five_links_each):
    results = {first: five_links_each.mine([first, first + 1]) for first in range(0, 2_000, 100)}
    scores = np.array([set_f1(home(result), range(first, first + 100)) for first, result in results.items()])
    assert scores.mean() > 0.75
    assert abs(scores - [result.summary["confidence"] for result in results.values()]).mean() < 0.2


@pytest.mark.slow
def test_the_groups_of_a_long_list_are_probable_though_the_region_shows_little_of_them(five_links_each):
    ranking = five_links_each.mine(list(range(0, 20_000, 3))).ranking
    assert set_f1(ranking.query("probability >= 0.5")["id"], range(20_000)) > 0.9


@pytest.mark.slow
def test_nodes_at_the_border_of_a_region_stay_out_of_home():
    """Most of their links leave the region, so one link into home is much of what the readings see."""
    graph = tscm_spark.prepare(blocks(1_000, 60, 10, 0.7), noise(60_000))
    homes = [home(graph.mine([first, first + 1])) // 60 == first // 60 for first in (0, 120, 180)]
    assert pd.concat(homes).mean() > 0.95


def test_a_home_in_a_thin_tail_does_not_narrow_the_tolerance():
    random, node = np.random.default_rng(0), np.arange(3_000)
    centres = np.vstack([[3, 3], random.normal(size=(99, 2))])
    nodes = pd.DataFrame(centres[node // 30] + random.normal(0, 0.05, (3_000, 2)), columns=["x", "y"])
    result = tscm_spark.mine(blocks(100, 30, 5, 0.8), nodes.assign(id=node), [0, 1])
    assert min(quality(result.members, pd.DataFrame({"community": node // 30, "id": node}))) > 0.9


def test_a_school_that_surrounds_a_dorm_does_not_keep_the_dorm_from_naming_home(small_regions):
    """Each of 30 schools has 10 dorms of two floors. The samples' floor is all of one year, as few are."""
    random, node = np.random.default_rng(0), np.arange(12_000)
    src = np.repeat(node, 10)
    reach = random.choice([20, 40, 400], len(src), p=[0.6, 0.05, 0.35])
    edges = pd.DataFrame({"src": src, "dst": src // reach * reach + random.integers(reach)})
    year = np.where(node < 20, 0, random.integers(4, size=len(node)))
    nodes = "v" + pd.DataFrame({"school": node // 400, "dorm": node // 40 % 50, "year": year}).astype(str)
    result = tscm_spark.mine(edges, nodes.assign(id=node), [0, 1])
    assert set(result.subspace["attribute"]) == {"dorm", "school"}
    assert min(quality(result.members, pd.DataFrame({"community": node // 40, "id": node}))) > 0.9


def test_a_group_that_cuts_across_the_leading_column_is_found():
    edges, nodes = campus()
    result = tscm_spark.mine(edges, nodes.drop(columns="year"), [0, 64, 128])
    assert set_f1(home(result), range(0, 720, 4)) > 0.85


@pytest.mark.slow
def test_a_chain_comes_back_in_the_runs_that_a_column_names():
    node = np.arange(20_000)
    nodes = pd.DataFrame({"id": node, "run": [f"r{v // 5_000}" for v in node]})
    result = tscm_spark.mine(pd.DataFrame({"src": node[:-1], "dst": node[1:]}), nodes, [100, 101])
    assert sorted(communities(result), key=min) == [set(range(v, v + 5_000)) for v in node[::5_000]]


@pytest.mark.slow
def test_separate_pairs_share_their_city():
    node = np.arange(20_000)
    nodes = noise(20_000).assign(city=[f"c{v // 2 % 50}" for v in node])
    result = tscm_spark.mine(pd.DataFrame({"src": node[::2], "dst": node[1::2]}), nodes, [0, 1])
    assert result.subspace["attribute"].tolist() == ["city"]
    assert set(home(result)) == {0, 1}


@pytest.mark.slow
def test_noise_stays_out_of_a_focus_of_weak_numbers():
    in_focus = []
    for seed in range(12):
        nodes, random = noise(600, 7, seed), np.random.default_rng(seed + 100)
        for at in range(3):
            nodes[f"weak{at}"] = random.normal(size=10)[np.arange(600) // 60] + random.normal(size=600)
        in_focus += (
            tscm_spark.mine(blocks(10, 60, 6, 0.6, seed), nodes, [0, 1]).subspace["attribute"].tolist()
        )
    assert in_focus
    assert not [name for name in in_focus if name.startswith("noise")]


def test_a_graph_without_groups_gets_a_low_confidence_and_says_why():
    nodes = noise(1_000).assign(kind=np.random.default_rng(1).choice(list("abc"), 1_000))
    graph = tscm_spark.prepare(blocks(1, 1_000, 6, 1), nodes)
    for first in range(0, 10, 2):
        summary = graph.mine([first, first + 1]).summary
        assert summary["status"] == "no_focus"
        assert summary["confidence"] < 0.5
        assert any("The confidence is only" in warning for warning in summary["warnings"])


def test_the_ranking_has_the_samples_and_then_their_group_with_reasons():
    edges, nodes = workplaces()
    result = tscm_spark.mine(
        edges, nodes.assign(name="n" + nodes["id"].astype(str)), [0, 1], label_column="name"
    )
    ranking = result.ranking
    assert list(ranking) == ["id", "label", "probability", "community", "is_sample", "reason"]
    assert ranking["probability"].is_monotonic_decreasing
    assert ranking["probability"].min() >= 0.01
    assert ranking.query("is_sample")["id"].tolist() == ranking["id"][:2].tolist() == [0, 1]
    assert (
        set(ranking.query("probability > 0.5")["id"])
        == set(ranking.query("community == 0")["id"])
        == clique(0)
    )
    assert ranking.set_index("id")["reason"][[5, 11]].tolist() == [
        "11 of 11 links to members",
        "11 of 12 links to members; job = job0; town = town0",
    ]


def test_the_confidence_is_the_expected_f1_of_home_under_the_ranking():
    result = tscm_spark.mine(*workplaces(), [0, 1], audience=144)
    probability = result.ranking.set_index("id")["probability"]
    inside = 2 + probability[list(range(2, 12))].sum()
    assert result.summary["confidence"] == pytest.approx(2 * inside / (12 + 2 + probability.sum()), abs=1e-3)
    assert f"Confidence  {result.summary['confidence']:.2f}" in str(result)


def test_the_setting_of_each_other_reading_gets_it():
    """Students 0 and 4 share a dorm and a year. Nodes 30 and 31 are in a group of 15, within a topic."""
    edges, held = topics()
    for tables, samples in ((campus(in_year=10), [0, 4]), ((edges, as_tags(held)), [30, 31])):
        graph = tscm_spark.prepare(*tables)
        first = graph.mine(samples)
        other = first.summary["readings"][0]
        second = graph.mine(**{"samples": samples} | other["settings"])
        assert len(home(first)) != pytest.approx(other["size"], rel=0.25)
        assert len(home(second)) == pytest.approx(other["size"], rel=0.25)


def test_match_tells_communities_apart_and_min_match_only_cuts_the_list():
    graph = tscm_spark.prepare(*campus())
    every = graph.mine([0, 1], min_match=0)
    assert every.communities["match"].is_unique
    bar = every.communities["match"][5]
    assert communities(graph.mine([0, 1], min_match=bar)) == communities(every)[:6]
