import doctest
import json
import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest

import tscm_spark
from tests.engines.prepared import cached_frames
from tests.people import few_people
from tests.servers import assert_same_result
from tscm_spark import InputError, result
from tscm_spark.api import functions
from tscm_spark.pipeline.answer import TABLES

PEOPLE = few_people()
GRAPH = (PEOPLE.edges, PEOPLE.nodes)


@pytest.fixture(scope="module")
def expected():
    return tscm_spark.mine(*GRAPH, samples=PEOPLE.samples)


@pytest.mark.slow
@pytest.mark.parametrize("module", [functions, result])
def test_the_docstrings_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > 0
    assert failed == 0


@pytest.mark.slow
def test_pandas_in_gives_pandas_out_without_importing_pyspark(tmp_path):
    script = """
import sys, tscm_spark
people = tscm_spark.datasets.social_graph()
tscm_spark.mine(people.edges, people.nodes, people.samples).write(sys.argv[1])
print(type(tscm_spark.load_result(sys.argv[1]).members).__module__.split(".")[0], "pyspark" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("pandas False\n", "")


def test_the_summary_is_strict_json(expected):
    assert json.loads(json.dumps(expected.summary, allow_nan=False)) == expected.summary


def test_paths_and_networkx_give_the_same(expected, tmp_path):
    PEOPLE.edges.to_csv(tmp_path / "e.csv", index=False)
    PEOPLE.nodes.to_parquet(tmp_path / "n.parquet")
    assert_same_result(tscm_spark.mine(tmp_path / "e.csv", tmp_path / "n.parquet", PEOPLE.samples), expected)
    network = nx.from_pandas_edgelist(PEOPLE.edges, "src", "dst")
    network.add_nodes_from(PEOPLE.nodes.set_index("id").to_dict("index").items())
    assert_same_result(tscm_spark.mine(network, samples=PEOPLE.samples), expected)


def test_a_readers_warning_reaches_the_summary_and_a_stored_graph(tmp_path):
    (tmp_path / "n.csv").write_text("Staff list\n" + PEOPLE.nodes.to_csv(index=False))
    with tscm_spark.prepare(PEOPLE.edges, tmp_path / "n.csv") as graph:
        warnings = graph.mine(PEOPLE.samples).summary["warnings"]
        graph.write(tmp_path / "graph")
    assert any("n.csv" in warning for warning in warnings)
    assert tscm_spark.load_graph(tmp_path / "graph").mine(PEOPLE.samples).summary["warnings"] == warnings


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"samples": ["a", "b"], "min_macth": 1}, 'The closest setting is "min_match"'),
        ({"samples": ["a", "b"], "beta": 2}, "from 0 to 1"),
        ({"samples": ["a", "b"], "beta": 10**400}, "from 0 to 1"),
        ({"samples": ["a", "b"], "delimiter": "many"}, "one character"),
        ({"samples": ["a", "b"], "subspace": {"work": "much"}}, "must be a number"),
        ({"samples": "ab"}, "two samples or more"),
        ({"samples": [1, "1"]}, "given 2 times"),
        ({}, "two samples or more"),
    ],
)
def test_a_bad_query_is_refused_before_the_graph_is_read(arguments, cause):
    with pytest.raises(InputError, match=cause):
        tscm_spark.mine("absent.csv", "absent.csv", **arguments)


@pytest.mark.parametrize("node", [None, ["a", "b"]])
def test_explore_takes_one_node(node):
    with pytest.raises(InputError, match="takes one node"):
        tscm_spark.explore(*GRAPH, node=node)


def test_a_prepared_graph(expected):
    with tscm_spark.prepare(*GRAPH, memory_budget="64m") as graph:
        assert repr(graph).startswith(f"<prepared graph in memory: {len(PEOPLE.nodes):,} nodes, ")
        with pytest.raises(InputError, match="nobody"):
            graph.mine(["nobody", "else"])
        with pytest.raises(InputError, match=r'"ignore" is fixed once a graph is prepared'):
            graph.mine(PEOPLE.samples, ignore="age")
        found = graph.mine(pd.Series(PEOPLE.samples))
    assert_same_result(found, expected)
    assert found.summary["settings"]["memory_budget"] == 64 * 1024**2
    graph.close()
    with pytest.raises(InputError, match="has been closed"):
        graph.explore(PEOPLE.samples[0])


def test_each_of_many_queries_is_answered_as_it_would_be_alone(expected):
    players = PEOPLE.edges[PEOPLE.edges["src"] == PEOPLE.edges["src"][0]].iloc[0].tolist()
    queries = [PEOPLE.samples, ["lone"], iter(players), ["nobody", "else"], PEOPLE.samples[::-1]]
    with tscm_spark.prepare(*GRAPH) as graph:
        first, lone, second, lost, again = graph.mine_many(iter(queries))
        assert graph.mine_many([]) == []
        assert [len(each.communities) for each in graph.mine_many([[]], subspace=["work"], top=2)] == [2]
        with pytest.raises(InputError, match="a list of samples for each query"):
            graph.mine_many(PEOPLE.samples)
    assert_same_result(first, expected)
    assert_same_result(second, tscm_spark.mine(*GRAPH, players))
    assert again.members["id"].tolist() == expected.members["id"].tolist()
    assert (type(lone), type(lost)) == (InputError, InputError)
    assert "two samples or more" in str(lone)
    assert '"nobody"' in str(lost)


def test_editing_a_frame_does_not_change_what_is_written(tmp_path):
    found = tscm_spark.mine(*GRAPH, samples=PEOPLE.samples)
    found.members.loc[:, "strength"] = -1.0
    found.write(tmp_path)
    assert tscm_spark.load_result(tmp_path).members["strength"].min() >= 0


def test_a_result_shows_itself(expected, tmp_path):
    expected.report(tmp_path / "report.html")
    assert "nurse" in (tmp_path / "report.html").read_text("utf-8")
    assert "nurse" in expected._repr_html_()
    assert set(expected.to_networkx()) >= set(expected.members["id"])


def test_a_graphframe_gives_spark_frames_and_leaves_nothing_cached(spark, expected):
    from graphframes import GraphFrame

    edges, nodes = map(spark.createDataFrame, GRAPH)
    before = cached_frames(spark), spark.sql("SET").collect()
    with pytest.raises(InputError, match="does not use Spark"):
        tscm_spark.mine(edges, nodes, PEOPLE.samples, engine="memory")
    with pytest.raises(InputError, match="wrok"):  # This is found only once the graph is cached.
        tscm_spark.mine(edges, nodes, PEOPLE.samples, require="wrok")
    found = tscm_spark.mine(GraphFrame(nodes, edges), samples=PEOPLE.samples)
    assert (cached_frames(spark), spark.sql("SET").collect()) == before
    assert all(getattr(found, name).sparkSession is spark for name in TABLES)
    assert [row.id for row in found.members.collect()] == expected.members["id"].tolist()
    assert_same_result(found, expected)


def test_arguments_of_the_wrong_type_are_named():
    with pytest.raises(InputError, match="not ndarray"):
        tscm_spark.mine(PEOPLE.edges.to_numpy(), PEOPLE.nodes, PEOPLE.samples)
    with pytest.raises(InputError, match="must be a SparkSession, not str"):
        tscm_spark.mine(*GRAPH, PEOPLE.samples, spark="local[2]")
    with pytest.raises(InputError, match="as samples="):
        tscm_spark.mine(nx.karate_club_graph(), [0, 1])
    with pytest.raises(InputError, match="as node="):
        tscm_spark.explore(nx.karate_club_graph(), 0)


def test_a_networkx_node_may_be_a_tuple():
    grid = nx.grid_2d_graph(4, 4)
    nx.set_node_attributes(grid, {node: node[0] for node in grid}, "row")
    assert tscm_spark.explore(grid, node=(1, 1)).summary["samples"] == ["(1, 1)"]


def test_pandas_categories_stay_categories_when_they_are_numbers():
    codes = [10, 20, 30] * 2
    nodes = pd.DataFrame({"id": range(6), "zip": codes, "size": codes, "flag": [0, 1] * 3}).astype("category")
    nodes["rank"] = pd.Categorical(codes, ordered=True)
    edges = pd.DataFrame({"src": range(5), "dst": range(1, 6)})
    kinds = tscm_spark.mine(edges, nodes, [0, 1], numeric="size").summary["kinds"]
    assert kinds == {"zip": "categorical", "size": "numeric", "flag": "binary", "rank": "numeric"}


def test_iterators_serve_as_lists():
    lists = {"samples": PEOPLE.samples, "ignore": ["age"], "exclude": ["work"]}
    wanted = tscm_spark.mine(*GRAPH, **lists)
    assert_same_result(tscm_spark.mine(*GRAPH, **{k: iter(v) for k, v in lists.items()}), wanted)
    with tscm_spark.prepare(*GRAPH, ignore=iter(["age"])) as graph:
        assert_same_result(graph.mine(iter(PEOPLE.samples), exclude=iter(["work"])), wanted)
        assert list(graph.mine(subspace=iter(["sport"])).subspace["attribute"]) == ["sport"]


@pytest.mark.parametrize("levels", [["id", "work"], ["work"]])
def test_named_index_levels_are_columns(expected, levels):
    assert_same_result(
        tscm_spark.mine(PEOPLE.edges, PEOPLE.nodes.set_index(levels), PEOPLE.samples), expected
    )


def test_an_index_level_keeps_its_kind_and_row_numbers_are_no_attribute():
    nodes = PEOPLE.nodes.assign(age=pd.Categorical(PEOPLE.nodes["age"])).rename_axis("row")
    for given in (nodes, nodes.set_index(["id", "age"])):
        kinds = tscm_spark.mine(PEOPLE.edges, given, PEOPLE.samples).summary["kinds"]
        assert kinds == dict.fromkeys(PEOPLE.nodes.columns.drop("id"), "categorical")


def test_text_that_is_not_unicode_is_an_input_error():
    broken = PEOPLE.nodes["location"].astype(object) + "\udce9"
    for column in (broken, broken.astype("string[python]"), broken.map(lambda text: [text])):
        with pytest.raises(InputError, match=r'column "location" holds .*udce9.* not valid Unicode'):
            tscm_spark.mine(PEOPLE.edges, PEOPLE.nodes.assign(location=column), PEOPLE.samples)
    with pytest.raises(InputError, match="not valid Unicode"):
        tscm_spark.mine(*GRAPH, ["a", "b\udce9"])
    with pytest.raises(InputError, match="not valid Unicode"):
        tscm_spark.prepare(nx.Graph([("a", "b\udce9")]))
