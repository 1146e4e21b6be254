"""JSON records to columns of text, so that numbers of any length arrive as written."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from tscm_spark.errors import InputError, listed, unicode_in
from tscm_spark.io.readers.delimited import SpansLines
from tscm_spark.io.readers.limits import DEEPEST, require_memory, too_deep
from tscm_spark.schema.cells import excerpt, normalise
from tscm_spark.schema.conversion import mixed_lists
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import require_few_columns
from tscm_spark.schema.vectors import SPARK_ML


class _Number(str):
    """A number's digits."""


_HINTS = {str: "string", _Number: "number", bool: "boolean"}
_NOT_SPACE = re.compile(r"[^ \t\r\n\ufeff]")
_DECODER = json.JSONDecoder(parse_int=_Number, parse_float=_Number, parse_constant=_Number, strict=False)


def _values(text: str, name: str, is_split: bool) -> Iterator[Any]:
    at = 0
    while start := _NOT_SPACE.search(text, at):
        try:
            value, at = _DECODER.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            shown_from = error.pos - min(error.colno - 1, 50)  # A whole array may be on one line.
            line = text[shown_from : shown_from + 80].partition("\n")[0]
            if is_split:
                raise SpansLines(f"{name}: the line {excerpt(line)} is not a whole JSON object.") from None
            raise InputError(
                f"{name}, line {error.lineno:,}: {excerpt(line)} "
                f"is not JSON ({error.msg.lower()}, column {error.colno}). Mend it, or export it again."
            ) from None
        yield value


def parse(text: str, name: str, request: Request, is_split: bool = False) -> pa.Table:
    """Objects one after another, on a line each or not, or an array of objects."""
    columns: dict[str, dict[int, Any]] = {}
    count = 0
    for value in _values(text, name, is_split):
        for record in value if isinstance(value, list) else (value,):
            if not isinstance(record, dict):
                raise InputError(
                    f'{name} holds {excerpt(str(record))} in place of a row. Write rows as {{"id": ...}}.'
                )
            if not count and _is_whole_table(record, name, request):
                raise InputError(
                    f'{name} has no column "{request.id_names[0]}": it is one object, keyed by '
                    f"{listed(record, 3)}. Write an object for each row; from pandas, "
                    'reset_index().to_json(orient="records").'
                )
            for key, cell in _cells(record, name):
                if key not in columns:
                    require_few_columns(len(columns) + 1, name, request.graph, so_far=True)
                if count in columns.setdefault(key, {}):
                    raise InputError(f'{name} has a row with the key "{key}" twice. Rename one.')
                columns[key][count] = cell
            count += 1
    # A key that few rows have still takes an offset of eight bytes in each.
    require_memory(name, count, len(columns), 8)
    built = []
    for key, cells in columns.items():
        with unicode_in(f'{name}, column "{key}"'):
            built.append(_column(key, list(map(cells.get, range(count))), name))
    return pa.table([values for _, values in built], schema=pa.schema([field for field, _ in built]))


def _is_whole_table(record: dict[str, Any], name: str, request: Request) -> bool:
    """Whether an object holds rows or columns, and no id. As one row, each cell would be a column."""
    is_nested = bool(record) and all(isinstance(value, dict | list) for value in record.values())
    needs_ids = request.role != "table" and request.row_ids is None
    return is_nested and needs_ids and not request.id_columns([key for key, _ in _cells(record, name)])


def _cells(record: dict[str, Any], name: str, prefix: str = "", depth: int = 1) -> Iterator[tuple[str, Any]]:
    if depth > DEEPEST:
        raise too_deep(name)
    for key, value in record.items():
        if isinstance(value, dict) and {"type", "values"} <= value.keys() <= SPARK_ML:
            yield prefix + key.strip(), _vector(value)
        elif isinstance(value, dict):
            yield from _cells(value, name, f"{prefix}{key.strip()}.", depth + 1)
        else:
            yield prefix + key.strip(), value


def _vector(value: dict[str, Any]) -> str:
    """Spark ML's vector, as Spark prints it."""
    indices, values = (f"[{','.join(map(str, value.get(key) or ()))}]" for key in ("indices", "values"))
    return f"({value.get('size')},{indices},{values})" if value["type"] == "0" else values


def _column(key: str, cells: list[Any], name: str) -> tuple[pa.Field, pa.Array]:
    kinds = set(map(type, cells)) - {type(None)}
    if list not in kinds:
        values = pa.array([_text(cell) or None for cell in cells], pa.large_string())
        return pa.field(key, values.type, metadata={_HINTS[kind]: "" for kind in kinds}), values
    if len(kinds) > 1:
        raise mixed_lists(f'{name}, column "{key}"')
    numbers = (item for cell in cells for item in cell or () if isinstance(item, _Number))
    hints = ["list"] if all(number.lstrip("-").isdigit() for number in numbers) else ["list", "numbers"]
    items = [None if cell is None else [tag and normalise(tag) for tag in map(_text, cell)] for cell in cells]
    values = pa.array(items, pa.list_(pa.string()))
    return pa.field(key, values.type, metadata=dict.fromkeys(hints, "")), values


def _text(value: Any) -> str | None:
    if isinstance(value, str):
        return value.replace("\0", "").strip()
    return None if value is None else json.dumps(value, ensure_ascii=False, sort_keys=True)
