"""GEXF, GML, Pajek and node-link JSON, which NetworkX parses."""

import json
import re
from functools import partial
from io import StringIO
from typing import Any

from tscm_spark.errors import InputError
from tscm_spark.io.readers.formats import EXPORT
from tscm_spark.io.readers.whole_graphs import WholeGraph, from_networkx
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import USUAL_NAMES, end_pairs, loosely
from tscm_spark.settings.declaration import spelled

_TITLES = {"gexf": "GEXF", "gml": "GML", "pajek": "Pajek", "node-link": "node-link JSON"}


def read_with_networkx(text: str, format: str, name: str, request: Request) -> WholeGraph:
    import networkx as nx

    parsers: dict[str, Any] = {"gexf": _gexf, "gml": _gml, "pajek": _pajek}
    parsers["node-link"] = partial(_node_link, request=request)
    try:
        graph = parsers[format](nx, text)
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


def _node_link(nx: Any, text: str, request: Request) -> Any:
    """NetworkX's own reader knows one spelling, and numbers the nodes in silence if they have another."""
    data = json.loads(text)
    nodes, links = data["nodes"], data["links" if "links" in data else "edges"]
    names = next(iter(end_pairs(list(links[0]) if links else (), request.graph)), ("source", "target"))
    ends = [_hashable(_taken(link, name)) for link in links for name in names]
    keys = [key for key in ("id", "key", request.graph.id_column, "name") if all(key in n for n in nodes)]
    # D3 gives an end as its place among the nodes, and graphology as its "key".
    by_place = all(isinstance(end, int) and 0 <= end < len(nodes) for end in ends)
    if by_place and keys[:1] in (["id"], ["key"]):
        given = [node[keys[0]] for node in nodes]
        by_place = all(isinstance(id_, str) for id_ in given) and not all(map(str.isdigit, given))
    if not keys and not by_place:
        raise ValueError(f'its nodes have no "id", and {spelled("id_column")} names no other key')
    ids = [_hashable(node.pop(keys[0])) if keys else at for at, node in enumerate(nodes)]
    if keys and keys[0] == request.graph.id_column != "id":
        nodes = [node | {keys[0]: id_} for node, id_ in zip(nodes, ids, strict=True)]
    ends = [ids[end] for end in ends] if by_place else ends
    graph = nx.MultiGraph()
    graph.add_nodes_from(zip(ids, nodes, strict=True))
    graph.add_edges_from(zip(ends[::2], ends[1::2], links, strict=True))
    return graph


def _taken(link: dict[str, Any], end: str) -> Any:
    """An end of another name stays an attribute too, as a setting names it."""
    return link.pop(end) if loosely(end) in USUAL_NAMES else link[end]


def _hashable(id_: Any) -> Any:
    return tuple(id_) if isinstance(id_, list) else id_
