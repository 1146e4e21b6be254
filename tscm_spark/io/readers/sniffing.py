"""Find the comments and the delimiter of a text table from its first lines."""

import re
from dataclasses import replace
from io import BytesIO

from tscm_spark.io.readers.delimited import Dialect, is_comment, split_line
from tscm_spark.io.readers.headers import HEADER_WITHIN, HeaderFinder, Row, usual_width
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import require_few_columns

_SAMPLE_LINES, _SAMPLE_BYTES = 2_000, 1024**2
_SAMPLE_ROWS = 200
_DELIMITERS = ("\x01", "\x1f", "\t", ";", "|", ",", " ")
"""Hive splits fields at Ctrl-A, and 0x1F is ASCII's unit separator."""
_DICT = re.compile(r"""([ \t,;|])\{('.*)?\}\s*$""")
"""The dict of attributes that NetworkX writes after an edge's ends."""


def first_lines(data: bytes, request: Request) -> list[str]:
    """The lines to skip, and enough of the rest to sniff."""
    skip, lines, size = request.setting("skip_lines") or 0, list[str](), 0
    for line in BytesIO(data):
        lines.append(line.decode().removesuffix("\n"))
        size += len(line) * (len(lines) > skip)
        if len(lines) >= skip + (_SAMPLE_LINES if size < _SAMPLE_BYTES else 4):
            break
    return lines


def sniff(lines: list[str], name: str, request: Request, warnings: list[str]) -> Dialect | None:
    """The dialect of these lines, or None if they hold no table."""
    start = request.setting("skip_lines") or 0
    blanks = " \t,;\0" if request.row_ids is None else " \0"
    sample = {at: line for at, line in enumerate(lines[start:], start) if line.strip(blanks)}
    comments = _take_comments(sample)
    delimiter = request.setting("delimiter")
    first = next(iter(sample), None)
    if first is not None and (declared := re.fullmatch(r'"?sep=(.)"?[,;]*', sample[first], re.IGNORECASE)):
        delimiter = delimiter or declared[1]
        del sample[first]
    if not sample:
        return None

    texts = list(sample.items())[:_SAMPLE_ROWS]
    if in_dict := request.role == "edges" and all(_DICT.search(line) for _, line in texts):
        texts = [(at, _DICT.sub(r"\1", line) + "0") for at, line in texts]
    marks = [delimiter] if delimiter else _DELIMITERS
    splits = {mark: [Row(at, line, split_line(line, mark) or [""]) for at, line in texts] for mark in marks}
    delimiter = max(splits, key=lambda mark: _score(splits[mark], mark, request))
    rows = splits[delimiter]
    require_few_columns(usual_width(rows)[0], name, request.graph)
    if in_dict and usual_width(rows)[0] == 3:
        names = (*(request.names[:2] or request.id_names), request.graph.weight_column or "weight")
        return Dialect(delimiter, names, (), rows[0].at, in_dict=True)
    dialect = HeaderFinder(rows, comments, delimiter, name, request, warnings).dialect()
    return replace(dialect, keeps_blanks=request.row_ids is not None)


def _take_comments(sample: dict[int, str]) -> list[str]:
    """Remove the comments, and return those above the table."""
    marked = [line.lstrip().startswith(("#", "%")) for line in sample.values()]
    top = marked.index(False) if False in marked else len(marked)
    # "#tag" opens a comment only at the top, and only if no row further down starts that way.
    has_hashtags = any(
        m and not is_comment(line) for m, line in list(zip(marked, sample.values(), strict=True))[top:]
    )
    comments = []
    for place, (at, line) in enumerate(list(sample.items())):
        is_row = has_hashtags or top == len(marked) or re.match(r"[#%][,;|\t]", line)
        if is_comment(line) or (place < top and not is_row):
            del sample[at]
            comments += [line] * (place < top)
    return comments


def _score(rows: list[Row], delimiter: str, request: Request) -> tuple[bool, bool, bool, float, int]:
    """Rank a delimiter: first by whether it reveals the header, then by how evenly it splits the rows."""
    width, share = usual_width(rows)
    if request.names:
        fits = width == len(request.names)
    else:
        headers = [row.fields for row in rows[:HEADER_WITHIN] if request.id_columns(row.fields, True)]
        # A lone "id" is a header by every delimiter, and a title with the word in it is one by spaces.
        fits = any(
            len(fields) in (width, max(width - 1, 2)) or (delimiter != " " and len(fields) > 1)
            for fields in headers
        )
    is_even = width > 1 and share > 0.5
    return fits, is_even and (delimiter != " " or share > 0.9), is_even, share, width * (delimiter != " ")
