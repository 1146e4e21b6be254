"""The times of events, the window that `since` and `until` set, and the decay of `half_life`.

A time is a double: seconds since 1970 in UTC or, where a column of numbers meets only numbers in the
settings, the column's own number. Nothing here reads the clock.
"""

import re
from dataclasses import dataclass, replace
from math import inf, log
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import BITS, Floats
from tscm_spark.errors import InputError
from tscm_spark.schema import cells
from tscm_spark.schema.roles import Column
from tscm_spark.schema.spellings import ALTERNATIVES, PARSERS
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.graph import GraphSettings

DAY = 86_400
YEARS, DATES = (1_000, 10_000), (10_000_101, 100_000_000)
"""The ranges in which a number is a year, and a date such as 20260131."""
EPOCHS = {10**power: (10 ** (8 + power), 10 ** (11 + power)) for power in (0, 3, 6, 9)}
"""By its ticks in a second, the range in which a number counts from 1970: the years 1973 to 5138."""
HALF_LIVES = BITS
"""An event that is so many half-lives old weighs less than fixed point can hold, and is dropped."""
_SECONDS_IN = {
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3_600,
    "d|days?": DAY,
    "w|weeks?": 7 * DAY,
    "mo|months?": 365.25 * DAY / 12,
    "y|years?": 365.25 * DAY,
}


@dataclass(frozen=True)
class Window:
    """The events from `since` up to, but not at, `until`."""

    since: float = -inf
    until: float = inf
    lookback: float | None = None
    """`since` as a length of time before the last event, while that is not known."""
    half_life: float | None = None
    is_calendar: bool = True

    @classmethod
    def of(cls, settings: GraphSettings, has_numbers: bool) -> "Window":
        """`has_numbers` says that the column's type is neither a date nor a timestamp."""
        since, until, half_life = settings.since, settings.until, settings.half_life
        if has_numbers and all(_is_number(each) for each in (since, until, half_life) if each):
            rate = float(half_life) if half_life else None
            window = cls(float(since or -inf), float(until or inf), None, rate, is_calendar=False)
        else:
            end, back = _moment("until", until) if until else inf, _duration(since or "")
            window = cls(-inf, end, back, _half_life(half_life) if half_life else None)
            if since and back is None:
                window = replace(window, since=_moment("since", since))
            window = window.ending_at(end) if until else window
        if window.half_life is not None and not 0 < window.half_life < inf:
            raise InputError(f'{spelled("half_life")} must be more than 0, not "{half_life}".')
        if window.since >= window.until:
            raise InputError(
                f'{spelled("since")} "{since}" is not before {spelled("until")} "{until}". The window ends '
                "just before until, so give a later one."
            )
        return window

    def ending_at(self, last: float) -> "Window":
        return self if self.lookback is None else replace(self, since=last - self.lookback, lookback=None)


def with_date_order(settings: GraphSettings, order: str | None) -> GraphSettings:
    """With `since` and `until` year first, if `date_order` says how to read them."""

    def year_first(text: str | None) -> str | None:
        read = (
            PARSERS[order](pa.array([text])).cast(pa.timestamp("us"))[0].as_py() if order and text else None
        )
        return read.isoformat() if read else text

    return replace(settings, since=year_first(settings.since), until=year_first(settings.until))


def is_dated(column: Column) -> bool:
    return cells.units(column.type) != "number"


def as_times(given: pa.Array, is_calendar: bool) -> Floats:
    """The cells as times, with NaN where one is missing or cannot be read."""
    numbers = cells.as_numbers(given).to_numpy(zero_copy_only=False)
    if cells.units(given.type) != "number":
        return numbers * DAY if cells.units(given.type) == "date" else numbers
    return from_numbers(numbers) if is_calendar else np.where(np.isinf(numbers), np.nan, numbers)


def from_numbers(numbers: Floats) -> Floats:
    """Each number as a year, a date or a count from 1970, by its size. NaN if it is none of them."""
    seconds = np.full(len(numbers), np.nan)
    for ticks, (low, high) in EPOCHS.items():
        seconds = np.where((numbers >= low) & (numbers < high), numbers / float(ticks), seconds)
    digits = np.where((numbers >= YEARS[0]) & (numbers < YEARS[1]), numbers * 10_000 + 101, numbers)
    at = np.flatnonzero((digits >= DATES[0]) & (digits < DATES[1]) & (numbers == np.floor(numbers)))
    year, month, day = (digits[at].astype(np.int64) // [[10_000], [100], [1]]) % [[10_000], [100], [100]]
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    is_real = (month >= 1) & (month <= 12) & (days.astype(months.dtype) == months)
    seconds[at[is_real]] = days[is_real].astype(np.int64) * DAY
    return seconds


def half_to_the(fraction: Any) -> Any:
    """2 ** -fraction from 0 to 1, for an array or a Spark column.

    It is a Taylor series, since `pow` differs in its last bit between NumPy and the JVM.
    """
    total: Any = 1.0
    for term in range(14, 0, -1):
        total = fraction * (-log(2) / term) * total + 1.0
    return total


def decay(half_lives: Floats) -> Floats:
    """What is left of a weight after so many half-lives."""
    whole = np.floor(np.minimum(half_lives, HALF_LIVES))
    return np.where(whole < HALF_LIVES, half_to_the(half_lives % 1) / (1 << whole.astype(np.int64)), 0.0)


def least_undated(texts: pa.Array) -> str | None:
    """The first in order of the texts that are no date in any spelling."""
    texts = pc.unique(texts)
    dates = (PARSERS[order](pc.utf8_trim_whitespace(texts)) for order in ALTERNATIVES["date_order"])
    return pc.min(texts.filter(pc.coalesce(*dates).is_null())).as_py()


def unreadable(column: Column, value: float | str) -> InputError:
    if isinstance(value, str):
        return InputError(
            f"{column} holds {cells.excerpt(value)}, which cannot be read as a time like the others. Write "
            f"them all as in 2026-01-31 09:30:00, or name it in {spelled('missing')}."
        )
    return InputError(
        f"{column} holds {value:.15g}, which is not a year, a date such as 20260131 or a count from 1970. "
        f"Correct it, or give {spelled('since')}, until and half_life as numbers in the column's own unit."
    )


def no_events(column: Column, settings: GraphSettings) -> InputError:
    bounds = [f'{name} "{text}"' for name in ("since", "until") if (text := getattr(settings, name))]
    if not bounds:
        return InputError(f"{column} holds no times. Name another in {spelled('time_column')}.")
    return InputError(
        f"{column} has no event {' and '.join(bounds)}. Widen the window with {spelled('since')} or "
        f"{spelled('until')}."
    )


def require_one_unit(column: Column, window: Window, last: float) -> None:
    """Raise if `since` and the column differ in unit: 2026 against epoch seconds would keep every event."""
    ranges = (YEARS, DATES, *EPOCHS.values())
    units = {each for each in ranges for number in (window.since, last) if each[0] <= number < each[1]}
    if not window.is_calendar and len(units) > 1:
        raise InputError(
            f"{spelled('since')} is {window.since:.15g}, but {column} has numbers such as {last:.15g}, in "
            "another unit. Write it as a date, such as 2026-01-31."
        )


def _is_number(text: str) -> bool:
    return cells.as_numbers(pa.array([text])).null_count == 0


def _duration(text: str) -> float | None:
    for unit, seconds in _SECONDS_IN.items():
        if found := re.fullmatch(rf"(\d+\.?\d*|\.\d+) ?({unit})", text.strip().lower()):
            return float(found[1]) * seconds
    return None


def _half_life(text: str) -> float:
    if (seconds := _duration(text)) is None:
        raise InputError(
            f'{spelled("half_life")} must be a length of time with its unit, such as "30d", "12h" or '
            f'"2 weeks", not "{text}".'
        )
    return seconds


def _moment(setting: str, text: str) -> float:
    """Parse `since` or `until` to seconds from 1970. A month stands for its first day."""
    text = text.strip()
    if _is_number(text):
        read = from_numbers(np.array([float(text)]))
    else:
        spellings = pa.array([f"{text}-01" if re.fullmatch(r"\d{4}-\d\d", text) else text, f"1 {text}"])
        read = np.concatenate([as_times(PARSERS[o](spellings), True) for o in ALTERNATIVES["date_order"]])
    moments = set(read[~np.isnan(read)].tolist())
    if len(moments) > 1:
        raise InputError(
            f'{spelled(setting)} "{text}" may have the day or the month first. Write the year first, as in '
            f"2026-01-31, or set {spelled('date_order')}."
        )
    if not moments:
        back = ', or a length of time before the last event, such as "30d"' * (setting == "since")
        raise InputError(
            f'{spelled(setting)} "{text}" cannot be read as a time. Give one like "2026-01-31 09:30"{back}.'
        )
    return moments.pop()
