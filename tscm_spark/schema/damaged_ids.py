"""Whole-number ids that a program wrote as floats: `7.0`, `1e+05`, `1.0E7`, `1.23457E+11`."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.schema import cells

_WHOLE = r"-?(0|[1-9]\d*)"
FLOAT = rf"{_WHOLE}\.0+|-?\d([.,]\d+[eE]\+?|[eE]\+)\d\d?"
"""An integer printed as a float. `1e3` and `2310009E13` are codes, as no program prints a float so."""
_FEW_DIGITS = r"-?\d([.,]\d{0,15})?[eE]\+\d+"
_PEEK = 100


@dataclass
class IdSpellings:
    """What the ids of a table look like. `add` merges the findings from its parts."""

    has_others: bool = False
    """Whether an id is no whole number, in which case all stay as they are spelled."""
    has_floats: bool = False
    rounded: str | None = None
    """A float that has lost digits."""
    has_all_digits: bool = False
    truncated: set[str] = field(default_factory=set)
    """Some of the long ids that end in zeros after 15 digits, which is as many as a spreadsheet keeps."""

    def add(self, other: "IdSpellings") -> None:
        self.has_others |= other.has_others
        self.has_floats |= other.has_floats
        self.has_all_digits |= other.has_all_digits
        self.rounded = min(filter(None, (self.rounded, other.rounded)), default=None)
        self.truncated = set(sorted(self.truncated | other.truncated)[:_PEEK])

    @property
    def lost(self) -> str | None:
        """An id that cannot be recovered."""
        is_truncated = len(self.truncated) >= 10 and not self.has_all_digits
        return None if self.has_others else self.rounded or (min(self.truncated) if is_truncated else None)


def spellings_of(ids: pa.Array | pa.ChunkedArray) -> IdSpellings:
    ids = ids.drop_null()
    if not _all(ids[:_PEEK], f"{_WHOLE}|{FLOAT}"):
        return IdSpellings(has_others=True)
    not_digits = pc.unique(ids.filter(pc.invert(pc.ascii_is_decimal(ids))))
    floats = not_digits.filter(pc.invert(cells.match(not_digits, _WHOLE)))
    if not _all(floats, FLOAT) or (len(floats) and pc.any(cells.match(ids, r"0\d+")).as_py()):
        return IdSpellings(has_others=True)
    numbers = _numbers(floats)
    is_huge, is_short = pc.greater_equal(pc.abs(numbers), 2.0**53), cells.match(floats, _FEW_DIGITS)
    doubtful = floats.filter(pc.or_(is_huge, is_short)).to_pylist()
    long = ids.filter(pc.greater(pc.binary_length(ids), 15))
    return IdSpellings(
        has_others=bool(pc.any(pc.not_equal(pc.floor(numbers), numbers)).as_py()),
        has_floats=len(floats) > 0,
        rounded=min((text for text in doubtful if not _is_exact(text)), default=None),
        has_all_digits=not _all(long, r"\d{15}0+"),
        truncated=set(pc.unique(long.filter(cells.match(long, r"\d{14}[1-9]0+"))).sort()[:_PEEK].to_pylist()),
    )


def recovered(ids: pa.Array) -> pa.Array:
    """The floats among these ids as the digits of whole numbers."""
    floats = cells.only(ids, pc.match_substring_regex(ids, "[.eE]"))
    return pc.coalesce(_numbers(floats).cast(pa.int64()).cast(ids.type), ids)


def as_whole(id_: str) -> str | None:
    """The whole number that an id in a query spells as a float, exactly."""
    if not re.fullmatch(FLOAT, id_):
        return None
    number = float(id_.replace(",", "."))
    return str(int(number)) if number.is_integer() and _is_exact(id_) else None


def _is_exact(text: str) -> bool:
    """Whether a printed float kept every digit. Java's exponents do, and so do R's where they are shorter."""
    number = Decimal(text.replace(",", "."))
    by_r = re.fullmatch(r"-?\d([.,]\d?[1-9])?e\+\d\d", text) and len(text) < len(f"{number:f}")
    return abs(number) < 2**53 and bool(int(number.as_tuple().exponent) <= 0 or "+" not in text or by_r)


def _numbers(floats: pa.Array) -> pa.Array:
    return pc.replace_substring(floats, ",", ".").cast(pa.float64())


def _all(text: pa.Array, pattern: str) -> bool:
    return pc.all(cells.match(text, pattern), min_count=0).as_py()
