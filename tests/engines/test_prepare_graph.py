"""A prepared graph's look-ups against a plain oracle, and what is particular to Spark."""

from contextlib import closing

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from tests.engines.prepared import (
    SOURCES,
    assert_same_graph,
    cached_frames,
    everyone,
    exactly,
    frame,
    ids_of,
    in_memory,
    on_spark,
    ring,
)
from tscm_spark.algorithms.arrays import ONE, scrambled
from tscm_spark.engines.spark import prepare as spark_prepare
from tscm_spark.engines.spark.prepare import attributes, numbering
from tscm_spark.errors import InputError
from tscm_spark.settings.graph import GraphSettings

NONE = np.empty(0, np.int64)
SMALL = {"id": [1, 2, 4], "x": [1.5, 2.5, 3.5]}
picks = st.sets(st.integers(0, 11)).map(lambda nodes: np.array(sorted(nodes), np.int64))


@given(
    rows=st.lists(
        st.tuples(st.integers(0, 11), st.integers(0, 11), st.sampled_from([0, 1, 2, 8])), max_size=60
    ),
    spell=st.sampled_from([int, str, lambda v: 3 * v - 7, lambda v: v << 40, lambda v: f"n{v:02}"]),
    nodes=picks,
    within=st.none() | picks,
    most=st.none() | st.integers(0, 4),
)
def test_rows_and_degrees_match_a_dictionary(rows, spell, nodes, within, most):
    weights = {}
    for src, dst, weight in rows:
        if src != dst and weight:
            weights[src, dst] = weights[dst, src] = max(weight, weights.get((src, dst), 0))
    assume(weights)
    edges = [(spell(src), spell(dst), weight) for src, dst, weight in rows]
    table = {"id": [spell(node) for node in range(12)][::-1], "x": range(12)}
    graph = in_memory(
        pd.DataFrame(edges, columns=["src", "dst", "w"]), pd.DataFrame(table), weight_column="w"
    )

    unit, expected = ONE // max(weights.values()), []
    for node in nodes:
        ends = [dst for src, dst in weights if src == node and (within is None or dst in within)]
        expected += [
            (node, dst, weights[node, dst] * unit) for dst in sorted(sorted(ends, key=scrambled)[:most])
        ]
    assert list(zip(*graph.rows(nodes, within, most), strict=True)) == expected
    own = [[weight * unit for (src, _), weight in weights.items() if src == node] for node in nodes]
    assert list(zip(*graph.degrees(nodes), strict=True)) == [(len(row), sum(row)) for row in own]
    assert graph.block(nodes).values.ravel().tolist() == [11 - node for node in nodes]
    assert graph.names(nodes)["id"].tolist() == [spell(int(node)) for node in nodes]


def messy_tables(spell, size=1_500):
    """A hub, repeated rows of both sorts, endpoints without a row, and every kind of attribute."""
    random = np.random.default_rng(1)
    src = np.append(random.integers(0, size, 4 * size), np.full(size, 700))
    dst = np.append(random.integers(0, size, 4 * size), np.arange(size))
    edges = pa.table({"src": spell(src), "dst": spell(dst), "w": random.exponential(size=len(src))})
    listed = np.arange(size - 20)
    nodes = pa.table({
        "id": spell(listed),
        "name": [f"person {node}" for node in listed],
        "email": [f"{node}@example.org" for node in listed],
        "income": pa.array(random.lognormal(0, 3, len(listed)), mask=listed % 7 == 0),
        "member": listed % 3 == 0,
        "town": random.choice(["Leeds", "Århus", "york"], len(listed)),
        "likes": [random.integers(0, 50, node % 4).tolist() if node % 9 else None for node in listed],
    })  # fmt: skip
    return edges, pa.concat_tables([nodes, nodes[:30]])


def shuffled(table):
    return table.take(np.random.default_rng(2).permutation(len(table))).select(table.column_names[::-1])


SETTINGS = {"weight_column": "w", "label_column": "name"}


def test_the_order_of_rows_and_columns_changes_nothing():
    tables = messy_tables(lambda nodes: nodes * 3)
    assert_same_graph(in_memory(*tables, **SETTINGS), in_memory(*map(shuffled, tables), **SETTINGS))


def test_sums_are_within_rounding_of_the_exact_ones():
    values = np.random.default_rng(3).lognormal(0, 2, 100_000)
    ids = np.arange(len(values))
    statistics = in_memory({"src": ids[1:], "dst": ids[:-1]}, {"id": ids, "x": values}).catalog.statistics
    scaled = (values - values.min()) / np.ptp(values)
    assert [*statistics.total, *statistics.squares] == pytest.approx(
        [scaled.sum(), scaled @ scaled], abs=1e-7
    )


def test_spark_look_ups_match_memory(spark):
    tables = messy_tables(lambda nodes: nodes + 5)
    expected = in_memory(*tables, **SETTINGS)
    with closing(on_spark(spark, *map(shuffled, tables), partitions=7, **SETTINGS)) as graph:
        assert_same_graph(graph, expected)
        few, many = np.array([3, 700, 1_499]), np.arange(100, 1_400)
        for nodes in (NONE, few, many):
            assert exactly(graph.block(nodes)) == exactly(expected.block(nodes))
            assert exactly(graph.degrees(nodes)) == exactly(expected.degrees(nodes))
            pd.testing.assert_frame_equal(graph.names(nodes), expected.names(nodes))
        for asked in (
            (NONE,),
            (few,),
            (few, NONE),
            (few, many, 5),
            (many, few),
            (many, many, 2),
            (few, None, 0),
        ):
            assert exactly(graph.rows(*asked)) == exactly(expected.rows(*asked))


@pytest.mark.parametrize(("last", "passes"), [("c", 1), ("without a row", 2)])
def test_a_large_graph_lists_its_endpoints_only_if_one_has_no_row(spark, monkeypatch, last, passes):
    renumber, calls = numbering.renumber, []
    monkeypatch.setattr(numbering, "renumber", lambda *given: calls.append(1) or renumber(*given))
    monkeypatch.setattr(numbering, "GUESSED_EDGES", 0)
    monkeypatch.setattr(numbering, "PEEKED_EDGES", 1)
    edges = pa.table({"src": ["a", "b", "b"], "dst": ["b", "d", last]})
    tables, before = (edges, pa.table({"id": list("abcdde"), "x": [1, 2, 3, 4, 4, 5]})), cached_frames(spark)
    with closing(on_spark(spark, *tables)) as graph:
        assert_same_graph(graph, in_memory(*tables))
        assert len(cached_frames(spark) - before) == 2
    assert len(calls) == passes


def test_the_paths_for_large_graphs_give_the_same_graph_even_after_a_loss(spark, monkeypatch):
    monkeypatch.setattr(attributes, "FEW_FINDINGS", 0)
    monkeypatch.setattr(numbering, "BROADCAST_TEXTS", 0)
    monkeypatch.setattr(numbering, "RANGE_NODES", 300)
    tables = messy_tables(lambda nodes: ["é😀\uff5e"[node % 3] + str(node) for node in nodes])
    expected, before = in_memory(*tables, **SETTINGS), cached_frames(spark)
    with closing(on_spark(spark, *map(shuffled, tables), partitions=3, **SETTINGS)) as graph:
        assert_same_graph(graph, expected)
        held = cached_frames(spark) - before
        assert len(held) == 2
        context = spark.sparkContext._jsc
        for number in held:  # Its blocks go, and it stays registered, as when an executor is lost.
            rdd = context.getPersistentRDDs()[number].rdd()
            context.sc().unpersistRDD(number, True)
            context.sc().persistRDD(rdd)
        assert_same_graph(graph, expected)
    assert cached_frames(spark) <= before


def test_rows_that_differ_are_found_across_batches(spark):
    spark = spark.newSession()
    spark.conf.set("spark.sql.execution.arrow.maxRecordsPerBatch", "1")
    with pytest.raises(InputError, match='id "2" has rows'):
        on_spark(spark, ring([1, 2]), {"id": [1, 2, 2], "x": [5, 6, 7]})


def test_a_sessions_settings_change_nothing(spark):
    spark = spark.newSession()
    is_ansi = spark.conf.get("spark.sql.ansi.enabled") == "true"
    spark.conf.set("spark.sql.ansi.enabled", str(not is_ansi).lower())
    spark.conf.set("spark.sql.adaptive.enabled", "false")
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    moments = pa.array([0, 10**6, 10**12], pa.timestamp("us", "UTC"))
    edges, nodes = ring(["10", "9", "9223372036854775808"]), {"id": [10, 9, 8], "at": moments, "on": moments}
    with closing(on_spark(spark, edges, nodes, categorical="on")) as graph:
        assert_same_graph(graph, in_memory(edges, nodes, categorical="on"))
        assert ids_of(graph) == ["10", "8", "9", "9223372036854775808"]


def test_graphs_free_only_their_own_cache(spark):
    frames = [frame(spark, table).cache() for table in (ring(SMALL["id"]), SMALL)]
    assert [table.count() for table in frames] == [3, 3]
    callers = cached_frames(spark)
    first, second = (spark_prepare.prepare(*frames, GraphSettings(), SOURCES) for _ in range(2))
    first.close()
    assert len(cached_frames(spark) - callers) == 2
    assert second.nodes.storageLevel.useMemory and second.lists.storageLevel.useMemory
    assert second.degrees(everyone(second)).links.tolist() == [2, 2, 2]

    context = spark.sparkContext
    context.setJobDescription("the caller's")
    with pytest.raises(KeyError), second.stage("seeds"):
        assert context.getLocalProperty("spark.job.description") == "tscm: seeds"
        raise KeyError
    assert context.getLocalProperty("spark.job.description") == "the caller's"
    context.setJobDescription(None)

    second.close()
    assert cached_frames(spark) <= callers
    assert all(table.storageLevel.useMemory for table in frames)
    for table in frames:
        table.unpersist()
