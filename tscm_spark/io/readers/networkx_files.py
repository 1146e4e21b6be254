"""GEXF, GML, Pajek and node-link JSON, which NetworkX parses."""

import json
import re
from contextlib import suppress
from io import StringIO
from typing import Any

import networkx as nx

from tscm_spark.errors import InputError
from tscm_spark.io.readers.formats import EXPORT
from tscm_spark.io.readers.whole_graphs import WholeGraph, as_float, from_networkx
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import USUAL_NAMES, end_pairs, loosely
from tscm_spark.settings.declaration import spelled

_TITLES = {"gexf": "GEXF", "gml": "GML", "pajek": "Pajek", "node-link": "node-link JSON"}
_GML_PAIR = re.compile(r'#.*|([^\s\[\]"]+)\s*(\[|"[^"]*"|(?<=\s)[^\s\[\]"]+)')
_ESCAPE = "Escaped"
"""Goes before a GML key that starts with an underscore, which NetworkX refuses."""


def read_with_networkx(text: str, format: str, name: str, request: Request) -> WholeGraph:
    parsers = {"gexf": _gexf, "gml": _gml, "pajek": _pajek}
    try:
        graph = parsers[format](text) if format in parsers else _node_link(text, request)
    except (RecursionError, MemoryError):
        raise
    except Exception as error:  # Its parsers let through whatever a faulty file makes them raise.
        cause = " ".join(str(error).split())[:200].rstrip(".") or "it ends too soon"
        cause = f"it lacks {cause}" if isinstance(error, KeyError) else cause
        raise InputError(f"{name} cannot be read as {_TITLES[format]}: {cause}. {EXPORT}.") from None
    if format in ("gexf", "pajek") and loosely(request.graph.weight_column or "") == "weight":
        rows = graph.edges.values()
        key = next((key for data in rows for key in data if loosely(key) == "weight"), "weight")
        for data in rows:  # Both formats give an edge the weight 1 by default.
            data.setdefault(key, 1.0)
    whole = from_networkx(graph, name, request)
    labels = [label for _, label in graph.nodes(data="label")]
    # NetworkX numbers the nodes of GML, and writes their own names as labels.
    is_named = format == "gml" and None not in labels and len(set(map(str, labels))) == len(labels)
    return whole._replace(id_attribute="label") if is_named else whole


def _gexf(text: str) -> Any:
    # Before release 3.6, NetworkX knows only the drafts.
    text = re.sub(r"http://(www\.)?gexf\.net/1\.[23](draft)?", "http://www.gexf.net/1.2draft", text)
    graph = nx.read_gexf(StringIO(text.lstrip()))
    for kind, rows in (("node", graph.nodes.values()), ("edge", graph.edges.values())):
        for data in rows:  # NetworkX reads the attributes' defaults, but does not apply them.
            data.update(graph.graph.get(f"{kind}_default", {}) | data)
    if all(label in (None, node) for node, label in graph.nodes(data="label")):
        for data in graph.nodes.values():
            data.pop("label", None)
    return graph


def _gml(text: str) -> Any:
    graph = nx.parse_gml(_GML_PAIR.sub(_strict_gml, text), label=None)
    for data in (*graph.nodes.values(), *graph.edges.values()):
        for key in [key for key in data if key.startswith(f"{_ESCAPE}_")]:
            data[key.removeprefix(_ESCAPE)] = data.pop(key)
    return graph


def _strict_gml(pair: re.Match[str]) -> str:
    """Rewrite a GML key and value for NetworkX, which would read `1e-05` as 1 and a key `e` of -5."""
    key, value = pair.groups()
    if key in (None, "graph"):  # Only a multigraph may repeat an edge.
        return f"graph {value} {'multigraph 1' * (value == '[')} " if key else ""
    if not re.fullmatch(r"[+-]?\d+", value):
        with suppress(ValueError):
            value = f"{as_float(value):.17E}"
    is_escaped = key.startswith("_")
    return " ".join((_ESCAPE * is_escaped + re.sub(r"[-.:]", "_", key), *value.splitlines()))


def _pajek(text: str) -> Any:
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
    if unknown := given.keys() - set(map(str, range(1, count + 1))):
        raise ValueError(f"{min(unknown)!r} is not the number of a vertex")
    vertices = [given.get(str(number), f"{number} {number}") for number in range(1, count + 1)]
    links = [line for line in lines[last:] if not line.startswith("*")]
    graph = nx.parse_pajek([f"*vertices {count}", *vertices, "*edges", *links])
    if len(graph) != count:
        raise ValueError("two vertices have one label, or an edge has an end that is no vertex")
    for data in graph.nodes.values():
        for drawn in ("id", "x", "y", "shape", "ic", "bc", "x_fact", "y_fact"):
            data.pop(drawn, None)
    return graph


def _node_link(text: str, request: Request) -> Any:
    """NetworkX's own reader knows one spelling, and numbers the nodes in silence if they have another."""
    data = json.loads(text)
    nodes, links = data["nodes"], data["links" if "links" in data else "edges"]
    names = next(iter(end_pairs(list(links[0]) if links else (), request.graph)), ("source", "target"))
    # An end of an unusual name stays an attribute too, as a setting names it.
    ends = [_hashable(link.pop(n) if loosely(n) in USUAL_NAMES else link[n]) for link in links for n in names]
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


def _hashable(id_: Any) -> Any:
    return tuple(id_) if isinstance(id_, list) else id_
