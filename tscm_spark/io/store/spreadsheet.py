"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable
from itertools import chain
from typing import Any

import pyarrow as pa

_FORMULA = re.compile(r"'*([\t\r\n]|\s*[=+\-@])")
"""Text that a spreadsheet would run. Leading apostrophes match too, so that escaping is reversible."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def to_csv(table: pa.Table) -> str:
    """Text is quoted and numbers are not. A list is joined by "; ", and a null is empty."""
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    return csv_lines(chain([table.column_names], rows)) + "\n"


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV without the final newline, which Spark's text writer adds."""
    sink = io.StringIO()
    csv.writer(sink, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(map(_cell, r) for r in rows)
    return sink.getvalue()[:-1]


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        value = "; ".join(value)
    return f"'{value}" if isinstance(value, str) and _needs_escape(value) else value


def unescaped(cell: Any) -> Any:
    """A cell that `to_csv` wrote, as it was before."""
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _needs_escape(cell[1:]) else cell


def _needs_escape(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _NUMBER.fullmatch(text)
