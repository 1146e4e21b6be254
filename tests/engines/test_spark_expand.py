"""The parts of expansion that need no JVM: dealing seeds to tasks, and a task's rounds on regions."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.engines.twins import AS_GIVEN, assert_same_climbs, plain_graph
from tscm_spark.algorithms.arrays import Groups
from tscm_spark.algorithms.climb import PAUSED, Rule
from tscm_spark.engines.memory.prepare import prepare
from tscm_spark.engines.spark import tasks
from tscm_spark.engines.spark.expand import pack
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.graph import GraphSettings


def one_round(graph, members, rows, rule, prefetch, most_links):
    src, dst, weight = graph.rows(rows)
    links = pd.DataFrame(
        {"src": np.append(src, rows), "dst": np.append(dst, rows), "weight": np.append(weight, 0 * rows)}
    )[::-1]
    links["dst_degree"], links["dst_volume"] = (sizes[links["dst"]] for sizes in graph.all_degrees)
    report = tasks.climb_region(
        pd.DataFrame({"seed": [0], "members": [members]}), links, rule, prefetch, most_links
    )
    return tasks.read_reports(pa.Table.from_pandas(report))


@pytest.mark.slow
@given(st.integers(0, 10_000), st.integers(1, 8), st.integers(0, 200), st.sampled_from([0.8, 1.0, 1.3]))
def test_a_climb_that_pauses_ends_where_an_unbroken_one_does(seed, prefetch, most_links, resolution):
    random = np.random.default_rng(seed)
    graph = prepare(*plain_graph(random.integers(40, size=(90, 2))), GraphSettings())
    start, rule = np.sort(random.choice(len(graph.all_nodes), 3, replace=False)), Rule(resolution, 25)

    climbs, rows, links = one_round(graph, start, start, rule, prefetch, most_links)
    while climbs.state[0] == PAUSED:
        assert links[0] == (graph.all_degrees.links[rows[0]] + 1).sum()
        assert links[0] <= most_links or len(rows[0]) == len(climbs.members[0]) + 1
        climbs, rows, links = one_round(graph, climbs.members[0], rows[0], rule, prefetch, most_links)
    with graph.reweigh(AS_GIVEN, EngineSettings()) as network:
        assert_same_climbs(climbs, network.expand(Groups.of([start]), rule))


def test_a_hub_on_the_frontier_is_not_prefetched():
    clique = [(a, b) for a in range(6) for b in range(a)]
    graph = prepare(*plain_graph(clique + [(6, other) for other in (0, *range(7, 500))]), GraphSettings())
    _, rows, _ = one_round(graph, np.array([0, 1]), np.array([0, 1]), Rule(1.0, 99), 256, 10**6)
    assert rows[0].tolist() == [0, 1, 2, 3, 4, 5]


def test_tasks_stay_within_capacity_and_keep_near_seeds_together():
    members = Groups.of([[50], [1], [90], [2], [51], [70]])
    assert pack(members, np.array([5, 4, 1, 6, 5, 30]), capacity=10).tolist() == [1, 0, 3, 0, 1, 2]
