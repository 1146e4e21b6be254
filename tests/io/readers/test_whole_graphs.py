import networkx as nx
import pytest

from tests.io.readers.support import columns, read, write
from tscm_spark.errors import InputError

GRAPHML = """<?xml version="1.0" encoding="{encoding}"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
  <key id="a" for="node" attr.name="age" attr.type="long"/>
  <key id="c" for="node" attr.name="city" attr.type="string"><default>Омск</default></key>
  <key id="i" for="node" attr.name="id" attr.type="boolean"/>
  <key id="g" for="node" yfiles.type="nodegraphics"/>
  <key id="w" for="edge" attr.name="weight" attr.type="double"/>
  <graph edgedefault="directed">
    <node id="007"><data key="a">{age}</data><data key="i">True</data><data key="g"><y:Shape/></data></node>
    <node id="7"><data key="c">NA</data><graph><node id="inner"/></graph></node>
    <edge source="007" target="7"><data key="w">0.5</data></edge>
  </graph>
</graphml>"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "windows-1251", "shift_jis"])
def test_graphml(tmp_path, encoding):
    content = GRAPHML.format(encoding=encoding, age=9007199254740993).encode(encoding)
    tables = read(write(tmp_path / "graph.xml", content), None)
    assert columns(tables.edges) == {"src": ["007"], "dst": ["7"], "weight": [0.5]}
    assert columns(tables.nodes) == {
        "graph_id": ["007", "inner", "7"],
        "age": [9007199254740993, None, None],
        "city": ["Омск", "Омск", "NA"],
        "id": [True, None, None],
    }
    assert tables.graph_settings.id_column == "graph_id"
    assert tables.sources == ("graph.xml", "graph.xml")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GRAPHML.format(encoding="utf-8", age="old"), '"age" is declared as long, but node "007" has "old"'),
        (GRAPHML.format(encoding="utf-8", age=1)[:-20], "not well-formed"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedges"),
        ('<?xml version="1.0"?><html/>', "not GraphML"),
    ],
    ids=range(4),
)
def test_graphml_faults(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "g.graphml", content), None)


def test_networkx_agrees_with_the_graphml_that_it_writes(tmp_path):
    graph = nx.relabel_nodes(nx.karate_club_graph(), str)
    nx.write_graphml(graph, tmp_path / "g.graphml")
    direct, saved = read(graph, None), read(tmp_path / "g.graphml", None)
    assert len(direct.edges) == 78
    assert (columns(direct.edges), columns(direct.nodes)) == (columns(saved.edges), columns(saved.nodes))


def test_networkx_keeps_integer_ids_lists_and_repeated_edges():
    graph = nx.MultiDiGraph([(2**53 + 1, 1), (2**53 + 1, 1)])
    graph.add_node(1, tags={"a"}, age=3)
    tables = read(graph, None)
    assert columns(tables.edges) == {"src": [2**53 + 1] * 2, "dst": [1, 1]}
    assert columns(tables.nodes) == {"id": [2**53 + 1, 1], "tags": [None, ["a"]], "age": [None, 3]}


def test_networkx_nodes_that_read_the_same_are_refused():
    with pytest.raises(InputError, match="1 and '1'"):
        read(nx.Graph([(1, "1")]), None)


def test_a_node_table_takes_the_place_of_a_graphs_nodes():
    assert columns(read(nx.Graph([("a", "b")])).nodes) == {"id": ["a", "b"], "x": [1, 2]}


def test_graphml_text_that_looks_the_same_is_the_same(tmp_path):
    spellings = ["S\u00e3o Paulo", "Sa\u0303o Paulo", "S\u00e3o\u00a0Paulo"]
    nodes = "".join(
        f'<node id="{n}"><data key="city">{city}</data></node>' for n, city in enumerate(spellings)
    )
    path = tmp_path / "g.graphml"
    path.write_text(f'<graphml><graph>{nodes}<edge source="0" target="1"/></graph></graphml>', "utf-8")
    assert columns(read(edges=path, nodes=None).nodes)["city"] == ["S\u00e3o Paulo"] * 3


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e-05", 1e-05), ("2E+20", 2e20), ("-1.5e3", -1500), ("0x1.8p+1", 3), ("Inf", float("inf")), ("7", 7)],
)
def test_numbers_in_gml(tmp_path, text, value):
    nodes = f'node[id 0 _size {text} note "1e-05 # [x\ny"] node [ id 1 _size NaN ] # 2e5 "\n'
    tables = read(write(tmp_path / "g.gml", f"graph\n[ {nodes} edge [ source 0 target 1 w {text} ] ]"), None)
    assert columns(tables.edges) == {"src": [0], "dst": [1], "w": [value]}
    assert columns(tables.nodes) == {"id": [0, 1], "_size": [value, None], "note": ["1e-05 # [x y", None]}


def test_the_types_of_graph_tool(tmp_path):
    types = {"h": "double", "n": "short", "v": "vector_float"}
    keys = "".join(f'<key id="{key}" for="node" attr.type="{kind}"/>' for key, kind in types.items())
    data = '<data key="h">-0x1.4p+3</data><data key="n">2</data><data key="v">0x1p-1, 10</data>'
    path = write(
        tmp_path / "g.graphml", f'<graphml>{keys}<graph><node id="a">{data}</node></graph></graphml>'
    )
    assert columns(read(path, None).nodes) == {"id": ["a"], "h": [-10.0], "n": [2], "v": [[0.5, 10.0]]}


GEXF = """<gexf xmlns="http://gexf.net/1.3"><graph>
<attributes class="node">
<attribute id="0" title="job" type="string"><default>cook</default></attribute></attributes>
<nodes><node id="a"/>
<node id="b"><attvalues><attvalue for="0" value="vet"/></attvalues></node><node id="c"/></nodes>
<edges><edge source="a" target="b" weight="2.5"/><edge source="b" target="c"/></edges></graph></gexf>"""


def test_the_defaults_of_gexf_and_pajek_apply(tmp_path):
    gexf, pajek = (
        write(tmp_path / "g.gexf", GEXF),
        write(tmp_path / "g.net", "*Vertices 3\n*Edges\n1 2 2.5\n2 3"),
    )
    for path in (gexf, pajek):
        assert columns(read(path, weight_column="Weight").edges)["weight"] == [2.5, 1.0]
    assert columns(read(gexf, None).nodes)["job"] == ["cook", "vet", "cook"]
