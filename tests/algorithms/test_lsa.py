import networkx as nx
import numpy as np
import pandas as pd
import pytest

from tests.algorithms.inputs import in_memory, rows_of
from tscm_spark.algorithms.enrichment import Population
from tscm_spark.algorithms.lsa import LENGTH, Projection, smoothed
from tscm_spark.algorithms.tfidf import TfIdf


def fitted(held, dimensions):
    words = [[f"w{word:03}" for word in np.flatnonzero(row)] for row in held]
    graph = in_memory(pd.DataFrame({"id": range(len(held)), "words": words}))
    statistics, block = graph.catalog.statistics, graph.all_nodes
    tfidf = TfIdf.of(Population(statistics, block), np.ones(statistics.attributes, bool), np.zeros(1, bool))
    return Projection.fit(tfidf, block, dimensions), block


@pytest.mark.parametrize("words", [40, 240], ids=["dense", "sparse"])
def test_vectors_have_the_cosines_of_an_exact_svd(words):
    in_topic = np.arange(400)[:, None] % 4 == np.arange(words) % 4
    held = np.random.default_rng(0).random(in_topic.shape) < np.where(in_topic, 0.35, 0.02) * (
        1 + (words < 99)
    )
    weighted = held * -np.log(held.mean(0))
    weighted /= np.linalg.norm(weighted, axis=1, keepdims=True)
    left, values, _ = np.linalg.svd(weighted - weighted.mean(0), full_matrices=False)
    exact = left[:, :3] * values[:3]
    exact /= np.linalg.norm(exact, axis=1, keepdims=True)

    projection, block = fitted(held, 3)
    found = projection.vectors(block) / LENGTH
    np.testing.assert_allclose(found @ found.T, exact @ exact.T, atol=0.02)


def test_a_node_without_shared_words_has_no_direction():
    projection, block = fitted([[1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]], 8)
    assert projection.vectors(block).any(1).tolist() == [True] * 4 + [False] * 2


def test_smoothing_is_personalised_pagerank_with_self_loops():
    network = nx.karate_club_graph()
    own = np.random.default_rng(0).integers(-LENGTH, LENGTH, (34, 5)).astype(np.int16)
    step = nx.to_numpy_array(network, weight=None) + np.eye(34)
    step /= step.sum(1, keepdims=True)
    found, expected = own.copy(), own
    for _ in range(4):
        found = smoothed(rows_of(network), own, found, found, 0.3)
        expected = 0.3 * own + 0.7 * step @ expected
    np.testing.assert_allclose(found, expected, atol=2.5)
