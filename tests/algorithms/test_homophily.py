import numpy as np
import pandas as pd
import pytest
from tscm_spark.algorithms.homophily import homophily
from tscm_spark.algorithms.themes import Vectors

from tscm_spark.algorithms.enrichment import Population
from tscm_spark.engines.memory.prepare import prepare
from tscm_spark.settings.graph import GraphSettings

NODES = 400


def score(held, pairs):
    """Of the first 40 nodes."""
    nodes = pd.DataFrame(held).rename(columns=str).rename_axis("id").reset_index()
    graph = prepare(pd.DataFrame(pairs, columns=["src", "dst"]), nodes, GraphSettings())
    population = Population(graph.catalog.statistics, graph.all_nodes)
    vectors = Vectors(population, np.ones(held.shape[1], bool))
    return homophily(vectors, graph.all_nodes, graph.rows(np.arange(40)))


def test_by_chance_it_is_a_standard_score_though_members_link_to_each_other():
    random = np.random.default_rng(0)
    pairs = np.concatenate([random.integers(40, size=(300, 2)), random.integers(NODES, size=(500, 2))])
    scores = [score(random.random((NODES, 25)) < 0.2, pairs) for _ in range(100)]
    assert abs(np.mean(scores)) < 0.35
    assert 0.8 < np.std(scores) < 1.2


@pytest.mark.parametrize("columns", [2, 60])
def test_two_kinds_of_node_score_the_root_of_their_links(columns):
    """Every link adds 1 between like nodes and -1 between unlike, and by chance has a variance of 1."""
    held = (np.arange(NODES)[:, None] + np.arange(columns)) % 2 == 0
    members = np.arange(36)
    assert score(held, np.column_stack([members, members + 100])) == pytest.approx(6)
    assert score(held, np.column_stack([members, members + 101])) == pytest.approx(-6)


@pytest.mark.parametrize("held", [False, True])
def test_identical_nodes_show_nothing(held):
    assert score(np.full((NODES, 30), held), [(0, 1), (1, 99)]) == 0
