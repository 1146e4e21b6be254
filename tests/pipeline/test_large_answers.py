"""An answer that stays in the shards is the one that the driver would have made."""

import numpy as np
import pandas as pd
import pytest

import tscm_spark
from tests.engines.twins import cached_data, small_shards
from tests.pipeline import graphs
from tests.pipeline.graphs import as_tags, campus, eight_groups, topics, workplaces
from tests.pipeline.test_engines import assert_same
from tscm_spark.methods import communities
from tscm_spark.methods.refined import membership

QUESTIONS = {
    "traits and outliers": (workplaces, [0, 1], {}),
    "a size limit": (campus, [0, 1], {"max_size": 40}),
    "counter-examples": (eight_groups, [0, 1], {"counter_examples": [30, 2]}),
    "values": (eight_groups, [0, 1], {"like": "values", "require": "age=20..70"}),
    "an audience": (campus, [0, 1], {"audience": 700, "top": 5}),
    "a theme": (lambda: (topics()[0], as_tags(topics()[1])), [3, 200], {}),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_neither_the_budget_nor_the_shards_change_an_answer(question):
    make, samples, settings = QUESTIONS[question]
    expected = tscm_spark.mine(*make(), samples, **settings)
    with small_shards(500):
        assert_same(tscm_spark.mine(*make(), samples, memory_budget="4k", **settings), expected)


def test_a_community_in_several_pieces_comes_back_whole(monkeypatch):
    expected = tscm_spark.mine(*campus(), [0, 1])
    for module in (communities, membership):
        monkeypatch.setattr(module, "PIECE", 25)
    with small_shards(2_000):
        found = tscm_spark.mine(*campus(), [0, 1])
    assert found.communities["size"].tolist() == [60] * 12
    by_id = (
        each.members.drop(columns="community").sort_values("id", ignore_index=True)
        for each in (found, expected)
    )
    pd.testing.assert_frame_equal(*by_id)
    assert set(graphs.communities(found)) == set(graphs.communities(expected))
    assert set(found.profile["share"]) == {1}


def test_members_stay_on_the_executors_and_outlive_the_graph_and_its_files(spark, tmp_path):
    edges, nodes = workplaces()
    nodes["name"] = np.char.add("person ", nodes["id"].to_numpy(str))
    paths, before = [tmp_path / "edges.parquet", tmp_path / "nodes.parquet"], cached_data(spark)
    for table, path in zip((edges, nodes), paths, strict=True):
        table.to_parquet(path)
    with small_shards(1_000):
        found = tscm_spark.mine(*paths, [0, 1], spark=spark, label_column="name", memory_budget="4k")
    for path in paths:
        path.unlink()
    assert cached_data(spark) == before
    assert not any("LocalRelation" in str(t._jdf.queryExecution()) for t in (found.members, found.outliers))
    expected = tscm_spark.mine(edges, nodes, [0, 1], label_column="name")
    assert len(expected.outliers) == 1
    assert_same(found, expected)
    found.write(tmp_path / "out")
    assert_same(tscm_spark.load_result(tmp_path / "out"), expected)
