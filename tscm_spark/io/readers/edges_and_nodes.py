"""The readers' entry points."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import pyarrow as pa

from tscm_spark.engines.memory.tables import as_table
from tscm_spark.errors import InputError
from tscm_spark.io.readers.frames import comes_from, for_engine
from tscm_spark.io.readers.sources import load, name_of
from tscm_spark.io.readers.tag_table import add_tags
from tscm_spark.io.readers.whole_graphs import WholeGraph, from_networkx
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import USUAL_NAMES, loosely
from tscm_spark.settings.graph import DECLARED, GraphSettings
from tscm_spark.settings.model import spelled
from tscm_spark.settings.reading import ReadingSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_log = logging.getLogger("tscm_spark")


class Tables(NamedTuple):
    """What Prepare takes: Spark frames if there is a session, else pandas frames."""

    edges: Any
    nodes: Any
    graph_settings: GraphSettings
    """As given, and with what the source itself says: a whole graph's id columns, and pandas categories."""
    sources: tuple[str, str]
    """What messages call the two tables."""
    warnings: list[str]


def read_graph(
    edges: Any, nodes: Any, reading: ReadingSettings, graph: GraphSettings, spark: SparkSession | None
) -> Tables:
    """Read two tables, or a whole graph (GraphML, a GraphFrame, a NetworkX graph) given as `edges`.

    A node table given beside a whole graph takes the place of the graph's own nodes.
    """
    warnings: list[str] = []
    names = [name_of(edges, "edges"), name_of(edges if nodes is None else nodes, "nodes")]
    if comes_from(edges, "graphframes"):
        links, rows = edges.edges, edges.vertices
    else:
        is_networkx = comes_from(edges, "networkx")
        links = (
            from_networkx(edges) if is_networkx else load(edges, _for_edges(reading, graph), spark, warnings)
        )
        rows = None
    if isinstance(links, WholeGraph):
        links, rows = links
        graph = replace(graph, src_column=links.column_names[0], dst_column=links.column_names[1])
        if nodes is None:
            graph = replace(graph, id_column=rows.column_names[0])

    if nodes is not None:
        rows = load(nodes, _for_nodes(reading, graph), spark, warnings)
        if isinstance(rows, WholeGraph):
            rows = rows.nodes
            graph = replace(graph, id_column=rows.column_names[0])
    if isinstance(rows, pd.DataFrame):
        graph = replace(graph, categorical=(*graph.categorical, *_codes(rows, graph)))
    if reading.tag_table is not None:
        tags_name = name_of(reading.tag_table, "tag_table")
        names[1] = tags_name if rows is None else names[1]
        rows = _with_tags(rows, reading, graph, (tags_name, names[1]), spark, warnings)
    if rows is None:
        raise InputError(
            f"{names[0]} gives only the edges. Give the nodes' attributes too, in nodes (--nodes) or "
            f"{spelled('tag_table')}."
        )
    links = for_engine(links, spark, (graph.src_column, graph.dst_column))
    return Tables(links, for_engine(rows, spark, (graph.id_column,)), graph, (names[0], names[1]), warnings)


def read_table(
    source: Any, reading: ReadingSettings, spark: SparkSession | None, text_columns: Sequence[str] = ()
) -> Any:
    """Any other table, as a Spark frame if there is a session, else as a pandas frame. Warnings are logged.

    `text_columns` stay as they are spelled, and their names tell the header from a title.
    """
    warnings: list[str] = []
    request = Request(reading, ids=tuple((name,) for name in text_columns))
    table = _one_table(load(source, request, spark, warnings), name_of(source, "table"))
    for warning in warnings:
        _log.warning(warning)
    if spark is None and isinstance(table, pa.Table):
        return table.to_pandas(integer_object_nulls=True, ignore_metadata=True)
    return for_engine(table, spark)


def _names(graph: GraphSettings, setting: str) -> tuple[str, ...]:
    given = getattr(graph, setting)
    return (given,) if given else USUAL_NAMES[setting]


def _codes(nodes: pd.DataFrame, graph: GraphSettings) -> list[str]:
    """The unordered pandas categories that are numbers, and that no setting gives another part."""
    named = [name for setting in DECLARED for name in getattr(graph, setting)]
    taken = {loosely(name) for name in (*named, *_names(graph, "id_column"), graph.label_column) if name}
    levels = (nodes.index[:0].get_level_values(at) for at in range(nodes.index.nlevels))
    in_index = [(level.name, level.dtype) for level in levels if level.name not in (None, *nodes.columns)]
    return [
        str(name)
        for name, held in (*nodes.dtypes.items(), *in_index)
        if isinstance(held, pd.CategoricalDtype)
        and not held.ordered
        and held.categories.dtype.kind in "iuf"
        and not set(held.categories) <= {0, 1}
        and loosely(str(name)) not in taken
    ]


def _for_edges(reading: ReadingSettings, graph: GraphSettings) -> Request:
    ends = (_names(graph, "src_column"), _names(graph, "dst_column"))
    typed = (graph.weight_column,) if graph.weight_column else ()
    return Request(reading, "edges", ends, typed=typed, names=reading.edge_columns)


def _for_nodes(reading: ReadingSettings, graph: GraphSettings) -> Request:
    text = (
        *graph.categorical,
        *graph.tags,
        *graph.text,
        *graph.vector,
        *graph.ignore,
        *filter(None, [graph.label_column]),
    )
    return Request(
        reading, "nodes", (_names(graph, "id_column"),), text, graph.numeric, names=reading.node_columns
    )


def _one_table(table: Any, name: str) -> Any:
    if isinstance(table, WholeGraph):
        raise InputError(f"{name} holds a whole graph where a table is needed. Give CSV or Parquet.")
    return table


def _with_tags(
    nodes: Any,
    reading: ReadingSettings,
    graph: GraphSettings,
    names: tuple[str, str],
    spark: SparkSession | None,
    warnings: list[str],
) -> Any:
    keys = (graph.id_column,)
    request = Request(reading, "tags", ((*_names(graph, "id_column"), "id"),), typed=())
    tags = for_engine(_one_table(load(reading.tag_table, request, spark, warnings), names[0]), spark, keys)
    nodes = None if nodes is None else for_engine(nodes, spark, keys)
    if spark is None:
        return add_tags(
            None if nodes is None else as_table(nodes, keys), as_table(tags, keys), request, names, warnings
        )
    from tscm_spark.io.readers.spark import tag_table as on_spark

    return on_spark.add_tags(nodes, tags, request, names, warnings)
