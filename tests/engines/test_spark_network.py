"""The paper's network on Spark gives what the memory one gives, bit for bit, and leaves nothing cached."""

import numpy as np
import pytest

from tests.engines.twins import (
    AS_GIVEN,
    assert_same_backbone,
    assert_same_climbs,
    cached_data,
    distance,
    mixed_graph,
    plain_graph,
    twins,
)
from tscm_spark.algorithms.arrays import ONE, Groups
from tscm_spark.algorithms.climb import CAPPED, DONE, Rule
from tscm_spark.algorithms.similarity import product
from tscm_spark.engines.spark import budget, expand, propagation
from tscm_spark.engines.spark.frames import to_arrow
from tscm_spark.errors import InputError
from tscm_spark.settings.engine import EngineSettings

ROOMY = EngineSettings()
TINY = EngineSettings(memory_budget="1k")
NO_JAR = EngineSettings(label_propagation="dataframe")
SEEDS = Groups.of([[150, 151], [0, 1], [160], [41, 45, 59], [0, 1], [19, 20, 100]])

WEIGHTINGS = {
    "distance": lambda graph: distance(graph.catalog.statistics, 6, with_tags=True),
    "distance, wide": lambda graph: distance(graph.catalog.statistics, 24, with_tags=True),
    "distance, no tags": lambda graph: distance(graph.catalog.statistics, 3, with_tags=False),
    "distance, only tags": lambda graph: distance(graph.catalog.statistics, 0, with_tags=True),
    "as given": lambda graph: AS_GIVEN,
}


@pytest.fixture(scope="module")
def graphs(spark):
    with twins(spark, *mixed_graph(), weight_column="w") as pair:
        pair[1].edges.count(), pair[1].nodes.count()
        yield pair


@pytest.fixture(scope="module")
def shapes(spark):
    """A lone edge, a triangle, a six-cycle, and a star around node 11."""
    pairs = [(0, 1), (2, 3), (3, 4), (2, 4), *((5 + at, 5 + (at + 1) % 6) for at in range(6))]
    with twins(spark, *plain_graph(pairs + [(11, leaf) for leaf in range(12, 5_011)])) as (_, graph):
        graph.edges.count(), graph.nodes.count()
        yield graph


@pytest.fixture
def rounds(caplog):
    """What each round of expansion worked on."""
    caplog.set_level("DEBUG", "tscm_spark")
    return lambda: [message for message in caplog.messages if message.startswith("expanding")]


@pytest.fixture(autouse=True)
def nothing_stays_cached(spark, graphs, shapes):
    rdds, plans = cached_data(spark)
    yield
    rdds_after, plans_after = cached_data(spark)
    assert rdds_after <= rdds
    assert plans_after == plans


@pytest.mark.parametrize("name", WEIGHTINGS)
def test_every_edge_has_the_same_weight(graphs, name):
    memory, graph = graphs
    weighting = WEIGHTINGS[name](memory)
    given = memory.rows(memory.all_nodes.nodes)
    given = given.where(given.src < given.dst)
    similarity = weighting.similarity(memory.all_nodes, given.src, given.dst)
    assert name == "as given" or len(np.unique(similarity)) > 20

    with graph.reweigh(weighting, ROOMY) as network:
        table = to_arrow(network.whole()).sort_by([("src", "ascending"), ("dst", "ascending")])
        assert network.similarity_range() == (similarity.sum() // len(similarity), similarity.max())
    np.testing.assert_array_equal(table["weight"].to_numpy(), product(similarity, given.weight))


@pytest.mark.parametrize("settings", [ROOMY, NO_JAR], ids=["graphframes", "dataframe"])
@pytest.mark.parametrize(("count", "partition"), [(4, 10_000), (2, 150)], ids=["small", "large"])
def test_backbones_have_the_same_labels(graphs, monkeypatch, settings, count, partition):
    monkeypatch.setattr(propagation, "EDGES_PER_PARTITION", partition)
    weighting = WEIGHTINGS["distance"](graphs[0])
    with graphs[0].reweigh(weighting, settings) as expected, graphs[1].reweigh(weighting, settings) as found:
        cut = expected.similarity_range()[0]
        assert_same_backbone(found.backbone(cut, count), expected.backbone(cut, count))


def test_an_empty_backbone_and_no_seeds(graphs):
    with graphs[1].reweigh(AS_GIVEN, ROOMY) as network:
        assert [len(array) for array in network.backbone(ONE + 1, 5)] == [0, 0, 0]
        assert len(network.expand(Groups.of([]), Rule(1.0, 100)).members) == 0


@pytest.mark.parametrize("settings", [ROOMY, NO_JAR], ids=["graphframes", "dataframe"])
def test_small_shapes_each_settle_on_one_label(shapes, settings):
    with shapes.reweigh(AS_GIVEN, settings) as network:
        assert network.backbone(ONE, 5).labels.tolist() == [0] * 2 + [2] * 3 + [5] * 6 + [11] * 5_000


@pytest.mark.parametrize("settings", [ROOMY, TINY], ids=["whole", "regions"])
@pytest.mark.parametrize(
    ("name", "rule"), [("distance", Rule(1.0, 12)), ("distance, no tags", Rule(0.9, 100))]
)
def test_climbs_end_in_the_same_place(graphs, rounds, name, rule, settings):
    weighting = WEIGHTINGS[name](graphs[0])
    with graphs[0].reweigh(weighting, settings) as expected, graphs[1].reweigh(weighting, settings) as found:
        assert_same_climbs(found.expand(SEEDS, rule), expected.expand(SEEDS, rule))
    if settings is ROOMY:
        assert rounds() == ["expanding 6 seeds on the whole graph, in 1 tasks"]
    else:
        assert rounds()[0].startswith("expanding 6 seeds on 6 regions")
        assert len(rounds()) >= 2


def test_a_few_seeds_of_a_large_graph_share_a_region(graphs, rounds, monkeypatch):
    monkeypatch.setattr(expand, "SMALL_GRAPH", 0)
    monkeypatch.setattr(expand, "_FIRST_PREFETCH", 40)
    seeds, rule = Groups.of([range(8), range(6, 14)]), Rule(1.0, 100)
    with graphs[0].reweigh(AS_GIVEN, ROOMY) as expected, graphs[1].reweigh(AS_GIVEN, ROOMY) as found:
        assert_same_climbs(found.expand(seeds, rule), expected.expand(seeds, rule))
    (only,) = rounds()  # The first guess of the rows is enough.
    assert only.startswith("expanding 2 seeds on 1 regions")


def test_a_hub_climbs_to_the_size_limit_in_few_rounds(shapes, rounds):
    with shapes.reweigh(AS_GIVEN, TINY) as network:
        climbs = network.expand(Groups.of([[11, 20], [0]]), Rule(1.0, 1_200))
    assert [group.tolist() for group in climbs.members] == [list(range(11, 1_211)), [0, 1]]
    assert climbs.state.tolist() == [CAPPED, DONE]
    assert len(rounds()) == 4


def test_what_cannot_fit_is_refused_by_name(graphs, monkeypatch):
    monkeypatch.setattr(budget, "FLOOR", 0)
    monkeypatch.setattr(propagation, "EDGES_PER_PARTITION", 150)
    weighting = WEIGHTINGS["distance, no tags"](graphs[0])
    refusal = pytest.raises(InputError, match=r"backbone has 160 nodes.*memory_budget")
    with refusal, graphs[1].reweigh(weighting, TINY) as network:
        network.backbone(0, 5)
    refusal = pytest.raises(InputError, match=r"too many for one task.*memory_budget.*max_size")
    with refusal, graphs[1].reweigh(weighting, TINY) as network:
        network.expand(SEEDS, Rule(1.0, 100))


def test_a_failed_label_propagation_leaves_the_callers_cache_alone(spark, graphs, monkeypatch):
    from graphframes import GraphFrame

    real, callers = GraphFrame.labelPropagation, spark.range(5).persist()
    callers.count()
    before = cached_data(spark)

    def fail_afterwards(*args, **kwargs):
        real(*args, **kwargs).unpersist()
        assert cached_data(spark)[0] > before[0]
        raise KeyboardInterrupt

    monkeypatch.setattr(GraphFrame, "labelPropagation", fail_afterwards)
    with pytest.raises(KeyboardInterrupt), graphs[1].reweigh(AS_GIVEN, ROOMY) as network:
        network.backbone(0, 1)
    assert cached_data(spark) == before
    assert spark.sparkContext.getLocalProperty("callSite.short") is None
    callers.unpersist()
