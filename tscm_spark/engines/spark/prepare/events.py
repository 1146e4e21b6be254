"""From an event log to the edge and node tables of Prepare, as DataFrame steps.

One scan checks the events in the window. Their columns go by position, beside a `time` and a `weight`.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import reduce
from typing import Any

import pyarrow as pa
from pyspark.sql import Column as Expression
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tscm_spark.algorithms.edge_weights import summing_unit
from tscm_spark.engines.spark.caching import cached
from tscm_spark.engines.spark.frames import Batches, partitions_for
from tscm_spark.engines.spark.prepare import inputs, shared_values
from tscm_spark.engines.spark.prepare.inputs import arrow_schema, as_id, as_number, by_position, name_of
from tscm_spark.engines.spark.prepare.repeats import in_units
from tscm_spark.engines.spark.prepare.times import as_times, decay
from tscm_spark.schema import cells, ids, times
from tscm_spark.schema.events import Derived, Log, is_category, lay_out_log, unused_name
from tscm_spark.schema.roles import Column, Header, find_id
from tscm_spark.settings.graph import GraphSettings


def derive(
    edges: DataFrame, nodes: DataFrame | None, settings: GraphSettings, sources: Sequence[str],
    scratch: ExitStack, kept: ExitStack,
) -> Derived:  # fmt: skip
    """What only Prepare reads is cached in `scratch`, and what the graph keeps in `kept`."""
    derived = Derived(edges, nodes, settings)
    if not settings.reads_a_log:
        return derived
    log, events = lay_out_log(arrow_schema(edges), settings, sources[0]), by_position(edges)
    places = events.columns
    events = events.withColumns({
        "time": as_times(events, name_of(log.time), log.window.is_calendar) if log.time else F.lit(0.0),
        "weight": as_number(log.weight) if log.weight else F.lit(1.0),
    })  # fmt: skip
    events, figures = _checked(events, log, derived)
    derived.edges = events.select(places).toDF(*edges.columns)
    if settings.edge_attributes:
        partitions = partitions_for(
            edges.sparkSession, figures["events"], inputs.LEAST_ROWS, inputs.MOST_ROWS
        )
        attributes = cached(node_attributes(events, log, settings).coalesce(partitions), scratch)
        _describe(attributes, log, derived, sources[1])
    weight = F.signum("weight") if settings.repeats == "count" else F.col("weight")
    if log.window.half_life:
        weight = weight * decay((figures["last"] - F.col("time")) / log.window.half_life)
    if log.via:
        derived.skip("account", figures["null_accounts"])
        heaviest = 1.0 if settings.repeats == "count" else figures["heaviest"] or 0.0
        units = in_units(weight, summing_unit(heaviest, figures["events"]))
        shared_values.link(events.where(weight > 0).withColumn("weight", units), log, derived, scratch, kept)
    elif log.window.half_life:
        name = unused_name("weight", edges.columns)
        derived.edges = events.select(*places, weight).toDF(*edges.columns, name)
        derived.weigh_by(name)
    return derived


def _checked(events: DataFrame, log: Log, derived: Derived) -> tuple[DataFrame, dict[str, Any]]:
    """The events in the window, and the figures of their scan."""
    time, window = F.col("time"), log.window
    if log.time and window.lookback is not None:
        last = events.agg(F.max(time)).collect()[0][0]
        window = window if last is None else window.ending_at(last)
    is_inside = (time >= window.since) & (time < window.until)
    columns = [*log.ends, *log.via]
    figures = {
        "events": F.count_if(is_inside),
        "last": F.max(F.when(is_inside, time)),
        "heaviest": F.max(F.when(is_inside, F.col("weight"))),
        "null_accounts": F.count_if(is_inside & as_id(log.ends[0], inputs.is_integer(log.ends[0])).isNull()),
        **inputs.weight_figures(log.weight, is_inside),
        **{f"inexact{at}": F.min(F.when(is_inside, inputs.inexact(c))) for at, c in enumerate(columns)},
    }
    if log.time:
        filled = time if times.is_dated(log.time) else _filled(log.time)
        figures |= {"undated": F.count_if(filled.isNull()), "unread": F.min(F.when(time.isNull(), filled))}
    found = inputs.aggregate(events, figures).collect()[0].asDict()
    if log.time:
        if found["unread"] is not None:
            raise times.unreadable(log.time, _least_undated(events, log.time) or found["unread"])
        derived.skip("time", found["undated"])
        if not found["events"]:
            raise times.no_events(log.time, derived.settings)
        times.require_one_unit(log.time, window, found["last"])
    inputs.check_weights(log.weight, found)
    for at, column in enumerate(columns):
        if found[f"inexact{at}"] is not None:
            raise ids.inexact(column, found[f"inexact{at}"])
    derived.counts["events"] = found["events"]
    return events.where(is_inside), found


def _filled(column: Column) -> Expression:
    """The cells, with null for NaN and for blank text."""
    given = F.col(name_of(column))
    if cells.is_text(column.type):
        return F.when(given.rlike(r"(?U)\S"), given)
    return as_number(column) if cells.is_number(column.type) else given


def _least_undated(events: DataFrame, column: Column) -> str | None:
    def least(batches: Batches) -> Batches:
        for batch in batches:
            yield pa.record_batch([pa.array([times.least_undated(batch[0])], pa.string())], ["text"])

    if not cells.is_text(column.type):
        return None
    unread = events.where(F.col("time").isNull()).select(_filled(column).alias("text")).dropna()
    return unread.mapInArrow(least, "text string").agg(F.min("text")).collect()[0][0]


def node_attributes(events: DataFrame, log: Log, settings: GraphSettings) -> DataFrame:
    """`node`, and then the attributes in the order of `Log.attribute_names`. An event describes each end."""
    are_integers = all(map(inputs.is_integer, log.ends))
    ends = F.array(*(as_id(end, are_integers) for end in log.ends))
    rows = events.withColumn("node", F.explode(ends)).where(F.col("node").isNotNull())
    figures, commonest = {"events": F.count("*")}, []
    for column in log.attributes:
        name, is_dated = name_of(column), times.is_dated(column)
        if is_category(column, settings):
            commonest.append(_commonest(rows.where(_filled(column).isNotNull()).select("node", name)))
        else:
            figures[name] = _median(as_times(rows, name, True) if is_dated else as_number(column), is_dated)
    if log.time:
        figures["time"] = _median(F.col("time"), log.window.is_calendar)
        figures["span"] = (F.max("time") - F.min("time")) / (times.DAY if log.window.is_calendar else 1)
    medians = rows.groupBy("node").agg(*(figure.alias(name) for name, figure in figures.items()))
    joined = reduce(lambda all_, one: all_.join(one, "node", "left"), commonest, medians)
    return joined.select("node", *map(name_of, log.attributes), *["time", "span"] * bool(log.time))


def _median(numbers: Expression, is_dated: bool) -> Expression:
    """Times are kept to the second."""
    return F.timestamp_seconds(F.floor(F.median(numbers))) if is_dated else F.median(numbers)


def _commonest(rows: DataFrame) -> DataFrame:
    """Each node's commonest value of the second column. A tie goes to the smallest."""
    name = rows.columns[1]
    counts = rows.groupBy("node", name).count()
    return counts.groupBy("node").agg(F.min(F.struct(-F.col("count"), name))[name].alias(name))


def _describe(attributes: DataFrame, log: Log, derived: Derived, source: str) -> None:
    """Add the attributes to the node table, or make one of them."""
    if derived.nodes is None:
        nodes, names = attributes, [id_name := derived.settings.id_column or "id"]
    else:
        id_ = find_id(Header(arrow_schema(derived.nodes), source), derived.settings)
        own = attributes.toDF("node", *(f"own_{name}" for name in attributes.columns[1:]))
        nodes = by_position(derived.nodes).join(
            own, as_id(id_, False) == F.col("node").cast("string"), "left"
        )
        nodes, names, id_name = nodes.drop("node"), list(derived.nodes.columns), id_.name
    for name in log.attribute_names:
        names.append(unused_name(name, names))
    derived.nodes, derived.settings = nodes.toDF(*names), replace(derived.settings, id_column=id_name)
