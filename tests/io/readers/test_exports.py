"""What other programs write gives the prepared graph of the clean tables, or a clear error."""

import json
import subprocess
import sys
import tarfile
from contextlib import contextmanager

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tscm_spark
from tests.engines.prepared import everyone, exactly, ids_of
from tests.io.readers.exports import EDGES, EXPORTS, GROUP, NODES, PAIRS, bomb, csv, lines, network, ogb
from tests.io.readers.support import columns, read, rows, write
from tscm_spark.errors import InputError
from tscm_spark.io.readers import limits, sources
from tscm_spark.open_graph import OpenGraph
from tscm_spark.progress import Clock


@contextmanager
def opened(edges=EDGES, nodes=NODES, spark=None, **settings):
    graph = OpenGraph.prepare(edges, nodes, settings, spark, Clock(), {}).graph
    yield graph
    graph.close()


def contents(**arguments):
    with opened(**arguments) as graph:
        nodes, catalog = everyone(graph), graph.catalog
        kinds = {name.removeprefix("p."): kind for name, kind in catalog.kinds.items()}
        held = exactly(graph.block(nodes)), exactly(graph.rows(nodes))
        return list(map(str, ids_of(graph))), kinds, catalog.categories, catalog.tags, held


def warnings_of(**arguments):
    with opened(**arguments) as graph:
        return graph.catalog.warnings


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_the_clean_graph(tmp_path, name):
    assert contents(**EXPORTS[name](tmp_path)) == contents()


@pytest.mark.parametrize("name", EXPORTS)
def test_spark_reads_an_export_as_memory_does(tmp_path, spark, monkeypatch, name):
    """The engines prepare equal tables alike, which their own tests show."""
    monkeypatch.setattr(sources, "SMALL_TEXT", 0)
    arguments = {"edges": EDGES, "nodes": NODES} | EXPORTS[name](tmp_path)
    there, here = read(**arguments, spark=spark), read(**arguments)
    assert (rows(there.edges), rows(there.nodes), there[2:]) == (rows(here.edges), rows(here.nodes), here[2:])


def test_an_export_is_mined_with_samples_as_floats(tmp_path):
    for samples in (["1.0", "2.000e+00"], np.array([1, 2], np.float32)):
        result = tscm_spark.mine(**EXPORTS["gephi_drawing"](tmp_path), samples=samples)
        assert sorted(result.subspace["attribute"]) == ["city", "job"]
    with pytest.raises(InputError, match="lost digits"):
        tscm_spark.mine(EDGES, NODES, [2.0**53, 1])


SPELLED = [
    ["1", "-20", "300", "NA"],
    ["1.5", "2", "1e3", "null", " 4 "],
    ["yes", "No", "true"],
    ["2024-01-31", "1 Feb 2024"],
    ["red", "gre\u0301en", "gréen ", "N/A", "007"],
    ["['a', 'b']", "['b']", "[]"],
    ["[0.5, 1.5]", "[2.0, 0.25]"],
]


@pytest.mark.slow
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(SPELLED), min_size=1, max_size=3), st.integers(0, 99))
def test_a_table_gives_one_graph_in_every_form(tmp_path_factory, choices, seed):
    at, random = tmp_path_factory.mktemp("forms"), np.random.default_rng(seed)
    cells = {f"c{n}": random.choice(np.array([*values, None]), 160) for n, values in enumerate(choices)}
    frame = pd.DataFrame({"id": NODES.id.astype(str), **cells})
    frame.to_parquet(at / "n.parquet")
    frame.to_orc(at / "n.orc")
    frame.to_json(at / "n.jsonl", orient="records", lines=True)
    expected = contents(nodes=csv(at / "n.csv", frame))
    for form in (frame, pa.table(frame), at / "n.parquet", at / "n.orc", at / "n.jsonl"):
        assert contents(nodes=form) == expected


def test_spark_frames_are_typed_as_files_are(tmp_path, spark):
    text = NODES.astype(str).assign(seen=np.where(GROUP % 2, "2024-01-31", "NA"))
    ends = EDGES.astype(str).replace("160", "1.6E2")
    frames = (spark.createDataFrame(table) for table in (ends, text))
    assert contents(edges=next(frames), nodes=next(frames), spark=spark) == contents(
        nodes=csv(tmp_path / "n.csv", text)
    )


def test_text_beside_typed_columns_is_meant_as_text():
    nodes = pd.DataFrame({"id": [1, 2], "zip": ["10001", "10002"], "land": ["NA", "EU"], "n": ["1", "NA"]})
    assert columns(read(nodes=nodes).nodes) == nodes.to_dict("list") | {"n": [1, None]}


def test_a_few_levels_that_a_file_declares_as_text_stay_so(tmp_path):
    NODES.assign(grade=GROUP).astype(str).to_parquet(tmp_path / "n.parquet")
    kinds = contents(nodes=tmp_path / "n.parquet")[1]
    assert (kinds["grade"], kinds["age"]) == ("categorical", "numeric")


BLANK = GROUP % 7 == 0
PLACEHOLDERS = NODES.assign(
    school=np.where(BLANK, "Unknown", NODES.job),
    team=np.where(BLANK, "-", NODES.job),
    born=np.where(BLANK, 0, 2020 - NODES.age),
    wed=np.where(BLANK, -999.0, 2040 - NODES.age),
    zone=np.where(BLANK, -999, NODES.age % 5),
    likes=[["Unknown", "tea"] if blank else ["go"] for blank in BLANK],
    balance=np.arange(-1080, -920),
)


def test_placeholders_are_reported(session):
    found = warnings_of(nodes=PLACEHOLDERS, spark=session)
    said = "born=0", "wed=-999", "zone=-999", "likes=Unknown", "school=Unknown", "team=-"
    for entry, warning in zip(said, found, strict=True):
        assert f'add "{entry}" to missing (--missing)' in warning


@pytest.mark.parametrize("form", ["csv", "parquet", "json"])
def test_missing_applies_to_every_format_and_kind(tmp_path, form, session):
    path = tmp_path / f"n.{form}"
    options = {"orient": "records"} if form == "json" else {"index": False}
    getattr(PLACEHOLDERS, f"to_{form}")(path, **options)
    words = ["Unknown", "-", "born=0", "wed=-999", "ZONE=-999"]
    found = columns(read(nodes=path, spark=session, missing=words, categorical=["zone", "school"]).nodes)
    for name in ("school", "team", "born", "wed", "zone"):
        assert [value is None for value in found[name]] == BLANK.tolist(), name
    assert -999 in found["balance"]
    assert "Unknown" not in str(found["likes"]) and "tea" in str(found["likes"])


def test_missing_for_one_column_keeps_the_usual_words_and_must_name_a_column(tmp_path):
    path = write(tmp_path / "n.csv", "id,pay,likes\n1,NA,a;?;?;b\n2,-1.0,?\n3,5,a\n")
    found = columns(read(nodes=path, missing={"pay": -1, "likes": "?"}, tags="likes").nodes)
    assert (found["pay"], found["likes"]) == ([None, None, 5], ["a;;;b", None, "a"])
    with pytest.raises(InputError, match=r'no column "pey"\. The closest column is "pay"'):
        read(nodes=path, missing="pey=-1")


def test_two_kinds_of_id_are_reported_and_can_be_kept_apart(session):
    bought = pd.DataFrame({"userId": [1, 2, 3], "itemId": [2, 2, 1]})
    arguments = {"edges": bought, "nodes": NODES[:3], "src_column": "userId", "dst_column": "itemId"}
    assert "--separate-ids" in warnings_of(**arguments, spark=session)[0]
    with opened(**arguments, spark=session, separate_ids="itemId") as graph:
        assert ids_of(graph) == ["1", "2", "3", "itemId:1", "itemId:2"]
        assert graph.degrees(everyone(graph)).links.tolist() == [1, 1, 1, 1, 2]


def test_ends_of_one_kind_are_not_reported():
    named = EDGES.set_axis(["follower", "user"], axis=1)
    assert warnings_of(edges=named, src_column="follower", dst_column="user") == []
    assert "two kinds" in warnings_of(edges=EDGES.assign(dst=EDGES.dst % 50))[1]


@pytest.mark.parametrize(
    ("written", "ids"),
    [
        (["99999", "1e+05", "1.2e+07"], ["99999", "100000", "12000000"]),
        (["7.0", "1.234567E7", "-3.000000000000000000e+00"], ["7", "12345670", "-3"]),
        (['"1,2e+07"', "5"], ["12000000", "5"]),
        (["1.0", "1.1", "2.0"], None),
        (["007", "7.0"], None),
        (["1e3", "1000"], None),
    ],
)
def test_ids_written_as_floats_are_recovered(tmp_path, written, ids):
    assert columns(read(nodes=lines(tmp_path / "n.csv", ["id"], written)).nodes)["id"] == (ids or written)


@pytest.mark.parametrize(
    "written",
    [
        ["1.23457E+11", "5"],
        ["1,23457E+11", "5"],
        ["1.23457e+06"],
        ["9007199254740992.0"],
        [f"1234567890123{n}1000" for n in range(10)],
    ],
)
def test_ids_that_lost_digits_are_refused(tmp_path, written):
    with pytest.raises(InputError, match=f'"{written[0]}", which lost digits'.replace("+", r"\+")):
        read(nodes=lines(tmp_path / "n.csv", ["id;age"], (f"{id_};30" for id_ in written)))


def test_ogb_needs_no_setting(tmp_path, session):
    edges, nodes, _ = ogb(tmp_path)
    with opened(edges, nodes, session) as graph:
        assert ids_of(graph) == list(range(160)) and graph.catalog.counts["edges"] == len(EDGES)
        assert graph.block(everyone(graph)).values[:, 0].tolist() == NODES.age.tolist()
    with pytest.raises(InputError, match=r"OGB.*node-feat"):
        read(tmp_path / "raw")
    with pytest.raises(InputError, match="--row-ids"):
        read(nodes=nodes.rename(tmp_path / "features.csv.gz"))


def test_a_row_without_values_keeps_its_number(tmp_path):
    nodes = read(nodes=write(tmp_path / "n.csv", ",\n1,2\n,\n3,4\n"), row_ids=0).nodes
    assert columns(nodes) == {
        "id": [0, 1, 2, 3],
        "column_1": [None, 1, None, 3],
        "column_2": [None, 2, None, 4],
    }


def test_a_numbered_header_does_not_shift_the_row_ids(tmp_path):
    floats = pd.DataFrame(np.arange(12).reshape(6, 2) + 0.5)
    assert columns(read(nodes=csv(tmp_path / "n.csv", floats), row_ids=0).nodes)["0"] == floats[0].tolist()
    (warning,) = read(nodes=csv(tmp_path / "n.csv", floats.astype(int) + 2), row_ids=0).warnings
    assert '"0,1" was read as a row' in warning


def test_an_edge_from_0_to_1_is_kept_if_there_is_a_node_0(tmp_path):
    tables = read(write(tmp_path / "e.csv", "0,1\n1,2\n"), NODES.assign(id=NODES.id - 1))
    assert len(tables.edges) == 2 and "starts with 0 and 1" in tables.warnings[0]


def test_numbers_above_ends_that_are_words_are_a_header(tmp_path):
    tables = read(write(tmp_path / "e.csv", "1,2\na,b\nb,c\nc,d\nd,a\n"))
    assert columns(tables.edges) == {"src": list("abcd"), "dst": list("bcda")}


def test_a_title_above_edges_of_three_columns(tmp_path):
    path = lines(tmp_path / "e.csv", ["Calls", "src,dst,kind"], (f"{a},{b},x" for a, b in PAIRS))
    assert len(read(path).edges) == len(PAIRS)


def test_an_editors_label_is_no_attribute(tmp_path):
    nx.write_graphml(network(NODES.assign(label=NODES.id.astype(str))), tmp_path / "g.graphml")
    table = csv(tmp_path / "n.csv", NODES.assign(Label=NODES.id, timeset=""))
    assert contents(edges=tmp_path / "g.graphml", nodes=None) == contents(nodes=table) == contents()


def test_the_weight_in_an_edge_list_of_networkx(tmp_path):
    path = write(
        tmp_path / "e.txt", "a b {'w': 2.5, 'on': 'x y'}\nb c {'on': 1, 'w': np.float64(4.0)}\nc d {}\n"
    )
    assert columns(read(path, weight_column="w").edges)["w"] == [2.5, 4, None]


def test_an_embedding_in_json(tmp_path):
    dense, sparse = {"type": 1, "values": [3.0, 4.0]}, {"type": 0, "size": 2, "indices": [1], "values": [2.0]}
    records = {"id": 1, "a": [3, 4], "b": dense}, {"id": 2, "a": [0, 0.5], "b": sparse}
    with opened(
        EDGES[:1].assign(dst=2), lines(tmp_path / "n.jsonl", map(json.dumps, records)), missing=0
    ) as graph:
        np.testing.assert_allclose(graph.block(everyone(graph)).values, [[0.6, 0.8] * 2, [0, 1] * 2])


MATRIX = nx.to_pandas_adjacency(network(), dtype=int)


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("m.csv", MATRIX.to_csv(), "adjacency matrix"),
        ("m.txt", MATRIX.to_csv(sep=" ", header=False, index=False), "adjacency matrix"),
        ("g.sif", "1\tknows\t2\n", "SIF"),
        ("g.txt", "".join(f"{a}\tknows\t{b}\n" for a, b in PAIRS), "SIF"),
        ("g.txt", "strict digraph G {\n1 -> 2\n}", "DOT"),
        ("g.txt", "nodedef>name VARCHAR\n", "GDF"),
        ("g.net", "*Vertices 3\n*Edgeslist\n1 2 3\n", "Pajek"),
        ("g.gml", "graph [ node [", "GML"),
        ("g.json", '{"elements": {"nodes": [{}]}}', "Cytoscape"),
        ("g.json", '{"nodes": [{"a": 1}], "links": [{"source": "x", "target": "y"}]}', "id_column"),
        ("g.txt", "#prog\n# GMT Thu Jan  1 00:00:00 2026\n# \n1 2\n2 3\n3\n", "adjacency list"),
        ("e.txt", "0 0 1 2 3\n1 2 2 3 0\n", "edge_index"),
    ],
    ids=range(12),
)
def test_another_format_is_named_with_what_to_export(tmp_path, session, name, content, said):
    with pytest.raises(InputError, match=f"{said}.*[Ee]xport"):
        read(write(tmp_path / name, content), spark=session)


def test_a_tar_archive_is_named(tmp_path):
    with tarfile.open(tmp_path / "e.tar.gz", "w:gz") as archive:
        archive.add(csv(tmp_path / "e.csv", EDGES), "e.csv")
    with pytest.raises(InputError, match="is a tar archive"):
        read(tmp_path / "e.tar.gz")


def test_ends_that_match_no_node_point_to_the_other_pair():
    edges = EDGES.set_axis(["from", "to"], axis=1).assign(source="mail", target="all")
    with pytest.raises(InputError, match=r'"source" and "target", not "from" and "to".*--src-column'):
        contents(edges=edges)


def test_a_task_refuses_a_line_that_is_nested_too_deep(tmp_path, spark, monkeypatch):
    monkeypatch.setattr(sources, "SMALL_TEXT", 0)
    with pytest.raises(InputError, match="nested deeper"):
        read(nodes=write(tmp_path / "n.jsonl", '{"id": 1}\n' + "[" * 100_000), spark=spark)


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        (
            "n.csv",
            lambda: "id" + "".join(f",c{n}" for n in range(12_000)) + '\n"open',
            "12,000 .*max_columns",
        ),
        ("n.jsonl", lambda: "".join(f'{{"id":1,"k{n}":1}}\n' for n in range(10_500)) + "{", "max_columns"),
        ("n.csv", lambda: "id,x\n1,2\n" + "x" * 2 * limits.LONGEST_LINE, "line 3: .* 16 MB"),
        ("n.json", lambda: '{"id":1,' + '"a":{' * 40 + "}" * 41, "nested deeper"),
        ("n.json", lambda: "[" * 100_000, "nested deeper"),
        ("n.graphml", lambda: "<graphml>" + "<graph>" * 100, "nested deeper"),
    ],
    ids=range(6),
)
def test_a_limit_comes_before_parsing(tmp_path, session, name, content, said):
    with pytest.raises(InputError, match=said):
        read(nodes=write(tmp_path / name, content()), spark=session)


def test_an_archive_is_unpacked_only_as_far_as_there_is_room(tmp_path, session, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 4 * 10**8)
    with pytest.raises(InputError, match=r"e\.csv\.gz unpacks to about [12]\d\d MB.*--engine spark"):
        read(bomb(tmp_path / "e.csv.gz"), spark=session)


def test_keys_that_few_rows_have_are_refused_before_their_columns_are_built(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**6)
    with pytest.raises(InputError, match="1,000 rows of 501 columns"):
        read(nodes=lines(tmp_path / "n.jsonl", (f'{{"id":{n},"k{n % 500}":1}}' for n in range(1000))))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_two_gigabytes_of_addresses_hold_a_small_graph_and_refuse_a_bomb(tmp_path):
    def run(edges):
        flags = "--engine", "memory", "--edges", edges, "--nodes", csv(tmp_path / "n.csv", NODES)
        command = sys.executable, "-m", "tscm_spark", "mine", *flags, "--samples", "1", "2"
        capped = "bash", "-c", 'ulimit -v 2000000 && exec "$@"', "bash"
        return subprocess.run([*capped, *command], capture_output=True, text=True)

    assert run(csv(tmp_path / "e.csv", EDGES)).returncode == 0
    refused = run(bomb(tmp_path / "e.csv.gz"))
    assert refused.returncode == 2 and "e.csv.gz unpacks to" in refused.stderr
