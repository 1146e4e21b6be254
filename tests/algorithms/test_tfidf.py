from math import hypot, log

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from tests.algorithms.inputs import in_memory
from tscm_spark.algorithms.enrichment import Population
from tscm_spark.algorithms.tfidf import TfIdf

PAPERS = [0, 0, 0, 0, 1, 1, 2, 9]


def vectors(papers, allowed=(True, True, True)):
    """Of eight nodes. The attributes are a count, a tag column and its one tag, which the last two hold."""
    nodes = pd.DataFrame({"id": range(8), "papers": papers, "tags": [[]] * 6 + [["rare"]] * 2})
    graph = in_memory(nodes)
    population = Population(graph.catalog.statistics, graph.all_nodes)
    tfidf = TfIdf.of(population, np.array(allowed), np.zeros(2, bool))
    return tfidf.vectors(graph.all_nodes).toarray()[:, [0, 2]]


@pytest.mark.parametrize("papers", [PAPERS, np.exp(PAPERS) - 50])
def test_a_value_counts_by_how_few_hold_as_much_on_any_scale(papers):
    highest = np.array([log(8), log(4)]) / hypot(log(8), log(4))
    expected = [[0, 0]] * 4 + [[1, 0]] * 2 + [[0.5**0.5] * 2, highest]
    assert vectors(papers) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("papers", "allowed"), [(PAPERS, (False, True, True)), ([3] * 7 + [None], (True, True, True))]
)
def test_an_excluded_or_constant_number_counts_for_nothing(papers, allowed):
    assert vectors(papers, allowed).tolist() == [[0, 0]] * 6 + [[0, 1]] * 2


def test_an_embedding_keeps_its_cosines():
    given = np.random.default_rng(0).normal(size=(30, 6))
    graph = in_memory(pd.DataFrame({"id": range(30), "embedding": list(given)}))
    statistics = graph.catalog.statistics
    tfidf = TfIdf.of(
        Population(statistics, graph.all_nodes),
        np.ones(statistics.attributes, bool),
        graph.catalog.is_dimension,
    )
    found = tfidf.vectors(graph.all_nodes).toarray()
    assert found @ found.T == pytest.approx(1 - cdist(given, given, "cosine"), abs=1e-5)
