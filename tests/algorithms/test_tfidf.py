from math import hypot, log

import numpy as np
import pandas as pd
import pytest
from tscm_spark.algorithms.themes import Vectors

from tscm_spark.algorithms.enrichment import Population
from tscm_spark.engines.memory.prepare import prepare
from tscm_spark.settings.graph import GraphSettings

PAPERS = [0, 0, 0, 0, 1, 1, 2, 9]


def vectors(papers, allowed=(True, True, True)):
    """Of eight nodes. The attributes are a count, a tag column and its one tag, which the last two hold."""
    nodes = pd.DataFrame({"id": range(8), "papers": papers, "tags": [[]] * 6 + [["rare"]] * 2})
    graph = prepare(pd.DataFrame({"src": [0], "dst": [1]}), nodes, GraphSettings())
    population = Population(graph.catalog.statistics, graph.all_nodes)
    return Vectors(population, np.array(allowed)).sample.toarray()[:, [0, 2]]


@pytest.mark.parametrize("papers", [PAPERS, np.exp(PAPERS) - 50])
def test_a_holding_counts_by_how_few_hold_as_much_on_any_scale(papers):
    highest = np.array([log(8), log(4)]) / hypot(log(8), log(4))
    expected = [[0, 0]] * 4 + [[1, 0]] * 2 + [[0.5**0.5] * 2, highest]
    assert vectors(papers) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("papers", "allowed"), [(PAPERS, (False, True, True)), ([3] * 7 + [None], (True, True, True))]
)
def test_an_excluded_or_constant_number_counts_for_nothing(papers, allowed):
    assert vectors(papers, allowed).tolist() == [[0, 0]] * 6 + [[0, 1]] * 2


def test_the_correlation_of_holdings_is_the_mean_over_pairs():
    """a and b correlate fully, and c not at all with either."""
    nodes = pd.DataFrame({"id": range(4), "a": [1, 2, 8, 9], "b": [5, 4, 6, 7], "c": [1, 8, 2, 9]})
    graph = prepare(pd.DataFrame({"src": [0], "dst": [1]}), nodes, GraphSettings())
    population = Population(graph.catalog.statistics, graph.all_nodes)
    assert [population.correlation(np.arange(count)) for count in (1, 2, 3)] == pytest.approx([0, 1, 1 / 3])
