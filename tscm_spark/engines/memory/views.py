"""What `engines.views` needs of the memory engine."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Ints, scrambled
from tscm_spark.algorithms.edge_weights import SAMPLED_NODES
from tscm_spark.engines.memo import Memo
from tscm_spark.engines.memory.graph import MemoryGraph
from tscm_spark.schema import cells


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
