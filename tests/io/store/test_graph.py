"""Stored prepared graphs."""

import json
import shutil
from contextlib import closing
from datetime import date
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tscm_spark
from tests.engines.prepared import assert_same_graph, cached_frames, everyone, in_memory, kinds_of, on_spark
from tests.frames import as_lists
from tscm_spark import open_graph
from tscm_spark.algorithms.arrays import ONE
from tscm_spark.errors import InputError
from tscm_spark.io.store.graph import load_graph, write_graph
from tscm_spark.io.store.publish import is_published

FORMAT_1 = Path(__file__).parent / "graph_format_1"
"""Written from the tables below by the first release. Never write it again: later releases must open it."""

EDGES = {"src": [10, 20, 30, 30], "dst": [20, 30, 10, 45], "calls": [4, 2, 1, 4]}
NODES = {
    "id": pa.array([10, 20, 30], pa.int32()),
    "name": ["Ann", "Bo", "Çem"],
    "born": [date(1970, 1, 2), date(1970, 1, 5), None],
    "member": [True, False, True],
    "work": ["nurse", "nurse", "chef"],
    "likes": [["tea", "jazz"], [], None],
}
SETTINGS = {"weight_column": "calls", "label_column": "name"}


def test_format_1_still_opens():
    graph = load_graph(FORMAT_1)
    nodes, nan = everyone(graph), np.nan
    assert as_lists(graph.names(nodes)) == {"id": [10, 20, 30, 45], "label": ["Ann", "Bo", "Çem", None]}
    assert kinds_of(graph) == {"born": "numeric", "likes": "tags", "member": "binary", "work": "categorical"}
    assert (graph.catalog.categories, graph.catalog.tags) == (["chef", "nurse"], ["jazz", "tea"])
    assert graph.catalog.statistics.total.tolist() == [1, 0, 2, 0]
    block = graph.block(nodes)
    np.testing.assert_array_equal(block.values, [[1, 2, 1, 1], [4, 0, 0, 1], [nan, nan, 1, 0], [nan] * 4])
    assert [tags.tolist() for tags in block.tags] == [[0, 1], [], [], []]
    rows = graph.rows(np.array([2]))
    assert (rows.dst.tolist(), rows.weight.tolist()) == ([0, 1, 3], [ONE // 4, ONE // 2, ONE])
    with pytest.raises(InputError, match=r'is not in nodes.csv \(column "id"\). The closest id is "45"'):
        graph.find(["045"], "sample")


def test_spark_opens_format_1(spark):
    before = cached_frames(spark)
    with closing(load_graph(FORMAT_1, spark)) as graph:
        assert_same_graph(graph, load_graph(FORMAT_1))
    assert cached_frames(spark) <= before


@pytest.mark.parametrize("engine", ["memory", "spark"])
def test_format_1_with_vectors_still_opens(engine, request):
    """Two cliques of 12 nodes, each with tags of its own, from the second release. Never write it again."""
    spark = request.getfixturevalue("spark") if engine == "spark" else None
    with closing(load_graph(FORMAT_1.with_name("graph_format_1_with_vectors"), spark)) as graph:
        assert graph.catalog.tags == ["folk", "golf", "jazz", "ski", "surf", "tea"]
        vectors = graph.collect(graph.vectors[b""])[0][1].astype(float)
    assert vectors.shape == (24, 6)
    assert ((vectors @ vectors.T).argsort(axis=1)[:, 12:] // 12 == np.arange(24)[:, None] // 12).all()


def test_either_engine_opens_what_spark_wrote(spark, tmp_path):
    path, expected = tmp_path / "a [graph]", in_memory(EDGES, NODES, **SETTINGS)
    with closing(on_spark(spark, EDGES, NODES, partitions=2, **SETTINGS)) as graph:
        write_graph(graph, path)
    assert_same_graph(load_graph(path), expected)
    with closing(load_graph(path, spark)) as graph:
        write_graph(graph, path, overwrite=True)
        assert_same_graph(graph, expected)
    assert_same_graph(load_graph(path), expected)


@pytest.mark.parametrize("held", [pa.string(), pa.uint64(), pa.decimal128(9, 0)])
def test_ids_keep_their_type(tmp_path, held):
    graph = in_memory(EDGES, {"id": pa.array(["10", "20", "30"]).cast(held), "x": [0.1, 0.7, 1e-9]})
    write_graph(graph, tmp_path)
    assert_same_graph(load_graph(tmp_path), graph)


def test_a_graph_is_replaced_only_on_request(tmp_path):
    first, second = in_memory(EDGES, NODES), in_memory(EDGES, NODES, **SETTINGS)
    assert not is_published(tmp_path, "graph", None)
    write_graph(first, tmp_path)
    assert is_published(tmp_path, "graph", None)
    with pytest.raises(InputError, match="overwrite"):
        write_graph(second, tmp_path)
    assert_same_graph(load_graph(tmp_path), first)
    write_graph(second, tmp_path, overwrite=True)
    assert_same_graph(load_graph(tmp_path), second)


def test_a_later_format_is_refused(tmp_path):
    copy = shutil.copytree(FORMAT_1, tmp_path / "graph")
    [manifest] = (copy / "commits").iterdir()
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 2}))
    with pytest.raises(InputError, match=r"has format 2.* Upgrade"):
        load_graph(copy)


def emptied(path):
    path.unlink()
    path.mkdir()


def without_a_part(path):
    pq.write_table(pq.read_table(path)[:2], path)


@pytest.mark.parametrize("engine", ["memory", "spark"])
@pytest.mark.parametrize(
    ("name", "damage"),
    [
        *product(
            ("catalog.json", "nodes.parquet", "edges.parquet"),
            (Path.unlink, emptied, lambda path: path.write_text("{}")),
        ),
        *product(("nodes.parquet", "edges.parquet"), [without_a_part]),
    ],
)
def test_a_damaged_graph_says_so(request, tmp_path, engine, name, damage):
    write_graph(in_memory(EDGES, NODES), tmp_path)
    damage(next(tmp_path.glob(f"*/{name}")))
    with pytest.raises(InputError, match=r"^the prepared graph in .* is damaged \(.+\)\. Write it again\.$"):
        load_graph(tmp_path, request.getfixturevalue("spark") if engine == "spark" else None)


def test_vectors_are_built_under_the_graphs_budget(tmp_path, monkeypatch):
    budgets, build = [], open_graph.vectors_of
    monkeypatch.setattr(
        open_graph, "vectors_of", lambda run: budgets.append(run.engine.memory_budget) or build(run)
    )
    tscm_spark.prepare(pa.table(EDGES), pa.table(NODES), memory_budget="32m").write(tmp_path)
    assert budgets == [32 << 20]
