"""Cells and headers that hold more than a plain value, on both engines."""

import json
from datetime import datetime, timedelta
from uuid import UUID

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.engines.prepared import ids_of
from tests.io.readers.exports import EDGES, GROUP, NODES, csv, lines
from tests.io.readers.support import columns, read, write
from tests.io.readers.test_exports import opened, warnings_of
from tscm_spark.errors import InputError
from tscm_spark.io.readers import sources

TEXT_MAP = pa.map_(pa.string(), pa.string())


def catalog_of(**arguments):
    with opened(**arguments) as graph:
        return graph.catalog


def test_each_key_of_a_map_is_a_column(tmp_path, session):
    maps = [[("job", "cook"), ("age", "31")], [("age", "4")], None]
    nested = pa.array(
        [{"m": [(7, 0.5)]}, {"m": []}, None], pa.struct({"m": pa.map_(pa.int32(), pa.float64())})
    )
    pq.write_table(pa.table({"id": [1, 2, 3], "p": pa.array(maps, TEXT_MAP), "s": nested}), tmp_path / "n.pq")
    assert columns(read(nodes=tmp_path / "n.pq", spark=session).nodes) == {
        "id": [1, 2, 3],
        "p.age": [31, 4, None],
        "p.job": ["cook", None, None],
        "s.m.7": [0.5, None, None],
    }


def test_a_map_as_pandas_reads_it():
    nodes = pd.DataFrame({"id": [1, 2, 3], "p": [[("job", "cook")], [], None]})
    assert columns(read(nodes=nodes).nodes)["p.job"] == ["cook", None, None]


def test_a_map_with_a_key_for_each_node_is_no_record():
    maps = pa.array([[(f"{id_}.{n}", "x") for n in range(7)] for id_ in NODES.id], TEXT_MAP)
    assert read(nodes=pa.table({"id": NODES.id, "p": maps})).nodes.column_names == ["id", "p"]


@pytest.mark.parametrize(
    "form",
    [
        '{{"job": "{}", "age": {}}}',
        "{{'job': '{}', 'age': {}}}",
        '[{{"name": "{}", "id": {}}}]',
        "{{job -> {}, age -> {}}}",
        "{{job={}, age={}}}",
        '"job"=>"{}", "age"=>"{}"',
        "Row(job='{}', age={})",
    ],
)
def test_objects_as_text_are_left_out_by_name(tmp_path, form):
    path = csv(tmp_path / "n.csv", NODES.assign(extra=list(map(form.format, NODES.job, NODES.age))))
    assert "objects" in catalog_of(nodes=path).left_out["extra"]
    assert catalog_of(nodes=path, text="extra").kinds["extra"] == "text"


@pytest.mark.parametrize(
    "form", ["%d. Oktober %Y", "lundi %d mai %Y %Hh%M", "%a %b %d %H:%M:%S PDT %Y", "%Y-%m-%d %H:%M:%S CEST"]
)
def test_dates_that_are_not_read_are_no_free_text(tmp_path, form):
    days = [(datetime(1990, 1, 1) + timedelta(37 * int(n))).strftime(form) for n in NODES.id]
    assert "dates" in catalog_of(nodes=csv(tmp_path / "n.csv", NODES.assign(seen=days))).left_out["seen"]


def test_unparsed_text_is_told_on_both_engines(session):
    nodes = NODES.assign(a=[f'{{"n": {n}}}' for n in NODES.id], b=[f"1 mai {1900 + n}" for n in NODES.id])
    assert catalog_of(nodes=nodes, spark=session).left_out.keys() == {"a", "b"}


@pytest.mark.parametrize("held", ["uuid", "binary"])
def test_ids_of_sixteen_bytes_are_uuids(tmp_path, session, monkeypatch, held):
    if session:  # As for files too large for the driver
        monkeypatch.setattr("tscm_spark.io.readers.spark.text.LARGEST_WHOLE_FILE", 0)
    if held == "uuid" and not hasattr(pa, "uuid"):
        pytest.skip("needs Arrow 18")
    ids = ["00000000-0000-4000-8000-0000000000ff", "f47ac10b-58cc-4372-a567-0e02b2c3d479"]
    raw = pa.array([UUID(id_).bytes for id_ in ids], pa.binary() if held == "binary" else pa.binary(16))
    raw = raw.cast(pa.uuid()) if held == "uuid" else raw
    pq.write_table(pa.table({"src": raw[:1], "dst": raw[1:]}), tmp_path / "e.pq", store_schema=False)
    pq.write_table(pa.table({"id": raw, "age": [3, 4]}), tmp_path / "n.pq", store_schema=False)
    tables = read(tmp_path / "e.pq", tmp_path / "n.pq", session)
    assert (columns(tables.edges), columns(tables.nodes)["id"]) == ({"src": ids[:1], "dst": ids[1:]}, ids)


@pytest.mark.parametrize(
    ("ends", "header"),
    [
        ("~id,~from,~to,weight:Double", "~id,id:Int,likes:String(set)[],at:Double[],note:IGNORE"),
        (
            "from:int,:START_ID(P),:END_ID(P),weight:float",
            "key:ID(P),id:int,likes:string[],at:float[],n:IGNORE",
        ),
    ],
)
def test_headers_with_types(tmp_path, session, ends, header):
    edges = write(tmp_path / "e.csv", f"{ends}\n1,a,b,2.5\n")
    nodes = write(tmp_path / "n.csv", f"{header}\na,5,rock climbing;go,3;4,x\nb,6,go,0;2,x\n")
    with opened(edges, nodes, session, weight_column="weight") as graph:
        assert ids_of(graph) == ["a", "b"]
        assert graph.catalog.tags == ["go", "rock climbing"]
        assert list(graph.catalog.kinds.values()) == ["vector", "numeric", "tags"]


def test_a_name_that_only_ends_in_id_is_not_the_id(tmp_path):
    with opened(nodes=csv(tmp_path / "n.csv", NODES.assign(**{"osm:id": NODES.id + 500}))) as graph:
        assert ids_of(graph) == list(map(str, NODES.id))


def test_ends_in_two_id_spaces_are_reported():
    edges = EDGES.set_axis([":START_ID(Person)", ":END_ID(Film)"], axis=1)
    assert "two kinds of node" in warnings_of(edges=edges)[0]
    assert warnings_of(edges=EDGES.set_axis([":START_ID(Person)", ":END_ID(Person)"], axis=1)) == []


def test_ends_with_one_name_are_told_the_setting_that_works(tmp_path):
    path = write(tmp_path / "e.csv", "Person.id|Person.id|since\n1|2|2010\n2|3|2011\n")
    with pytest.raises(InputError, match="--edge-columns"):
        read(path)
    assert columns(read(path, edge_columns="src,dst,since").edges)["dst"] == ["2", "3"]
    pq.write_table(pa.table([[1], [2]], ["Person.id"] * 2), tmp_path / "e.pq")
    assert columns(read(tmp_path / "e.pq", edge_columns="src,dst").edges) == {"src": [1], "dst": [2]}


def test_the_text_files_of_hive(tmp_path, session, monkeypatch):
    monkeypatch.setattr(sources, "SMALL_TEXT", 0)
    edges = write(tmp_path / "e" / "000000_0", "1\x012\n2\x013\n")
    nodes = write(tmp_path / "n" / "000000_0", "1\x01a b\x02c\n2\x01c\x02d\x02e\n3\x01\\N\n")
    with opened(edges, nodes, session, node_columns="id,likes", tags="likes") as graph:
        assert (graph.catalog.counts["edges"], graph.catalog.tags) == (2, ["a b", "c", "d", "e"])


@pytest.mark.parametrize("escape", ["\\x02", "\\002", "\\u0002"])
def test_a_control_character_is_shown_and_given_by_its_escape(tmp_path, escape):
    path = write(tmp_path / "e.csv", "1\x022\n2\x023\n")
    with pytest.raises(InputError, match=r"1\\x022"):
        read(path)
    assert columns(read(path, delimiter=escape).edges)["dst"] == ["2", "3"]


PEOPLE = [{"type": "node", "id": n, "labels": ["P"], "properties": {"age": 30 + n}} for n in range(3)]


@pytest.mark.parametrize("end", [lambda n: {"id": n}, lambda n: n], ids=["Neo4j", "Memgraph"])
def test_nodes_and_relationships_in_one_file_are_named(tmp_path, session, monkeypatch, end):
    monkeypatch.setattr(sources, "SMALL_TEXT", 0)
    links = [{"type": "relationship", "id": 0, "label": "KNOWS", "start": end(0), "end": end(2)}]
    with pytest.raises(InputError, match="both nodes and relationships"):
        read(lines(tmp_path / "all.json", map(json.dumps, links + PEOPLE)), None, session)
    with pytest.raises(InputError, match="Neo4j"):
        read(write(tmp_path / "g.json", json.dumps({"nodes": PEOPLE, "rels": links})), None)
    apart = read(nodes=lines(tmp_path / "nodes.json", map(json.dumps, PEOPLE)))
    assert columns(apart.nodes)["properties.age"] == [30, 31, 32]


def test_the_one_csv_file_of_neo4j(tmp_path):
    path = write(tmp_path / "all.csv", "_id,age,_start,_end\n0,30,,\n1,41,,\n,,0,1\n")
    counts = catalog_of(edges=path, nodes=path).counts
    assert (counts["nodes"], counts["edges"]) == (2, 1)


def test_a_spreadsheets_error_among_a_few_numbers_is_no_band(tmp_path):
    ratings = ["#DIV/0!" if n == 7 else n for n in GROUP]
    nodes = csv(tmp_path / "n.csv", NODES[["id"]].assign(rating=ratings))
    with pytest.raises(InputError, match='holds numbers and also "#DIV/0!"'):
        catalog_of(nodes=nodes)
    assert catalog_of(nodes=nodes, missing="#DIV/0!").kinds == {"rating": "numeric"}


@pytest.mark.parametrize("band", ["7+", ">6", "7 oder mehr", "7-10", "seven or more"])
def test_a_few_bands_are_categories(tmp_path, band):
    sizes = [band if n == 7 else n for n in GROUP]
    catalog = catalog_of(nodes=csv(tmp_path / "n.csv", NODES[["id"]].assign(size=sizes)))
    assert sorted(catalog.categories) == sorted([*"0123456", band])


def test_a_censored_quantity_is_read_as_its_bound(tmp_path, session):
    ages = [*map(str, range(18, 90)), "90+", "Less than 18 years"]
    tables = read(nodes=lines(tmp_path / "n.csv", ["id,age"], (f"{a},{a}" for a in ages)), spark=session)
    assert columns(tables.nodes)["age"] == [*range(18, 91), 18]
    assert '"90+" were read as the bound' in tables.warnings[0]


@pytest.mark.parametrize("shift", [-1, 1])
def test_ids_that_are_off_by_one_are_reported(session, shift):
    said = f'edges has {1 + shift} to {160 + shift}, and nodes (column "id") has 1 to 160'
    assert any(said in warning for warning in warnings_of(edges=EDGES + shift, spark=session))


def test_one_endpoint_without_a_row_is_no_shift():
    assert "shifted" not in str(warnings_of(nodes=NODES[1:]) + warnings_of(nodes=NODES[:-1]))


@pytest.mark.parametrize("form", ["array([{}, {}])", "{}, {}", "[{} {}]"])
def test_the_layout_of_graph_tool_is_left_out(tmp_path, form):
    nodes = NODES.assign(_pos=[form.format(n + 0.5, 1.5) for n in GROUP])
    assert "drawing" in catalog_of(nodes=csv(tmp_path / "n.csv", nodes)).left_out["_pos"]


@pytest.mark.parametrize(
    "place", [{"pos_x": GROUP, "pos_y": GROUP % 3}, {"layout": [f"[{n}.5, 1.5]" for n in GROUP]}]
)
def test_what_may_be_a_layout_is_reported(place):
    assert "places in a drawing" in warnings_of(nodes=NODES.assign(**place))[0]
