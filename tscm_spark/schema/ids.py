"""The user's ids: how they are compared, what type they come back in, and what to say of an unknown one."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tscm_spark.errors import InputError, closest
from tscm_spark.schema import cells
from tscm_spark.schema.roles import Column

NEARBY = 1_000
"""A mistyped id is compared with this many on either side of it in order of text."""
PADDING = r"^[\s0]+|(\.0*)?\s*$"
"""Padding that is ignored when suggesting an id: spaces, leading zeros and a final ".0"."""


def exact_below(dtype: pa.DataType) -> int | None:
    """For a type with fractions, the size from which two ids may have been rounded to one."""
    if pa.types.is_floating(dtype):
        return {16: 2**11, 32: 2**24, 64: 2**53}[dtype.bit_width]
    return 2**53 if pa.types.is_decimal(dtype) and dtype.scale > 0 else None


def inexact(column: Column, value: float) -> InputError:
    fault = "may have lost digits as a float" if value.is_integer() else "is not a whole number"
    return InputError(f"{column} holds the id {value!r}, which {fault}. Read ids as integers or as text.")


def as_ids(column: Column, given: pa.Array) -> pa.Array:
    """Ids as int64 if the column's type holds nothing else, else as text. Empty text becomes null."""
    if limit := exact_below(column.type):
        numbers = cells.as_numbers(given)
        wrong = pc.or_(
            pc.not_equal(pc.floor(numbers), numbers), pc.greater_equal(pc.abs(numbers), float(limit))
        )
        if (value := pc.min(numbers.filter(wrong)).as_py()) is not None:
            raise inexact(column, value)
        return numbers.cast(pa.int64())
    if pa.types.is_integer(column.type) and column.type != pa.uint64():
        return given.cast(pa.int64())
    text = given.cast(cells.TEXT)
    return cells.only(text, pc.not_equal(text, ""))


def as_integers(text: pa.Array) -> pa.Array | None:
    """The 64-bit integers that are spelled exactly so, if all of the text is such."""
    try:
        integers = text.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return integers if integers.cast(text.type).equals(text) else None


def output_type(own: pa.DataType, extent: tuple[int, int] | None, all_have_rows: bool) -> pa.DataType:
    """The node table's type if every id fits it. `extent` is the ids' range, if all are 64-bit integers."""
    own = pa.int64() if exact_below(own) else own
    if cells.is_text(own) or all_have_rows:
        return own
    if extent is None:
        return cells.TEXT
    try:
        pa.array(map(str, extent)).cast(own)
    except pa.ArrowInvalid:
        return pa.int64()
    return own


def among(ids: pa.Array, wanted: Sequence[str]) -> pa.Array:
    """Which of these integer or text ids are spelled as one of the wanted ones."""
    if cells.is_text(ids.type):
        return pc.is_in(ids, pa.array(wanted, ids.type))
    if ids.type != pa.int64():
        return among(ids.cast(cells.TEXT), wanted)
    numbers = map(int, filter(re.compile("0|-?[1-9][0-9]{0,18}").fullmatch, wanted))
    return pc.is_in(ids, pa.array([n for n in numbers if -(2**63) <= n < 2**63], pa.int64()))


def unpadded(text: str) -> str:
    return re.sub(PADDING, "", text.lower())


def nearby(ids: pa.Array, wanted: str) -> list[str]:
    """The ids that differ from a mistyped one only in case or padding, and those that sort next to it."""
    text = pc.unique(ids.cast(cells.TEXT)).sort()
    alike = pc.equal(pc.replace_substring_regex(pc.utf8_lower(text), PADDING, ""), unpadded(wanted))
    place = pc.sum(pc.less(text, wanted)).as_py() or 0
    return text.filter(alike)[:1].to_pylist() + text[max(place - NEARBY, 0) : place + NEARBY].to_pylist()


def unknown(wanted: str, role: str, origin: str, candidates: Iterable[str]) -> InputError:
    near = sorted(candidates)
    alike = [text for text in near if unpadded(text) == unpadded(wanted)]
    hint = f' The closest id is "{alike[0]}".' if alike else closest(wanted, near, "id")
    return InputError(f'{role} "{wanted}" is not in {origin}.{hint}')


def hashes(ids: pa.Array | pa.ChunkedArray) -> NDArray[np.int64]:
    """A 31-bit hash of each id's text. It breaks ties alike when other nodes come and go."""
    text = ids.cast(cells.TEXT).to_numpy(zero_copy_only=False)
    return (pd.util.hash_array(text, categorize=False) >> np.uint64(33)).astype(np.int64)


def bigrams(text: str) -> list[str]:
    return sorted({text[at : at + 2] for at in range(min(max(len(text) - 1, 1), 40))})


def nearby_labels(labels: pa.Array, text: str) -> list[str]:
    """The `NEARBY` labels that hold most of the text's bigrams in lower case; in a tie, the shortest."""
    labels = pc.unique(labels).drop_null()
    lower = pc.utf8_lower(labels)
    lacking = sum(~pc.match_substring(lower, part).to_numpy(zero_copy_only=False) for part in bigrams(text))
    table = pa.table({"lacking": lacking, "length": pc.utf8_length(labels), "label": labels})
    return table.sort_by([(name, "ascending") for name in table.column_names])["label"][:NEARBY].to_pylist()
