"""GEXF, GML, Pajek and node-link JSON, which NetworkX parses."""

import json
import re
from io import StringIO
from typing import Any

from tscm_spark.errors import InputError
from tscm_spark.io.readers.formats import EXPORT
from tscm_spark.io.readers.whole_graphs import WholeGraph, from_networkx
from tscm_spark.schema.request import Request

_TITLES = {"gexf": "GEXF", "gml": "GML", "pajek": "Pajek", "node-link": "node-link JSON"}


def read_with_networkx(text: str, format: str, name: str, request: Request) -> WholeGraph:
    import networkx as nx

    try:
        graph = {"gexf": _gexf, "gml": _gml, "pajek": _pajek, "node-link": _node_link}[format](nx, text)
    except (RecursionError, MemoryError):
        raise
    except Exception as error:  # Its parsers let through whatever a faulty file makes them raise.
        cause = " ".join(str(error).split())[:200].rstrip(".") or "it ends too soon"
        cause = f"it lacks {cause}" if isinstance(error, KeyError) else cause
        raise InputError(f"{name} cannot be read as {_TITLES[format]}: {cause}. {EXPORT}.") from None
    whole = from_networkx(graph, name, request)
    labels = [label for _, label in graph.nodes(data="label")]
    # NetworkX numbers the nodes of GML, and writes their own names as labels.
    is_named = format == "gml" and None not in labels and len(set(map(str, labels))) == len(labels)
    return whole._replace(id_attribute="label") if is_named else whole


def _gexf(nx: Any, text: str) -> Any:
    # Before release 3.6, NetworkX knows only the drafts.
    text = re.sub(r"http://(www\.)?gexf\.net/1\.[23](draft)?", "http://www.gexf.net/1.2draft", text)
    graph = nx.read_gexf(StringIO(text.lstrip()))
    if all(label in (None, node) for node, label in graph.nodes(data="label")):
        for _, data in graph.nodes(data=True):
            data.pop("label", None)
    return graph


def _gml(nx: Any, text: str) -> Any:
    # Any other graph may not repeat an edge.
    return nx.parse_gml(re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1), label=None)


def _pajek(nx: Any, text: str) -> Any:
    """NetworkX wants a line for every vertex, merges those with one label, and misreads lists as edges."""
    if other := re.search(r"(?im)^\*(\w+list|matrix)", text):
        raise ValueError(f"it has a section {other[0]}, and only *Edges and *Arcs are read")
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("%")]
    first = next(at for at, line in enumerate(lines) if line.lower().startswith("*vertices")) + 1
    last = next((at for at in range(first, len(lines)) if lines[at].startswith("*")), len(lines))
    given = {line.split()[0]: line for line in lines[first:last] if len(line.split()) > 1}
    count = int(lines[first - 1].split()[1])
    if count > len(text):
        raise ValueError(f"it declares {count:,} vertices, far more than it holds")
    if stray := given.keys() - set(map(str, range(1, count + 1))):
        raise ValueError(f"{min(stray)!r} is not the number of a vertex")
    vertices = [given.get(str(number), f"{number} {number}") for number in range(1, count + 1)]
    links = [line for line in lines[last:] if not line.startswith("*")]
    graph = nx.parse_pajek([f"*vertices {count}", *vertices, "*edges", *links])
    if len(graph) != count:
        raise ValueError("two vertices have one label, or an edge has an end that is no vertex")
    for _, data in graph.nodes(data=True):
        for drawn in ("id", "x", "y", "shape", "ic", "bc", "x_fact", "y_fact"):
            data.pop(drawn, None)
    return graph


def _node_link(nx: Any, text: str) -> Any:
    data = json.loads(text)
    links = data["links" if "links" in data else "edges"]
    graph = nx.node_link_graph({"multigraph": True, "nodes": data["nodes"], "links": [], "edges": []})
    # D3 gives an end as its place among the nodes.
    ids, ends = list(graph), [link[end] for link in links for end in ("source", "target")]
    by_place = all(isinstance(end, int) for end in ends) and all(isinstance(id_, str) for id_ in ids)
    by_place = by_place and not all(id_.isdigit() for id_ in ids)
    for link in links:
        pair = (link.pop(end) for end in ("source", "target"))
        graph.add_edges_from(
            [(*(ids[e] if by_place else tuple(e) if isinstance(e, list) else e for e in pair), link)]
        )
    return graph
