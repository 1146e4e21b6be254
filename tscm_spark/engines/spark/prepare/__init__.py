"""The Prepare stage on Spark: clean the edges, number the nodes, take attribute statistics.

The raw edges are scanned to check them, to list their ids unless the node table has them all, and to build
the adjacency lists. That is their only shuffle, unless they must be joined to a large numbering or their
repeats added up.
"""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tscm_spark.engines.spark.caching import cached, release
from tscm_spark.engines.spark.graph import SparkGraph, stage
from tscm_spark.engines.spark.prepare import attributes, numbering, repeats
from tscm_spark.engines.spark.prepare.adjacency import adjacency
from tscm_spark.engines.spark.prepare.bundles import bundled
from tscm_spark.engines.spark.prepare.events import derive
from tscm_spark.engines.spark.prepare.inputs import Inputs
from tscm_spark.schema import cleaning
from tscm_spark.schema.events import LINKS_BY_KIND, has_several_kinds
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.graph import GraphSettings


def prepare(
    edges: DataFrame,
    nodes: DataFrame | None,
    settings: GraphSettings,
    sources: Sequence[str] = ("edges", "nodes"),
    needed: Mapping[str, Sequence[str]] | None = None,
    memory_budget: int = EngineSettings.memory_budget,
) -> SparkGraph:
    """`sources` name the tables in messages. `needed` has each role's ids, checked before heavy work."""
    with stage(edges.sparkSession, "prepare"), ExitStack() as on_failure, ExitStack() as scratch:
        derived = derive(edges, nodes, settings, sources, scratch, on_failure)
        inputs = Inputs(derived.edges, derived.nodes, derived.settings, sources, needed or {})
        graph = _prepare(inputs, derived.settings)
        graph.memory_budget = memory_budget
        derived.add_to(graph.catalog, graph.tables)
        on_failure.pop_all()
    return graph


def _prepare(inputs: Inputs, settings: GraphSettings) -> SparkGraph:
    layout = attributes.with_separators(inputs.nodes, inputs.layout)
    rows = attributes.one_row_each(inputs.nodes, layout) if inputs.node_rows.repeated else inputs.nodes
    with ExitStack() as on_failure, ExitStack() as scratch:
        rows, bundles = bundled(rows, inputs.node_rows.distinct, layout.described, scratch)
        encoder = attributes.survey_nodes(rows, bundles, inputs.node_rows.distinct, layout, settings)
        for census in numbering.censuses(inputs, scratch):
            numbered = numbering.number(census, inputs, scratch)
            edges = inputs.edges if census.is_dense else numbering.renumber(inputs.edges, numbered)
            lists, tables = _linked(edges, inputs, settings, scratch, on_failure)
            linked, links, last = lists.agg(F.count("degree"), F.sum("degree"), F.max("src")).collect()[0]
            if last < census.nodes:
                break
            release(lists, *tables.values())
        encoded = attributes.encode_nodes(rows, bundles, layout, encoder)
        described = cached(numbering.describe(encoded, lists, numbered, census, inputs, encoder), on_failure)
        sums = attributes.sum_values(described, encoder.scale)
        counts = cleaning.account(
            inputs.edge_rows, inputs.node_rows, census.nodes, links // 2, census.nodes - linked
        )
        counts[1].extend(cleaning.unused_weights(layout, settings, inputs.edge_rows.kept, links // 2))
        if inputs.extent:
            counts[1].extend(cleaning.id_warnings(layout, inputs.spans, inputs.edge_rows.kept))
        graph = SparkGraph(encoder.catalog(sums, *counts), layout.origin, described, lists, tables=tables)
        on_failure.pop_all()
    return graph


def _linked(
    edges: DataFrame, inputs: Inputs, settings: GraphSettings, scratch: ExitStack, on_failure: ExitStack
) -> tuple[DataFrame, dict[str, DataFrame]]:
    """The adjacency lists and, if there are several kinds of link, their table."""
    partitions, tables = inputs.partitions(inputs.edge_rows.kept), {}
    if kind := inputs.layout.kind:
        kinds = cached(repeats.by_kind(edges, settings.adds_repeats).coalesce(partitions), on_failure)
        edges = kinds.select(edges.drop("kind").columns)
        tables[LINKS_BY_KIND] = kinds
        if not has_several_kinds(kind, kinds.select("kind").distinct().count()):
            scratch.callback(release, tables.pop(LINKS_BY_KIND))
    if settings.adds_repeats:
        edges = repeats.rescaled(repeats.summed(edges), scratch)
    return cached(adjacency(edges, partitions), on_failure), tables
