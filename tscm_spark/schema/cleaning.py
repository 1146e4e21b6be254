"""The count of what each cleaning rule touched, and the faults of the two tables that end a run."""

import re
from collections.abc import Sequence
from math import isnan
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Floats
from tscm_spark.errors import InputError, listed
from tscm_spark.schema import cells
from tscm_spark.schema.roles import Column, Layout
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.graph import GraphSettings

EXAMPLES = 3
MOST_NODES = 2**31 - 2
"""Node numbers are 32-bit integers, below the prime of `arrays.scrambled`."""
_ONE_KIND = re.compile(
    r"\b(src|dst|from|to|start|end|head|tail|left|right|ego|alter)\b"
    r"|source|target|dest|follow|friend|send|call|cit(ing|ed)|parent|child|neighbo|manager|contact|trust"
)
"""Words in the name of an end which show that both ends are nodes of one kind."""


class EdgeRows(NamedTuple):
    """Counts of the edge table's rows. A dropped row counts under the first rule that drops it."""

    rows: int
    null_endpoint: int
    self_loop: int
    zero_weight: int

    @property
    def kept(self) -> int:
        return self.rows - self.null_endpoint - self.self_loop - self.zero_weight


class NodeRows(NamedTuple):
    rows: int
    null_id: int
    distinct: int

    @property
    def repeated(self) -> int:
        return self.rows - self.null_id - self.distinct


def bad_weight(column: Column, value: float | str | None) -> InputError:
    shown = (
        "a missing value" if value is None or (isinstance(value, float) and isnan(value)) else f'"{value}"'
    )
    return InputError(
        f"{column} holds {shown}, but an edge weight is a finite number, 0 or more. Correct it."
    )


def as_weights(column: Column, given: pa.Array) -> Floats:
    numbers = cells.as_numbers(given)
    if cells.is_text(given.type) and (word := pc.min(given.filter(numbers.is_null())).as_py()):
        raise bad_weight(column, word)
    if numbers.null_count:
        raise bad_weight(column, None)
    weights = numbers.to_numpy()
    if len(wrong := weights[(weights < 0) | np.isinf(weights)]):
        raise bad_weight(column, float(wrong.min()))
    return weights


def require_rows(layout: Layout, edges: EdgeRows, nodes: NodeRows) -> None:
    if not edges.kept:
        why = (
            f"its {edges.rows:,} rows are self loops ({edges.self_loop:,}), lack an end "
            f"({edges.null_endpoint:,}) or weigh nothing ({edges.zero_weight:,})"
        )
        raise InputError(
            f"{layout.src.source} has no edges: {why if edges.rows else 'it is empty'}. "
            "Give a row for each pair of linked nodes."
        )
    if not nodes.distinct:
        raise InputError(f"{layout.origin} has no ids. Give a row for each node, with its attributes.")


def mostly_unmatched(nodes: int, isolated: int, without_row: int) -> bool:
    return 2 * without_row > nodes - isolated


def unmatched(layout: Layout, without_row: int, ends: Sequence[object], ids: Sequence[object]) -> InputError:
    """`ends` are endpoints without a node row; `ids` are the node table's, those without an edge first."""
    return InputError(
        f"most endpoints in {layout.src.source} ({without_row:,}) have no row in {layout.origin}: the edges "
        f"have {listed(ends)}, and the nodes have {listed(ids)}. Use the same ids in both tables."
        f"{float_hint([*ends, *ids])}{''.join(f' {note}' for note in layout.warnings)}"
    )


def float_hint(examples: Sequence[object]) -> str:
    """Advice to end a message with, if one of these unmatched ids is spelled as a float."""
    return (
        ' pandas writes the integer 1 as "1.0" if its column has a gap, and those are two ids. '
        'Convert the column with astype("Int64") before saving it.'
    ) * any(re.fullmatch(r"-?\d+\.0", str(id_)) is not None for id_ in examples)


def id_warnings(layout: Layout, ranges: Sequence[Sequence[int]], edges: int) -> list[str]:
    """Warn of shifted or colliding integer ids. `ranges` are (min, max) of each end and of the nodes."""
    src, dst, (first, last) = ranges
    low, high = min(src[0], dst[0]), max(src[1], dst[1])
    is_shifted = (low == first - 1 and high < last) or (high == last + 1 and low > first)
    return _two_kinds(layout, src, dst, edges) + is_shifted * [
        f"The ids look shifted by one: {layout.src.source} has {low} to {high}, and {layout.origin} has "
        f"{first} to {last}. If so, every node got another's links: number both tables from the same start."
    ]


def _two_kinds(layout: Layout, src: Sequence[int], dst: Sequence[int], edges: int) -> list[str]:
    """A warning if the ends may be numbered apart, as users and items are. Each is given as a range."""
    if max(src[0], dst[0]) > min(src[1], dst[1]):
        return []
    words = [
        set(re.findall("[a-z]{2,}", _spaced(end.name))) - {"id", "no"} for end in (layout.src, layout.dst)
    ]
    is_named_so = (
        all(words) and not words[0] & words[1] and not _ONE_KIND.search(" ".join(words[0] | words[1]))
    )
    is_lopsided = edges > 500 and max(src[0], dst[0]) <= 1 and min(src[1], dst[1]) < 0.7 * max(src[1], dst[1])
    if not (is_named_so or is_lopsided):
        return []
    return [
        f'"{layout.src.name}" ({src[0]} to {src[1]}) and "{layout.dst.name}" ({dst[0]} to {dst[1]}) may be '
        "two kinds of node, but equal ids were taken as one node. To keep them apart, set "
        f"{spelled('separate_ids')} to the end that {layout.id.source} does not describe."
    ]


def _spaced(name: str) -> str:
    """A column name split into words. Of Neo4j's `:END_ID(Movie)`, only the id space is kept."""
    return re.sub(r"(?i:.*:\w+_id)|(?<=[a-z])(?=[A-Z])|(?=id$)", " ", name).lower()


def unused_weights(layout: Layout, settings: GraphSettings, rows: int, edges: int) -> list[str]:
    """One warning if the rows tell strong links from weak ones, and no setting says what to make of that.

    Many tables list each edge both ways, so up to two rows for an edge tell nothing.
    """
    source, column = layout.src.source, layout.likely_weight
    if settings.repeats is None and rows > 2 * edges:
        by_column = f', or to "sum" with {spelled("weight_column")} "{column}"' if column else ""
        return [
            f"{rows - edges:,} of the {rows:,} edge rows in {source} repeat a pair, and add nothing to its "
            f"weight. To weigh a pair by its rows, set {spelled('repeats')} to "
            f'"{"sum" if layout.weight else "count"}"{by_column}; "max" keeps the graph as it is.'
        ]
    if column and not settings.adds_repeats:
        return [
            f'{source} has a column "{column}", but every edge weighs the same. To use it, name it in '
            f"{spelled('weight_column')}."
        ]
    return []


def require_numberable(nodes: int) -> None:
    if nodes > MOST_NODES:
        raise InputError(f"the graph has {nodes:,} nodes, and the limit is {MOST_NODES:,}. Use a part of it.")


def account(
    edge_rows: EdgeRows, node_rows: NodeRows, nodes: int, edges: int, isolated: int
) -> tuple[dict[str, int], list[str]]:
    """The catalog's counts, and warnings for those that suggest a fault in the data."""
    counts = {
        "nodes": nodes,
        "edges": edges,
        "node_rows": node_rows.rows,
        "edge_rows": edge_rows.rows,
        "null_ids": node_rows.null_id,
        "repeated_nodes": node_rows.repeated,
        "null_endpoints": edge_rows.null_endpoint,
        "self_loops": edge_rows.self_loop,
        "zero_weight_edges": edge_rows.zero_weight,
        "repeated_edges": edge_rows.kept - edges,
        "endpoints_without_row": nodes - node_rows.distinct,
        "isolated_nodes": isolated,
    }
    suspect = {
        "null_ids": "Node rows without an id are skipped",
        "null_endpoints": "Edge rows with a missing end are skipped",
        "endpoints_without_row": "Endpoints without a node row are kept, with every attribute missing",
    }
    warnings = [f"{text} ({counts[name]:,})." for name, text in suspect.items() if counts[name]]
    return {name: int(count) for name, count in counts.items()}, warnings
