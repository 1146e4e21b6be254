"""The paper's equations, against values worked by hand."""

from math import exp, sqrt

import numpy as np
import pandas as pd
import pytest

from tscm_spark.algorithms.arrays import ONE
from tscm_spark.algorithms.attributes import Subspace
from tscm_spark.algorithms.subspace import Differences, compute_subspace, distance, similarities
from tscm_spark.engines.memory.prepare import prepare
from tscm_spark.settings.graph import GraphSettings

A, B, C, TAG = 0, 1, 2, 4


@pytest.fixture(scope="module")
def graph():
    nodes = pd.DataFrame(
        {
            "id": range(6),
            "a": [10, 10, 15, 20, 30, None],  # scaled: 0, 0, 1/4, 1/2, 1
            "b": [True, True, False, True, False, False],
            "c": list("xxxyzy"),
            "d": [["t"], ["t"], ["t"], [], ["t"], None],
        }
    )
    return prepare(pd.DataFrame({"src": range(5), "dst": range(1, 6)}), nodes, GraphSettings())


def test_mean_squared_differences(graph):
    differences = Differences(graph.catalog.statistics)
    inside, outside = differences.inside_and_outside(graph.block(np.arange(3)))
    picked = [A, B, C, TAG]
    assert differences.overall[picked] == pytest.approx([0.35, 12 / 15, 11 / 15, 4 / 10])
    assert inside[picked] == pytest.approx([1 / 24, 2 / 3, 0, 0], abs=1e-9)
    # Of the three pairs outside, two have a missing side on a and on the tag.
    assert outside[picked] == pytest.approx([(0.25 + 2 * 0.35) / 3, 1, 2 / 3, (1 + 2 * 0.4) / 3])


def test_equation_7(graph):
    differences = Differences(graph.catalog.statistics)
    subspace = compute_subspace(differences, graph.block(np.arange(3)), np.ones(5, bool))
    raw = np.array([(0.95 / 3) / (1 / 24 + 1 / 3), 1 / (2 / 3 + 1 / 3), (2 / 3) / (1 / 3), 0.6 / (1 / 3)])
    assert subspace.attributes.tolist() == [A, B, C, TAG]
    assert subspace.weights == pytest.approx(raw / raw.sum())


def test_equation_2(graph):
    subspace = Subspace(np.array([A, B, C, TAG]), np.array([0.4, 0.3, 0.2, 0.1]))
    weighting = distance(Differences(graph.catalog.statistics), subspace)
    found = weighting.similarity(graph.all_nodes, np.array([0, 2, 0, 3]), np.array([1, 4, 3, 5])) / ONE
    squared = [0, 0.4 * 0.75**2 + 0.3 + 0.2, 0.4 * 0.25 + 0.2 + 0.1, 0.4 * 0.35 + 0.3 + 0.1 * 0.4]
    assert found == pytest.approx([exp(-sqrt(each)) for each in squared])


def test_equation_6():
    first, second = Subspace(np.array([0, 1]), np.array([0.5, 0.5])), Subspace(np.array([1]), np.ones(1))
    assert similarities([first], [first, second, Subspace(np.empty(0, int), np.empty(0))], 3)[
        0
    ] == pytest.approx([1, sqrt(0.5), 0])
