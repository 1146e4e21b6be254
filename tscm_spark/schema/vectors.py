"""Embeddings, from lists of numbers, from Spark ML's vectors, or from either written as text."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Flags, Floats, Ints
from tscm_spark.schema import cells

MOST_DIMENSIONS = 4_096
SPARK_ML = {"type", "size", "indices", "values"}
"""The fields of the struct in which Spark ML stores a vector."""
_ROWS_AT_ONCE = 1_024
_SPARSE = r"^\s*\((?P<size>\d{1,9}), ?\[(?P<indices>[\d, ]*)\], ?\[(?P<values>[^\]]*)\]\)\s*$"
_NUMBERS = r"([-+.,\deE\s]|(?i:nan|inf|null)|None|NA)*"
WRITTEN = (
    rf"^\s*(\[+{_NUMBERS}\]+|\{{{_NUMBERS}\}}|(c|array|DenseVector)\(\[?{_NUMBERS}(\].*)?\))\s*$|{_SPARSE}"
)
"""Numbers in brackets, or a sparse vector as Spark prints it."""


def is_spark_ml(dtype: pa.DataType) -> bool:
    return pa.types.is_struct(dtype) and {field.name for field in dtype} == SPARK_ML


def is_vector(dtype: pa.DataType) -> bool:
    return is_spark_ml(dtype) or (cells.is_list(dtype) and pa.types.is_floating(dtype.value_type))


class Vectors:
    """A column's numbers, each with its row and its dimension. A row without a vector has length 0."""

    def __init__(self, given: pa.Array) -> None:
        values, indices, size = _parts(given)
        counts = cells.list_sizes(values)
        self._numbers = cells.as_numbers(cells.plain(values.flatten())).to_numpy(zero_copy_only=False)
        self._rows = np.repeat(np.arange(len(given)), counts)
        self._places = np.arange(len(self._rows)) - np.repeat(np.cumsum(counts) - counts, counts)
        is_sparse = size.is_valid().to_numpy(zero_copy_only=False)
        self.lengths: Ints = np.where(is_sparse, size.fill_null(0).to_numpy(), counts)
        self.is_faulty: Flags = is_sparse & (cells.list_sizes(indices) != counts)
        if (is_valid := is_sparse & ~self.is_faulty).any():
            places = cells.as_numbers(indices.filter(pa.array(is_valid)).flatten())
            self._places[is_valid[self._rows]] = places.fill_null(-1)
        is_outside = (self._places < 0) | (self._places >= self.lengths[self._rows])
        self.is_faulty[self._rows[is_outside | ~np.isfinite(self._numbers)]] = True

        self.is_present: Flags = np.bincount(self._rows[self._numbers != 0], minlength=len(given)) > 0
        """A vector of zeros has no direction, so it is missing."""

    def of_unit_length(self, dimensions: int) -> Floats:
        """A row for each cell, all NaN if it is missing."""
        matrix = np.zeros((len(self.lengths), dimensions))
        matrix[self._rows, self._places] = self._numbers
        with np.errstate(invalid="ignore"):
            matrix /= np.abs(matrix).max(axis=1, keepdims=True)  # So that no square overflows.
            matrix /= np.sqrt(np.square(matrix).sum(axis=1, keepdims=True))
        return np.where(np.isnan(matrix), np.nan, matrix)  # One NaN, whatever its sign was.


def in_parts(given: pa.Array) -> Iterator[tuple[slice, Vectors]]:
    """Parse the vectors in batches, since parsing takes several times their size in memory."""
    for start in range(0, max(len(given), 1), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        yield rows, Vectors(given[rows])


def _parts(given: pa.Array) -> tuple[pa.Array, pa.Array, pa.Array]:
    """Lists of values; and, for the rows that are sparse, lists of their places and the vector's length."""
    if is_spark_ml(given.type):
        values, indices, size = (pc.struct_field(given, name) for name in ("values", "indices", "size"))
        size = cells.only(size.cast(pa.int64()), pc.equal(pc.struct_field(given, "type"), 0))
        return values, indices.cast(pa.large_list(pa.int64())), size
    if cells.is_list(given.type):
        return given, pa.nulls(len(given), pa.list_(pa.int64())), pa.nulls(len(given), pa.int64())
    sparse = pc.extract_regex(given, _SPARSE)
    values = pc.coalesce(pc.struct_field(sparse, "values"), given)
    indices, size = (pc.struct_field(sparse, name) for name in ("indices", "size"))
    return _split(values), _split(indices), size.cast(pa.int64())


def _split(text: pa.Array) -> pa.Array:
    text = pc.replace_substring_regex(text, r"^\s*\w*\(|\].*\)\s*$", "")
    for mark in ",;|":
        text = pc.replace_substring(text, mark, " ")
    return pc.ascii_split_whitespace(cells.as_text(pc.utf8_trim(text, "[]{}() \t\r\n")))
