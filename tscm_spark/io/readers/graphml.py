"""GraphML files. NetworkX refuses the undeclared keys and nested graphs that editors write."""

import re
from collections.abc import Mapping
from io import StringIO
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa

from tscm_spark.errors import InputError
from tscm_spark.io.readers.decoding import decode
from tscm_spark.io.readers.limits import DEEPEST, too_deep
from tscm_spark.io.readers.whole_graphs import WholeGraph, as_float, table_of
from tscm_spark.schema.cells import excerpt, normalise
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import require_few_columns

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


_Key = dict[str, str]
"""The XML attributes of a <key>, and its default."""


def xml_text(data: bytes, name: str, encoding: str | None, warnings: list[str]) -> str:
    """Decode a file, in the encoding of its XML declaration if it has one."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!(?i:utf))([\w.-]+)", data)
    try:
        return decode(data, name, encoding or (declared[1].decode() if declared else None), warnings)
    except LookupError as error:
        raise InputError(f"{name} declares an {error}. Save it as UTF-8.") from None


def from_graphml(text: str, name: str, request: Request) -> WholeGraph:
    """Nested graphs are flattened. yEd's drawing data, which has no `attr.name`, is passed over."""
    depth = 0
    keys: dict[str, _Key] = {}
    ends: dict[str, list[str | None]] = {"id": [], "source": [], "target": []}
    rows: dict[str, list[dict[str, Any]]] = {"node": [], "edge": []}
    try:
        for event, element in ElementTree.iterparse(StringIO(text.lstrip()), ("start", "end")):
            if (depth := depth + (1 if event == "start" else -1)) > DEEPEST:
                raise too_deep(name)
            if event == "start":
                continue
            tag = _tag(element)
            if tag == "key" and not element.get("yfiles.type"):
                require_few_columns(len(keys), name, request.graph, so_far=True)
                keys[element.get("id", "")] = element.attrib | {_tag(c): c.text or "" for c in element}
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
    edges = table_of({"src": sources, "dst": targets}, rows["edge"], name, request)
    return WholeGraph(edges, table_of({"id": ids}, rows["node"], name, request))


def _tag(element: ElementTree.Element) -> str:
    namespace, _, tag = element.tag.rpartition("}")
    return tag if not namespace or "graphdrawing.org" in namespace else f"{namespace[1:]}:{tag}"


def _data(element: ElementTree.Element, keys: Mapping[str, _Key], name: str) -> dict[str, Any]:
    owners = (_tag(element), "all")
    texts = {key: of.get("default") for key, of in keys.items() if of.get("for", "all") in owners}
    texts |= {
        child.get("key", ""): child.text for child in element if _tag(child) == "data" and not len(child)
    }
    row = {}
    for key, text in texts.items():
        # Gephi and Neo4j write some data without declaring its key.
        title, kind = keys.get(key, {}).get("attr.name", key), keys.get(key, {}).get("attr.type", "").lower()
        if text and text.strip():
            try:
                row[normalise(title)] = _value(normalise(text.strip()), kind)
            except (KeyError, ValueError):
                raise InputError(
                    f'{name}: "{title}" is declared as {kind}, but {owners[0]} '
                    f'"{element.get("id") or element.get("source")}" has {excerpt(text)}. Mend it.'
                ) from None
    return row


def _value(text: str, kind: str) -> Any:
    if kind.startswith("vector_"):  # graph-tool's extension
        return [_value(item.strip(), kind.removeprefix("vector_")) for item in text.split(",")]
    if kind == "boolean":
        return _BOOLEANS[text.lower()]
    if kind in ("int", "integer", "long", "short"):
        return int(text.removesuffix(".0"))
    return as_float(text) if kind in ("float", "double") else text
