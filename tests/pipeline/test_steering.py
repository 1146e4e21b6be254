import numpy as np
import pandas as pd
import pytest

import tscm_spark
from tests.pipeline.graphs import as_tags, clique, communities, topics, workplaces
from tscm_spark import InputError
from tscm_spark.datasets.scores import set_f1


@pytest.fixture(scope="module")
def graph():
    return tscm_spark.prepare(*workplaces())


@pytest.fixture(scope="module")
def topical():
    edges, held = topics()
    return tscm_spark.prepare(edges, as_tags(held))


def test_excluding_an_attribute_widens_the_search(graph):
    result = graph.mine([0, 1], exclude="town")
    assert result.subspace["attribute"].tolist() == ["job"]
    assert set(communities(result)) == {clique(c) for c in range(5)}


def test_requiring_an_attribute_narrows_it(graph):
    assert set(communities(graph.mine([36, 37]))) == {clique(c) for c in range(5)}
    result = graph.mine([36, 37], require="town")
    assert set(result.subspace["attribute"]) == {"job", "town"}
    assert set(communities(result)) == {clique(c) for c in (0, 1, 2, 3)}


def test_a_theme_is_narrowed_to_the_communities_that_hold_a_required_tag():
    edges, held = topics()
    held[:, 399] = np.arange(len(held)) < 150
    result = tscm_spark.mine(edges, as_tags(held), [3, 4], require="words=w399")
    assert result.subspace.query("role != 'theme'")["value"].tolist() == ["w399"]
    holders = (result.members["id"] < 150).groupby(result.members["community"]).mean()
    assert holders.min() > 1 / 3
    assert np.isin(range(150), result.members["id"]).mean() > 2 / 3


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize(("command", "ids"), [("mine", [0, 1]), ("explore", 0)])
def test_a_required_attribute_is_as_heavy_as_the_heaviest_even_if_it_was_mined(method, command, ids):
    edges, nodes = workplaces()
    nodes.loc[[2, 3], "town"] = "town7"
    ask = getattr(tscm_spark.prepare(edges, nodes), command)
    mined = ask(ids, method=method).subspace.set_index("attribute")["weight"]
    assert mined["town"] < mined["job"]
    lifted = ask(ids, method=method, require="town").subspace.set_index("attribute")["weight"]
    assert lifted.to_dict() == {"job": 0.5, "town": 0.5}


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_a_required_attribute_keeps_a_weight_that_was_given(graph, method):
    result = graph.mine([0, 1], method=method, subspace={"job": 3, "town": 1}, require=["town", "sport"])
    weight = result.subspace.set_index("attribute")["weight"]
    assert weight.to_dict() == pytest.approx({"job": 3 / 7, "sport": 3 / 7, "town": 1 / 7})


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_a_counter_examples_community_is_left_out(graph, method):
    assert clique(1) in communities(graph.mine([0, 1], method=method))
    result = graph.mine([0, 1], counter_examples=[13], method=method)
    assert not clique(1) & set(result.members["id"])
    assert clique(2) in communities(result)


def test_an_attribute_that_a_counter_example_shares_with_home_weighs_less(graph):
    weight = graph.mine([0, 1], counter_examples=[36]).subspace.set_index("attribute")["weight"]
    assert weight["job"] > 1.5 * weight["town"]  # node 36 lives in home's town, and has another job


def test_a_subspace_by_hand_needs_no_samples(graph):
    result = graph.mine(subspace={"sport": 3})
    assert result.subspace["weight"].tolist() == [1]
    assert set(communities(result)) == {clique(5), clique(6), clique(7)}
    assert not result.communities["is_home"].any()


def test_last_weeks_definition_applies_to_this_weeks_graph(graph):
    edges, nodes = workplaces()
    nodes.loc[nodes["id"].isin(clique(4)), "town"] = "town9"
    earlier = graph.mine([0, 1])
    result = tscm_spark.mine(edges, nodes, subspace=earlier)
    pd.testing.assert_frame_equal(result.subspace, earlier.subspace)
    assert set(communities(result)) == {clique(c) for c in (0, 1, 2, 4)}


@pytest.mark.parametrize("lose", [lambda n: n.drop(columns="town"), lambda n: n.assign(town=None)])
def test_a_column_that_has_gone_since_can_be_excluded(graph, lose):
    (edges, nodes), earlier = workplaces(), graph.mine([0, 1])
    later = tscm_spark.prepare(edges, lose(nodes))
    with pytest.raises(InputError, match='To go on without it, name "town" in exclude'):
        later.mine(subspace=earlier)
    result = later.mine(subspace=earlier, exclude="town")
    assert result.subspace[["attribute", "weight"]].to_numpy().tolist() == [["job", 1]]
    assert set(communities(result)) == {clique(c) for c in range(5)}
    with pytest.raises(InputError, match='names "twon", which is not an attribute'):
        later.mine(subspace=earlier, exclude=["town", "twon"])


@pytest.mark.parametrize("name", ["likes", "likes=tea"])
def test_tags_that_have_gone_since_can_be_excluded(graph, name):
    result = graph.mine(subspace=["job", "likes=tea"], exclude=name)
    assert (result.subspace["attribute"].tolist(), result.summary["warnings"]) == (["job"], [])


def test_a_theme_applies_to_another_graph(topical):
    earlier = topical.mine([3, 200])
    edges, held = topics(1)
    assert set_f1(tscm_spark.mine(edges, as_tags(held), subspace=earlier).members["id"], range(300)) > 0.9


def test_top_and_min_match_cut_the_list_and_say_by_how_much(graph):
    everything = graph.mine([0, 1], method="paper")
    assert everything.communities["match"].is_monotonic_decreasing
    top = graph.mine([0, 1], method="paper", top=2)
    assert communities(top) == communities(everything)[:2]
    assert top.summary["counts"]["left_out"] == len(everything.communities) - 2
    assert set(communities(graph.mine([0, 1], method="paper", min_match=0.9))) == {
        clique(c) for c in range(3)
    }


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_a_beta_of_zero_is_warned_of_and_its_remedy_works(graph, method):
    result = graph.mine([0, 1], method=method, beta=0)
    (warning,) = result.summary["warnings"]
    assert len(result.communities) == 1
    assert "no member in common are redundant" in warning
    assert "1e-9" in warning
    result = graph.mine([0, 1], method=method, beta=1e-9)
    assert set(communities(result)) >= {clique(c) for c in range(3)}
    assert result.members["id"].is_unique
    assert result.summary["warnings"] == []


@pytest.fixture(scope="module")
def circles():
    """Node 0 is in clique 0, which shares a job and a town, and in clique 9, which shares nothing."""
    edges, nodes = workplaces()
    return tscm_spark.prepare(pd.concat([edges, pd.DataFrame({"src": 0, "dst": sorted(clique(9))})]), nodes)


def test_explore_has_no_cut_by_default_and_its_cuts_spare_no_home(circles):
    found = circles.explore(0).communities
    assert (found["is_home"].tolist(), found["match"][1]) == ([True, True], 0)
    assert communities(circles.explore(0, top=1)) == [clique(0)]
    assert communities(circles.explore(0, min_match=0.5)) == [clique(0)]


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_explore_blames_the_counter_examples_that_left_nothing(circles, method):
    (warning,) = circles.explore(0, counter_examples=[1, 110], method=method).summary["warnings"]
    assert "each holds a counter-example or half of one's neighbours" in warning
    assert "min_match" not in warning


def test_explore_quotes_a_match_that_a_lower_cut_can_reach(circles):
    (warning,) = circles.explore(0, counter_examples=[1], min_match=0.5).summary["warnings"]
    assert "the best that no counter-example rules out has a match of 0.00. Lower min_match" in warning


TOO_NEAR = pytest.mark.xfail(strict=True, reason="no whole groups merge at 0.7, so loose members decide")


@pytest.mark.parametrize(
    ("method", "lower"), [("paper", 0.7), ("refined", 0.5), pytest.param("refined", 0.7, marks=TOO_NEAR)]
)
def test_a_lower_resolution_gives_larger_communities(topical, method, lower):
    low, high = (
        topical.mine([3, 4], method=method, resolution=r).communities["size"].max() for r in (lower, 1.3)
    )
    assert low > high


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"require": "twon"}, 'closest attribute is "town"'),
        ({"require": "job", "exclude": "job"}, "both required and excluded"),
        ({"counter_examples": [1]}, "both a sample and a counter-example"),
        ({"counter_examples": [777]}, 'counter-example "777" is not in'),
        ({"subspace": {"job": 1}, "exclude": "job"}, "leaves no attribute"),
        ({"extend_samples": False}, "TSCM-NE"),
    ],
)
def test_steering_that_cannot_hold_is_refused(graph, settings, message):
    with pytest.raises(InputError, match=message):
        graph.mine([0, 1], **settings)
