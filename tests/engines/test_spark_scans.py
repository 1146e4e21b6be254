"""The default method's graph-wide steps on Spark: scans of rows, backbones and vectors."""

from dataclasses import replace

import numpy as np
import pytest
from pyspark.sql import functions as F

from tests.engines.twins import NOTHING, agreement, cached_data, mixed_graph, twins
from tscm_spark.algorithms.enrichment import Population
from tscm_spark.algorithms.lsa import Projection
from tscm_spark.algorithms.tfidf import TfIdf
from tscm_spark.engines.spark import scans, vectors
from tscm_spark.settings.engine import EngineSettings

EDGES, NODES = mixed_graph()
LINKS = sorted([*zip(EDGES["src"], EDGES["dst"], strict=True), *zip(EDGES["dst"], EDGES["src"], strict=True)])


@pytest.fixture(scope="module")
def graphs(spark):
    with twins(spark, EDGES, NODES, weight_column="w") as pair:
        pair[1].edges.count(), pair[1].nodes.count()
        yield pair


@pytest.fixture(autouse=True)
def nothing_stays_cached(spark, graphs):
    rdds, plans = cached_data(spark)
    yield
    rdds_after, plans_after = cached_data(spark)
    assert rdds_after <= rdds
    assert plans_after == plans


def scanned(graph, towards=None):
    """Each row that the step was given, as its node, that node's volume, and its weights by neighbour."""

    def step(rows, volume):
        spans = map(slice, rows.starts[:-1], rows.starts[1:])
        return [
            (node, volume[node], dict(zip(rows.dst[span], rows.weight[span], strict=True)))
            for node, span in zip(rows.src, spans, strict=True)
            if span.stop > span.start
        ]

    return sorted((row for batch in graph.scan(step, towards) for row in batch), key=lambda row: row[0])


def test_a_scan_meets_every_row_once_and_whole(graphs):
    memory, graph = graphs
    rows = scanned(graph)
    assert sorted((node, other) for node, _, weights in rows for other in weights) == LINKS
    assert all(volume == sum(weights.values()) for _, volume, weights in rows)
    assert rows == scanned(memory)


def test_a_row_that_lies_in_several_tasks_is_put_together(graphs):
    """Rows of more than eight links are cut in two, as a hub's are."""
    memory, graph = graphs
    pieces = [
        graph.lists.select("src", *(F.slice(name, first, length).alias(name) for name in ("dst", "weight")))
        for first, length in ((1, 8), (9, 1_000))
    ]
    assert scanned(replace(graph, lists=pieces[0].union(pieces[1]).where("size(dst) > 0"))) == scanned(memory)


@pytest.mark.parametrize("links_in_a_task", [10**6, 0], ids=["turned round", "scanned"])
def test_a_scan_towards_some_nodes_has_all_links_to_them(graphs, monkeypatch, links_in_a_task):
    monkeypatch.setattr(scans, "LINKS_IN_A_TASK", links_in_a_task)
    wanted = np.array([3, 4, 77, 160])
    for graph in graphs:
        rows = scanned(graph, wanted)
        found = sorted((node, other) for node, _, weights in rows for other in weights if other in wanted)
        assert found == [link for link in LINKS if link[1] in wanted]
        assert len({node for node, *_ in rows}) == len(rows)


def test_a_large_step_reaches_the_tasks(graphs):
    table = np.arange(1_000_000)
    assert sum(graphs[1].map_nodes(lambda block: table[block.nodes * 1_000].sum())) == 1_000 * 160 * 161 // 2


@pytest.mark.parametrize(
    "settings",
    [EngineSettings(), EngineSettings(label_propagation="dataframe", memory_budget="120k")],
    ids=["graphframes", "dataframe"],
)
def test_many_seeds_at_once_are_those_of_the_memory_engine(graphs, settings):
    """Together they have more attributes than one scan compares."""
    memory, graph = graphs
    agreements = [
        agreement(memory, 1, tags=0, cut=1),
        agreement(memory, 3, tags=0, cut=99),
        agreement(memory, 24, tags=10, cut=8),
        agreement(memory, 10, tags=2, cut=3, within=np.arange(30, 100)),
        agreement(memory, 0, tags=0, cut=0, within=np.arange(50)),
    ]
    expected = memory.seeds(agreements, 3, settings)
    assert [each.count > 5 for each in expected] == [True, False, True, True, True]
    for found, wanted in zip(graph.seeds(agreements, 3, settings), expected, strict=True):
        assert found[:2] == wanted[:2]
        np.testing.assert_array_equal(found.labels, wanted.labels)


def test_an_agreement_that_no_edge_reaches_has_no_seed(graphs):
    (found,) = graphs[1].seeds([agreement(graphs[0], 3, tags=0, cut=99)], 3, EngineSettings())
    assert (found.count, found.backbone_edges, found.labels.max()) == (0, 0, -1)


def test_smoothed_vectors_are_those_of_the_memory_engine(graphs, monkeypatch):
    monkeypatch.setattr(vectors, "LINKS_IN_A_BUCKET", 500)
    memory, graph = graphs
    statistics, some = memory.catalog.statistics, np.array([0, 41, 160])
    everything = np.ones(statistics.attributes, bool)
    tfidf = TfIdf.of(Population(statistics, memory.all_nodes), everything, memory.catalog.is_dimension)
    asked = Projection.fit(tfidf, memory.all_nodes, 8), 2, 0.3, EngineSettings()
    expected, table = memory.project(*asked).at(np.arange(161)), graph.project(*asked)
    try:
        np.testing.assert_array_equal(table.at(some), expected[some])
        assert table.at(NOTHING).shape == (0, 8)
        nodes, found = map(np.concatenate, zip(*table.map(lambda *batch: batch), strict=True))
        np.testing.assert_array_equal(found[np.argsort(nodes)], expected)
    finally:
        table.close()
