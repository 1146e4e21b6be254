"""Values that stand for no value: those that the user names, and those that look like it."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import offsets
from tscm_spark.schema import cells, tags, vectors
from tscm_spark.settings.declaration import spelled

_WORDS = (
    r"(?i)^[\s(\[<#_]*(\p{Pd}+|\?+|\.+|unknown|unk|none|nil|null|nan|nat|n[./]?a\.?|n[./]d\.?|missing|blank"
    r"|empty|tb[ad]|un(defined|specified|assigned|available|set)|no (data|value|answer|response)|-99+(\.0)?"
    r"|not[ _](available|applicable|specified|known|set|given|stated|provided|reported)|do(n't| not) know"
    r"|\\N|value!|ref!|div/0!|unbekannt|k\.a\.|inconnue?|desconocido)[\s)\]>_]*$"
)
_NINES = [sign * (10.0**digits - less) for sign in (1, -1) for digits in range(1, 11) for less in (1, 2, 0.1)]
_DAYS = np.array([0, -25_567, -25_569, -719_162, 2_932_896])
"""1970-01-01, 1900-01-01, 1899-12-30, 0001-01-01 and 9999-12-31."""
CODES = {
    "number": np.array([0, -1, -2, 888, -888, 777, -777, 65_535, -32_768, 2**31 - 1, -(2**31), *_NINES]),
    "date": _DAYS,
    "timestamp": _DAYS * 86_400,
}
"""By unit, the sentinel numbers that commonly stand for a missing value."""


def is_missing(values: pa.Array, words: Sequence[str]) -> pa.Array:
    """A number is missing however it is spelled or typed: -999 is -999.0."""
    given = pa.array(words, cells.TEXT)
    numbers = cells.as_numbers(given).drop_null()
    if cells.is_number(values.type):
        with suppress(pa.ArrowException):
            numbers = numbers.cast(values.type) if pa.types.is_floating(values.type) else numbers
        return pc.is_in(cells.as_numbers(values), cells.as_numbers(numbers))
    if not cells.is_text(values.type):
        midnights = [f"{word} 00:00:00" for word in words]
        return pc.is_in(cells.as_text(values), pa.array([*words, *midnights], cells.TEXT))
    plain = [f"{n}{end}" for n in cells.as_text(numbers).to_pylist() for end in ("", ",0", ",00")]
    found = pc.is_in(pc.utf8_trim_whitespace(values), pa.array([*words, *plain], values.type))
    if not plain:
        return found
    with_point = cells.only(values, pc.match_substring(values, "."))
    return pc.or_(found, pc.is_in(cells.as_numbers(with_point), numbers))


def without(values: pa.Array, words: Sequence[str]) -> pa.Array:
    """Null in place of these words. A list loses such items."""
    if cells.is_scalar(values.type):
        return cells.only(values, pc.invert(is_missing(values, words)))
    if not cells.is_list(values.type) or vectors.is_vector(values.type):
        return values
    starts = offsets(cells.list_sizes(values))
    items = without(cells.plain(values.flatten()), words)
    return pa.LargeListArray.from_arrays(starts, items, mask=values.is_null()).cast(values.type)


def without_items(text: pa.Array, words: Sequence[str], marks: str | None) -> pa.Array:
    """Remove these words from lists that are written as text. With `marks`, every cell is a list."""
    edge = f"[][(){{}},{re.escape(marks or '')}]"
    item = rf"""(^|{edge})\s*['"]?(?:{"|".join(map(re.escape, words))})['"]?\s*($|{edge})"""
    # Adjacent items share a separator, so one pass removes only every other one.
    mended = pc.replace_substring_regex(pc.replace_substring_regex(text, item, r"\1\2"), item, r"\1\2")
    is_vector = pc.and_(pc.match_substring_regex(text, vectors.WRITTEN), pc.match_substring(text, "."))
    is_list = pc.and_not(pc.match_substring_regex(text, tags.LIST), is_vector)
    return mended if marks else pc.if_else(is_list, mended, text)


def likely_words(text: pa.Array) -> list[str]:
    return text.filter(pc.match_substring_regex(text, _WORDS)).to_pylist()[:5]


def likely_numbers(low: float, high: float, rest_low: float, rest_high: float, units: str) -> list[str]:
    """The minimum and maximum if they are sentinels far from the rest, the values not in `CODES`."""
    far = (rest_high - rest_low) / 2
    is_apart = {
        high: high - rest_high > far,
        low: rest_low - low > min(max(far, 2), max(far / 2, 10))
        or (low < 0 < rest_low and units == "number"),
    }
    ends = pa.array(
        [end for end in sorted(is_apart) if is_apart[end] and (far or abs(end) >= 99)], pa.float64()
    )
    if units != "number":
        ends = pc.divide(ends, 1 if units == "date" else 86_400).cast(pa.int32()).cast(pa.date32())
    return cells.as_text(ends).to_pylist()


def warning(column: str, values: Sequence[str]) -> str:
    shown = " and ".join(f'"{value}"' for value in values)
    return (
        f'Column "{column}" has {shown}, taken as real. If that means no value, add "{column}={values[0]}" '
        f"to {spelled('missing')}."
    )
