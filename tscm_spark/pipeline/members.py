"""The tables with a row for each member. Those of a large answer are made where its members are."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from tscm_spark.algorithms.arrays import Flags, Groups, Ints, offsets
from tscm_spark.algorithms.attributes import Block
from tscm_spark.engines.base import sorted_by
from tscm_spark.methods.communities import Batch, Communities, Described
from tscm_spark.methods.run import Run

Faults = Callable[[Block, Groups], tuple[Flags, list[str]]]
"""Members by attributes: what each outlier dissents on. Also the names of those attributes."""
_ORDERS = {
    "members": {"community": True, "strength": False, "node": True},
    "outliers": {"community": True, "node": True},
}


def member_tables(
    run: Run, found: Sequence[tuple[Communities, Faults]]
) -> tuple[dict[str, Any], dict[str, int]]:
    """`members` and `outliers` as pandas or Spark frames, and their lengths."""
    nothing, names = np.empty(0, np.int64), run.links.names
    blank = Batch(nothing, Groups.of([]), run.block(nothing), np.empty(0), np.empty(0), names(nothing))
    parts = [_tables(blank, lambda *_: (np.empty((0, 0), np.bool_), []), nothing)]
    for first, (communities, faults) in enumerate(found):
        if communities.pieces is not None:
            return _in_shards(run, communities, faults, parts[0])
        for batch in communities.batches(run):
            named = batch._replace(positions=batch.positions + first, names=names(batch.members.items))
            parts.append(_tables(named, faults, run.samples))
    tables = {name: pa.concat_tables([part[name] for part in parts]) for name in _ORDERS}
    frames = {name: _frame(sorted_by(table, _ORDERS[name])) for name, table in tables.items()}
    return frames, {name: len(table) for name, table in tables.items()}


def _in_shards(
    run: Run, communities: Communities, faults: Faults, blank: dict[str, pa.Table]
) -> tuple[dict[str, Any], dict[str, int]]:
    outputs = run.graph.apply(partial(_step, faults, run.samples, communities.positions), communities.pieces)
    (lengths,) = run.graph.collect(outputs["lengths"])
    counts = dict(zip(_ORDERS, lengths.sum(axis=0).tolist(), strict=True))
    frames = {
        name: _frame(run.graph.table(outputs[name], blank[name].schema, order), counts[name] == 0)
        for name, order in _ORDERS.items()
    }
    return frames, counts


def _step(faults: Faults, samples: Ints, positions: Ints, rows: Described) -> dict[str, Any]:
    tables = _tables(Batch.of(rows, positions, first_pieces=False), faults, samples)
    return tables | {"lengths": np.array([[len(tables[name]) for name in _ORDERS]])}


def _tables(batch: Batch, faults: Faults, samples: Ints) -> dict[str, pa.Table]:
    assert batch.names is not None
    nodes, (dissents, attributes) = batch.members.items, faults(batch.block, batch.members)
    is_outlier = dissents.any(axis=1)
    named = {"node": nodes, "community": batch.positions[batch.members.owners]}
    named |= dict(zip(batch.names.column_names, batch.names.columns, strict=True))
    own = {"is_sample": np.isin(nodes, samples), "is_outlier": is_outlier, "probability": batch.probability}
    at_fault = pa.ListArray.from_arrays(
        pa.array(offsets(dissents[is_outlier].sum(axis=1)), pa.int32()),
        pa.array(attributes, pa.string()).take(np.nonzero(dissents)[1]),
    )
    return {
        "members": pa.table(named | {"strength": batch.strength} | own),
        "outliers": pa.table(named).filter(is_outlier).append_column("attributes", at_fault),
    }


def _frame(table: Any, is_empty: bool = False) -> Any:
    """Spark would scan and sort the shards' rows to find that there are none."""
    if isinstance(table, pa.Table):
        return table.drop_columns("node").to_pandas()
    return (table.limit(0) if is_empty else table).drop("node")
