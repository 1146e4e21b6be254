"""What `engines.views` needs of the memory engine."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Ints, scrambled
from tscm_spark.algorithms.edge_weights import SAMPLED_NODES, in_units
from tscm_spark.engines.memo import Memo
from tscm_spark.engines.memory.adjacency import summed_adjacency
from tscm_spark.engines.memory.graph import MemoryGraph
from tscm_spark.schema import cells
from tscm_spark.schema.packing import integers


def heaviest_edges(graph: MemoryGraph) -> Ints | None:
    """The largest weight at each of a sample of linked nodes. None if the graph has no weights."""
    if graph.edge_weight is None:
        return None
    linked = np.flatnonzero(np.diff(graph.starts))
    heaviest = np.maximum.reduceat(graph.edge_weight, graph.starts[linked])
    return heaviest[np.argsort(scrambled(linked))[:SAMPLED_NODES]]


def reweighted(graph: MemoryGraph, change: Callable[[Ints], Ints], until: ExitStack) -> MemoryGraph:
    """The same edges with each weight changed. The view shares the graph's vectors."""
    assert graph.edge_weight is not None
    return replace(graph, edge_weight=change(graph.edge_weight), memo=Memo())


def holdings(shared_values: pa.Table, wanted: pa.Array) -> pa.Table:
    lists = cells.plain(shared_values["holders"])
    holders = lists.flatten().cast(cells.TEXT)
    is_wanted = pc.is_in(holders, wanted)
    rows = pc.list_parent_indices(lists).filter(is_wanted)
    table = shared_values.select(["via", "value"]).take(rows).add_column(0, "id", holders.filter(is_wanted))
    return table.append_column("holders", pc.list_value_length(lists).take(rows))


def kind_totals(links: pa.Table) -> list[tuple[str, int, int]]:
    totals = links.group_by("kind").aggregate([("weight", "count"), ("weight", "sum")]).to_pylist()
    return [(row["kind"], row["weight_count"], row["weight_sum"]) for row in totals]


def links_at(links: pa.Table, nodes: Ints) -> pa.Table:
    """The links with an end among the nodes. One may come twice."""
    return links.filter(np.isin(links["src"].to_numpy(), nodes) | np.isin(links["dst"].to_numpy(), nodes))


def combined(
    graph: MemoryGraph, links: pa.Table, units: Mapping[str, float], until: ExitStack
) -> MemoryGraph:
    """The links of the kinds in `units`, each in its kind's unit, added up for each pair."""
    unit = pa.array(units.values()).take(pc.index_in(links["kind"], pa.array(units, links["kind"].type)))
    src, dst, weight = (integers(links[name].filter(unit.is_valid())) for name in ("src", "dst", "weight"))
    weight = in_units(weight.astype(float), unit.drop_null().to_numpy())
    starts, neighbours, weights = summed_adjacency(src, dst, weight, len(graph.ids))
    return replace(
        graph, catalog=graph.catalog.with_edges(len(neighbours) // 2), starts=starts, neighbours=neighbours,
        edge_weight=weights, memo=Memo(), vectors={},
    )  # fmt: skip
