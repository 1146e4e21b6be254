"""Links between the accounts that share a value of a `via` column. No step lists a value's pairs."""

from collections.abc import Sequence
from contextlib import ExitStack

from pyspark.sql import Column as Expression
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from tscm_spark.engines.spark.caching import cached
from tscm_spark.engines.spark.frames import partitions_for
from tscm_spark.engines.spark.prepare.inputs import LEAST_ROWS, MOST_ROWS, as_id, is_integer
from tscm_spark.schema.events import BUSIEST, REACH, Derived, Log, Sharing
from tscm_spark.schema.roles import Column
from tscm_spark.settings.reading import NO_VALUE


def link(events: DataFrame, log: Log, derived: Derived, scratch: ExitStack, kept: ExitStack) -> None:
    """Make these links the edges. The events have the user's columns by position, and a `weight` in units."""
    settings, account = derived.settings, as_id(log.ends[0], is_integer(log.ends[0]))
    events = events.select(account.alias("account"), "weight", *map(_values, log.via))
    held = unpivoted(events.where(F.col("account").isNotNull()), events.columns[2:], settings.adds_repeats)
    names = F.array(*(F.lit(column.name) for column in log.via))
    values = by_value(held, settings.max_holders).withColumn("via", names[F.col("via")])
    partitions = partitions_for(events.sparkSession, derived.counts["events"], LEAST_ROWS, MOST_ROWS)
    values = cached(values.coalesce(partitions), scratch)
    is_busy = F.col("size") > settings.max_holders
    _sharing(values, is_busy).check(log, derived)
    shared = values.where(~is_busy)
    table = cached(shared.select("via", "value", F.col("holders.account").alias("holders")), kept)
    table.count()  # Now, so that the graph outlives the log's files.
    derived.link_by(links(shared), table)


def unpivoted(events: DataFrame, columns: Sequence[str], adds: bool) -> DataFrame:
    """A row for each `account` and `value` of each column, whose place is `via`, with a total `weight`."""
    cells = events.select("account", "weight", F.posexplode(F.array(*columns)).alias("via", "value"))
    total = F.sum("weight") if adds else F.max("weight")
    return (
        cells.where(F.col("value").isNotNull()).groupBy("via", "value", "account").agg(total.alias("weight"))
    )


def by_value(held: DataFrame, max_holders: int) -> DataFrame:
    """A row for each value that is shared: its `size`, and its `holders` in order unless it is busy."""
    sized = held.withColumn("size", F.count("*").over(Window.partitionBy("via", "value")))
    holder = F.when(
        F.col("size") <= max_holders, F.struct(F.col("account").cast("string").alias("account"), "weight")
    )
    values = sized.where(F.col("size") > 1).groupBy("via", "value", "size")
    return values.agg(F.sort_array(F.collect_list(holder)).alias("holders"))


def links(values: DataFrame) -> DataFrame:
    """The holders of a value form a circle, and each is linked to those at up to REACH offsets from it.

    So a few holders are all linked. Many get offsets that spread quadratically, so that the circle has no
    clusters of its own. A link weighs 1 / (holders - 1) of its weaker end, as in Newman's co-author graph.
    """
    size, place, step, offset = map(F.col, ("size", "place", "step", "offset"))
    places = values.withColumn("place", F.explode(F.sequence(F.lit(0), size - 1)))
    steps = places.withColumn(
        "step", F.explode(F.sequence(F.lit(1), F.least(F.floor(size / 2), F.lit(REACH))))
    )
    spread = F.greatest(F.floor((size - 1) / 2) - REACH, F.lit(0))
    pairs = steps.withColumn("offset", step + F.floor(spread * step * step / REACH**2))
    once = pairs.where(
        (2 * offset < size) | (place < offset)
    )  # Opposite holders would link each other twice.
    one, other = (F.col("holders")[at.cast("int")] for at in (place, (place + offset) % size))
    return once.select(
        one["account"].alias("src"),
        other["account"].alias("dst"),
        (F.least(one["weight"], other["weight"]) / (size - 1)).alias("weight"),
        F.col("via").alias("kind"),
    )


def _values(column: Column) -> Expression:
    text = as_id(column, False)
    known = text if is_integer(column) else F.when(~F.trim(text).isin("", *NO_VALUE), text)
    return known.alias(f"via{column.position}")


def _sharing(values: DataFrame, is_busy: Expression) -> Sharing:
    counts = values.groupBy("via").agg(F.count_if(~is_busy), F.count_if(is_busy)).collect()
    sharing = Sharing({row[0]: row[1] for row in counts}, {row[0]: row[2] for row in counts}, [])
    if any(sharing.busy.values()):
        busiest = values.where(is_busy).select("via", "value", "size").orderBy(F.desc("size"), "via", "value")
        sharing.busiest.extend(map(tuple, busiest.limit(BUSIEST).collect()))
    return sharing
