"""The Prepare stage in one process: clean the edges, number the nodes, take attribute statistics."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Edges, Flags, Floats, Ints
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.edge_weights import in_units, scaled, summing_unit
from tscm_spark.algorithms.threads import together
from tscm_spark.engines.memory.adjacency import adjacency, merged, number, summed_adjacency
from tscm_spark.engines.memory.events import derive
from tscm_spark.engines.memory.graph import MemoryGraph
from tscm_spark.engines.memory.tables import as_table
from tscm_spark.schema import cells, cleaning, ids, survey
from tscm_spark.schema.cleaning import EdgeRows, NodeRows
from tscm_spark.schema.encode import Encoder
from tscm_spark.schema.events import LINKS_BY_KIND, NO_KIND, has_several_kinds
from tscm_spark.schema.kinds import choose, recognise
from tscm_spark.schema.roles import Column, Layout, lay_out
from tscm_spark.settings.graph import GraphSettings


def prepare(
    edges: pd.DataFrame | pa.Table,
    nodes: pd.DataFrame | pa.Table | None,
    settings: GraphSettings,
    sources: Sequence[str] = ("edges", "nodes"),
    needed: Mapping[str, Sequence[str]] | None = None,
) -> MemoryGraph:
    """`sources` name the tables in messages. `needed` has each role's ids, checked before heavy work."""
    edges = as_table(edges, (settings.src_column, settings.dst_column))
    derived = derive(
        edges, None if nodes is None else as_table(nodes, (settings.id_column,)), settings, sources
    )
    graph = _prepare(derived.edges, derived.nodes, derived.settings, sources, needed or {})
    derived.add_to(graph.catalog, graph.tables)
    return graph


def _prepare(
    edges: pa.Table, nodes: pa.Table, settings: GraphSettings, sources: Sequence[str],
    needed: Mapping[str, Sequence[str]],
) -> MemoryGraph:  # fmt: skip
    layout = lay_out(edges.schema, nodes.schema, settings, sources)
    src, dst, listed = _ids(layout, edges, nodes)
    src, dst, weight, is_kept, edge_rows = _clean_edges(layout, edges, src, dst)
    node_rows = NodeRows(len(listed), listed.null_count, pc.count_distinct(listed).as_py())
    cleaning.require_rows(layout, edge_rows, node_rows)
    _check_needed(needed, layout, listed.drop_null(), (src, dst))

    layout = replace(
        layout, candidates=[_with_separator(column, nodes, listed) for column in layout.candidates]
    )
    if node_rows.distinct < node_rows.rows:
        nodes, listed = _one_row_each(layout, nodes, listed)
    keys, (own, first, second) = number([listed, src, dst])
    cleaning.require_numberable(len(keys))
    row = np.full(len(keys), -1)
    row[own] = np.arange(len(own))
    in_order = pa.array(row, mask=row < 0)

    def attributes() -> tuple[Encoder, Block, np.ndarray]:
        encoder = _survey(layout, nodes, listed, settings)
        columns = [kept.column.of(nodes) for kept in encoder.choice.attributes]
        if not np.array_equal(row, np.arange(len(row))):
            columns = [column.take(in_order) for column in columns]
        block = Block(np.arange(len(keys)), *encoder.encode(columns))
        return encoder, block, encoder.scale.sums(block.values)

    units, tables = _in_fixed_point(weight, settings), {}
    if layout.kind:
        rows = Edges(first, second, np.ones(len(first), np.int64) if units is None else units)
        tables = _by_kind(layout.kind, layout.kind.of(edges).filter(is_kept), rows, settings.adds_repeats)
    build = summed_adjacency if settings.adds_repeats else adjacency
    (encoder, block, sums), (starts, neighbours, edge_weight) = together(
        attributes, partial(build, first, second, units, len(keys))
    )
    isolated = np.diff(starts) == 0
    _check_match(layout, keys, row < 0, isolated)
    counts = cleaning.account(edge_rows, node_rows, len(keys), len(neighbours) // 2, int(isolated.sum()))
    counts[1].extend(cleaning.unused_weights(layout, settings, edge_rows.kept, len(neighbours) // 2))
    if keys.type == pa.int64():
        spans = (keys.take([end.min(), end.max()]).to_pylist() for end in (first, second, own))
        counts[1].extend(cleaning.id_warnings(layout, list(spans), edge_rows.kept))
    return MemoryGraph(
        catalog=encoder.catalog(sums, *counts),
        origin=layout.origin,
        ids=_in_own_type(keys, layout.id, all_have_rows=len(own) == len(keys)),
        labels=cells.as_text(layout.label.of(nodes)).take(in_order) if layout.label else None,
        all_nodes=block,
        starts=starts,
        neighbours=neighbours,
        edge_weight=edge_weight,
        tables=tables,
    )


def _ids(layout: Layout, edges: pa.Table, nodes: pa.Table) -> list[pa.Array]:
    """The two ends and the node table's ids, in one type, so that an integer matches its text."""
    places = (edges, layout.src), (edges, layout.dst), (nodes, layout.id)
    parts = [ids.as_ids(column, column.of(table)) for table, column in places]
    if len({part.type for part in parts}) == 1:
        return parts
    integers = [ids.as_integers(part) if cells.is_text(part.type) else part for part in parts]
    return [part.cast(cells.TEXT) for part in parts] if any(part is None for part in integers) else integers


def _clean_edges(
    layout: Layout, edges: pa.Table, src: pa.Array, dst: pa.Array
) -> tuple[pa.Array, pa.Array, Floats | None, Flags, EdgeRows]:
    differ = pc.not_equal(src, dst)
    keep = differ.fill_null(False).to_numpy(zero_copy_only=False)
    linked, weight = int(np.count_nonzero(keep)), None
    if layout.weight:
        given = cleaning.as_weights(layout.weight, layout.weight.of(edges))
        keep = keep & (given > 0)
        weight = given[keep]
    kept = int(np.count_nonzero(keep))
    if kept < len(keep):
        src, dst = src.filter(pa.array(keep)), dst.filter(pa.array(keep))
    loops = len(keep) - differ.null_count - linked
    return src, dst, weight, keep, EdgeRows(len(keep), differ.null_count, loops, linked - kept)


def _in_fixed_point(weight: Floats | None, settings: GraphSettings) -> Ints | None:
    """None if each row weighs 1."""
    if weight is None or settings.repeats == "count":
        return None
    return (
        in_units(weight, summing_unit(weight.max(), len(weight))) if settings.adds_repeats else scaled(weight)
    )


def _by_kind(column: Column, given: pa.Array, edges: Edges, adds: bool) -> dict[str, pa.Table]:
    """The graph's table of links by kind, unless all are of one."""
    text = (
        cells.as_text(given)
        if pa.types.is_boolean(given.type)
        else ids.as_ids(column, given).cast(cells.TEXT)
    )
    codes, kinds = cells.factorize(text.fill_null(NO_KIND))
    if not has_several_kinds(column, len(kinds)):
        return {}
    links = [merged(*edges.where(codes == code), adds) for code in range(len(kinds))]
    src, dst, weight = map(np.concatenate, zip(*links, strict=True))
    kind = kinds.take(np.repeat(np.arange(len(kinds)), [len(each.src) for each in links]))
    ends = {"src": src.astype(np.int32), "dst": dst.astype(np.int32)}
    return {LINKS_BY_KIND: pa.table({**ends, "kind": kind, "weight": weight})}


def _check_needed(
    needed: Mapping[str, Sequence[str]], layout: Layout, listed: pa.Array, ends: Sequence[pa.Array]
) -> None:
    for role, wanted in needed.items():
        absent = list(wanted)
        for part in (listed, *ends):
            if absent:
                found = set(pc.unique(part.filter(ids.among(part, absent))).cast(cells.TEXT).to_pylist())
                absent = [text for text in absent if text not in found]
        if absent:
            raise ids.unknown(absent[0], role, layout.origin, ids.nearby(listed, absent[0]))


def _with_separator(column: Column, nodes: pa.Table, listed: pa.Array) -> Column:
    if not survey.needs_separator(column):
        return column
    return survey.with_separator(column, survey.separators_in(column.of(nodes).filter(listed.is_valid())))


def _one_row_each(layout: Layout, nodes: pa.Table, listed: pa.Array) -> tuple[pa.Table, pa.Array]:
    order = pc.sort_indices(listed)[: len(listed) - listed.null_count]
    listed = listed.take(order)
    batch = (column.of(nodes).take(order) for column in layout.described)
    survey.refuse_conflicts(survey.conflicts(layout.described, listed, batch), layout.id.source)
    is_first = pa.concat_arrays([pa.array([True]), pc.not_equal(listed[1:], listed[:-1])])
    rows = order.filter(is_first)
    return pa.table([cells.plain(c).take(rows) for c in nodes.columns], nodes.column_names), listed.filter(
        is_first
    )


def _survey(layout: Layout, nodes: pa.Table, listed: pa.Array, settings: GraphSettings) -> Encoder:
    def surveyed(columns: list[Column]) -> tuple[list[survey.Profile], pa.Table]:
        return survey.merge(survey.survey(columns, listed, (column.of(nodes) for column in columns)))

    profiles, vocabulary = surveyed(layout.candidates)
    if (recognised := recognise(layout, profiles)) != layout:
        layout, (profiles, vocabulary) = recognised, surveyed(recognised.candidates)
    return Encoder(choose(layout, profiles, settings), vocabulary)


def _check_match(layout: Layout, keys: pa.Array, without_row: Flags, isolated: Flags) -> None:
    if cleaning.mostly_unmatched(len(keys), int(isolated.sum()), int(without_row.sum())):
        ends = np.flatnonzero(without_row)
        listed = np.append(np.flatnonzero(isolated), np.flatnonzero(~isolated & ~without_row))
        examples = (keys.take(nodes[: cleaning.EXAMPLES]).to_pylist() for nodes in (ends, listed))
        raise cleaning.unmatched(layout, len(ends), *examples)


def _in_own_type(keys: pa.Array, column: Column, all_have_rows: bool) -> pa.Array:
    extent = None if cells.is_text(keys.type) else (keys[0].as_py(), keys[-1].as_py())
    wanted = ids.output_type(column.type, extent, all_have_rows)
    return (keys.cast(cells.TEXT) if pa.types.is_decimal(wanted) else keys).cast(wanted)
