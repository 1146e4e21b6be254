"""The readers' entry points."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from tscm_spark.errors import InputError
from tscm_spark.io import Session
from tscm_spark.io.filesystem import PathLike
from tscm_spark.io.readers.frames import comes_from, for_engine, is_spark, schema_of
from tscm_spark.io.readers.headers import numbered_header
from tscm_spark.io.readers.id_spaces import with_separate_ids
from tscm_spark.io.readers.lakes import lakes_among
from tscm_spark.io.readers.sources import load, name_of
from tscm_spark.io.readers.tag_table import add_tags
from tscm_spark.io.readers.whole_graphs import WholeGraph
from tscm_spark.progress import log
from tscm_spark.schema import ids
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import ID_NAMES, loosely
from tscm_spark.schema.times import with_date_order
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.graph import DECLARED, GraphSettings
from tscm_spark.settings.reading import ReadingSettings


class Tables(NamedTuple):
    """The input of an engine's `prepare`: Spark frames if there is a session, else Arrow tables."""

    edges: Any
    nodes: Any
    """None if the edges alone describe the nodes."""
    graph_settings: GraphSettings
    """The user's settings, plus what the source declares: a whole graph's id columns, pandas categories."""
    sources: tuple[str, str]
    """What messages call the two tables."""
    warnings: list[str]
    snapshots: dict[str, int]
    """The version at which each Delta or Iceberg table is read."""


def read_graph(
    edges: Any, nodes: Any, reading: ReadingSettings, graph: GraphSettings, spark: Session
) -> Tables:
    """Read two tables, or a whole graph (a graph file, a GraphFrame, a NetworkX graph) given as `edges`.

    A node table given beside a whole graph takes the place of the graph's own nodes.
    """
    warnings: list[str] = []
    graph = with_date_order(graph, reading.date_order)
    if reading.separate_ids and (graph.via or (nodes is None and graph.edge_attributes)):
        raise InputError(f"{spelled('separate_ids')} needs two ends and a node table. Leave it out.")
    snapshots: dict[str, int] = {}
    names = [name_of(edges, "edges"), name_of(edges if nodes is None else nodes, "nodes")]
    if comes_from(edges, "graphframes"):
        edges, nodes = edges.edges, edges.vertices if nodes is None else nodes
    links, rows = load(edges, Request("edges", reading, graph), spark, warnings, snapshots), None
    if isinstance(links, WholeGraph):
        links, rows, graph = links.tables(names[0], reading, graph, nodes is None, warnings)
    if nodes is not None:
        categories = _categories(nodes, graph)
        graph = replace(graph, categorical=(*graph.categorical, *filter(categories.get, categories)))
        rows = load(
            nodes, Request("nodes", reading, graph, categories=tuple(categories)), spark, warnings, snapshots
        )
        if isinstance(rows, WholeGraph):
            _, rows, of_nodes = rows.tables(
                names[1], reading, replace(graph, src_column=None, dst_column=None), True, warnings
            )
            graph = replace(graph, id_column=of_nodes.id_column)
        rows = for_engine(rows, spark)
        if numbered_header(names[0]) in warnings and not _has_id_0(rows, Request("nodes", reading, graph)):
            warnings.remove(numbered_header(names[0]))
            warnings.append(f"{names[0]}: its first row was taken as the header, since no node has the id 0.")
            graph = replace(graph, src_column="0", dst_column="1")
            links = load(edges, Request("edges", reading, graph), spark, [], snapshots)
    links, rows = for_engine(links, spark), None if rows is None else for_engine(rows, spark)

    if reading.tag_table is not None:
        tags_name = name_of(reading.tag_table, "tag_table")
        names[1] = tags_name if rows is None else names[1]
        request, join = Request("tag_table", reading, graph), add_tags
        if spark is not None:
            from tscm_spark.io.readers.spark.joins import add_tags as join
        tags = _one_table(reading.tag_table, request, spark, warnings, snapshots)
        rows = join(rows, tags, request, (tags_name, names[1]), warnings)
    if rows is None and not graph.edge_attributes:
        raise InputError(
            f"{names[0]} gives only the edges. Give the nodes' attributes too, in nodes (--nodes) or "
            f"{spelled('tag_table')}, or name edge columns in {spelled('edge_attributes')}."
        )
    if reading.separate_ids:
        links, rows = with_separate_ids(links, rows, reading.separate_ids, graph, names)
    return Tables(links, rows, graph, (names[0], names[1]), warnings, snapshots)


def read_table(
    source: PathLike, spark: Session, text_columns: Sequence[str] = (), is_list: bool = False
) -> Any:
    """Queries, ids or weights: in pandas if the file is local or there is no session, else on Spark.

    `text_columns` stay as they are spelled, and their names tell the header from a title.
    """
    if os.path.exists(source) and not lakes_among(source):
        spark = None
    warnings: list[str] = []
    request = Request("table", ReadingSettings(missing=()), keys=tuple(text_columns), is_list=is_list)
    table = _one_table(source, request, spark, warnings, {})
    for warning in warnings:
        log.warning(warning)
    return table if spark else table.to_pandas(integer_object_nulls=True, ignore_metadata=True)


def _categories(nodes: Any, graph: GraphSettings) -> dict[str, bool]:
    """For each pandas category that no setting names, whether its levels are unordered numbers."""
    if not isinstance(nodes, pd.DataFrame):
        return {}
    named = [name for setting in DECLARED for name in getattr(graph, setting)]
    taken = {loosely(name) for name in (*named, *ID_NAMES, graph.id_column, graph.label_column) if name}
    levels = (nodes.index[:0].get_level_values(at) for at in range(nodes.index.nlevels))
    in_index = [(level.name, level.dtype) for level in levels if level.name not in (None, *nodes.columns)]
    return {
        str(name): not dtype.ordered
        and dtype.categories.dtype.kind in "iuf"
        and not set(dtype.categories) <= {0, 1}
        for name, dtype in (*nodes.dtypes.items(), *in_index)
        if isinstance(dtype, pd.CategoricalDtype) and loosely(str(name)) not in taken
    }


def _has_id_0(nodes: Any, request: Request) -> bool:
    for name in request.id_columns(schema_of(nodes).names):
        if is_spark(nodes):
            return bool(nodes.where(nodes[f"`{name}`"].cast("string").isin("0", "0.0")).head(1))
        return bool(ids.among(nodes[name].combine_chunks().cast(pa.large_string()), ["0"]).true_count)
    return True


def _one_table(
    source: Any, request: Request, spark: Session, warnings: list[str], snapshots: dict[str, int]
) -> Any:
    if isinstance(table := load(source, request, spark, warnings, snapshots), WholeGraph):
        name = name_of(source, request.role)
        raise InputError(f"{name} holds a whole graph where a table is needed. Give CSV or Parquet.")
    return for_engine(table, spark)
