"""JSON records to columns of text, so that numbers of any length arrive as written."""

import json
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from tscm_spark.errors import InputError, listed, unicode_in
from tscm_spark.io.readers.delimited import SpansLines
from tscm_spark.schema.cells import excerpt, tidy
from tscm_spark.schema.request import Request


class _Number(str):
    """A number's digits."""


_TRAITS = {str: "string", _Number: "number", bool: "boolean"}
_DECODER = json.JSONDecoder(parse_int=_Number, parse_float=_Number, parse_constant=_Number, strict=False)


def parse_text(text: str, name: str, request: Request) -> pa.Table:
    """Objects one after another, on a line each or not, or an array of objects."""
    return _table(_values(text, name), name, request)


def parse_lines(lines: pa.Array, name: str, request: Request) -> pa.Table:
    """Lines from somewhere in a split file."""
    records = []
    for line in filter(str.strip, lines.to_pylist()):
        try:
            records.append(_DECODER.decode(line))
        except json.JSONDecodeError:
            raise SpansLines(f"{name}: the line {excerpt(line)} is not a whole JSON object.") from None
    return _table(iter(records), name, request)


def _values(text: str, name: str) -> Iterator[Any]:
    at = 0
    while True:
        while at < len(text) and text[at] in " \t\r\n\ufeff":
            at += 1
        if at == len(text):
            return
        try:
            value, at = _DECODER.raw_decode(text, at)
        except json.JSONDecodeError as error:
            line = text[error.pos - error.colno + 1 :][:80].partition("\n")[0]
            raise InputError(
                f"{name}, line {error.lineno:,}: {excerpt(line)} "
                f"is not JSON ({error.msg.lower()}, column {error.colno}). Write one object on each line."
            ) from None
        yield value


def _table(values: Iterator[Any], name: str, request: Request) -> pa.Table:
    columns: dict[str, list[Any]] = {}
    count = 0
    for value in values:
        for record in value if isinstance(value, list) else (value,):
            if not isinstance(record, dict):
                raise InputError(
                    f'{name} holds {excerpt(str(record))} in place of a row. Write rows as {{"id": ...}}.'
                )
            for key, cell in _cells(record, ""):
                cells = columns.setdefault(key, [])
                if len(cells) > count:
                    raise InputError(f'{name} has a row with the key "{key}" twice. Rename one.')
                if len(cells) < count:
                    cells += [None] * (count - len(cells))
                cells.append(cell)
            count += 1
    if count == 1 and _is_whole_table(record) and _lacks_ids(list(columns), request):
        raise InputError(
            f'{name} has no column "{request.ids[0][0]}": it is one object, keyed by {listed(record, 3)}. '
            'Write an object for each row; from pandas, reset_index().to_json(orient="records").'
        )
    built = []
    for key, cells in columns.items():
        with unicode_in(f'{name}, column "{key}"'):
            built.append(_column(key, cells + [None] * (count - len(cells)), name))
    return pa.table([values for _, values in built], schema=pa.schema([field for field, _ in built]))


def _is_whole_table(record: dict[str, Any]) -> bool:
    """Whether an object may hold rows or columns. As one row, it would have a column for every cell."""
    return bool(record) and all(isinstance(value, dict | list) for value in record.values())


def _lacks_ids(columns: list[str], request: Request) -> bool:
    return request.role != "table" and not request.id_columns(columns)


def _cells(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{key.strip()}.")
        else:
            yield prefix + key.strip(), value


def _column(key: str, cells: list[Any], name: str) -> tuple[pa.Field, pa.Array]:
    kinds = set(map(type, cells)) - {type(None)}
    if list in kinds:
        if len(kinds) > 1:
            raise InputError(
                f'{name}, column "{key}" holds both lists and single values. Make every value a list.'
            )
        items = [None if cell is None else [tidy(tag) for tag in map(_text, cell) if tag] for cell in cells]
        return pa.field(key, pa.list_(pa.string())), pa.array(items, pa.list_(pa.string()))
    values = pa.array([_text(cell) or None for cell in cells], pa.large_string())
    return pa.field(key, values.type, metadata={_TRAITS[kind]: "" for kind in kinds}), values


def _text(value: Any) -> str | None:
    if isinstance(value, str):
        return value.strip()
    return None if value is None else json.dumps(value, ensure_ascii=False, sort_keys=True)
