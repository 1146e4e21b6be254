"""Preparing one pair of Arrow tables on either engine, and comparing prepared graphs."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tscm_spark.engines.memory.prepare import prepare as prepare_in_memory
from tscm_spark.errors import InputError
from tscm_spark.settings.graph import GraphSettings

SOURCES = ("edges.csv", "nodes.csv")


def ring(ids):
    ids = list(ids)
    return {"src": ids, "dst": ids[1:] + ids[:1]}


def in_memory(edges, nodes, needed=None, **settings):
    tables = (
        table if isinstance(table, pd.DataFrame | None) else pa.table(table) for table in (edges, nodes)
    )
    return prepare_in_memory(*tables, GraphSettings(**settings), SOURCES, needed)


def frame(spark, table, partitions=1):
    from tscm_spark.engines.spark.frames import from_arrow

    made = from_arrow(spark, pa.table(table))
    return made.coalesce(1) if partitions == 1 else made.repartition(partitions)


def on_spark(spark, edges, nodes, needed=None, partitions=1, **settings):
    from tscm_spark.engines.spark.prepare import prepare

    frames = (None if table is None else frame(spark, table, partitions) for table in (edges, nodes))
    return prepare(*frames, GraphSettings(**settings), SOURCES, needed)


def everyone(graph):
    return np.arange(graph.catalog.counts["nodes"])


def ids_of(graph):
    return graph.names(everyone(graph))["id"].tolist()


def kinds_of(graph):
    return graph.catalog.kinds


def exactly(value):
    """Plain data that is equal only if every array has the same type, shape and bits."""
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, tuple):
        return [exactly(part) for part in value]
    if hasattr(value, "__dataclass_fields__"):
        return {name: exactly(part) for name, part in vars(value).items()}
    return value


def assert_same_graph(one, other):
    assert exactly(one.catalog) == exactly(other.catalog)
    nodes = everyone(one)
    pd.testing.assert_frame_equal(one.names(nodes), other.names(nodes))
    for call in ("block", "degrees", "rows"):
        assert exactly(getattr(one, call)(nodes)) == exactly(getattr(other, call)(nodes)), call


def cached_frames(spark):
    """The ids of the data sets that the session holds in its cache."""
    return set(spark.sparkContext._jsc.getPersistentRDDs().keys())


@pytest.fixture(params=["memory", "spark"])
def prepare(request):
    """Prepare on each engine in turn. Spark must also agree with memory, and leave nothing cached."""
    if request.param == "memory":
        yield in_memory
        return
    spark, graphs = request.getfixturevalue("spark"), []
    before = cached_frames(spark)

    def checked(edges, nodes, **settings):
        try:
            graphs.append(on_spark(spark, edges, nodes, **settings))
        except InputError as error:
            with pytest.raises(InputError) as expected:
                in_memory(edges, nodes, **settings)
            assert str(error) == str(expected.value)
            raise
        assert_same_graph(graphs[-1], in_memory(edges, nodes, **settings))
        return graphs[-1]

    yield checked
    for graph in graphs:
        graph.close()
    assert cached_frames(spark) <= before
