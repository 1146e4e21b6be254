"""`like="values"`, and `require` with a value."""

import numpy as np
import pandas as pd
import pytest

import tscm_spark
from tests.io.store.answers import code_blocks
from tests.pipeline.graphs import cliques


def counties():
    """Cliques of 12. Clique c has plan c % 4, an income near 10 * (c % 4), and joined in month c + 1."""
    node = np.arange(144)
    clique = node // 12
    return cliques(), pd.DataFrame(
        {
            "id": node,
            "plan": np.array(["free", "pro", "team", "max"])[clique % 4],
            "income": 10 * (clique % 4) + node % 12 / 10,
            "joined": pd.to_datetime(
                [f"2025-{c + 1:02}-{n % 12 + 17} 18:30" for c, n in zip(clique, node, strict=True)]
            ),
        }
    )


def found(result):
    return sorted({id_ // 12 for id_ in result.to_pandas().members["id"]})


@pytest.fixture(scope="module")
def graph():
    with tscm_spark.prepare(*counties()) as prepared:
        yield prepared


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize("column", ["plan", "income"])
def test_like_values_keeps_the_communities_with_homes_value(graph, column, method):
    by_focus, by_values = (
        graph.mine([0, 1], subspace=column, like=like, method=method) for like in ("focus", "values")
    )
    assert found(by_focus) == list(range(12)) and "Alike by focus" in repr(by_focus)
    assert found(by_values) == [0, 4, 8] and "Alike by values" in repr(by_values)


@pytest.mark.parametrize(
    ("require", "expected"),
    [
        ("plan=pro", [1, 5, 9]),
        (["plan=pro", "plan=max"], [1, 3, 5, 7, 9, 11]),
        ("income=10..20.3", [1, 5, 9]),
        ("income=30..", [3, 7, 11]),
        ("joined=2025-02..2025-04", [1, 2, 3]),
        ("joined=2025-06", [5]),
        (["joined=..2025-06-23", "plan=pro"], [1, 5]),
    ],
)
def test_require_keeps_the_communities_with_a_value(graph, require, expected):
    assert found(graph.mine(subspace="plan", require=require)) == expected


def test_home_stays_without_the_required_value(graph):
    result = graph.mine([0, 1], subspace="plan", require="plan=pro", like="values")
    assert found(result) == [0, 1, 5, 9]
    assert any("lacks a required value" in warning for warning in result.summary["warnings"])
    assert graph.explore(0, require="plan=pro").communities.empty


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"require": "plan=pr"}, 'closest value is "pro"'),
        ({"require": "income=low"}, "Give a number or a range"),
        ({"require": "income=.."}, "Give a number or a range"),
        ({"require": "income=9..1"}, "lower end first"),
        ({"require": "joined=31/01/2025"}, "Give dates"),
        ({"require": "joined="}, "Give dates"),
        ({"like": "values"}, "no samples to take them from"),
    ],
)
def test_a_bad_value_is_refused(graph, settings, message):
    with pytest.raises(tscm_spark.InputError, match=message):
        graph.mine(subspace="plan", **settings)


def test_spark_keeps_the_same_communities(spark):
    result = tscm_spark.mine(
        *counties(), [0, 1], spark=spark, subspace="plan", like="values", require="joined=..2025-06"
    )
    assert found(result) == [0, 4]


def test_the_example_of_lists_md_runs():
    (example,), names = code_blocks("lists.md", "python"), {}
    exec(example, names)
    assert len(names["result"].ranking) == 100
