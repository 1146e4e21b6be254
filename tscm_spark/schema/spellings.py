"""The ways in which numbers, booleans and dates are spelled.

Each parser takes distinct texts and gives their values, with null for those that are not spelled its way.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.schema import cells

TIMESTAMP = pa.timestamp("us", "UTC")
UNIT = r"^(?P<before>[$€£¥]?) ?(?P<number>.*?) ?(?P<after>[%$€£¥]?)$"

INTEGER = r"[+-]?(0|[1-9]\d{0,17})"
FRACTION = r"-?(0|[1-9]\d{0,17})\.(\d\d?|\d{4,})([eE][+-]?\d+)?"
"""A decimal that is unambiguous. With three digits after it, the point could separate thousands."""

_BOUND = (
    r"(?i)^(?:[<>≤≥]=?|under|over|less than|more than) ?(\S+)(?: \pL+)?$"
    r"|^(\S+?) ?(?:\+|(?:or|and) (?:more|over|older|above|less|under))$"
)
_TRUE = ("true", "yes", "t", "y", "wahr", "vrai", "verdadero")
_FALSE = ("false", "no", "f", "n", "falsch", "faux", "falso")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    r"(?P<month>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_TIME = (
    r"(?:(?:[t:]|,? +)(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_ISO = r"(?P<year>\d{4})[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?"
_DAY_NAME = rf"(?P<day>\d\d?)\.?[ /-]?{_MONTH},?[ /-]?{_YEAR}"
_NAME_DAY = rf"{_MONTH} +(?P<day>\d\d?),? (?P<year>\d{{4}})"
# Only slashes take a year of two digits: 1.2.10 is a version, and 12-10-11 a code.
_SLASHES = r"(?P<{0}>\d\d?)/(?P<{1}>\d\d?)/(?P<year>\d{{4}}|\d\d)"
_DASHES = r"(?P<{0}>\d\d?)-(?P<{1}>\d\d?)-(?P<year>\d{{4}})"
_DOTS = r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})"
_DATE_REWRITES = {
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|(\d)(st|nd|rd|th)( of)?\b| at\b": r"\2",
    r"([+-]\d\d:?\d\d)( \(.*\)| [a-z]+|\[.*\])$": r"\1",  # The name of a zone, after its offset
    r"^([a-z]+ +\d\d?) (\d\d?:.*) (\d{4})$": r"\1 \3 \2",  # C's ctime and Twitter put the year last.
    r"^(\d{4})[ -]([a-z]+)[ -](\d\d?)\b": r"\2 \3 \1",
}


def _only(texts: pa.Array, pattern: str) -> pa.Array:
    return cells.only(texts, cells.match(texts, pattern))


def unpadded(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, r"^([+-]?)0+(\d)", r"\1\2")


def as_long(texts: pa.Array) -> pa.Array:
    """Whole numbers up to the full 64 bits, as JSON ids are. pandas writes them with ".0" beside a null."""
    digits = pc.struct_field(pc.extract_regex(texts, r"^(?P<digits>-?\d{1,19})(?:\.0)?$"), "digits")
    wide = digits.cast(pa.decimal128(20))
    limit = pa.scalar(2**63 - 1).cast(pa.decimal128(20))
    return cells.only(digits, pc.less_equal(pc.abs(wide), limit)).cast(pa.int64())


def _boolean(texts: pa.Array) -> pa.Array:
    place = pc.index_in(pc.utf8_lower(texts), pa.array(_TRUE + _FALSE, texts.type))
    return pc.less(place, len(_TRUE))


def as_flags(texts: pa.Array) -> pa.Array:
    """Booleans and the digits 1 and 0, as doubles. Any other text is missing."""
    digits = cells.as_numbers(_only(texts, r"\s*[01](\.0)?\s*"))
    return pc.coalesce(_boolean(pc.utf8_trim_whitespace(texts)).cast(pa.float64()), digits)


def _integer(texts: pa.Array) -> pa.Array:
    return pc.utf8_ltrim(_only(texts, INTEGER), "+").cast(pa.int64())


def _number(texts: pa.Array, decimal: str, thousands: str) -> pa.Array:
    """Parse numbers. Text with a leading zero or too many digits for int64 is a code, and gives null."""
    if decimal == "." and not _only(texts, r"-?(0|[1-9]\d{0,17})(\.\d+)?([eE][+-]?\d+)?").null_count:
        return texts.cast(pa.float64())
    is_wide = pc.match_substring_regex(texts, "[\uff10-\uff19]")
    texts = pc.replace_substring(pc.if_else(is_wide, pc.utf8_normalize(texts, "NFKC"), texts), "\u2212", "-")
    texts = pc.replace_substring_regex(texts, "[\u00a0\u202f\u2009\u2019']", " ")
    texts = pc.replace_substring_regex(texts, r"^(-?)[$€£¥] ?| ?[%$€£¥]$", r"\1")
    whole = rf"(0|[1-9]\d{{0,17}}|[1-9]\d{{0,2}}(([{thousands}]\d{{3}})+|( \d{{3}})+))"
    bare = r"\." if decimal == "." else ""
    digits = rf"({whole}([{decimal}]\d+|{bare})?|[{decimal}]\d+)([eE][+-]?\d+)?"
    numbers = _only(texts, rf"[+-]?({digits}|(?i:inf|infinity))")
    plain = pc.replace_substring_regex(numbers, rf"^\+|[ {thousands}]", "")
    return pc.replace_substring(plain, decimal, ".").cast(pa.float64())


def _bounded(texts: pa.Array) -> pa.Array:
    """Numbers, of which some may be censored, as "90+" and "<0.5" are. Those are read as their bound."""
    return _number(pc.replace_substring_regex(texts, _BOUND, r"\1\2"), ".", ",")


def _timestamp(texts: pa.Array, order: tuple[str, str]) -> pa.Array:
    """Parse dates and times. One without a zone is UTC, whatever the machine's or the session's zone."""
    lower = pc.utf8_lower(texts)
    for pattern, replacement in _DATE_REWRITES.items():
        lower = pc.replace_substring_regex(lower, pattern, replacement)
    patterns = _ISO, _DAY_NAME, _NAME_DAY, _DOTS, _SLASHES.format(*order), _DASHES.format(*order)
    return pc.coalesce(*(_assemble(pc.extract_regex(lower, f"^{pattern}{_TIME}$")) for pattern in patterns))


def _assemble(parts: pa.StructArray) -> pa.Array:
    if parts.null_count == len(parts):
        return pa.nulls(len(parts), TIMESTAMP)

    def text(name: str) -> pa.Array:
        return pc.struct_field(parts, name).fill_null("")

    def whole(digits: pa.Array) -> np.ndarray:
        return _only(digits, r"\d+").cast(pa.int64()).fill_null(0).to_numpy()

    def equals(name: str, value: str) -> np.ndarray:
        return pc.equal(text(name), value).to_numpy(zero_copy_only=False)

    year, day, hour = whole(text("year")), whole(text("day")), whole(text("hour"))
    # Two digits are a year from 1969 to 2068, as in POSIX.
    year = year + np.where(pc.utf8_length(text("year")).to_numpy() == 2, np.where(year < 69, 2000, 1900), 0)
    by_name = pc.index_in(pc.utf8_slice_codeunits(text("month"), 0, 3), pa.array(_MONTHS, text("month").type))
    month = whole(text("month")) + by_name.fill_null(-1).to_numpy() + 1
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    is_real = (year > 0) & (month >= 1) & (month <= 12) & (days.astype(months.dtype) == months) & (hour < 24)

    hour = np.where(equals("half", ""), hour, hour % 12 + 12 * equals("half", "pm"))
    zone = (whole(text("zone_hour")) * 60 + whole(text("zone_minute"))) * np.where(equals("sign", "-"), -1, 1)
    minutes = days.astype("int64") * 1_440 + hour * 60 + whole(text("minute")) - zone
    seconds = minutes * 60 + whole(text("second"))
    micros = whole(pc.utf8_slice_codeunits(pc.utf8_rpad(text("fraction"), 6, "0"), 0, 6))
    return pa.array(seconds * 1_000_000 + micros, mask=~is_real).cast(TIMESTAMP)


PARSERS: dict[str, Callable[[pa.Array], pa.Array]] = {
    "boolean": _boolean,
    "integer": _integer,
    "point": partial(_number, decimal=".", thousands=","),
    "comma": partial(_number, decimal=",", thousands="."),
    "bounded": _bounded,
    "dmy": partial(_timestamp, order=("day", "month")),
    "mdy": partial(_timestamp, order=("month", "day")),
}
ALTERNATIVES = {"decimal": ("point", "comma"), "date_order": ("dmy", "mdy")}
"""By the setting that chooses between them, the parsers that may both fit."""
