"""Both engines' climbs, against the slow transcription of docs/method.md."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from tests.engines.twins import cached_data, twins
from tests.pipeline.climb_oracle import Climb
from tscm_spark.algorithms.agreement import LACKING, MISSING, Agreement
from tscm_spark.algorithms.arrays import ONE
from tscm_spark.algorithms.attributes import NUMERIC
from tscm_spark.engines.memory.prepare import prepare
from tscm_spark.engines.spark import labels
from tscm_spark.methods.refined.groups import groups_of
from tscm_spark.methods.run import Run
from tscm_spark.progress import Clock
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.query import QuerySettings

FOCI = {"a category": ([1], 1), "every kind": ([0, 1, 2], 2), "no trait": ([], 0)}


def random_graph(seed):
    """Four teams of three circles of ten, with blanks, dissenters, weights, and 20 nodes in no team."""
    random, node = np.random.default_rng(seed), np.arange(140)
    src = np.repeat(node[:-1], 3)
    reach = np.where(src < 120, random.choice([10, 30, 139], len(src), p=[0.7, 0.2, 0.1]), 139)
    dst = src // reach * reach + random.integers(reach)
    edges = pd.DataFrame({"src": src, "dst": dst, "w": random.uniform(1, 2, len(src))})
    team = np.where((node < 120) & (random.random(140) < 0.9), node // 30, random.integers(4, size=140))
    flag = pd.array(random.random(140) < 0.8, "boolean")
    table = pd.DataFrame({"a": random.normal(team, 0.2), "b": [f"t{t}" for t in team], "c": flag})
    return edges, table.mask(random.random((140, 3)) < 0.15).assign(id=node)


def agreement_on(graph, focus):
    attributes, cut = np.array(FOCI[focus][0], np.int64), FOCI[focus][1]
    kind, numbers = graph.catalog.statistics.kind[attributes], graph.all_nodes.values[:, 0]
    knots = (np.sort(numbers[~np.isnan(numbers)]),) * len(kind)
    within = None if len(attributes) else np.arange(20, 130)
    return Agreement(attributes, kind, attributes, knots, np.where(kind == NUMERIC, 30, 0), cut, within)


def climbed(graph, agreement, **engine):
    run = Run(graph, (), "sample", QuerySettings(), EngineSettings(**engine), Clock())
    return groups_of(run, [agreement])[0]


def assert_as_the_oracle(found, memory, agreement):
    network, rows = nx.empty_graph(140), memory.rows(np.arange(140))
    network.add_weighted_edges_from(zip(rows.src.tolist(), rows.dst.tolist(), rows.weight / ONE, strict=True))
    spelled = {MISSING: None, LACKING: False}
    codes = [[spelled.get(code, code) for code in row] for row in agreement.codes(memory.all_nodes).tolist()]
    eligible = range(140) if agreement.within is None else agreement.within.tolist()
    seeds = memory.seeds([agreement], 5, EngineSettings())[0].labels.tolist()
    oracle = Climb(network, codes, agreement.tolerance.tolist(), agreement.cut, eligible)
    expected = oracle.run(dict(enumerate(seeds)))
    members = np.flatnonzero(found.labels >= 0).tolist()
    groups, probability = zip(*expected.values(), strict=True)
    assert members == list(expected)
    assert found.labels[members].tolist() == np.unique(groups, return_inverse=True)[1].tolist()
    assert found.probability[members] == pytest.approx(probability, abs=1e-5)
    assert 1 < len(set(groups)) < max(seeds)


@pytest.mark.parametrize("focus", FOCI)
@pytest.mark.parametrize("seed", range(4))
def test_the_memory_engine_climbs_as_the_oracle(seed, focus):
    graph = prepare(*random_graph(seed), GraphSettings(weight_column="w" if seed % 2 else None))
    agreement = agreement_on(graph, focus)
    assert_as_the_oracle(climbed(graph, agreement), graph, agreement)


def test_labels_that_stay_on_the_executors_climb_as_the_oracle_though_every_cached_block_is_lost(
    spark, monkeypatch
):
    """The budget holds no array over the nodes. After the third round, Spark has only its lineage."""
    move, rounds = labels.FrameLabels.move, []

    def forgetful(self, asked):
        rounds.append(asked)
        if len(rounds) == 4:
            context = spark.sparkContext._jsc
            for number in cached_data(spark)[0] - before[0]:
                rdd = context.getPersistentRDDs()[number].rdd()
                context.sc().unpersistRDD(number, True)
                context.sc().persistRDD(rdd)
        return move(self, asked)

    monkeypatch.setattr(labels.FrameLabels, "move", forgetful)
    monkeypatch.setattr(labels, "LINKS_IN_A_BUCKET", 200)
    with twins(spark, *random_graph(1), weight_column="w") as (memory, graph):
        graph.edges.count(), graph.nodes.count()
        agreement, before = agreement_on(memory, "every kind"), cached_data(spark)
        found = climbed(graph, agreement, memory_budget="4k")
        rdds, plans = cached_data(spark)
    assert len(rounds) >= 4
    assert rdds <= before[0]
    assert plans == before[1]
    assert_as_the_oracle(found, memory, agreement)
    np.testing.assert_array_equal(found.probability, climbed(memory, agreement).probability)


@pytest.mark.parametrize("budget", ["1g", "4k"])
def test_without_a_seed_no_node_has_a_group(spark, budget):
    with twins(spark, *random_graph(0)) as (memory, graph):
        unreachable = replace(agreement_on(memory, "a category"), cut=2)
        assert climbed(graph, unreachable, memory_budget=budget).labels.tolist() == [-1] * 140
