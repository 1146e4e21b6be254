"""Sources that hold a whole graph: GraphML files and NetworkX graphs."""

import re
from collections.abc import Mapping
from io import StringIO
from numbers import Integral
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import pandas as pd
import pyarrow as pa

from tscm_spark.engines.memory.tables import as_table
from tscm_spark.errors import InputError, unicode_in
from tscm_spark.io.compression import unpacked
from tscm_spark.io.readers.decoding import decode
from tscm_spark.schema.cells import excerpt, tidy
from tscm_spark.schema.roles import loosely

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


class WholeGraph(NamedTuple):
    """The first two columns of `edges` are its ends, and the first of `nodes` is the id."""

    edges: pa.Table
    nodes: pa.Table


class _Key(NamedTuple):
    name: str
    type: str
    owner: str
    default: str | None


def from_networkx(graph: Any) -> WholeGraph:
    ids = list(graph.nodes)
    are_whole = all(isinstance(node, Integral) and abs(int(node)) < 2**63 for node in ids)
    if not are_whole:
        spelled: dict[str, Any] = {}
        for node in ids:
            with unicode_in("a node's id"):
                str(node).encode()
            if spelled.setdefault(str(node), node) is not node:
                raise InputError(
                    f"the graph's nodes {spelled[str(node)]!r} and {node!r} read the same. Rename one."
                )
    id_type = pa.int64() if are_whole else pa.string()
    as_id: Any = int if are_whole else str
    edges = list(graph.edges(data=True))
    ends = {
        name: pa.array([as_id(edge[at]) for edge in edges], id_type) for at, name in enumerate(("src", "dst"))
    }
    return WholeGraph(
        _table(ends, [data for _, _, data in edges]),
        _table({"id": pa.array(map(as_id, ids), id_type)}, [data for _, data in graph.nodes(data=True)]),
    )


def from_graphml(stream: IO[bytes], name: str, encoding: str | None, warnings: list[str]) -> WholeGraph:
    """Nested graphs are flattened. Drawing data, which has no `attr.name`, is passed over."""
    data = unpacked(stream, name)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)
    try:
        is_legacy = declared is not None and not declared[1].lower().startswith(b"utf")
        text = decode(
            data, name, encoding or (declared[1].decode() if declared and is_legacy else None), warnings
        )
    except LookupError as error:
        raise InputError(f"{name} declares an {error}. Save it as UTF-8.") from None

    keys: dict[str, _Key] = {}
    ends: dict[str, list[str | None]] = {"id": [], "source": [], "target": []}
    rows: dict[str, list[dict[str, Any]]] = {"node": [], "edge": []}
    try:
        for _, element in ElementTree.iterparse(StringIO(text.lstrip())):
            tag = _tag(element)
            if tag == "key" and not element.get("yfiles.type"):
                key = element.get("id", "")
                default = next((child.text for child in element if _tag(child) == "default"), None)
                kind = element.get("attr.type", "string").lower()
                keys[key] = _Key(element.get("attr.name", key), kind, element.get("for", "all"), default)
            elif tag == "hyperedge":
                raise InputError(
                    f"{name} has hyperedges, which join more than two nodes. Write them as edges."
                )
            elif tag in rows:
                for end in ("id",) if tag == "node" else ("source", "target"):
                    ends[end].append(element.get(end) or None)
                rows[tag].append(_data(element, keys, name))
                element.clear()
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not well-formed XML: {error}. Mend it, or export it again.") from None
    if tag != "graphml":
        raise InputError(f"{name} is XML of the kind <{tag}>, not GraphML. Export the graph as GraphML.")

    ids, sources, targets = (pa.array(values, pa.string()) for values in ends.values())
    return WholeGraph(
        _table({"src": sources, "dst": targets}, rows["edge"]), _table({"id": ids}, rows["node"])
    )


def _tag(element: ElementTree.Element) -> str:
    namespace, _, tag = element.tag.rpartition("}")
    return tag if not namespace or "graphdrawing.org" in namespace else f"{namespace[1:]}:{tag}"


def _data(element: ElementTree.Element, keys: Mapping[str, _Key], name: str) -> dict[str, Any]:
    owners = (_tag(element), "all")
    texts = {key: keys[key].default for key in keys if keys[key].owner in owners and keys[key].default}
    texts |= {
        child.get("key", ""): child.text for child in element if _tag(child) == "data" and not len(child)
    }
    row = {}
    for key, text in texts.items():
        # Gephi and Neo4j write some data without declaring its key.
        declared = keys.get(key) or _Key(key, "string", "all", None)
        if text and text.strip():
            try:
                row[tidy(declared.name)] = _value(tidy(text.strip()), declared.type)
            except (KeyError, ValueError):
                raise InputError(
                    f'{name}: "{declared.name}" is declared as {declared.type}, but {owners[0]} '
                    f'"{element.get("id") or element.get("source")}" has {excerpt(text)}. Mend it.'
                ) from None
    return row


def _value(text: str, kind: str) -> Any:
    if kind == "boolean":
        return _BOOLEANS[text.lower()]
    if kind in ("int", "integer", "long"):
        return int(text.removesuffix(".0"))
    return float(text) if kind in ("float", "double") else text


def _table(ids: Mapping[str, pa.Array], rows: list[Any]) -> pa.Table:
    """Ids and attributes. An attribute keeps its name even if it is "id", and the id column gives way."""
    keys = dict.fromkeys(key for row in rows for key in row)
    cells = {key: pd.Series([row.get(key) for row in rows], dtype=object) for key in keys}
    attributes = as_table(pd.DataFrame(cells))
    taken, names = set(map(loosely, attributes.column_names)), []
    for name in ids:
        while name in taken:
            name = f"graph_{name}"
        names.append(name)
    return pa.table([*ids.values(), *attributes.columns], [*names, *attributes.column_names])
