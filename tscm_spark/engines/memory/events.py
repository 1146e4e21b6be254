"""From an event log to the edge and node tables of Prepare, in one process."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.engines.memory.shared_values import link
from tscm_spark.schema import cells, cleaning, ids, times
from tscm_spark.schema.events import Derived, Log, is_category, lay_out_log, unused_name
from tscm_spark.schema.roles import Column, Header, find_id
from tscm_spark.schema.spellings import TIMESTAMP
from tscm_spark.settings.graph import GraphSettings


def derive(
    events: pa.Table, nodes: pa.Table | None, settings: GraphSettings, sources: Sequence[str]
) -> Derived:
    derived = Derived(events, nodes, settings)
    if not settings.reads_a_log:
        return derived
    log, time = lay_out_log(events.schema, settings, sources[0]), np.empty(0)
    if log.time:
        events, time = _in_window(events, log.time, log.window, derived)
    derived.edges, derived.counts["events"] = events, len(events)
    if settings.edge_attributes:
        _describe(*_node_attributes(events, time, log, settings), log, derived, sources[1])
    if log.via or log.window.half_life:
        weight = _weights(events, time, log, settings)
        if log.via:
            link(events, weight, log, derived)
        else:
            name = unused_name("weight", events.column_names)
            derived.edges = events.append_column(name, pa.array(weight))
            derived.weigh_by(name)
    return derived


def _in_window(
    events: pa.Table, column: Column, window: times.Window, derived: Derived
) -> tuple[pa.Table, Floats]:
    """The events that `since` and `until` keep, and their times."""
    given = column.of(events)
    filled = _filled(given)
    time = times.as_times(given, window.is_calendar)
    if len(unread := filled.filter(pa.array(np.isnan(time))).drop_null()):
        word = times.least_undated(unread) if cells.is_text(given.type) else None
        raise times.unreadable(column, word or pc.min(unread).as_py())
    derived.skip("time", filled.null_count)
    kept = (time >= window.since) & (time < window.until)
    if not kept.any():
        raise times.no_events(column, derived.settings)
    last = time[kept].max()
    times.require_one_unit(column, window, last)
    kept &= time >= window.ending_at(last).since
    return events.filter(pa.array(kept)), time[kept]


def _filled(given: pa.Array) -> pa.Array:
    """The cells, with null for NaN and for blank text."""
    return cells.as_text(given) if cells.is_text(given.type) else cells.as_numbers(given)


def _weights(events: pa.Table, time: Floats, log: Log, settings: GraphSettings) -> Floats:
    weight = cleaning.as_weights(log.weight, log.weight.of(events)) if log.weight else np.ones(len(events))
    weight = np.sign(weight) if settings.repeats == "count" else weight
    return (
        weight * times.decay((time.max() - time) / log.window.half_life) if log.window.half_life else weight
    )


def _node_attributes(
    events: pa.Table, time: Floats, log: Log, settings: GraphSettings
) -> tuple[pa.Array, list[pa.Array]]:
    """The ids, and the attributes in the order of `Log.attribute_names`. An event describes each end."""
    ends = [ids.as_ids(end, end.of(events)) for end in log.ends]
    both = pa.concat_arrays(ends if ends[0].type == ends[-1].type else [end.cast(cells.TEXT) for end in ends])
    rows = np.flatnonzero(both.is_valid()) % max(len(events), 1)
    node, keys = cells.factorize(both.drop_null())
    columns = []
    for column in log.attributes:
        given = column.of(events).take(rows)
        if is_category(column, settings):
            columns.append(_commonest(node, given, len(keys)))
        else:
            is_dated = times.is_dated(column)
            numbers = times.as_times(given, True) if is_dated else np.asarray(cells.as_numbers(given), float)
            columns.append(_typed(_median_and_range(node, numbers, len(keys))[0], is_dated))
    if log.time:
        median, span = _median_and_range(node, time[rows], len(keys))
        columns.append(_typed(median, log.window.is_calendar))
        columns.append(pa.array(span / (times.DAY if log.window.is_calendar else 1)))
    return keys, columns


def _median_and_range(node: Ints, numbers: Floats, nodes: int) -> tuple[Floats, Floats]:
    """Of each node's numbers that are not NaN."""
    known = ~np.isnan(numbers)
    node, numbers = node[known], numbers[known]
    ordered = np.append(numbers[np.lexsort((numbers, node))], np.nan)
    sizes = np.bincount(node, minlength=nodes)
    least, lower, upper, most = (
        ordered[np.where(sizes > 0, np.cumsum(sizes) - sizes + place, -1)]
        for place in (0, (sizes - 1) // 2, sizes // 2, sizes - 1)
    )
    return 0.5 * lower + 0.5 * upper, most - least


def _typed(numbers: Floats, is_dated: bool) -> pa.Array:
    """Times are kept to the second."""
    values = pa.array(np.floor(numbers) if is_dated else numbers, from_pandas=True)
    return values.cast(pa.int64()).cast(pa.timestamp("s", "UTC")).cast(TIMESTAMP) if is_dated else values


def _commonest(node: Ints, given: pa.Array, nodes: int) -> pa.Array:
    """Each node's commonest value. A tie goes to the smallest."""
    if given.null_count == len(given):
        return pa.nulls(nodes, given.type)
    known = np.asarray(_filled(given).is_valid())
    codes, values = cells.factorize(given.filter(known))
    pairs, counts = np.unique(node[known] << 32 | codes, return_counts=True)
    ranked = pairs[np.lexsort((pairs, -counts, pairs >> 32))]
    owners, firsts = np.unique(ranked >> 32, return_index=True)
    best = np.full(nodes, -1)
    best[owners] = ranked[firsts] & 0xFFFFFFFF
    return values.take(pa.array(best, mask=best < 0))


def _describe(keys: pa.Array, attributes: list[pa.Array], log: Log, derived: Derived, source: str) -> None:
    """Add the attributes to the node table, or make one of them."""
    nodes = derived.nodes
    if nodes is None:
        nodes = pa.table({derived.settings.id_column or "id": keys})
    id_ = find_id(Header(nodes.schema, source), derived.settings)
    rows = pc.index_in(ids.as_ids(id_, id_.of(nodes)).cast(cells.TEXT), keys.cast(cells.TEXT))
    for name, values in zip(log.attribute_names, attributes, strict=True):
        nodes = nodes.append_column(unused_name(name, nodes.column_names), values.take(rows))
    derived.nodes, derived.settings = nodes, replace(derived.settings, id_column=id_.name)
