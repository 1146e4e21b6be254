import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.special import softmax

from tscm_spark.algorithms.consensus import Clusterings, head

TOPIC = np.arange(600) % 4
VECTORS = (3_000 * (np.eye(8)[TOPIC] + np.random.default_rng(0).normal(0, 0.15, (600, 8)))).astype(np.int16)


@pytest.fixture(scope="module")
def clusterings():
    return Clusterings.fit(VECTORS, np.array([3, 4, 5, 6, 8]), sharpness=10)


def test_memberships_are_a_softmax_of_cosines(clusterings):
    cosines = 1 - cdist(VECTORS - VECTORS.mean(0), clusterings.centroids, "cosine")
    expected = np.hstack([softmax(10 * some, axis=1) for some in np.split(cosines, [3, 7, 12, 18], axis=1)])
    np.testing.assert_allclose(clusterings.memberships(clusterings.directions(VECTORS)), expected, atol=0.03)


@pytest.mark.parametrize("wanted", range(4))
def test_the_head_of_the_ranking_is_the_samples_topic(clusterings, wanted):
    usual = clusterings.memberships(clusterings.directions(VECTORS)).mean(0)
    topic = clusterings.topic(VECTORS[[wanted, wanted + 4]], usual)
    scores = topic.score(VECTORS)
    assert ((scores >= head(*np.unique(scores, return_counts=True), 0.47)) == (wanted == TOPIC)).mean() > 0.98
    assert (
        np.concatenate([topic.score(some) for some in np.split(VECTORS, [1, 77])]).tolist() == scores.tolist()
    )


@given(st.lists(st.integers(0, 1000), min_size=2, unique=True))
def test_the_head_is_the_best_of_all_cuts(scores):
    scores = np.array(scores, np.float32)

    def worth(cut):
        kept = scores[scores >= cut].astype(float)
        return (kept - scores.mean(dtype=float)).sum() / len(kept) ** 0.5

    assert worth(head(np.sort(scores).astype(float), np.ones(len(scores)), 0.5)) == pytest.approx(
        max(map(worth, scores))
    )
