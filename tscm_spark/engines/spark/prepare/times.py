"""The rules of `schema.times`, as column expressions. None depends on the session's time zone."""

from collections.abc import Callable
from functools import reduce
from math import ceil, floor, isinf
from operator import or_

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tscm_spark.errors import InputError
from tscm_spark.schema.cells import NUMBER
from tscm_spark.schema.times import DATES, DAY, EPOCHS, HALF_LIVES, YEARS, Window, half_to_the
from tscm_spark.settings.graph import GraphSettings

_EARLIEST, _LATEST = -62_135_596_800, 253_402_214_400
"""The years 1 to 9999, in seconds."""


def as_times(frame: DataFrame, name: str, is_calendar: bool) -> Column:
    """Null where a cell is missing or cannot be read."""
    held, given = frame.schema[name].dataType, F.col(name)
    if isinstance(held, T.DateType):
        return F.unix_date(given).cast("double") * DAY
    if isinstance(held, T.TimestampType):
        return F.unix_micros(given) / 1e6
    if isinstance(held, T.TimestampNTZType):
        seconds = F.expr(f"{name} - TIMESTAMP_NTZ '1970-01-01 00:00:00'").cast("decimal(20, 6)")
        return (seconds * 1_000_000).cast("long") / 1e6
    number = (F.when(given.rlike(NUMBER), given) if isinstance(held, T.StringType) else given).cast("double")
    return _from_numbers(number) if is_calendar else F.when(F.abs(number) < float("inf"), number)


def decay(half_lives: Column) -> Column:
    whole = F.floor(half_lives)
    return F.when(half_lives < HALF_LIVES, half_to_the(half_lives % 1) / F.pow(2.0, whole)).otherwise(0.0)


def pruned(events: DataFrame, name: str, settings: GraphSettings) -> DataFrame:
    """Without rows that are plainly outside the window, by a filter that Spark hands to the scan.

    It compares the column as it is stored with constants, so partitions and row groups are skipped. Rows
    whose time is missing or unreadable stay, for Prepare to report.
    """
    held, given = events.schema[name].dataType, F.col(name)
    try:
        window = Window.of(settings, has_numbers=isinstance(held, T.NumericType))
    except InputError:  # Text may yet prove to be numbers, which take other settings.
        return events
    if isinf(window.since) and isinf(window.until):
        return events
    if not window.is_calendar:
        low, high = (_number(bound, held, to) for bound, to in ((window.since, floor), (window.until, ceil)))
        return events.where(given.isNull() | given.between(low, high))
    since, until = (
        int(np.clip(t, _EARLIEST, _LATEST)) for t in (np.floor(window.since), np.ceil(window.until))
    )
    first, last = since // DAY, (until - 1) // DAY
    days = [int(str(np.datetime64(day, "D")).replace("-", "")) for day in (first, last)]
    if isinstance(held, T.NumericType):
        wanted = {YEARS: [day // 10_000 for day in days], DATES: days}
        wanted |= {each: [(since - 1) * ticks, (until + 1) * ticks] for ticks, each in EPOCHS.items()}
        outside = [_between(given, held, low, min(wanted[low, high][0], high)) for low, high in wanted]
        outside += [_between(given, held, max(wanted[low, high][1] + 1, low), high) for low, high in wanted]
        return events.where(given.isNull() | ~reduce(or_, outside))
    if isinstance(held, T.DateType):
        inside = given.between(*(F.date_from_unix_date(F.lit(day)) for day in (first, last)))
    elif isinstance(held, T.TimestampType | T.TimestampNTZType):
        kind, zone = ("TIMESTAMP_LTZ", "Z") if isinstance(held, T.TimestampType) else ("TIMESTAMP_NTZ", "")
        start, end = (F.expr(f"{kind} '{np.datetime64(each, 's')}{zone}'") for each in (since, until))
        inside = (given >= start) & (given < end)
    elif isinstance(held, T.StringType):  # As the days of a partitioned table are.
        is_day = given.rlike(r"^[12]\d{3}(-?)(0[1-9]|1[0-2])\1[0-3]\d\z")
        inside = ~is_day | F.replace(given, F.lit("-")).between(*(f"{day:08d}" for day in days))
    else:
        return events
    return events.where(given.isNull() | inside)


def _between(given: Column, held: T.DataType, low: int, high: int) -> Column:
    """From `low` up to, but not at, `high`."""
    return (given >= _number(low, held, floor)) & (given < _number(high, held, ceil))


def _number(bound: float, held: T.DataType, to_whole: Callable[[float], int]) -> Column:
    """A constant of the column's own kind, since a cast of the column would keep a filter from the scan."""
    if isinstance(held, T.IntegralType):
        return F.lit(to_whole(max(min(bound, 2**63 - 1), 1 - 2**63)))
    return F.lit(float(bound))


def _from_numbers(number: Column) -> Column:
    def within(value: Column, bounds: tuple[int, int]) -> Column:
        return (value >= float(bounds[0])) & (value < float(bounds[1]))

    digits = F.when(within(number, YEARS), number * 10_000 + 101).otherwise(number)
    text = F.regexp_replace(digits.cast("long").cast("string"), r"(\d{4})(\d\d)(\d\d)", "$1-$2-$3")
    day = F.unix_date(F.to_date(F.try_to_timestamp(text)))
    seconds = F.when(within(digits, DATES) & (number % 1 == 0), day.cast("double") * DAY)
    for ticks, bounds in EPOCHS.items():
        seconds = seconds.when(within(number, bounds), number / float(ticks))
    return seconds
