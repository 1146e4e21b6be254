"""Delimited lines to columns of text. Both engines parse with this, so they cannot disagree."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.errors import InputError
from tscm_spark.schema.cells import excerpt
from tscm_spark.settings.model import spelled

_COMMENT = re.compile(r"\s*(#+|%+|//)( |$)")
_PADDING = " \t\0\u00a0\ufeff"
_QUOTED_FIELD = r'(^|{0}) *("(?:[^"]|"")*") +(?={0}|$)'
_LONGEST_FIELD = 2**31 - 1


class SpansLines(InputError):
    """A record goes on past its line, so the lines cannot be parsed apart from each other."""


@dataclass(frozen=True)
class Layout:
    delimiter: str
    """A space stands for any run of spaces and tabs."""
    columns: tuple[str | None, ...]
    """A name for each field. None leaves the field out."""
    header: tuple[str, ...] = ()
    """The header's fields as written. A row that repeats them, as after `cat`, is not data."""
    skip: int = 0
    """Lines above the first row."""

    @property
    def comments_fit(self) -> bool:
        """Whether a comment may split like a row. Under a header, "% Arabica,Kyoto" is a row."""
        return self.delimiter == " " or not self.header


def is_comment(line: str) -> bool:
    """A mark and then a space: `#tag` may well be an id."""
    return _COMMENT.match(line) is not None


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's fields, forgiving any fault in its quotes."""
    fields = next(csv.reader([_spaced(line, delimiter)], delimiter=delimiter, skipinitialspace=True), [])
    return [field.strip(_PADDING) for field in fields]


def parse(lines: pa.Array, layout: Layout, name: str, first_line: int | None) -> pa.Table:
    """The rows among these lines, trimmed, with null for an empty field.

    `first_line` numbers the lines for messages. It is None for lines from somewhere in a split file.
    """
    split = _split_quoted if pc.any(pc.match_substring(lines, '"')).as_py() else _split_plain
    rows = split(lines, layout, name, first_line)
    width, values = len(layout.columns), pc.utf8_trim(rows, _PADDING)
    fields = [values.take(np.arange(at, len(values), width)) for at in range(width)]

    is_blank = _all_equal(fields, ("",) * width)
    keep = pc.invert(pc.or_(is_blank, _all_equal(fields, layout.header)) if layout.header else is_blank)
    nothing = pa.scalar(None, values.type)
    named = zip(layout.columns, fields, strict=True)
    return pa.table({n: pc.if_else(pc.equal(f, ""), nothing, f) for n, f in named if n is not None}).filter(
        keep
    )


def _all_equal(fields: list[pa.Array], wanted: tuple[str, ...]) -> pa.Array:
    same = pc.equal(fields[0], wanted[0])
    for field, value in zip(fields[1:], wanted[1:], strict=False):
        if not pc.any(same).as_py():
            break
        same = pc.and_(same, pc.equal(field, value))
    return same


def _split_plain(lines: pa.Array, layout: Layout, name: str, first_line: int | None) -> pa.Array:
    """Every row's fields, one after another, for lines without quotes."""
    if layout.delimiter == " ":
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, layout.delimiter)
    keep = pc.list_value_length(rows).to_numpy() == len(layout.columns)
    starts = pc.utf8_ltrim(lines, " \t")
    marked = pc.or_(
        pc.or_(pc.starts_with(starts, "#"), pc.starts_with(starts, "%")), pc.starts_with(starts, "/")
    )
    for at in np.flatnonzero(~keep | marked.to_numpy(zero_copy_only=False)).tolist():
        line, fields = lines[at].as_py(), rows[at].as_py()
        if _is_no_row(line, fields, layout):
            keep[at] = False
        elif not keep[at]:
            raise _ragged(line, len(fields), layout, name, first_line, at)
    return rows.filter(keep).flatten()


def _split_quoted(lines: pa.Array, layout: Layout, name: str, first_line: int | None) -> pa.Array:
    texts = [_spaced(line, layout.delimiter) for line in lines.to_pylist()]
    limit = csv.field_size_limit(_LONGEST_FIELD)
    try:
        values = [field for row in _quoted_rows(texts, layout, name, first_line) for field in row]
    finally:
        csv.field_size_limit(limit)
    return pa.array(values, pa.large_string())


def _quoted_rows(lines: list[str], layout: Layout, name: str, first_line: int | None) -> Iterator[list[str]]:
    width, at = len(layout.columns), 0

    def feed() -> Iterator[str]:
        nonlocal at
        # One line too many shows a quote that is still open at the end.
        while at <= len(lines):
            at += 1
            yield lines[at - 1] + "\n" if at <= len(lines) else "\n"

    reader = None
    while at < len(lines):
        start, line = at, lines[at]
        if is_comment(line) and _is_no_row(line, split_line(line, layout.delimiter), layout):
            at += 1
            continue
        reader = reader or csv.reader(feed(), delimiter=layout.delimiter, skipinitialspace=True, strict=True)
        try:
            fields = next(reader)
        except csv.Error:
            fields, reader = None, None
        spans = at > start + 1
        if fields is None or len(fields) != width or (spans and '\\"' in line):
            mended = _mend(line, layout, spans)
            if mended is not None:
                fields, at, spans, reader = mended, start + 1, False, None
        if spans and first_line is None:
            raise SpansLines(f"{name}: the row {excerpt(line)} has a line break inside quotes.")
        if fields is None:
            raise InputError(
                f"{_place(name, first_line, start)}: the quotes in {excerpt(line)} do not pair up. "
                'Put the whole value in quotes, and double each quote inside it ("").'
            )
        if len(fields) == width:
            yield fields
        elif not _is_no_row(line, fields, layout):
            raise _ragged(line, len(fields), layout, name, first_line, start)


def _mend(line: str, layout: Layout, is_open: bool) -> list[str] | None:
    """A line's fields by the other ways in which programs write quotes, if one of them fits."""
    mark = layout.delimiter
    padded = re.sub(_QUOTED_FIELD.format(re.escape(mark)), r"\1\2", line)
    # Spark escapes a quote with a backslash.
    for text, escape in ((padded, None), (padded, "\\")):
        try:
            fields = next(
                csv.reader([text], delimiter=mark, skipinitialspace=True, strict=True, escapechar=escape)
            )
        except csv.Error:
            continue
        if len(fields) == len(layout.columns) and (escape is None or '\\"' in line):
            return fields
    # Tab-separated files are often written with no quoting at all.
    fields = line.split(mark)
    is_unquoted = mark == "\t" and not is_open and all(field.count('"') % 2 == 0 for field in fields)
    return fields if is_unquoted and len(fields) == len(layout.columns) else None


def _spaced(line: str, delimiter: str) -> str:
    # Python's reader refuses a NUL before 3.11.
    line = line.replace("\0", "")
    return line.replace("\t", " ").strip() if delimiter == " " else line


def _is_no_row(line: str, fields: list[str], layout: Layout) -> bool:
    """Whether a line is blank, a comment or a repeat of the header."""
    trimmed = tuple(field.strip(_PADDING + "\x1a") for field in fields)
    is_note = len(fields) == 1 < len(layout.columns) and line.startswith(("#", "%"))
    is_remark = is_comment(line) and (layout.comments_fit or len(fields) != len(layout.columns))
    return not any(trimmed) or trimmed == layout.header or is_note or is_remark


def _place(name: str, first_line: int | None, at: int) -> str:
    return name if first_line is None else f"{name}, line {first_line + at:,}"


def _ragged(line: str, count: int, layout: Layout, name: str, first_line: int | None, at: int) -> InputError:
    mark = {"\t": "tabs", " ": "spaces"}.get(layout.delimiter, f'"{layout.delimiter}"')
    return InputError(
        f"{_place(name, first_line, at)}: the row {excerpt(line)} has {count} field{'s' * (count != 1)}, not "
        f"{len(layout.columns)}, when split at {mark}. Mend the row, quoting any value that holds the "
        f"delimiter, or set {spelled('delimiter')} or {spelled('skip_lines')}."
    )
