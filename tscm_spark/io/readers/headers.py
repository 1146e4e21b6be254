"""Which of a text table's first rows is its header, and what its columns are called if none is."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

from tscm_spark.errors import InputError, listed
from tscm_spark.io.readers.delimited import Dialect, is_comment, split_line
from tscm_spark.io.readers.formats import EXPORT
from tscm_spark.schema.cells import excerpt, normalise
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import loosely, require_distinct
from tscm_spark.settings.declaration import spelled

HEADER_WITHIN = 30
_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_NAMING = {"edges": "edge_columns", "nodes": "node_columns"}


class Row(NamedTuple):
    at: int
    line: str
    fields: list[str]


@dataclass
class HeaderFinder:
    """Finds the dialect of a file from its first rows and the comments above them."""

    rows: list[Row]
    comments: list[str]
    delimiter: str
    name: str
    request: Request
    warnings: list[str]

    def __post_init__(self) -> None:
        self.width, self.role = usual_width(self.rows)[0], self.request.role
        self.is_guess = self.request.setting("skip_lines") is None

    def dialect(self) -> Dialect:
        if self.request.names:
            return self._named_by_user()
        top = self.rows[: HEADER_WITHIN if self.is_guess else 1]
        if named := [row for row in top if self._has_ids(row.fields)]:
            return self._under(next((row for row in named if len(row.fields) == self.width), named[0]))
        if self.request.is_list:  # A name may hold any delimiter but ASCII's unit separator.
            return Dialect("\x1f", ("id",), (), self.rows[0].at)
        if self.role == "edges":
            self._refuse_other_shapes()
        header = self._header_of_other_names(top)
        return self._under(header) if header else self._commented() or self._without_header()

    def _has_ids(self, fields: list[str]) -> bool:
        return bool(self.request.id_columns(fields, surely=True))

    def _header_of_other_names(self, top: list[Row]) -> Row | None:
        first = next((row for row in top if len(row.fields) == self.width and all(row.fields[1:])), top[0])
        if self._has_row_names(top[0], self.rows[1:]) and not any(map(_NUMBER.fullmatch, top[0].fields)):
            first = top[0] if self.role != "edges" or self.request.id_columns(top[0].fields) else first
        below = [row for row in self.rows if row.at > first.at]
        seen = {field for row in below for field in row.fields}
        # "V1 V2" is a header, unless other ids are like it.
        stems = {re.sub(r"\d", "", field) for field in seen}
        ends = self.request.id_columns(first.fields) if self.role == "edges" else []
        are_names = ends and not any(end.isdigit() or re.sub(r"\d", "", end) in stems for end in ends)
        if self.role == "table" or are_names or _is_numbered(first, below):
            return first
        if not any(first.fields) or any(_NUMBER.fullmatch(f) or (f and f in seen) for f in first.fields):
            return None
        # A header with unknown names cannot identify the ends, so try the file as an edge list.
        return (
            None
            if self.role == "edges" and first is top[0] and not _looks_like_header(first, below)
            else first
        )

    def _has_row_names(self, header: Row, below: list[Row]) -> bool:
        """Whether rows start with R's row names, which have no header field. Unquoted CSV is ambiguous."""
        is_short = {len(row.fields) for row in below} == {len(header.fields) + 1}
        are_names = len({row.fields[0] for row in below}) == len(below) and any(r.fields[-1] for r in below)
        return is_short and are_names and (self.delimiter in " \t" or below[0].line.startswith('"'))

    def _under(self, header: Row) -> Dialect:
        request, names, below = self.request, header.fields, [row for row in self.rows if row.at > header.at]
        self._report_title(header)
        if re.search(r'(^|[,;|\t])"[^"]*$', re.sub(r'"[^"]*"', "", header.line)):
            raise InputError(
                f"{self.name}, line {header.at + 1}: a column's name holds a line break. Rename it."
            )
        # Only one of header and rows may end its lines with a delimiter.
        widths = {len(row.fields) for row in below}
        if widths == {len(names) + 1} and not any(row.fields[-1] for row in below):
            names = [*names, ""]
        elif widths == {len(names) - 1} and not names[-1]:
            names = names[:-1]
        elif self._has_row_names(header, below):
            names = ["", *names]

        if not request.id_columns(names):
            is_numbered = request.row_ids is not None
            if self.role == "tag_table" or (is_numbered and not _looks_like_header(header, below)):
                remedy = (
                    f"name the columns in {spelled('node_columns')}"
                    if is_numbered
                    else 'put "id,tag" above it'
                )
                self._warn(f"{excerpt(header.line)} was taken as the header. If it is a row, {remedy}.")
            elif self.role == "nodes" and not is_numbered and len(names) == 1:
                self._refuse_shared_settings()
            elif self.role == "nodes" and not (is_numbered or names[0] or request.graph.id_column):
                names = names if _are_numbers([row.fields[0] for row in below]) else ["id", *names[1:]]
        written = () if _are_numbers(header.fields) else tuple(header.fields)
        return Dialect(self.delimiter, self._columns(names), written, header.at + 1)

    def _report_title(self, header: Row) -> None:
        above = [row for row in self.rows if row.at < header.at]
        like_rows = {row.at for row in above if len(row.fields) == len(header.fields) and all(row.fields)}
        if header.at - 1 in like_rows and len(header.fields) > 1:
            remedy = (
                "Put the header first."  # skip_lines applies only to the graph's own tables.
                if self.role == "table"
                else f"Set {self.request.advice('skip_lines', header.at)} if it is the header; if not, set "
                "it to 0 and name the id columns."
            )
            raise InputError(
                f"{self.name}, line {header.at + 1}: {excerpt(header.line)} looks like the header, but the "
                f"lines above it look like rows. {remedy}"
            )
        if above:
            self._warn(
                f"the header is on line {header.at + 1}. What stands above it was skipped, "
                f"starting with {excerpt(above[0].line)}."
            )

    def _commented(self) -> Dialect | None:
        first = self.rows[0]
        for line in reversed(self.comments):
            # The comment prefix may be part of the first name, as in "# of children".
            whole, bare = (split_line(text, self.delimiter) for text in (line, line.lstrip("#%/ \t")))
            for fields in (whole, bare):
                if len(fields) == len(first.fields) and self._has_ids(fields):
                    return Dialect(self.delimiter, self._columns(fields), (), first.at)
            if not is_comment(line) and len(whole) == len(first.fields):
                self._warn(f"{excerpt(line)} was skipped as a comment. If it is a row, add a header.")
        return None

    def _named_by_user(self) -> Dialect:
        first, names, option = self.rows[0], list(self.request.names), spelled(_NAMING[self.role])
        if self.width != len(names):
            raise InputError(
                f"{self.name} has {self.width} columns, as in {excerpt(first.line)}, but {option} names "
                f"{len(names)}. Give a name for each."
            )
        columns = replace(self, warnings=[])._columns(names)
        if list(map(loosely, first.fields)) == list(map(loosely, names)) or self._has_ids(first.fields):
            return Dialect(self.delimiter, columns, tuple(first.fields), first.at + 1)
        repeats_a_name = len(set(first.fields)) < len(names) and _looks_like_header(first, self.rows[1:])
        if self.is_guess and (repeats_a_name or _is_numbered(first, self.rows[1:])):
            self._warn(f"{excerpt(first.line)} was taken as a header, and replaced.")
            return Dialect(self.delimiter, columns, (), first.at + 1)
        if self.is_guess and _looks_like_header(first, self.rows[1:]):
            raise InputError(
                f"{self.name}, line {first.at + 1}: {excerpt(first.line)} looks like a header, but {option} "
                f"is for files without one. Set {self.request.advice('skip_lines', first.at + 1)} to replace "
                "it, or to 0 if it is a row."
            )
        return Dialect(self.delimiter, columns, (), first.at)

    def _without_header(self) -> Dialect:
        first, request = self.rows[0], self.request
        if self.role == "tag_table" and self.width != 2:
            raise InputError(
                f"{self.name} has no header and {self.width} columns. A table of tags has two: id and tag."
            )
        if self.role == "tag_table":
            return Dialect(self.delimiter, (*request.id_names, "tags"), (), first.at)
        if request.row_ids is not None:
            if self.is_guess and _counts_up(first.fields):
                advice = request.advice("skip_lines", first.at + 1)
                self._warn(f"{excerpt(first.line)} was read as a row. If it is the header, set {advice}.")
            return Dialect(self.delimiter, tuple(map(unnamed, range(self.width))), (), first.at)
        if self.role == "edges" and (found := self._edge_list()):
            return found
        self._refuse_shared_settings()
        wanted = " and ".join(f'"{column}"' for column in request.id_names)
        by_number = f"id_column. If a node is its row's number, set {spelled('row_ids')} to 0 or 1"
        raise InputError(
            f"{self.name} has no header with {wanted}: line {first.at + 1} is {excerpt(first.line)}. "
            f"If that is a row, name the columns in {spelled(_NAMING[self.role])}. If it is the header, set "
            f"{by_number if self.role == 'nodes' else 'src_column and dst_column'}."
        )

    def _edge_list(self) -> Dialect | None:
        rows, first, shown = self.rows, self.rows[0], excerpt(self.rows[0].line)
        is_counted = all(row.line.startswith(f'"{count}"') for count, row in enumerate(rows, 1))
        if is_counted and len(rows) > 2 < self.width:  # R's row names
            found = replace(
                self, rows=[Row(row.at, row.line[1:], row.fields[1:]) for row in rows]
            )._edge_list()
            return found and replace(found, columns=(None, *found.columns))
        seen = {field for row in rows[1:] for field in row.fields[:2]}
        if (
            self.is_guess
            and all(map(str.isdigit, first.fields))
            and len(seen) > 3
            and not any(map(_NUMBER.fullmatch, seen))
        ):
            self._warn(f"{shown} was taken as the header, since no other end is a number.")
            return replace(self, rows=rows[1:])._edge_list()

        known = [bool(_NUMBER.fullmatch(field)) or field in seen for field in first.fields[:2]]
        ends = [field for row in rows for field in row.fields[:2]]
        extras = [field for row in rows for field in row.fields[2:]]
        # An empty first field marks a pandas header, and a numeric src_column may mean a position.
        is_plain = bool(first.fields[0]) and not any(map(str.isdigit, self.request.id_names))
        is_edge_list = is_plain and 2 <= self.width <= 4 and (_are_numbers(extras) or _are_numbers(ends))
        if not is_edge_list or not (any(known) or (self.comments and self.delimiter in " \t")):
            return None
        # A lone word above numeric ends may be a comment without its prefix.
        if self.is_guess and not all(known) and _are_numbers(ends[2:]) and len(rows) > 2:
            raise InputError(
                f"{self.name}, line {first.at + 1}: {shown} has a word where the other rows have numbers. "
                f"Set {self.request.advice('skip_lines', first.at + 1)} if it is a comment, or to 0 if it is "
                "an edge."
            )
        columns = (*self.request.id_names, *map(unnamed, range(2, self.width)))
        if self.is_guess and _counts_up(first.fields) and self.delimiter != " " and not self.comments:
            self.warnings.append(numbered_header(self.name))
        if any(extras):
            self.warnings.append(
                f"{self.name} has no header. Its first two columns were taken as the edges' ends and the "
                f"rest named {listed(columns[2:])}. To name them yourself, set {spelled('edge_columns')}."
            )
        elif not all(known):
            self.warnings.append(
                f"{self.name} has no header, so its first row, {shown}, was read as an edge."
            )
        return Dialect(self.delimiter, columns, (), first.at)

    def _refuse_other_shapes(self) -> None:
        """Raise for an adjacency matrix, a transposed edge list or a table of triples."""
        top, width = self.rows[0].fields, self.width
        body = [row.fields for row in self.rows[1:] if len(row.fields) == width]
        if len(self.rows) == 2 and body and width > 4 and _are_numbers([*top, *body[0]]):
            raise InputError(
                f"{self.name} has two rows of {width:,} numbers, like an edge_index of PyTorch Geometric. "
                "Export it transposed, with a row for each edge."
            )
        if len(body) < 4 or width < 3 or len(top) < width - 1:
            return
        first, second, third = ({fields[at] for fields in body} for at in range(3))
        is_labelled = top[1 - width :][: len(body)] == [fields[0] for fields in body]
        is_square = width > 4 and (len(self.rows) == width or len(first | second | third) <= 2)
        if (is_labelled or (is_square and _are_numbers(top))) and _are_numbers([*second, *third]):
            raise InputError(f"{self.name} is an adjacency matrix, which is not read. {EXPORT}.")
        is_relation = top[1] in second and not any(map(_NUMBER.fullmatch, second)) and not second & first
        if is_relation and first & third and len(second) < len(third) and width == 3:
            raise InputError(
                f"{self.name} has a relation such as {excerpt(min(second))} between the ends, as SIF files "
                f"and triples do. Set {spelled('edge_columns')} to src,relation,dst, or export an edge list."
            )

    def _refuse_shared_settings(self) -> None:
        """Raise if a setting that was probably meant for the edges alone hides the node table's header."""
        for setting in ("skip_lines", "delimiter"):
            value = getattr(self.request.reading, setting)
            if self.role == "nodes" and value and not isinstance(value, dict):
                raise InputError(
                    f'{self.name} has no header with "{self.request.id_names[0]}" when {spelled(setting)} is '
                    f"{value!r}. If that is for the edges alone, write edges={value}. If not, name the "
                    f"columns in {spelled('node_columns')}, or set {spelled('id_column')} or "
                    f"{spelled('row_ids')}."
                )

    def _columns(self, fields: list[str]) -> tuple[str | None, ...]:
        names = list(map(normalise, fields))
        require_distinct(filter(None, names), self.name)
        columns: list[str | None] = [column or unnamed(at) for at, column in enumerate(names)]
        if not names[0] and (self.request.id_columns(names) or self.request.row_ids is not None):
            columns[0] = None  # pandas and R write their row numbers so.
            if self.role == "nodes":
                self._warn("the first column has no name and was left out. Name it to keep it.")
        return tuple(columns)

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self.name}: {text}")


def usual_width(rows: list[Row]) -> tuple[int, float]:
    """The commonest number of fields, the larger in a tie, and the share of rows that have it."""
    count, width = max((count, width) for width, count in Counter(len(row.fields) for row in rows).items())
    return width, count / len(rows)


def unnamed(at: int) -> str:
    """The name of a column that has none. Such a column is dropped if it has no values either."""
    return f"column_{at + 1}"


def numbered_header(name: str) -> str:
    return (
        f"{name} starts with 0 and 1, which was read as an edge. If pandas wrote it as the header, "
        f"set {spelled('src_column')} to 0 and {spelled('dst_column')} to 1."
    )


def _counts_up(fields: list[str]) -> bool:
    return len(fields) > 1 and fields == list(map(str, range(len(fields))))


def _is_numbered(first: Row, below: list[Row]) -> bool:
    """Whether a row is pandas' default header 0, 1, 2: after an empty field, or above non-integers."""
    if not first.fields[0]:
        return _counts_up(first.fields[1:])
    has_others = any(not any(map(str.isdigit, column)) for column in _columns_below(first, below))
    return _counts_up(first.fields) and len(below) > 3 and has_others


def _looks_like_header(first: Row, below: list[Row]) -> bool:
    """Whether a row is words above a column of numbers."""
    has_numbers = any(all(map(_NUMBER.fullmatch, column)) for column in _columns_below(first, below))
    return has_numbers and not any(re.search(r"^\d|\d\d", field) for field in first.fields)


def _columns_below(first: Row, below: list[Row]) -> list[tuple[str, ...]]:
    return list(zip(*(row.fields for row in below if len(row.fields) == len(first.fields)), strict=True))


def _are_numbers(fields: list[str]) -> bool:
    return all(not field or _NUMBER.fullmatch(field) for field in fields)
