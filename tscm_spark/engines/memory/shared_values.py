"""Links between the accounts that share a value of a `via` column, in one process."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Floats, Groups, Ints, offsets
from tscm_spark.algorithms.edge_weights import in_units, summing_unit
from tscm_spark.schema import cells, ids
from tscm_spark.schema.events import BUSIEST, REACH, Derived, Log, Sharing
from tscm_spark.schema.roles import Column
from tscm_spark.settings.reading import NO_VALUE


def link(events: pa.Table, weight: Floats, log: Log, derived: Derived) -> None:
    """Make these links the edges."""
    settings, given = derived.settings, ids.as_ids(log.ends[0], log.ends[0].of(events)).cast(cells.TEXT)
    derived.skip("account", given.null_count)
    rows = np.flatnonzero(np.asarray(given.is_valid()) & (weight > 0))
    account, accounts = cells.factorize(given.take(rows))
    units = in_units(weight[rows], summing_unit(weight.max(initial=0), len(events)))
    sharing, links, tables = Sharing({}, {}, []), [], []
    for column in log.via:
        cell = _values(column, events).take(rows)
        known = np.asarray(cell.is_valid())
        value, values = cells.factorize(cell.drop_null())
        holders, strength = _holders(value, account[known], units[known], settings.adds_repeats)
        shared = np.flatnonzero((holders.sizes > 1) & (holders.sizes <= settings.max_holders))
        busy = np.flatnonzero(holders.sizes > settings.max_holders)
        sharing.shared[column.name], sharing.busy[column.name] = len(shared), len(busy)
        for at in busy[np.argsort(-holders.sizes[busy], kind="stable")[:BUSIEST]]:
            sharing.busiest.append((column.name, values[at].as_py(), len(holders[at])))
        holders, strength = holders.take(shared), Groups(holders.starts, strength).take(shared).items
        names = accounts.take(holders.items)
        made = _links(holders, names, strength)
        links.append(made.append_column("kind", pa.repeat(column.name, len(made))))
        tables.append({
            "via": pa.repeat(column.name, len(shared)),
            "value": values.take(shared),
            "holders": pa.LargeListArray.from_arrays(holders.starts, names),
        })  # fmt: skip
    sharing.busiest[:] = sorted(sharing.busiest, key=lambda each: (-each[2], each))[:BUSIEST]
    sharing.check(log, derived)
    derived.link_by(pa.concat_tables(links), pa.concat_tables(map(pa.table, tables)))


def _values(column: Column, events: pa.Table) -> pa.Array:
    text = ids.as_ids(column, column.of(events)).cast(cells.TEXT)
    return cells.only(
        text, pc.invert(pc.is_in(pc.utf8_trim(text, " "), pa.array(["", *NO_VALUE], text.type)))
    )


def _holders(value: Ints, account: Ints, units: Ints, adds: bool) -> tuple[Groups, Ints]:
    """Each value's distinct accounts and, beside them, the weight of each one's events with the value."""
    pairs = value << 32 | account
    order = pairs.argsort()
    pairs, firsts = np.unique(pairs[order], return_index=True)
    strength = (np.add if adds else np.maximum).reduceat(units[order], firsts)
    return Groups(offsets(np.bincount(pairs >> 32)), pairs & 0xFFFFFFFF), strength


def _links(holders: Groups, names: pa.Array, strength: Ints) -> pa.Table:
    """As `spark.prepare.shared_values.links`, which gives the rule."""
    size, first = holders.sizes[holders.owners], holders.starts[holders.owners]
    steps = np.minimum(size // 2, REACH)
    src = np.repeat(np.arange(len(size)), steps)
    step, size, first = np.arange(len(src)) - offsets(steps)[src] + 1, size[src], first[src]
    offset = step + np.maximum((size - 1) // 2 - REACH, 0) * step * step // REACH**2
    dst = first + (src - first + offset) % size
    links = pa.table({
        "src": names.take(src),
        "dst": names.take(dst),
        "weight": np.minimum(strength[src], strength[dst]) / (size - 1),
    })  # fmt: skip
    return links.filter((2 * offset < size) | (src - first < offset))
