"""Arrow columns of any type, read as numbers or as text. Null is the one missing value."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Ints
from tscm_spark.errors import printable

TEXT = pa.large_string()
NUMBER = r"^[ \t]*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?[ \t]*\z"
"""A number written as text, in a syntax that Arrow's and Java's regular expressions share."""
FEW_LEVELS = 20
"""A column with up to this many distinct numbers may be a scale or a set of codes."""


def plain(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """One contiguous array, without dictionary encoding."""
    if (dtype := value_type(cells.type)) != cells.type:
        cells = cells.cast(dtype)
    if isinstance(cells, pa.ChunkedArray):
        return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
    return cells


def value_type(dtype: pa.DataType) -> pa.DataType:
    """The type that `plain` leaves."""
    dtype = dtype.value_type if pa.types.is_dictionary(dtype) else dtype
    dtype = dtype.storage_type if getattr(dtype, "extension_name", "").startswith("arrow.") else dtype
    return TEXT if is_text(dtype) else dtype


def is_text(dtype: pa.DataType) -> bool:
    return str(dtype) in ("string", "large_string", "string_view")


def is_bytes(dtype: pa.DataType) -> bool:
    return "binary" in str(dtype) and not pa.types.is_nested(dtype)


def is_number(dtype: pa.DataType) -> bool:
    return pa.types.is_integer(dtype) or pa.types.is_floating(dtype) or pa.types.is_decimal(dtype)


def is_list(dtype: pa.DataType) -> bool:
    return pa.types.is_list(dtype) or pa.types.is_large_list(dtype) or pa.types.is_fixed_size_list(dtype)


def is_scalar(dtype: pa.DataType) -> bool:
    """Whether `as_numbers` and `as_text` can read it."""
    return is_text(dtype) or is_number(dtype) or pa.types.is_boolean(dtype) or units(dtype) != "number"


def units(dtype: pa.DataType) -> str:
    return "date" if pa.types.is_date(dtype) else "timestamp" if pa.types.is_timestamp(dtype) else "number"


def only(cells: pa.Array, keep: pa.Array) -> pa.Array:
    """Null wherever `keep` is not true."""
    return pc.if_else(keep, cells, pa.scalar(None, cells.type))


def match(text: pa.Array, pattern: str) -> pa.Array:
    """Which cells the pattern matches whole."""
    return pc.match_substring_regex(text, f"^(?:{pattern})$")


def list_sizes(lists: pa.Array) -> Ints:
    return np.asarray(pc.list_value_length(lists).fill_null(0), np.int64)


def as_numbers(cells: pa.Array) -> pa.Array:
    """The cells as doubles. NaN and text that is not a number become null."""
    if is_text(cells.type):
        cells = pc.utf8_trim_whitespace(only(cells, pc.match_substring_regex(cells, NUMBER)))
    elif pa.types.is_decimal(cells.type):
        cells = cells.cast(TEXT)  # Arrow's direct cast rounds differently at different scales.
    elif pa.types.is_date(cells.type):
        cells = cells.cast(pa.date32(), safe=False).cast(pa.int32())
    elif pa.types.is_timestamp(cells.type):
        micros = cells.cast(pa.timestamp("us", cells.type.tz), safe=False).cast(pa.int64())
        cells = pc.divide(micros.cast(pa.float64(), safe=False), 1e6)
    numbers = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return pa.array(numbers + 0.0, from_pandas=True)  # Adding zero turns -0.0 into 0.0.


def as_text(cells: pa.Array) -> pa.Array:
    """The cells as text, with equal numbers spelled alike whatever their type. Blank text becomes null."""
    if pa.types.is_floating(cells.type):
        numbers = as_numbers(cells)
        whole = pc.and_(pc.equal(pc.floor(numbers), numbers), pc.less(pc.abs(numbers), 2.0**63))
        integers = only(numbers, whole).cast(pa.int64(), safe=False)
        return pc.if_else(whole, integers.cast(TEXT), cells.cast(TEXT))
    if pa.types.is_decimal(cells.type):
        return pc.replace_substring_regex(cells.cast(TEXT), r"(\.[0-9]*[1-9])0+$|\.0*$", r"\1")
    if pa.types.is_timestamp(cells.type):
        in_utc = cells.cast(pa.timestamp("us"), safe=False).cast(TEXT)
        return pc.replace_substring_regex(in_utc, r"\.0+$", "")
    text = cells.cast(TEXT)
    return only(text, pc.not_equal(pc.utf8_trim_whitespace(text), "")) if is_text(cells.type) else text


def normalise(text: str) -> str:
    """Text in Unicode NFC, with no-break spaces as plain ones."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def excerpt(text: str) -> str:
    """The start of a line or value for a one-line message, with escapes for what cannot be printed."""
    return f'"{printable(text[:60])}..."' if len(text) > 60 else f'"{printable(text)}"'


def factorize(cells: pa.Array) -> tuple[Ints, pa.Array]:
    """The position of each cell among the sorted distinct values, and those values. No cell may be null."""
    encoded = cells.dictionary_encode()
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    return rank[encoded.indices.to_numpy()], encoded.dictionary.take(order)
