"""One graph on both engines, and weightings that reach every branch of the edge steps."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.engines.prepared import cached_frames
from tscm_spark.algorithms.agreement import Agreement
from tscm_spark.algorithms.arrays import fixed
from tscm_spark.algorithms.attributes import NUMERIC, TAGS
from tscm_spark.algorithms.enrichment import Population
from tscm_spark.algorithms.similarity import Distance
from tscm_spark.engines.memory import graph as memory_graph
from tscm_spark.engines.memory.prepare import prepare as prepare_in_memory
from tscm_spark.engines.spark import budget
from tscm_spark.engines.spark.frames import from_arrow
from tscm_spark.engines.spark.prepare import prepare as prepare_on_spark
from tscm_spark.settings.graph import GraphSettings

NOTHING = np.empty(0, np.int64)
AS_GIVEN = Distance(NOTHING, NOTHING, np.empty(0), np.empty(0), NOTHING, NOTHING, NOTHING, NOTHING)
"""No focus, so every edge keeps its weight."""


@contextmanager
def twins(spark, edges, nodes, **settings):
    """The graph in memory, and on Spark."""
    settings = GraphSettings(**settings)
    frames = [
        from_arrow(spark, pa.Table.from_pandas(frame, preserve_index=False)) for frame in (edges, nodes)
    ]
    on_spark = prepare_on_spark(*frames, settings)
    try:
        yield prepare_in_memory(edges, nodes, settings), on_spark
    finally:
        on_spark.close()


@contextmanager
def small_shards(cells):
    """So that a small graph has several, on either engine."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(memory_graph, "CELLS_IN_A_SHARD", cells)
        patch.setattr(budget, "LEAST_CELLS", cells)
        yield


def mixed_graph(groups=8, size=20, columns=24):
    """Planted groups with every kind of attribute, gaps and edge weights. The last node is alone."""
    random = np.random.default_rng(3)
    count = groups * size + 1
    group = np.arange(count) // size
    src, dst = np.triu_indices(count - 1, 1)
    linked = random.random(len(src)) < np.where(group[src] == group[dst], 0.4, 0.01)
    edges = pd.DataFrame({"src": src[linked], "dst": dst[linked], "w": random.uniform(0.2, 3, linked.sum())})

    def with_gaps(values):
        return [None if gap else value for value, gap in zip(values, random.random(count) < 0.1, strict=True)]

    nodes = {"id": np.arange(count)}
    for at in range(columns // 3):
        nodes[f"n{at}"] = with_gaps(random.normal(group * at, 2))
        nodes[f"b{at}"] = pd.array(with_gaps(random.random(count) < 0.2 + 0.6 * (group % 2)), "boolean")
        nodes[f"c{at}"] = with_gaps(f"v{code}" for code in (group + random.integers(2, size=count)) % 5)
    for name in ("s", "t"):
        nodes[name] = with_gaps([f"w{tag}" for tag in np.flatnonzero(random.random(30) < 0.2)] for _ in group)
    return edges, pd.DataFrame(nodes)


def plain_graph(pairs):
    edges = pd.DataFrame(pairs, columns=["src", "dst"])
    ids = np.unique(edges)
    return edges, pd.DataFrame({"id": ids, "x": ids % 7 / 7})


def distance(statistics, scalars, with_tags):
    random = np.random.default_rng(scalars)
    columns = np.flatnonzero(statistics.kind != TAGS)[:scalars]
    weight = fixed(random.random(scalars) / max(scalars, 1))
    tags = np.arange(0, len(statistics.tag_count), 2) if with_tags else NOTHING
    tag_weight = fixed(random.random(len(tags)) / 30)
    for column in np.unique(statistics.tag_column[tags]):
        columns = np.append(columns, column)
        weight = np.append(weight, tag_weight[statistics.tag_column[tags] == column].sum())
    scale = statistics.low[columns], statistics.span[columns]
    return Distance(columns, statistics.kind[columns], *scale, weight, weight // 3, tags, tag_weight)


def agreement(graph, scalars, tags, cut):
    statistics = graph.catalog.statistics
    columns = np.flatnonzero(statistics.kind != TAGS)[:scalars]
    attributes = np.append(columns, statistics.columns + np.arange(tags))
    kind, column = statistics.kind_of(attributes), statistics.column_of(attributes)
    population = Population(statistics, graph.all_nodes)
    quantiles = tuple(
        population.quantiles(c) if k == NUMERIC else np.empty(0) for c, k in zip(column, kind, strict=True)
    )
    tolerance = np.where(kind == NUMERIC, 50, 0)
    return Agreement(attributes, kind, column, quantiles, tolerance, cut)


def assert_same_climbs(found, expected):
    np.testing.assert_array_equal(found.members.starts, expected.members.starts)
    np.testing.assert_array_equal(found.members.items, expected.members.items)
    for name in ("strength", "fitness", "state"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), name)


def assert_same_backbone(found, expected):
    for name in expected._fields:
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), name)
        assert getattr(found, name).dtype == np.int64


def cached_data(spark):
    """The ids of the cached RDDs, and how many plans are marked for caching."""
    manager = spark._jsparkSession.sharedState().cacheManager()
    field = manager.getClass().getDeclaredField("cachedData")
    field.setAccessible(True)
    return cached_frames(spark), field.get(manager).size()
