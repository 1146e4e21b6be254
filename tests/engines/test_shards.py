"""Steps on the shards of both engines: mail to neighbours and by key, tables in and out, and backbones."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from tests.engines.twins import agreement, cached_data, mixed_graph, small_shards, twins
from tscm_spark.algorithms.arrays import Rows, offsets, row_sums
from tscm_spark.engines.base import Weighting
from tscm_spark.engines.memory.prepare import prepare
from tscm_spark.engines.shards import ATTRIBUTES, LINKS, ByKey, Layout, Links, Summed, ToNeighbours
from tscm_spark.engines.spark.frames import to_arrow
from tscm_spark.engines.spark.shards import SparkShards
from tscm_spark.pipeline import propagation
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.graph import GraphSettings

EDGES, NODES = mixed_graph()
LINKED = sorted(
    [*zip(EDGES["src"], EDGES["dst"], strict=True), *zip(EDGES["dst"], EDGES["src"], strict=True)]
)


@pytest.fixture(scope="module")
def graphs(spark):
    before = cached_data(spark)
    with small_shards(3_000), twins(spark, EDGES, NODES, weight_column="w") as pair:
        yield pair
    assert cached_data(spark) == before


@pytest.fixture(params=["memory", "spark"])
def graph(request):
    if request.param == "spark":
        yield request.getfixturevalue("graphs")[1]
        return
    with small_shards(3_000):
        yield prepare(EDGES, NODES, GraphSettings(weight_column="w"))


def heard(graph):
    """Each link as its node, the node that it heard from, and its weight."""

    def listen(links, far):
        assert (row_sums(links.rows.starts, links.rows.weight) == links.volume).all()
        return {"links": (np.repeat(links.rows.src, links.degree), far[links.rows.dst], links.rows.weight)}

    told = graph.apply(lambda links: {"far": ToNeighbours(links, links.rows.src)}, LINKS)
    (shards,) = graph.fetch([graph.apply(listen, LINKS, told["far"])["links"]])
    assert len(shards) > 1
    return sorted(link for shard in shards for link in zip(*shard, strict=True))


def test_keys_are_dealt_out_in_turn():
    assert [some.tolist() for some in Layout(3, 2).places(np.array([5, 0, 6, -1, 1]))] == [
        [1, 2, 4],
        [],
        [0, 3],
    ]


def test_a_shard_is_routed_just_the_nodes_that_its_rows_end_at():
    """Of the path 0 - 1 - 2 - 4 and the edge 0 - 3, in two shards. This is the even one."""
    rows = Rows(
        np.array([0, 2, 4]), offsets(np.array([2, 2, 1])), np.array([1, 3, 1, 4, 2]), np.empty(0, int)
    )
    links = Links.routed(rows, np.ones(3), 2)
    assert np.array([2, 4, 1, 3])[links.rows.dst].tolist() == [1, 3, 1, 4, 2]
    assert [rows.src[route].tolist() for route in links.routes] == [[2, 4], [0, 2]]


def test_every_node_hears_from_each_neighbour_once(graph):
    links = heard(graph)
    assert [link[:2] for link in links] == LINKED
    assert [link[2] for link in links] == graph.rows(np.arange(161)).weight.tolist()


def test_a_row_that_lies_in_several_lists_is_put_together(graphs):
    """Rows of more than eight links are cut in two, as a hub's are."""
    memory, graph = graphs
    pieces = [
        graph.lists.select("src", *(F.slice(name, first, length).alias(name) for name in ("dst", "weight")))
        for first, length in ((1, 8), (9, 1_000))
    ]
    with ExitStack() as held:
        cut = replace(graph, lists=pieces[0].union(pieces[1]).where("size(dst) > 0"), held=held)
        assert heard(cut) == heard(memory)


@pytest.mark.parametrize("shards", [1, 3])
def test_a_step_has_a_task_for_each_shard_whatever_the_shuffle_setting(spark, shards):
    session, tracker = spark.newSession(), spark.sparkContext.statusTracker()
    session.conf.set("spark.sql.shuffle.partitions", "7")
    with twins(session, EDGES, NODES) as (_, graph):
        graph.shards = SparkShards(graph.nodes, graph.lists, shards, graph.held)
        graph.collect(graph.apply(lambda links: {"nodes": links.rows.src}, LINKS)["nodes"])
        spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
        stages = tracker.getJobInfo(max(tracker.getJobIdsForGroup())).stageIds
    *_, step, fetch = (tracker.getStageInfo(stage).numTasks for stage in sorted(stages))
    assert step == fetch == shards
    assert 7 not in {tracker.getStageInfo(stage).numTasks for stage in stages}


def test_a_step_shuffles_its_outputs_once_and_the_next_reads_them_where_they_lie(graphs, spark):
    graph, tracker = graphs[1], spark.sparkContext.statusTracker()

    def stages(steps):
        parts = graph.apply(lambda links: {"nodes": links.rows.src}, LINKS)["nodes"]
        for _ in range(steps - 1):
            parts = graph.apply(lambda nodes: {"nodes": nodes}, parts)["nodes"]
        assert sorted(graph.collect(parts)[0]) == list(range(161))
        spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
        return len(tracker.getJobInfo(max(tracker.getJobIdsForGroup())).stageIds)

    assert stages(3) - stages(2) == 1


def test_sums_by_key_are_over_all_shards_and_a_large_step_reaches_them(graph):
    table = np.arange(1_000_000)

    def by_remainder(attributes):
        nodes = attributes.block.nodes
        return {"sums": ByKey(nodes % 2, (nodes % 2, table[nodes * 1_000]))}

    ((keys, sums),) = graph.summed(graph.apply(by_remainder, ATTRIBUTES)["sums"])
    assert (keys.tolist(), sums.tolist()) == ([0, 1], [1_000 * 80 * 81, 1_000 * 80 * 80])


def test_a_summary_is_made_of_whole_sums_before_they_come_to_the_driver(graph):
    def by_remainder(attributes):
        keys = attributes.block.nodes % 6
        return {"counts": ByKey(keys, (keys, np.ones_like(keys)))}

    def largest(keys, counts):
        return keys[counts > 26], counts[counts > 26]

    counts = graph.apply(by_remainder, ATTRIBUTES)["counts"]
    ((keys, counts),) = graph.collect(Summed(counts, largest))
    assert (sorted(keys), counts.tolist()) == ([0, 1, 2, 3, 4], [27] * 5)  # Of 161 nodes.


def test_rows_reach_the_shards_of_their_ids_and_come_back_in_order(graph):
    def check(links, rows):
        assert np.isin(rows["node"], links.rows.src).all()
        return {"rows": rows.select(["node", "mark"]).cast(schema)}

    schema = pa.schema({"node": pa.int64(), "mark": pa.int64()})
    dealt = graph.deal(pa.table({"id": ["160", "nobody", "7", "8"], "mark": [1, 2, 3, 1]}))
    table = graph.table(graph.apply(check, LINKS, dealt)["rows"], schema, {"mark": False, "node": True})
    table = table if isinstance(table, pa.Table) else to_arrow(table)
    assert table.to_pydict() == {"node": [7, 8, 160], "mark": [3, 1, 1]}


def test_labels_spread_between_internal_nodes_and_leaves_follow(graph):
    """A pair, a star around 9, and paths whose middles are 22, 21 and 23, and 33 and 32."""
    node, pick = [1, 2, 7, 8, 20, 22, 21, 24, 30, 33, 31], [2, 1, 9, 9, 22, 21, 23, 23, 33, 32, 32]
    degree = [3] * 8 + [0] * 14
    picks = graph.deal(pa.table({"node": node + pick, "neighbour": pick + node, "degree": degree}))
    with ExitStack() as held:
        ((labels, edges),) = propagation.labelled(graph, [picks], 1, EngineSettings(), held)
        found = dict(zip(*graph.collect(labels)[0], strict=True))
    paths = dict.fromkeys(range(20, 25), 21) | dict.fromkeys(range(30, 34), 32)
    assert found == {1: 1, 2: 1, 7: 9, 8: 9, 9: 9} | paths
    assert edges == 12


def labelled(graph, agreements, settings):
    """Each backbone's edges, and its nodes with their labels."""

    def coder(own, eligible):
        def step(each):
            nodes = each.block.nodes
            return {"nodes": own.coded(each.block, each.hashes, np.isin(nodes, eligible), nodes * 0 - 1)}

        return Weighting(own, graph.apply(step, ATTRIBUTES)["nodes"])

    with ExitStack() as held:
        picks = graph.backbones([coder(*each) for each in agreements], settings, held)
        labels, sizes = zip(*propagation.labelled(graph, picks, 3, settings, held), strict=True)
        return sizes, [dict(zip(*pairs, strict=True)) for pairs in graph.collect(*labels)]


@pytest.mark.parametrize(
    "settings",
    [EngineSettings(), EngineSettings(label_propagation="dataframe", memory_budget="120k")],
    ids=["graphframes", "dataframe"],
)
def test_many_backbones_at_once_have_the_labels_of_the_memory_engine(graphs, settings):
    """Together they have more attributes than one scan compares."""
    memory, graph = graphs
    agreements = [
        (agreement(memory, 1, tags=0, cut=1), np.arange(161)),
        (agreement(memory, 3, tags=0, cut=99), np.arange(161)),
        (agreement(memory, 24, tags=10, cut=8), np.arange(161)),
        (agreement(memory, 10, tags=2, cut=3), np.arange(30, 100)),
        (agreement(memory, 0, tags=0, cut=0), np.arange(50)),
    ]
    expected = labelled(memory, agreements, settings)
    assert [len(set(each.values())) > 5 for each in expected[1]] == [True, False, True, True, True]
    assert labelled(graph, agreements, settings) == expected
