"""Find the delimiter and the header of a text table from its first lines."""

import re
from collections import Counter
from dataclasses import replace
from io import BytesIO
from typing import NamedTuple

from tscm_spark.errors import InputError, listed
from tscm_spark.io.readers.delimited import Dialect, is_comment, split_line
from tscm_spark.io.readers.formats import EXPORT
from tscm_spark.schema.cells import excerpt, tidy
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import loosely, require_few_columns
from tscm_spark.settings.model import spelled

_SAMPLE_LINES, _SAMPLE_BYTES = 2_000, 1024**2
_HEADER_WITHIN = 30
_SAMPLE_ROWS = 200
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_DICT = re.compile(r"""([ \t,;|])\{('.*)?\}\s*$""")
"""What NetworkX writes after the ends."""
_NAMING = {"edges": "edge_columns", "nodes": "node_columns"}


class _Row(NamedTuple):
    at: int
    fields: list[str]


def first_lines(data: bytes, request: Request) -> list[str]:
    """The lines to skip, and enough of the rest to sniff."""
    skip, lines, size = request.setting("skip_lines") or 0, list[str](), 0
    for line in BytesIO(data):
        lines.append(line.decode().removesuffix("\n"))
        size += len(line) * (len(lines) > skip)
        if len(lines) >= skip + (_SAMPLE_LINES if size < _SAMPLE_BYTES else 4):
            break
    return lines


def numbered_header(name: str) -> str:
    return (
        f"{name} starts with 0 and 1, which was read as an edge. If pandas wrote it as the header, "
        f"set {spelled('src_column')} to 0 and {spelled('dst_column')} to 1."
    )


def sniff(lines: list[str], name: str, request: Request, warnings: list[str]) -> Dialect | None:
    """How these lines are laid out, or None if they hold no table."""
    dialect = _sniff(lines, name, request, warnings)
    return dialect and replace(dialect, keeps_blanks=request.row_ids is not None)


def _sniff(lines: list[str], name: str, request: Request, warnings: list[str]) -> Dialect | None:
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
    splits = {mark: _rows(texts, mark) for mark in ([delimiter] if delimiter else _DELIMITERS)}
    delimiter = max(splits, key=lambda mark: _merit(splits[mark], mark, request))
    rows = splits[delimiter]
    require_few_columns(_usual_width(rows)[0], name, request.graph)
    has_header = any(_has_ids(row.fields, request) for row in rows[:_HEADER_WITHIN])
    if request.role == "edges" and not request.names and not has_header:
        _refuse_other_shapes(rows, name)
    if in_dict and _usual_width(rows)[0] == 3:
        names = (*(request.names[:2] or request.id_names), request.graph.weight_column or "weight")
        return Dialect(delimiter, names, (), rows[0].at, in_dict=True)

    if request.names:
        return _named_by_user(rows, delimiter, name, request)
    header = _header(rows, request)
    if header is None:
        for line in reversed(comments):
            # The mark may be part of the first name, as in "# of children".
            for fields in (split_line(line, delimiter), split_line(line.lstrip("#%/ \t"), delimiter)):
                if len(fields) == len(rows[0].fields) and _has_ids(fields, request):
                    return Dialect(delimiter, _columns(fields, name, request, warnings), (), rows[0].at)
            if not is_comment(line) and len(split_line(line, delimiter)) == len(rows[0].fields):
                warnings.append(
                    f"{name}: {excerpt(line)} was skipped as a comment. If it is a row, add a header."
                )
        if request.role == "edges" and _has_row_names(rows, sample) and _usual_width(rows)[0] > 2:
            rest = [_Row(row.at, row.fields[1:]) for row in rows]
            found = _without_header(rest, delimiter, True, name, request, warnings)
            return replace(found, columns=(None, *found.columns))
        return _without_header(rows, delimiter, bool(comments), name, request, warnings)

    if (
        len(header.fields) == 1
        and request.role != "table"
        and not request.id_columns(header.fields)
        and request.row_ids is None
    ):
        _refuse_shared_settings(name, request)
    if request.role == "tag_table" and not _has_ids(header.fields, request):
        shown = excerpt(sample[header.at])
        warnings.append(f'{name}: {shown} was taken as the header. If it is a row, put "id,tag" above it.')
    above = [row for row in rows if row.at < header.at]
    _report_title(above, header, sample, name, request, warnings)
    below = [row for row in rows if row.at > header.at]
    if re.search(r'(^|[,;|\t])"[^"]*$', re.sub(r'"[^"]*"', "", sample[header.at])):
        raise InputError(f"{name}, line {header.at + 1}: a column's name holds a line break. Rename it.")
    fields = _fitted(header.fields, below)
    is_short = bool(below) and {len(row.fields) for row in below} == {len(fields) + 1}
    # R leaves the row names out of the header. Without quotes, a comma in every row would look the same.
    if (
        is_short
        and len({row.fields[0] for row in below}) == len(below)
        and (delimiter in " \t" or sample[below[0].at][0] == '"')
    ):
        fields = ["", *fields]
    if (
        not fields[0]
        and request.role == "nodes"
        and request.row_ids is None
        and not request.id_columns(fields)
        and not _are_numbers([row.fields[0] for row in below])
    ):
        fields = [request.id_names[0], *fields[1:]] if not request.graph.id_column else fields
    written = () if _are_numbers(header.fields) else tuple(header.fields)
    return Dialect(delimiter, _columns(fields, name, request, warnings), written, header.at + 1)


def _has_row_names(rows: list[_Row], sample: dict[int, str]) -> bool:
    """R counts its rows from 1, in quotes."""
    return len(rows) > 2 and all(sample[row.at].startswith(f'"{count}"') for count, row in enumerate(rows, 1))


def _refuse_other_shapes(rows: list[_Row], name: str) -> None:
    """Tables of a graph that are not edge lists."""
    width, share = _usual_width(rows)
    body = [row.fields for row in rows[1:] if len(row.fields) == width]
    if len(body) < 4 or width < 3 or len(rows[0].fields) < width - 1:
        return
    first, second, third = ({fields[at] for fields in body} for at in range(3))
    labels = [fields[0] for fields in body]
    is_labelled = rows[0].fields[-(width - 1) :][: len(labels)] == labels and width > len(labels)
    is_square = width > 4 and share == 1 and (len(rows) == width or len(second | third) <= 2 >= len(first))
    if (is_labelled or (is_square and _are_numbers(rows[0].fields))) and _are_numbers([*second, *third]):
        raise InputError(f"{name} is an adjacency matrix, which is not read. {EXPORT}.")
    is_relation = (
        rows[0].fields[1] in second and not any(map(_NUMBER.fullmatch, second)) and not second & first
    )
    if is_relation and first & third and len(second) < len(third) and width == 3:
        raise InputError(
            f"{name} has a relation such as {excerpt(min(second))} between the ends, as SIF files and "
            f"triples do. Set {spelled('edge_columns')} to src,relation,dst, or export an edge list."
        )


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


def _rows(texts: list[tuple[int, str]], delimiter: str) -> list[_Row]:
    return [_Row(at, split_line(line, delimiter) or [""]) for at, line in texts]


def _usual_width(rows: list[_Row]) -> tuple[int, float]:
    """The commonest number of fields, the larger in a tie, and the share of rows that have it."""
    count, width = max((count, width) for width, count in Counter(len(row.fields) for row in rows).items())
    return width, count / len(rows)


def _has_ids(fields: list[str], request: Request) -> bool:
    return bool(request.id_columns(fields, surely=True))


def _merit(rows: list[_Row], delimiter: str, request: Request) -> tuple[bool, bool, bool, float, int]:
    """A delimiter is best if it shows the header, then if it splits the rows evenly."""
    width, share = _usual_width(rows)
    if request.names:
        fits = width == len(request.names)
    else:
        headers = [row.fields for row in rows[:_HEADER_WITHIN] if _has_ids(row.fields, request)]
        # A lone "id" is a header by every delimiter, and a title with the word in it is one by spaces.
        fits = any(
            len(fields) in (width, max(width - 1, 2)) or (delimiter != " " and len(fields) > 1)
            for fields in headers
        )
    is_even = width > 1 and share > 0.5
    return fits, is_even and (delimiter != " " or share > 0.9), is_even, share, width * (delimiter != " ")


def _header(rows: list[_Row], request: Request) -> _Row | None:
    top = rows[:1] if request.setting("skip_lines") is not None else rows[:_HEADER_WITHIN]
    width, _ = _usual_width(rows)
    named = [row for row in top if _has_ids(row.fields, request)]
    if named:
        return next((row for row in named if len(row.fields) == width), named[0])
    if (
        len(rows[0].fields) == width - 1
        and all(len(row.fields) == width and row.fields[-1] for row in rows[1:])
        and _is_named(rows[0], rows[1:], request, True)
    ):
        return rows[0]
    first = next((row for row in top if len(row.fields) == width and all(row.fields[1:])), rows[0])
    below = [row for row in rows if row.at > first.at]
    seen = {field for row in below for field in row.fields}
    is_data = any(_NUMBER.fullmatch(field) or (field and field in seen) for field in first.fields)
    if request.role == "table" or _is_named(first, below, request, False):
        return first
    if request.row_ids is not None and not any(first.fields):
        return None
    # Edges whose ends have no known name are no use with a header, so they are an edge list or an error.
    return (
        None
        if is_data or (request.role == "edges" and first is rows[0] and not _is_titled(first, below))
        else first
    )


def _is_named(first: _Row, below: list[_Row], request: Request, is_short: bool) -> bool:
    """Whether a row is a header by names that could also be values: "V1 V2", or pandas' 0, 1, 2."""
    names = first.fields[not first.fields[0] :]
    if len(names) > 1 and names == list(map(str, range(len(names)))):
        columns = zip(*(row.fields for row in below if len(row.fields) == len(first.fields)), strict=True)
        has_others = any(not all(value.isdigit() for value in column) for column in columns)
        is_other = any(not _NUMBER.fullmatch(value) for row in below for value in row.fields[:2])
        return not first.fields[0] or is_other or (has_others and len(names) > 2)
    stems = {re.sub(r"\d", "", field) for row in below for field in row.fields}
    if is_short and request.role == "nodes":
        return (not any(map(_NUMBER.fullmatch, names)) and len(names) > 1) or not stems & set(names)
    ends = request.id_columns(first.fields) if request.role == "edges" else []
    return bool(ends) and not any(re.sub(r"\d", "", end) in stems or end.isdigit() for end in ends)


def _is_titled(first: _Row, below: list[_Row]) -> bool:
    """Whether a row is words above a column of numbers."""
    even = [row.fields for row in below if len(row.fields) == len(first.fields)]
    has_numbers = any(all(_NUMBER.fullmatch(value) for value in column) for column in zip(*even, strict=True))
    return has_numbers and not any(re.search(r"^\d|\d\d", field) for field in first.fields)


def _named_by_user(rows: list[_Row], delimiter: str, name: str, request: Request) -> Dialect:
    first, names, option = rows[0], request.names, spelled(_NAMING[request.role])
    width, _ = _usual_width(rows)
    if width != len(names):
        raise InputError(
            f"{name} has {width} columns, as in {excerpt(delimiter.join(first.fields))}, but {option} names "
            f"{len(names)}. Give a name for each."
        )
    columns = _columns(list(names), name, request, [])
    if list(map(loosely, first.fields)) == list(map(loosely, names)) or _has_ids(first.fields, request):
        return Dialect(delimiter, columns, tuple(first.fields), first.at + 1)
    if request.setting("skip_lines") is None and _is_titled(first, rows[1:]):
        raise InputError(
            f"{name}, line {first.at + 1}: {excerpt(delimiter.join(first.fields))} looks like a header, but "
            f"{option} is for files without one. Set {request.advice('skip_lines', first.at + 1)} to replace "
            "it, or to 0 if it is a row."
        )
    return Dialect(delimiter, columns, (), first.at)


def _without_header(
    rows: list[_Row], delimiter: str, has_comments: bool, name: str, request: Request, warnings: list[str]
) -> Dialect:
    first, (width, _) = rows[0], _usual_width(rows)
    shown = excerpt(delimiter.join(first.fields))
    if request.role == "tag_table" and width == 2:
        return Dialect(delimiter, (request.id_names[0], "tags"), (), first.at)
    if request.role == "tag_table":
        raise InputError(f"{name} has no header and {width} columns. A table of tags has two: id and tag.")

    if request.row_ids is not None:
        return Dialect(delimiter, tuple(map(unnamed, range(width))), (), first.at)

    seen = {field for row in rows[1:] for field in row.fields[:2]}
    is_numbered = (
        all(map(str.isdigit, first.fields)) and len(seen) > 3 and not any(map(_NUMBER.fullmatch, seen))
    )
    if request.role == "edges" and is_numbered and request.setting("skip_lines") is None:
        warnings.append(f"{name}: {shown} was taken as the header, since no other end is a number.")
        return _without_header(rows[1:], delimiter, has_comments, name, request, warnings)
    known = [bool(_NUMBER.fullmatch(field)) or field in seen for field in first.fields[:2]]
    ends = [field for row in rows for field in row.fields[:2]]
    extras = [field for row in rows for field in row.fields[2:]]
    # An empty corner is the header of a pandas frame, and a number in src_column may be meant as a place.
    is_plain = bool(first.fields[0]) and not any(map(str.isdigit, request.id_names))
    is_edge_list = is_plain and 2 <= width <= 4 and (_are_numbers(extras) or _are_numbers(ends))
    if (
        request.role != "edges"
        or not is_edge_list
        or not (any(known) or (has_comments and delimiter in " \t"))
    ):
        wanted = " and ".join(f'"{column}"' for column in request.id_names)
        _refuse_shared_settings(name, request)
        options = "id_column" if request.role == "nodes" else "src_column and dst_column"
        other = f" If a node is its row's number, set {spelled('row_ids')} to 0 or 1." * (
            request.role == "nodes"
        )
        raise InputError(
            f"{name} has no header with {wanted}: line {first.at + 1} is {shown}. If that is a row, name the "
            f"columns in {spelled(_NAMING[request.role])}. If it is the header, set {options}.{other}"
        )
    # A word that stands once, above ends that are all numbers, may be a comment that lost its mark.
    if request.setting("skip_lines") is None and not all(known) and _are_numbers(ends[2:]) and len(rows) > 2:
        raise InputError(
            f"{name}, line {first.at + 1}: {shown} has a word where the other rows have numbers. Set "
            f"{request.advice('skip_lines', first.at + 1)} if it is a comment, or to 0 if it is an edge."
        )
    columns = (*request.id_names, *(unnamed(at) for at in range(2, width)))
    if (
        first.fields == list(map(str, range(width)))
        and delimiter != " "
        and not has_comments
        and request.setting("skip_lines") is None
    ):
        warnings.append(numbered_header(name))
    if any(extras):
        warnings.append(
            f"{name} has no header. Its first two columns were taken as the edges' ends and the rest named "
            f"{listed(columns[2:])}. To name them yourself, set {spelled('edge_columns')}."
        )
    elif not all(known):
        warnings.append(f"{name} has no header, so its first row, {shown}, was read as an edge.")
    return Dialect(delimiter, columns, (), first.at)


def _refuse_shared_settings(name: str, request: Request) -> None:
    """Where no header is found, a setting that was meant for the edges is the likeliest cause."""
    for setting in ("skip_lines", "delimiter"):
        value = getattr(request.reading, setting)
        if request.role == "nodes" and value and not isinstance(value, dict):
            raise InputError(
                f'{name} has no header with "{request.id_names[0]}" when {spelled(setting)} is {value!r}. If '
                f"that is for the edges alone, write edges={value}. If not, name the columns in "
                f"{spelled('node_columns')}, or set {spelled('id_column')} or {spelled('row_ids')}."
            )


def _are_numbers(fields: list[str]) -> bool:
    return all(not field or _NUMBER.fullmatch(field) for field in fields)


def _report_title(
    above: list[_Row], header: _Row, sample: dict[int, str], name: str, request: Request, warnings: list[str]
) -> None:
    if not above:
        return
    like_rows = {row.at for row in above if len(row.fields) == len(header.fields) and all(row.fields)}
    if header.at - 1 in like_rows and len(header.fields) > 1:
        raise InputError(
            f"{name}, line {header.at + 1}: {excerpt(sample[header.at])} looks like the header, but the "
            f"lines above it look like rows. Set {request.advice('skip_lines', header.at)} if it is "
            "the header; if not, set it to 0 and name the id columns."
        )
    warnings.append(
        f"{name}: the header is on line {header.at + 1}. What stands above it was skipped, "
        f"starting with {excerpt(sample[above[0].at])}."
    )


def _fitted(names: list[str], rows: list[_Row]) -> list[str]:
    """The header at the rows' width, where only one of them ends its lines with a delimiter."""
    widths = {len(row.fields) for row in rows}
    if widths == {len(names) + 1} and not any(row.fields[-1] for row in rows):
        return [*names, ""]
    if widths == {len(names) - 1} and not names[-1]:
        return names[:-1]
    return names


def _columns(fields: list[str], name: str, request: Request, warnings: list[str]) -> tuple[str | None, ...]:
    names = list(map(tidy, fields))
    twice = [column for column, count in Counter(names).items() if column and count > 1]
    if twice:
        raise InputError(f"{name} has more than one column named {listed(twice)}. Rename or remove one.")
    columns: list[str | None] = [column or unnamed(at) for at, column in enumerate(names)]
    if not names[0] and (request.id_columns(names) or request.row_ids is not None):
        # pandas and R write their row numbers so.
        columns[0] = None
        if request.role == "nodes":
            warnings.append(f"{name}: the first column has no name and was left out. Name it to keep it.")
    return tuple(columns)


def unnamed(at: int) -> str:
    """The name of a column that has none. Such a column is dropped if it has no values either."""
    return f"column_{at + 1}"
