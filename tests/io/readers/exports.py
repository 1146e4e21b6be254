"""One graph as many programs export it. Three of its eight groups share a job and a city each."""

import gzip
import json

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tests.io.readers.support import write

GROUP = np.arange(160) // 20
_RANDOM = np.random.default_rng(4)
_LINKED = _RANDOM.random((160, 160)) < np.where(GROUP[:, None] == GROUP, 0.5, 0.005)
EDGES = pd.DataFrame(np.argwhere(np.triu(_LINKED, 1)) + 1, columns=["src", "dst"])
NODES = pd.DataFrame(
    {
        "id": np.arange(160) + 1,
        "age": _RANDOM.integers(18, 80, 160),
        "city": [f"Port {'ABCDEFGHIJ'[g if g < 3 else _RANDOM.integers(10)]}" for g in GROUP],
        "job": [f"job{g if g < 3 else _RANDOM.integers(10)}" for g in GROUP],
    }
)
PAIRS = EDGES.to_numpy().tolist()
EXPORTS = {}
"""By name, what writes the graph into a folder and gives the arguments that read it."""


def export(function):
    EXPORTS[function.__name__] = function
    return function


def csv(path, frame, **options):
    frame.to_csv(path, **{"index": False, **options})
    return path


def lines(path, *parts):
    return write(path, "".join(f"{line}\n" for part in parts for line in part))


def network(nodes=NODES):
    graph = nx.Graph()
    graph.add_nodes_from((row.pop("id"), row) for row in nodes.to_dict("records"))
    graph.add_edges_from(PAIRS)
    return graph


def saved(path, writer, graph):
    writer(graph, path)
    return {"edges": path, "nodes": None}


@export
def provenance_column(at):
    return {"edges": csv(at / "e.csv", EDGES.set_axis(["from", "to"], axis=1).assign(source="mail"))}


@export
def numbered_header(at):
    return {"edges": csv(at / "e.csv", EDGES.set_axis([0, 1], axis=1))}


@export
def numbered_header_and_index(at):
    return {"edges": csv(at / "e.csv", EDGES.set_axis([0, 1], axis=1), index=True)}


@export
def gephi_drawing(at):
    drawn = NODES.assign(x=GROUP * 9.5, y=GROUP * -3.5, r=GROUP * 30, g=GROUP * 9, b=GROUP, size=10.0)
    return saved(at / "g.graphml", nx.write_graphml, network(drawn))


@export
def graphml_numbers_as_text(at):
    return saved(at / "g.graphml", nx.write_graphml, network(NODES.astype({"age": str})))


@export
def igraph_names(at):
    graph = nx.relabel_nodes(network(NODES.assign(name=NODES.id)), lambda node: f"n{node - 1}")
    return saved(at / "g.graphml", nx.write_graphml, graph) | {"id_column": "name"}


@export
def gexf(at):
    graph = network()
    nx.set_node_attributes(graph, {n: {"position": {"x": n, "y": 2, "z": 0}} for n in graph}, "viz")
    return saved(at / "g.gexf", nx.write_gexf, graph)


@export
def gml(at):
    return saved(at / "g.gml", nx.write_gml, network())


@export
def pajek(at):
    return {
        "edges": lines(
            at / "g.net", ["% made by hand", "*Vertices 160", "*Arcs"], (f"{a} {b}" for a, b in PAIRS)
        )
    }


@export
def node_link(at):
    data = {"nodes": NODES.to_dict("records"), "links": [{"source": a, "target": b} for a, b in PAIRS]}
    return {"edges": write(at / "g.json", json.dumps(data, indent=1)), "nodes": None}


def node_link_file(at, nodes, ends, pairs=PAIRS):
    data = {"nodes": nodes.to_dict("records"), "edges": [dict(zip(ends, p, strict=True)) for p in pairs]}
    return {"edges": write(at / "g.json", json.dumps(data)), "nodes": None}


@export
def node_link_of_vis(at):
    return node_link_file(at, NODES, ["from", "to"])


@export
def node_link_by_key(at):
    return node_link_file(at, NODES.rename(columns={"id": "key"}), ["source", "target"])


@export
def node_link_by_place(at):
    nodes = NODES.rename(columns={"id": "name"})[::-1]
    return node_link_file(at, nodes, ["source", "target"], (160 - EDGES).to_numpy().tolist())


@export
def node_link_with_column_settings(at):
    settings = {"id_column": "who", "src_column": "a", "dst_column": "b"}
    return node_link_file(at, NODES.rename(columns={"id": "who"}), "ab") | settings


@export
def gephi_table(at):
    drawn = NODES.assign(Label=NODES.id, X=GROUP * 9.5, Y=GROUP * -3.5, Size=10.0, Color="#999999")
    edges = EDGES.set_axis(["Source Node", "Target Node"], axis=1)
    return {"edges": csv(at / "e.csv", edges), "nodes": csv(at / "n.csv", drawn)}


@export
def struct_column(at):
    table = pa.table({"id": NODES.id, "p": NODES.drop(columns="id").to_dict("records")})
    pq.write_table(table, at / "n.parquet")
    return {"nodes": at / "n.parquet"}


@export
def settings_for_one_file(at):
    edges = lines(at / "e.txt", ["friends:2024"], (f"{a}:{b}" for a, b in PAIRS))
    return {
        "edges": edges,
        "nodes": csv(at / "n.csv", NODES),
        "skip_lines": "edges=1",
        "delimiter": {"edges": ":"},
    }


@export
def r_write_table(at):
    def table(path, frame):
        rows = ([str(number), *row] for number, row in enumerate(frame.to_numpy().tolist(), 1))
        return lines(path, (" ".join(map(json.dumps, row)) for row in (frame.columns, *rows)))

    return {
        "edges": table(at / "e.txt", EDGES.set_axis(["V1", "V2"], axis=1)),
        "nodes": table(at / "n.txt", NODES),
    }


@export
def numpy_savetxt(at):
    np.savetxt(at / "e.txt", PAIRS)
    return {"edges": at / "e.txt"}


@export
def networkx_edge_list(at):
    return {"edges": lines(at / "e.txt", (f"{a} {b} { {'kind': 'a b', 'weight': 1.0} }" for a, b in PAIRS))}


@export
def row_numbers_as_ids(at):
    nodes = csv(at / "n.csv.gz", NODES.drop(columns="id"), header=False)
    return {"nodes": nodes, "row_ids": 1, "node_columns": "age,city,job"}


@export
def frames_of_text(at):
    return {"edges": EDGES.astype(float).astype(str), "nodes": NODES.astype(str)}


@export
def long_header(at):
    questions = {f"{number} {'how much do you agree ' * 250}?": 1 for number in range(25)}
    return {"nodes": csv(at / "n.csv", NODES.assign(**questions)), "ignore": list(questions)}


def ogb(at):
    (at / "raw").mkdir()
    tables = {"edge": EDGES - 1, "node-feat": NODES[["age"]].assign(half=0.5), "num-node-list": [160]}
    return [csv(at / "raw" / f"{n}.csv.gz", pd.DataFrame(table), header=False) for n, table in tables.items()]


def bomb(path):
    """About 200 MB, once unpacked."""
    return write(path, gzip.compress(b"src,dst\n") + gzip.compress(b"1000,2000\n" * 10**6) * 20)
