"""Samples as files, Series, frames and names."""

import pandas as pd
import pytest

import tscm_spark
from tscm_spark import InputError
from tscm_spark.io.id_lists import read_list
from tscm_spark.node_lookup import resolve, resolve_known

RING = pd.DataFrame({"src": range(300), "dst": [*range(1, 300), 0]})
NAMES = ["Ada Lovelace", "Alan Turing", "Jo Smith", "Jo Smith", "7", None, *(f"P{n}" for n in range(6, 300))]
NODES = pd.DataFrame({"id": range(300), "name": NAMES, "team": list("abc") * 100})


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("007\n12\n\n12\n", ["007", "12"]),
        ("id\n007\n12\n", ["007", "12"]),
        ("score;ID\n0,5;007\n0,7;12\n", ["007", "12"]),
        ("Ada Lovelace\r\nTuring, Alan M\r\nNA\r\n", ["Ada Lovelace", "NA", "Turing, Alan M"]),
        ('{"who": "b"}\n{"who": "a"}\n', ["a", "b"]),
    ],
)
def test_a_list_is_read_with_or_without_a_header(text, ids, tmp_path):
    path = tmp_path / ("list.jsonl" if text[0] == "{" else "list.txt")
    path.write_bytes(text.encode())
    assert read_list(path, {}, None).tolist() == ids


def test_a_list_with_two_headers_is_not_told_to_use_a_setting_that_it_lacks(tmp_path):
    (tmp_path / "list.csv").write_text("Customer,Model\nid,score\nann,0.5\nbo,2\n")
    with pytest.raises(InputError, match=r"line 2: .* Put the header first\.$"):
        read_list(tmp_path / "list.csv", {}, None)


@pytest.mark.parametrize("form", [list, pd.Series])
@pytest.mark.parametrize(("stored", "typed"), [("\u00e9va", "e\u0301va"), ("e\u0301va", "\u00e9va")])
def test_a_samples_accents_may_be_in_another_normal_form(stored, typed, form):
    edges = pd.DataFrame({"src": ["ann", "bo"], "dst": [stored, stored]})
    nodes = pd.DataFrame({"id": ["ann", "bo", stored], "team": ["a", "b", "a"]})
    assert tscm_spark.mine(edges, nodes, form(["ann", typed])).summary["samples"] == ["ann", stored]


def test_a_file_serves_flags_toml_and_queries(tscm, graph, people, tmp_path):
    (tmp_path / "list.txt").write_text("\n".join([*people.samples, "gone", people.samples[0]]))
    pd.DataFrame({"who": people.samples}).to_parquet(tmp_path / "list.parquet")
    (tmp_path / "job.toml").write_text('samples_file = "list.txt"')
    (tmp_path / "queries.csv").write_text("query,samples_file\na,list.parquet\nb,absent.txt\n")
    warning = 'Left out, as 1 of the 3 samples is not in nodes.parquet (column "id"): "gone".'

    summary = tscm("mine", *graph, "--samples-file", "list.txt", "--json").json
    assert (summary["samples"], summary["warnings"][0]) == (people.samples, warning)
    assert warning in tscm("mine", *graph, "--config", "job.toml", "--dry-run").out
    found, refused = tscm("mine", *graph, "--queries", "queries.csv", "--json").json["queries"]
    assert (found["summary"]["samples"], refused["status"]) == (people.samples, "bad_input")
    assert "takes the place" in tscm("mine", *graph, "--samples-file", "x", "--samples", "a", "b").error


def test_a_table_is_forgiven_what_a_plain_list_is_not(people):
    ids = [*people.samples, "gone"]
    with tscm_spark.prepare(people.edges, people.nodes) as graph:
        tables = [pd.Series([*ids, None, ids[0]]), pd.DataFrame({"who": ids})]
        *found, refused = graph.mine_many([*tables, ids])
        with pytest.raises(InputError, match=r'^2 of the 3 samples .* "1", "2", and the graph such as "a'):
            graph.mine(pd.Series([1, 2, ids[0]]))
        with pytest.raises(InputError, match=r'columns "a", "b"\. Keep only the ids'):
            graph.mine(pd.DataFrame({"a": ids, "b": ids}))
    assert [result.summary["samples"] for result in found] == [people.samples] * 2
    assert str(refused).startswith('sample "gone" is not in')


@pytest.mark.parametrize("form", [range, lambda count: pd.Series(range(count))])
def test_more_than_a_million_samples_are_refused_before_the_graph_is_read(form):
    with pytest.raises(InputError, match="limit of 1,000,000 ids"):
        tscm_spark.mine("absent.csv", "absent.csv", form(1_000_001))


def test_many_odd_samples_share_one_warning():
    nodes = pd.DataFrame({"id": range(320), "team": list("ab") * 160})
    warnings = tscm_spark.mine(RING, nodes, pd.Series([0, 1, *range(300, 320)])).summary["warnings"]
    (warning,) = [text for text in warnings if "has no neighbours" in text]
    assert warning.endswith('The same goes for "301", "302" and 17 more.')


def test_a_name_stands_for_its_id():
    result = tscm_spark.mine(RING, NODES, ["Ada Lovelace", 1], label_column="name", counter_examples=["P9"])
    assert (result.summary["samples"], result.summary["settings"]["counter_examples"]) == (["0", "1"], ["9"])


@pytest.mark.parametrize("engine", ["memory", "spark"])
def test_both_engines_look_up_ids_and_names(engine, request):
    spark = request.getfixturevalue("spark") if engine == "spark" else None
    with tscm_spark.prepare(RING, NODES, label_column="name", spark=spark) as prepared:
        graph = prepared._open().graph
        assert resolve(graph, ["Alan Turing", "7", "8.0"], "sample") == ("1", "7", "8")
        with pytest.raises(InputError, match='"Jo Smith" is the name of 2 nodes, with the ids "2", "3"'):
            resolve(graph, ["Jo Smith"], "sample")
        with pytest.raises(InputError, match=r'The closest name is "Alan Turing"\.$'):
            resolve(graph, ["elan turing"], "sample")
        assert "closest" not in resolve_known(graph, ["1", "2", "2999"], "sample")[1][0]
        ids, (warning,) = resolve_known(graph, ["P200", *map(str, range(150, 310))], "sample")
        assert sorted(map(int, ids)) == graph.find(sorted(ids), "sample").tolist() == list(range(150, 300))
        assert "10 of the 161 samples are not in" in warning and '"304" and 5 more.' in warning
        frame = pd.DataFrame({"who": [2, 1, 1, 999]})
        query = tscm_spark.query.Query.of("mine", spark.createDataFrame(frame) if spark else frame, {}, spark)
        assert query.on(graph).ids == ("1", "2")
