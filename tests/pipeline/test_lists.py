"""Lists of samples: several groups, strays, counter-examples, and ties that do not follow node numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression

import tscm_spark
from tests.pipeline.test_readings import blocks, noise
from tscm_spark.algorithms.logistic import logistic_regression
from tscm_spark.datasets.scores import set_f1
from tscm_spark.methods.refined import region

STRAYS = range(1_000, 6_000, 800)


def likely(result):
    return result.ranking.query("probability >= 0.5")["id"]


def test_the_regression_is_scikit_learns():
    random = np.random.default_rng(0)
    features, weights = random.normal(size=(80, 5)), random.random(80)
    labels = features[:, 0] + random.normal(size=80) > 0.5
    slopes, intercept = logistic_regression(sparse.csr_array(features), labels, weights)
    expected = LogisticRegression(C=1, tol=1e-8).fit(features, labels, weights)
    assert [*slopes, intercept] == pytest.approx([*expected.coef_[0], *expected.intercept_], abs=0.01)


@pytest.fixture(scope="module", params=["whole graph", "region"])
def three_groups_and_strays(request):
    nodes = noise(6_000).assign(block=[f"b{node // 100}" for node in range(6_000)])
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "region":
            patch.setattr(region, "WHOLE_NODES", 0)
        return tscm_spark.mine(blocks(60, 100, 5, 0.7), nodes, [*range(0, 300, 5), *STRAYS])


def test_the_strays_of_a_list_are_marked_and_its_groups_are_ranked(three_groups_and_strays):
    result = three_groups_and_strays
    assert set(result.samples.query("is_stray")["id"]) == set(STRAYS)
    assert set_f1(likely(result), range(300)) > 0.99


def test_each_group_of_a_list_has_a_home(three_groups_and_strays):
    samples = three_groups_and_strays.samples
    assert samples.query("not is_stray").groupby("community").size().tolist() == [20, 20, 20]


def test_a_list_with_a_few_samples_in_each_of_many_groups_gets_most_of_them():
    result = tscm_spark.mine(blocks(40, 50, 5, 0.7), noise(2_000), list(range(0, 1_000, 13)))
    assert set_f1(likely(result), range(1_000)) > 0.8


def test_a_few_wrong_counter_examples_among_many_do_not_veto_the_group():
    against = [*range(200, 2_000, 2), *range(190, 200)]
    result = tscm_spark.mine(blocks(10, 200, 6, 0.7), noise(2_000), [0, 1], counter_examples=against)
    assert set_f1(likely(result), range(190)) > 0.95


def test_a_new_node_that_shifts_every_number_hardly_changes_the_ranking():
    edges, nodes = blocks(10, 60, 4, 0.5), pd.DataFrame({"id": range(-1, 600), "kind": "same"})
    before, after = (
        tscm_spark.mine(edges, some, [0, 1], audience=100).ranking.set_index("id")["probability"]
        for some in (nodes[1:], nodes)
    )
    assert (before - after).abs().max() < 0.01
