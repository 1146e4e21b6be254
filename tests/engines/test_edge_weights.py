"""Repeated rows, weights that go unused, and heavy weights."""

from math import log

import numpy as np
import pandas as pd
import pytest
from chispa import assert_df_equality

import tscm_spark
from tests.engines import prepared
from tests.engines.prepared import assert_same_graph, cached_frames, everyone, in_memory, on_spark, ring
from tscm_spark.algorithms.arrays import ONE
from tscm_spark.engines.views import Views

prepare = prepared.prepare
NODES = {"id": [1, 2, 3, 4], "size": [1.5, 2, 3, 4]}
CALLS = {"src": [1, 2, 1, 2, 3, 3, 3], "dst": [2, 1, 2, 3, 4, 4, 3], "minutes": [1, 2, 5, 4, 2, 0, 99]}


def weights_of(graph):
    rows = graph.rows(everyone(graph))
    return (rows.weight[rows.src < rows.dst] / ONE).tolist()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"repeats": "sum", "weight_column": "minutes"}, [1, 4 / 8, 2 / 8]),
        ({"repeats": "count", "weight_column": "minutes"}, [1, 1 / 3, 1 / 3]),
        ({"repeats": "sum"}, [1, 1 / 3, 2 / 3]),
    ],
)
def test_repeated_rows_add_up(prepare, settings, expected):
    assert weights_of(prepare(CALLS, NODES, **settings)) == pytest.approx(expected)


def test_whole_weights_give_the_graph_of_the_rows_summed_beforehand():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"src": rng.integers(1, 3, 500), "dst": rng.integers(3, 5, 500)})
    rows["w"] = rng.integers(1, 10**9, 500)
    by_hand = in_memory(rows.groupby(["src", "dst"], as_index=False).sum(), NODES, weight_column="w")
    assert weights_of(in_memory(rows, NODES, weight_column="w", repeats="sum")) == weights_of(by_hand)


@pytest.mark.parametrize("size", [1e308, 1e-320])
def test_sums_neither_overflow_nor_vanish(size):
    edges = {"src": [1, 1, 2], "dst": [2, 2, 3], "w": [size] * 3}
    assert weights_of(in_memory(edges, NODES, weight_column="w", repeats="sum")) == [1, 0.5]


def test_the_spark_steps_on_a_few_rows(spark):
    from tscm_spark.engines.spark.prepare.repeats import summed
    from tscm_spark.engines.spark.views import with_degrees

    def same(found, rows, schema):
        expected = spark.createDataFrame(rows, schema)
        assert_df_equality(found, expected, ignore_row_order=True, ignore_nullable=True)

    edges, nodes = "src int, dst int, weight long", "node int, degree long, volume long"
    rows = spark.createDataFrame([(1, 0, 2), (0, 1, 3), (2, 1, 4)], edges)
    same(summed(rows), [(0, 1, 5), (1, 2, 4)], edges)
    lists = spark.createDataFrame(
        [(0, [1, 2], [5, 6]), (0, [3], [7])], "src int, dst array<int>, weight array<long>"
    )
    same(
        with_degrees(spark.createDataFrame([(0, 9, 9), (4, 9, 9)], nodes), lists),
        [(0, 3, 18), (4, 0, 0)],
        nodes,
    )


def test_many_repeats_get_one_warning_that_names_the_setting(prepare):
    log = {"src": [1, 2, 1, 1, 2], "dst": [2, 1, 2, 2, 3], "Amount": [5, 6, 7, 8, 9]}
    (warning,) = prepare(log, NODES).catalog.warnings
    assert warning.startswith("3 of the 5 edge rows in edges.csv repeat a pair")
    assert (
        'repeats (--repeats) to "count", or to "sum" with weight_column (--weight-column) "Amount"' in warning
    )


def test_an_unused_weight_gets_a_warning():
    (warning,) = in_memory(
        {**ring([1, 2, 3]), "count": [1, 2, 3], "Weight": [1, 2, 3]}, NODES
    ).catalog.warnings
    assert 'a column "Weight"' in warning
    assert "weight_column" in warning


def test_edges_listed_both_ways_and_repeats_that_were_asked_for_get_no_warning():
    assert not in_memory({"src": [1, 2, 2, 3], "dst": [2, 1, 3, 2]}, NODES).catalog.warnings
    assert not in_memory({"src": [1] * 5, "dst": [2] * 5}, NODES, repeats="max").catalog.warnings


HEAVY = {**ring(range(8)), "w": [1, 1, 1, 1, 1, 1, 2, 2**20]}, {"id": range(9), "size": np.arange(9) / 2}


def test_only_weights_beyond_twice_the_typical_heaviest_edge_are_damped():
    graph = in_memory(*HEAVY, weight_column="w")
    weights = np.sort(weights_of(Views(graph).damped))
    assert weights / weights[0] == pytest.approx([1, 1, 1, 1, 1, 1, 2, 2 * (1 + log(2**19))])
    assert min(weights_of(graph)) == 2**-20


def test_strong_ties_that_every_node_has_are_not_damped():
    graph = in_memory({**ring(range(8)), "w": [1, 1000] * 4}, HEAVY[1], weight_column="w")
    assert Views(graph).damped is graph


def test_spark_damps_alike_and_frees_the_view(spark):
    before, graph = cached_frames(spark), on_spark(spark, *HEAVY, weight_column="w")
    views = Views(graph)
    assert_same_graph(views.damped, Views(in_memory(*HEAVY, weight_column="w")).damped)
    views.close()
    graph.close()
    assert cached_frames(spark) <= before


def test_one_heavy_edge_far_from_the_samples_leaves_the_answer_alone():
    rng, group = np.random.default_rng(0), np.repeat(np.arange(8), 25)
    src, dst = np.nonzero(np.triu(rng.random((200, 200)) < np.where(group[:, None] == group, 0.4, 0.01), 1))
    edges = pd.DataFrame({"src": src, "dst": dst, "w": [1] * (len(src) - 1) + [10**6]})
    job = np.where(group < 3, group, rng.integers(0, 10, 200))
    nodes = pd.DataFrame({"id": range(200), "job": [f"job{each}" for each in job]})
    members = tscm_spark.mine(edges, nodes, [0, 1], weight_column="w").members
    assert sorted(map(sorted, members.groupby("community")["id"].agg(list))) == [
        list(range(first, first + 25)) for first in (0, 25, 50)
    ]
