"""Free text, and how a theme's communities are ranked, described and used again."""

import numpy as np
import pandas as pd
import pytest

import tscm_spark
from tests.pipeline.graphs import as_tags, topics
from tscm_spark.datasets.lfr import generate
from tscm_spark.datasets.scores import quality, set_f1
from tscm_spark.settings.generator import GeneratorSettings


def as_text(held):
    """Word w is three letters that spell its number, so the first topic's are those below "aci"."""
    words = np.array(["".join(chr(97 + w // 26**at % 26) for at in (2, 1, 0)) for w in range(held.shape[1])])
    return pd.DataFrame({"id": range(len(held)), "bio": [" ".join(words[row]).title() + "." for row in held]})


def test_free_text_gives_a_theme_of_readable_words():
    edges, held = topics()
    result = tscm_spark.mine(edges, as_text(held), [3, 200])
    assert set(result.subspace["kind"]) == {"text"}
    assert result.subspace["value"].max() < "aci"
    assert set_f1(result.members["id"], range(300)) > 0.9


@pytest.mark.slow
def test_a_category_and_a_theme_can_be_the_focus_together():
    """Two departments have the same three topics, and few links between them."""
    (first, held), (second, more) = topics(0), topics(1)
    between = pd.DataFrame({"src": range(0, 900, 9), "dst": range(900, 1_800, 9)})
    own = np.arange(1_800)[:, None] % 900 // 300 == np.arange(400) // 60
    held = np.vstack([held, more]) | (own & (np.random.default_rng(0).random(own.shape) < 0.2))
    nodes = as_text(held).assign(department=["sales"] * 900 + ["legal"] * 900)
    graph = tscm_spark.prepare(pd.concat([first, second + 900, between]), nodes)
    for start in range(0, 1_800, 300):
        result = graph.mine([start + 3, start + 200])
        roles = set(zip(result.subspace["attribute"], result.subspace["role"], strict=True))
        assert roles == {("department", "trait"), ("bio", "theme")}
        assert (result.members["id"] % 900 // 300 == start % 900 // 300).mean() > 0.95


@pytest.mark.slow
def test_a_graphs_one_large_topic_is_a_theme_and_its_communities_stay_apart():
    """100 of some 350 communities draw a third of their words from one topic."""
    graph, random = generate(GeneratorSettings(node_count=20_000, target_count=100)), np.random.default_rng(0)
    on_topic = graph.nodes["id"].isin(graph.truth["id"]).to_numpy()[:, None] & (
        random.random((20_000, 30)) < 1 / 3
    )
    words = random.integers(np.where(on_topic, 100, 2_000)).astype(str).tolist()
    result = tscm_spark.mine(graph.edges, graph.nodes[["id"]].assign(tags=words), graph.samples)
    assert set(result.subspace["role"]) == {"theme"}
    assert min(quality(result.members, graph.truth)) > 0.99


def test_each_community_is_described_by_the_words_that_set_it_apart():
    edges, held = topics()
    held[:, 399] = np.arange(len(held)) // 15 == 7
    result = tscm_spark.mine(edges, as_tags(held), [3, 200])
    own = result.members.query("105 <= id < 120")["community"].mode()[0]
    has_word = result.communities["description"].str.contains("set apart by w399")
    assert np.flatnonzero(has_word).tolist() == [own]
    assert result.communities.query("not is_home")["match"].is_unique


def test_a_theme_that_is_given_is_a_theme_in_mine_and_in_explore():
    edges, held = topics()
    graph = tscm_spark.prepare(edges, as_tags(held))
    theme = graph.mine([3, 200]).subspace
    assert set_f1(graph.mine(subspace=theme).members["id"], range(300)) > 0.9
    assert set(graph.explore(3, subspace=theme).subspace["role"]) == {"theme"}


def test_a_few_columns_of_numbers_are_no_theme():
    edges, _ = topics()
    values = np.arange(900)[:, None] // 300 + np.random.default_rng(0).normal(0, 0.3, (900, 3))
    nodes = pd.DataFrame(values).add_prefix("x").rename_axis("id").reset_index()
    assert set(tscm_spark.mine(edges, nodes, [3, 200]).subspace["role"]) == {"trait"}
