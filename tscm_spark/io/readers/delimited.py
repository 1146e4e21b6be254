"""Delimited text to columns of text. Arrow splits the fields on both engines, so they cannot disagree.

Arrow knows one dialect and accepts malformed quotes, so the text is first converted and checked.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from tscm_spark.errors import InputError, counted
from tscm_spark.io.readers.limits import LONGEST_LINE, line_too_long
from tscm_spark.schema.cells import excerpt, only
from tscm_spark.settings.declaration import spelled

_COMMENT = r"[ \t]*(?:#+|%+|//)(?: |$)"
_QUOTED = r'"[^"]*(?:""[^"]*)*"'
_PADDING = " \t\0\u00a0\ufeff"


class SpansLines(InputError):
    """A record goes on past its line, so the lines cannot be parsed apart from each other."""


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    """A space stands for any run of spaces and tabs."""
    columns: tuple[str | None, ...]
    """A name for each field. None leaves the field out."""
    header: tuple[str, ...] = ()
    """The header's fields as written. A row that repeats them, as after `cat`, is not data."""
    skip: int = 0
    """Lines above the first row."""
    in_dict: bool = False
    """Whether the last column is a key of the dict with which NetworkX ends a line."""
    keeps_blanks: bool = False


def is_comment(line: str) -> bool:
    """Whether a line is a comment. It needs a space after its prefix, since `#tag` may be an id."""
    return re.match(_COMMENT, line) is not None


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's fields, for sniffing. Malformed quotes are tolerated."""
    if delimiter == " ":
        fields = re.findall(rf'{_QUOTED}(?!\S)|"(?:[^"\\]|\\.)*"(?!\S)|[^ \t]+', line)
    elif '"' in line:
        mark = re.escape(delimiter)
        fields = re.findall(rf'( *{_QUOTED} *| *"(?:[^"\\]|\\.)*" *|[^{mark}]*){mark}', line + delimiter)
    else:
        fields = line.split(delimiter)
    fields = [field.strip(_PADDING) for field in fields]
    return [f[1:-1].replace('""', '"').strip(_PADDING) if f[:1] == '"' == f[1:][-1:] else f for f in fields]


def parse(data: bytes, dialect: Dialect, name: str, first_line: int | None) -> pa.Table:
    """The rows in some lines of UTF-8, trimmed, with null for an empty field.

    `first_line` numbers the lines for messages. It is None for lines from somewhere in a split file.
    """
    data = data.replace(b"\0", b"") if b"\0" in data else data
    data = data.replace("\ufeff".encode(), b"") if b"\xef" in data else data
    data = data if data.endswith(b"\n") else data + b"\n"
    if dialect.in_dict:
        key = rf"""['"]{re.escape(str(dialect.columns[-1]))}['"]: (?:np\.\w+\()?([^,)}}\n]*)"""
        data = _replaced(data, rf"(?m)\{{(?:.*{key})?.*\}}[ \t]*$", r'"\1"')
    pad, mark = "" if dialect.delimiter == " " else " *", re.escape(dialect.delimiter)
    quoted = _QUOTED if first_line else _QUOTED.replace('[^"]', r'[^"\n]')
    field = rf'(?:{pad}{quoted}{pad}|{pad}[^ "\n{mark}][^\n{mark}]*|{pad})'
    record = rf"{field}(?:{mark}{field})*\n"
    faults = []
    for text in _with_doubled_quotes(data, dialect):
        text = _plain(text, dialect)
        if b'"' not in text or _matches(text, rf"\A(?:{record})*\z"):
            try:
                return _trimmed(_split(text, dialect, name, first_line), dialect, text)
            except InputError as fault:
                faults.append(fault)
    if faults:
        raise faults[0]
    text, at, well_formed = _plain(data, dialect), 0, re.compile(record.encode())
    while found := well_formed.match(text, at):
        at = found.end()
    line = excerpt(text[at : text.find(b"\n", at)].decode())
    if first_line is None and text.count(b'"', at, text.find(b"\n", at)) % 2:
        raise SpansLines(f"{name}: the row {line} has a line break inside quotes.")
    raise InputError(
        f"{_place(name, first_line, text, at)}: the quotes in {line} do not pair up. "
        'Put the whole value in quotes, and double each quote inside it ("").'
    )


def _with_doubled_quotes(data: bytes, dialect: Dialect) -> Iterator[bytes]:
    """The text as it is, then rewritten to doubled quotes from each other style of escaping."""
    yield data
    if b'\\"' in data:  # Spark and R
        escapes = {rb"\\": b"\\", rb"\"": b'""'}
        yield re.sub(
            rb'(?m)^.*\\".*', lambda line: re.sub(rb'\\[\\"]', lambda x: escapes[x[0]], line[0]), data
        )
    if dialect.delimiter == "\t" and b'"' in data:  # Tab-separated files often have no quoting at all.
        bare = rb'(?<![^\t\n])(?! *%s *[\t\n]) *"[^"\t\n]*"[^\t\n]*' % _QUOTED.encode()
        yield re.sub(bare, lambda found: b'"' + found[0].replace(b'"', b'""') + b'"', data)


def _plain(data: bytes, dialect: Dialect) -> bytes:
    """The text without comments, runs of spaces, and spaces before a quote. Line numbers are kept."""
    has_quotes, mark = b'"' in data, re.escape(dialect.delimiter)
    has_marks = any(sign in data for sign in (b"#", b"%", b"/"))
    may_be_row = dialect.delimiter != " " and dialect.header  # Under a header, "% Arabica,Kyoto" is one.
    has_comments = not may_be_row and has_marks and _matches(data, f"(?m)^{_COMMENT}")
    if has_comments or (has_quotes and dialect.delimiter != " " and _matches(data, f'(?m)(^|{mark}) +"')):
        comment = f"^{_COMMENT}.*|" if has_comments else ""
        data = _replaced(data, f"(?m){comment}(^|{mark}) *({_QUOTED})", r"\1\2")
    if dialect.delimiter != " ":
        return data
    if has_quotes and _matches(data, r"\t|  "):
        data = _replaced(data, rf"[ \t]*({_QUOTED}|[^ \t\n]+)[ \t]*", r"\1 ")
    elif not has_quotes:
        data = data.replace(b"\t", b" ")
        while b"  " in data:
            data = data.replace(b"  ", b" ")
    return data.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")


def _split(data: bytes, dialect: Dialect, name: str, first_line: int | None) -> pa.Table:
    names, ragged = list(map(str, range(len(dialect.columns)))), []

    def on_invalid_row(row: Any) -> str:
        fields = tuple(split_line(row.text.replace("\x1a", ""), dialect.delimiter))
        is_comment_row = is_comment(row.text) or (len(fields) == 1 and row.text.startswith(("#", "%")))
        if is_comment_row or not any(fields) or fields == dialect.header:
            return "skip"
        ragged.append(row)
        return "error"

    try:
        return csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(use_threads=False, block_size=2 * LONGEST_LINE, column_names=names),
            csv.ParseOptions(
                delimiter=dialect.delimiter,
                newlines_in_values=b'"' in data,
                ignore_empty_lines=not (dialect.keeps_blanks and len(names) == 1),
                invalid_row_handler=on_invalid_row,
            ),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
            ),
        )
    except pa.ArrowInvalid:
        if not ragged:
            raise line_too_long(name) from None
    row, shown = ragged[0], {"\t": "tabs", " ": "spaces"}.get(dialect.delimiter, excerpt(dialect.delimiter))
    place = _place(name, first_line, data, (b"\n" + data).find(f"\n{row.text}\n".encode()))
    raise InputError(
        f"{place}: the row {excerpt(row.text)} has {counted(row.actual_columns, 'field')}, "
        f"not {len(names)}, when split at {shown}. Mend the row, quoting any value that holds the "
        f"delimiter, or set {spelled('delimiter')} or {spelled('skip_lines')}."
    )


def _trimmed(table: pa.Table, dialect: Dialect, data: bytes) -> pa.Table:
    """The table with trimmed values and its column names, without blank rows and repeated headers."""
    fields = table.columns
    if any(pad in data for pad in {b" ", b"\t", b"\xa0", b'"'} - {dialect.delimiter.encode()}):
        trimmed = (pc.utf8_trim(field, _PADDING) for field in fields)
        fields = [only(field, pc.not_equal(field, "")) for field in trimmed]
    unwanted = []
    if not dialect.keeps_blanks and all(field.null_count for field in fields):
        unwanted.append(reduce(pc.and_, (field.is_null() for field in fields)))
    pairs = [(field, word) for field, word in zip(fields, dialect.header, strict=False) if word]
    if pairs and pc.any(pc.equal(*pairs[0])).as_py():
        unwanted.append(reduce(pc.and_, (pc.equal(*pair) for pair in pairs)).fill_null(False))
    table = pa.table({name: field for name, field in zip(dialect.columns, fields, strict=True) if name})
    return table.filter(pc.invert(reduce(pc.or_, unwanted))) if unwanted else table


def _matches(data: bytes, pattern: str) -> bool:
    return pc.match_substring_regex(pa.scalar(data, pa.large_binary()), pattern).as_py()


def _replaced(data: bytes, pattern: str, replacement: str) -> bytes:
    return pc.replace_substring_regex(pa.scalar(data, pa.large_binary()), pattern, replacement).as_py()


def _place(name: str, first_line: int | None, data: bytes, at: int) -> str:
    above = data.count(b"\n", 0, at)
    return name if first_line is None else f"{name}, line {first_line + above:,}"
