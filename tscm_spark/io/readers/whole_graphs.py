"""A whole graph, from NetworkX or from a graph file, as an edge table and a node table."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.engines.memory.tables import as_table
from tscm_spark.errors import InputError, unicode_in
from tscm_spark.io.readers.frames import flat, typed
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import USUAL_NAMES, loosely, require_few_columns
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.reading import ReadingSettings


class WholeGraph(NamedTuple):
    """The first two columns of `edges` are its ends, and the first of `nodes` is the id."""

    edges: pa.Table
    nodes: pa.Table
    id_attribute: str | None = None
    """The attribute that names the nodes, if their ids are only the file's own."""
    is_file: bool = True

    def tables(
        self, name: str, reading: ReadingSettings, graph: GraphSettings, with_nodes: bool, warnings: list[str]
    ) -> tuple[pa.Table, pa.Table | None, GraphSettings]:
        """The typed edges and nodes. A column setting may name an attribute to use as the id or an end."""
        edges, nodes = self.edges, self.nodes
        ends = zip((graph.src_column, graph.dst_column), edges.column_names, strict=False)
        src, dst = (_chosen(given, own, edges) for given, own in ends)
        graph, own = replace(graph, src_column=src, dst_column=dst), nodes.column_names[0]
        is_shown = loosely(graph.label_column or "") == self.id_attribute
        id_ = _chosen(
            (graph.id_column if with_nodes else None) or (None if is_shown else self.id_attribute), own, nodes
        )
        if id_ != own and id_ in nodes.column_names:
            if nodes[id_].null_count:
                raise InputError(f'{name} has nodes without "{id_}". Name another in {spelled("id_column")}.')
            for at in (0, 1):
                renamed = nodes[id_].take(pc.index_in(edges.column(at), nodes.column(0).combine_chunks()))
                edges = edges.set_column(at, edges.column_names[at], renamed)
            nodes = nodes.drop_columns(own)
        edges = typed(edges, name, Request("edges", reading, graph), warnings, self.is_file)
        if not with_nodes:
            return edges, None, graph
        graph = replace(graph, id_column=id_)
        # Editors label each node, by default with its id, which is no quantity.
        shown = tuple({"label", "name"} - set(map(loosely, graph.numeric)))
        request = Request("nodes", reading, graph, categories=shown)
        return edges, typed(nodes, name, request, warnings, self.is_file), graph


def _chosen(given: str | None, own: str, table: pa.Table) -> str:
    """The column that a setting names. Any usual name, such as "source", is the graph's own."""
    found = [column for column in table.column_names if given and loosely(column) == loosely(given)]
    return found[0] if found else own if not given or loosely(given) in USUAL_NAMES else given


def from_networkx(graph: Any, name: str, request: Request) -> WholeGraph:
    ids = list(graph.nodes)
    are_whole = all(isinstance(node, Integral) and abs(int(node)) < 2**63 for node in ids)
    by_text = {str(node): node for node in ids}
    if len(by_text) < len(ids):
        node = next(node for node in ids if by_text[str(node)] is not node)
        raise InputError(f"the graph's nodes {node!r} and {by_text[str(node)]!r} read the same. Rename one.")
    with unicode_in("a node's id"):
        "".join(by_text).encode()
    id_type = pa.int64() if are_whole else pa.string()
    as_id: Any = int if are_whole else str
    edges = list(graph.edges(data=True))
    ends = {
        end: pa.array([as_id(edge[at]) for edge in edges], id_type) for at, end in enumerate(("src", "dst"))
    }
    rows = [data for _, data in graph.nodes(data=True)]
    nodes = table_of({"id": pa.array(map(as_id, ids), id_type)}, rows, name, request)
    return WholeGraph(table_of(ends, [data for _, _, data in edges], name, request), nodes)


def as_float(text: str) -> float:
    """Parse a float, also in the hexadecimal form that graph-tool writes."""
    return float.fromhex(text) if "x" in text.lower() else float(text)


def table_of(ids: Mapping[str, pa.Array], rows: list[Any], name: str, request: Request) -> pa.Table:
    """A table of ids and attributes. If an attribute is called "id", the id column becomes "graph_id"."""
    keys = dict.fromkeys(key for row in rows for key in row)
    require_few_columns(len(keys) + 1, name, request.graph)
    cells = {key: pd.Series([row.get(key) for row in rows], dtype=object) for key in keys}
    attributes = as_table(pd.DataFrame(cells))
    taken = set(map(loosely, attributes.column_names))
    names = [f"graph_{column}" if column in taken else column for column in ids]
    return flat(pa.table([*ids.values(), *attributes.columns], [*names, *attributes.column_names]), name)
