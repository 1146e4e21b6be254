"""pandas frames as Arrow tables, whatever their columns hold."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tscm_spark.errors import unicode_in
from tscm_spark.schema.cells import plain
from tscm_spark.schema.roles import USUAL_NAMES, loosely

_UNSUPPORTED = pa.binary()
MOST_FIELDS = 1_000
"""Dicts and maps with more keys than this are not records."""
_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray)


def as_table(frame: pd.DataFrame | pa.Table, id_columns: tuple[str | None, ...] = ()) -> pa.Table:
    """A named level of the index is a column. A range is one only if it has a name for ids, such as these."""
    if isinstance(frame, pa.Table):
        return frame
    of_ids = {loosely(name) for name in id_columns if name} | USUAL_NAMES
    columns = [(str(name), column) for name, column in frame.items()]
    present = {loosely(name) for name, _ in columns}
    for level, name in enumerate(frame.index.names):
        is_row_number = isinstance(frame.index, pd.RangeIndex) and loosely(str(name)) not in of_ids
        if name is not None and loosely(str(name)) not in present and not is_row_number:
            columns.append((str(name), pd.Series(frame.index.get_level_values(level))))
    arrays = []
    for name, column in columns:
        with unicode_in(f'column "{name}"'):
            name.encode()
            arrays.append(_as_array(column, exact=loosely(name) in of_ids))
    return pa.table(arrays, [name for name, _ in columns])


def _as_array(column: pd.Series, exact: bool) -> pa.Array | pa.ChunkedArray:
    """Numbers that share no Arrow type become text if they must stay `exact`, and otherwise doubles."""
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, categories = column.cat.codes.to_numpy(), column.cat.categories
        is_bins = isinstance(categories, pd.IntervalIndex | pd.PeriodIndex)
        values = _as_array(pd.Series(categories.astype(str) if is_bins else categories), exact)
        return values.take(pa.array(codes, mask=codes < 0))
    # Arrow would take the type of mixed objects from the first few, and so depend on the order of rows.
    if column.dtype == object and pd.api.types.infer_dtype(column) in (
        "mixed",
        "mixed-integer",
        "unknown-array",
    ):
        return _from_objects(column, exact)
    try:
        return pa.array(column, from_pandas=True)
    except UnicodeEncodeError:
        raise
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return _from_objects(column, exact) if column.dtype == object else pa.nulls(len(column), _UNSUPPORTED)


def _from_objects(column: pd.Series, exact: bool) -> pa.Array:
    cells = [None if is_missing else cell for cell, is_missing in zip(column, column.isna(), strict=True)]
    types = set(map(type, cells)) - {type(None)}
    if any(hasattr(held, "toArray") for held in types):  # Spark ML's vectors
        cells, types = [None if cell is None else cell.toArray() for cell in cells], {np.ndarray}
    if types == {np.ndarray} and all(cell is None or cell.dtype.kind == "f" for cell in cells):
        numbers = np.concatenate([cell.ravel() for cell in cells if cell is not None])
        if not np.isnan(numbers).any() or np.nanmax(numbers % 1, initial=0):
            return _lists([None if cell is None else cell.size for cell in cells], pa.array(numbers))
    if types and all(issubclass(held, Mapping) for held in types):
        return _from_mappings(cells)
    if types == {list} and any(cells) and all(_is_entry(item) for cell in cells for item in cell or ()):
        return _from_mappings([cell and dict(cell) for cell in cells])
    if any(issubclass(held, Mapping | bytes | complex) for held in types):
        return pa.nulls(len(cells), _UNSUPPORTED)
    if any(issubclass(held, _COLLECTIONS) for held in types):
        return _from_collections([None if cell is None else _items(cell) for cell in cells])
    if not exact and all(issubclass(held, Number | np.bool_) for held in types):
        return pa.array([None if cell is None else float(cell) for cell in cells], pa.float64())
    return pa.array([None if cell is None else _text(cell) for cell in cells], pa.large_string())


def _is_entry(item: Any) -> bool:
    """pandas reads a Parquet map as a list of such pairs."""
    return isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], str)


def _from_mappings(cells: list[Any]) -> pa.Array:
    keys = list(dict.fromkeys(key for cell in cells for key in cell or ()))
    if not 0 < len(keys) <= MOST_FIELDS:
        return pa.nulls(len(cells), _UNSUPPORTED)
    fields = (pd.Series([cell.get(key) if cell else None for cell in cells], dtype=object) for key in keys)
    return pa.StructArray.from_arrays(
        [plain(_as_array(field, False)) for field in fields], list(map(str, keys))
    )


def _from_collections(lists: list[list[Any] | None]) -> pa.Array:
    items = _as_array(pd.Series([item for cell in lists for item in cell or ()], dtype=object), exact=True)
    if pa.types.is_floating(items.type) and items.null_count:
        # Lists of integers reach pandas as floats if any of them holds a null.
        with suppress(pa.ArrowInvalid):
            items = items.cast(pa.int64())
    return _lists([None if cell is None else len(cell) for cell in lists], items)


def _lists(sizes: list[int | None], items: pa.Array) -> pa.Array:
    starts = np.cumsum([0, *(size or 0 for size in sizes)])
    return pa.LargeListArray.from_arrays(starts, items, mask=pa.array([size is None for size in sizes]))


def _items(cell: Any) -> list[Any]:
    if isinstance(cell, np.ndarray):
        return cell.ravel().tolist()
    return list(cell) if isinstance(cell, _COLLECTIONS) else [cell]


def _text(cell: Any) -> str:
    is_whole_float = isinstance(cell, float | np.floating) and abs(float(cell)) < 2**53 and cell == int(cell)
    return str(int(cell) if is_whole_float else cell)
