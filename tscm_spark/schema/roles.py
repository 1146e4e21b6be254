"""The role of each column of the two tables, settled from their names and types before any row is read."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import pyarrow as pa

from tscm_spark.algorithms.arrays import Groups
from tscm_spark.errors import InputError, closest, listed
from tscm_spark.schema import cells, spellings, tags, vectors
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.graph import DECLARED, GraphSettings

_BULK_LOAD = ((":start_id", ":end_id"), ("~from", "~to"))
"""The ends in the bulk formats of Neo4j and Neptune, whose other headers have types: `age:int`."""
_TYPE = re.compile(
    r"(?:^.*(:start_id|:end_id)|^(:id)|:(?:id|string|int|long|short|float|double|bool|boolean|date(?:time)?))"
    r"(\(.*\))?(\[\]|\{.*\})?$"
)
_PAIRS = (("src", "dst"), ("source", "target"), ("from", "to"))
_MIXED = tuple((first, second) for first, _ in _PAIRS for _, second in _PAIRS)
_RARER = (
    *(
        (f"{first}{end}", f"{second}{end}")
        for first, second in _PAIRS
        for end in ("_id", "id", "_node", "node")
    ),
    *(
        (f"{stem}1", f"{stem}2")
        for stem in ("node", "node_", "id", "id_", "vertex", "user", "user_", "v", "x")
    ),
    *(("_from", "_to"), ("_start", "_end")),
    *(("source", "destination"), ("src", "dest"), ("fromnodeid", "tonodeid")),
    *(("u", "v"), ("_c0", "_c1"), ("0", "1")),
)
ID_NAMES = ("~id", "id", ":id", "node_id", "nodeid", "_id")
USUAL_NAMES = {*ID_NAMES, *(name for pair in (*_BULK_LOAD, *_PAIRS, *_RARER) for name in pair)}
_WEIGHT_NAME = re.compile(r"(.*[_.]|edge)?weights?(:.*)?|strength|count|freq(uency)?|amount|value")
_STYLE = {"r", "g", "b", "size", "color", "shape", "fill", "vx", "vy"}
_PLACE = {"x", "y", "z", "a", "fx", "fy", "index", "label"}
_DRAWING = re.compile(
    r"(viz|graphics|labelgraphics)\..*|(position|layout)\.[xyz]|_pos([._\[].*)?|(frame|label)\.(color|cex|dist)"
)
ROW_NUMBERS = re.compile(r"Unnamed: 0(\.\d+)*|__index_level_\d+__")
"""What pandas calls the index that it saved in a CSV file, and in a Parquet file."""
_ALSO = {
    "id_column": f", or set {spelled('row_ids')} if a node is its row's number",
    "src_column": f", and check {spelled('dst_column')}",
    "dst_column": f", and check {spelled('src_column')}, or set {spelled('via')} for shared values",
}
_FEW_COLUMNS = 1_000
NO_VALUES = "it has no values"
IGNORED, LABEL = "it is ignored", "it is the label column"
_READ_AS = {"categorical": "text", "tags": "tags", "text": "words", "vector": "vector"}


@dataclass(frozen=True)
class Column:
    """A column of the user's, and the table that it is in."""

    name: str
    position: int
    type: pa.DataType
    source: str
    declared: str | None = None
    """The kind that a setting gives it."""
    separator: str | None = None
    found: str | None = None
    """The kind that a first survey found in its text, if no setting gives one."""

    def __str__(self) -> str:
        return f'column "{self.name}" of {self.source}'

    def of(self, table: pa.Table) -> pa.Array:
        return cells.plain(table.column(self.position))

    @property
    def reads_as(self) -> str:
        """One of "numbers", "text", "tags", "words" and "vector"."""
        if kind := self.declared or self.found:
            return _READ_AS.get(kind, "numbers")
        if vectors.is_vector(self.type):
            return "vector"
        return "tags" if cells.is_list(self.type) else "text" if cells.is_text(self.type) else "numbers"

    def tags(self, given: pa.Array) -> tuple[Groups, pa.Array, pa.Array]:
        """Each row's distinct tags or words, their sorted text, and which rows are not missing."""
        if self.reads_as == "words":
            given = cells.as_text(given)
            return *tags.as_words(given), given.is_valid()
        return *tags.as_tags(given, self.separator), given.is_valid()

    def scalars(self, given: pa.Array) -> pa.Array:
        """The cells of a column that does not hold tags, as doubles or as text."""
        if self.reads_as == "text":
            return cells.as_text(given)
        if self.declared == "binary" and cells.is_text(self.type):
            return spellings.as_flags(given)
        return cells.as_numbers(given)


@dataclass(frozen=True)
class Layout:
    src: Column
    dst: Column
    weight: Column | None
    id: Column
    label: Column | None
    candidates: list[Column]
    """The node columns that may be attributes, in order of name."""
    left_out: dict[str, str]
    warnings: list[str]
    likely_weight: str | None = None
    """An edge column that is named like a weight, if none is in use."""
    kind: Column | None = None

    @property
    def origin(self) -> str:
        """Where a user should look for an id."""
        return f'{self.id.source} (column "{self.id.name}")'

    @property
    def described(self) -> list[Column]:
        """The columns that say something about a node: the candidates, then the label."""
        return self.candidates + ([self.label] if self.label else [])


def lay_out(edges: pa.Schema, nodes: pa.Schema, settings: GraphSettings, sources: Sequence[str]) -> Layout:
    links, rows = Header(edges, sources[0]), Header(nodes, sources[1])
    src, dst, warnings = find_ends(links, settings)
    id_, weight = find_id(rows, settings), find_weight(links, settings)
    label = rows.find("label_column", settings.label_column) if settings.label_column else None
    if label and not (cells.is_scalar(label.type) or pa.types.is_null(label.type)):
        raise InputError(f"{label} cannot name nodes. Set {spelled('label_column')} to a column of text.")

    declared = _declarations(rows, settings, {id_.name: "id", **({label.name: "label"} if label else {})})
    candidates, left_out, drawn = [], {}, _drawn(rows)
    for name in sorted(set(nodes.names) - {id_.name}):
        column = rows.column(name, declared.get(name) or kind_in_header(name), settings.tag_separator)
        if reason := LABEL if label and name == label.name else _reason_to_leave_out(column, drawn):
            left_out[name] = reason
        else:
            candidates.append(column)
    if len(candidates) > settings.max_columns:
        raise too_many_columns(sources[1], f"{len(candidates):,}", settings)
    if not candidates:
        raise no_attribute(sources[1], left_out)
    kind = links.find("kind_column", settings.kind_column) if settings.kind_column else None
    if kind and not pa.types.is_boolean(kind.type):
        require_number_or_text(kind, "kinds of link must be text, integers or booleans")
    in_use = set(map(loosely, (src.name, dst.name, *settings.edge_attributes)))
    likely = None if weight else _likely_weight(links, in_use)
    return Layout(src, dst, weight, id_, label, candidates, left_out, warnings, likely, kind)


def find_ends(links: "Header", settings: GraphSettings) -> tuple[Column, Column, list[str]]:
    """The two ends, and a warning if another pair of columns might have been meant."""
    names = links.schema.names
    pairs = end_pairs(names, settings)
    usual = pairs[0] if pairs else (_any_of(names, 0), _any_of(names, 1))
    src = links.find("src_column", settings.src_column, usual[0])
    dst = links.find("dst_column", settings.dst_column, usual[1])
    warnings = [
        f'The ends in {links.source} were taken to be "{src.name}" and "{dst.name}", not "{one}" and '
        f'"{other}". If that is wrong, set {spelled("src_column")} and {spelled("dst_column")}.'
        for one, other in pairs
        if not {one, other} & {src.name, dst.name}
    ][:1]
    if src == dst:
        raise InputError(f"{src} cannot be both ends of an edge. Set {spelled('dst_column')} to another.")
    for column in (src, dst):
        require_number_or_text(column, "ids must be integers or text")
    return src, dst, warnings


def find_id(rows: "Header", settings: GraphSettings) -> Column:
    id_ = rows.find("id_column", settings.id_column, usual_id(rows.schema.names) or "id")
    require_number_or_text(id_, "ids must be integers or text")
    return id_


def find_weight(links: "Header", settings: GraphSettings) -> Column | None:
    weight = links.find("weight_column", settings.weight_column) if settings.weight_column else None
    if weight:
        require_number_or_text(weight, "edge weights must be numbers")
    return weight


def _likely_weight(links: "Header", taken: set[str]) -> str | None:
    named = [name for name in links.positions if loosely(name) not in taken]
    types = {name: links.column(name).type for name in named if _WEIGHT_NAME.fullmatch(loosely(name))}
    names = [name for name, dtype in types.items() if cells.is_number(dtype) or cells.is_text(dtype)]
    return min(names, key=lambda name: ("weight" not in loosely(name), name), default=None)


def usual_id(columns: Sequence[str]) -> str | None:
    """The column that Neo4j's header marks, as in `key:ID(Person)`, or else the first of `ID_NAMES`."""
    marked = (column for column in columns if re.search(r":ID\b", column))
    by_name = {loosely(column): column for column in columns}
    return next(marked, None) or next((by_name[name] for name in ID_NAMES if name in by_name), None)


def end_pairs(columns: Sequence[str], settings: GraphSettings, surely: bool = False) -> list[tuple[str, str]]:
    """The pairs of columns that may be the ends, best first. In `from,to,source`, the last is no end."""
    by_name = {loosely(column): column for column in columns}
    src, dst = (name and loosely(name) for name in (settings.src_column, settings.dst_column))
    known = [*_BULK_LOAD, *_PAIRS, *_MIXED, *(() if surely else _RARER)]
    known.sort(key=lambda pair: pair[0] != src and pair[1] != dst)
    pairs = dict.fromkeys((src or first, dst or second) for first, second in known)
    return [(by_name[one], by_name[other]) for one, other in pairs if one in by_name and other in by_name]


def _any_of(columns: Sequence[str], end: int) -> str:
    """The usual name of one end, preferring a column that exists, so that the error names the other end."""
    return next((pair[end] for pair in _PAIRS if pair[end] in map(loosely, columns)), _PAIRS[0][end])


def require_few_columns(count: int, source: str, settings: GraphSettings, so_far: bool = False) -> None:
    """Raise early if a count of column names already exceeds `max_columns`."""
    attributes = count - 1 - bool(settings.label_column) - len(settings.ignore)
    if attributes > max(settings.max_columns, _FEW_COLUMNS):
        raise too_many_columns(source, f"{'at least ' * so_far}{attributes:,}", settings)


def too_many_columns(source: str, count: str, settings: GraphSettings) -> InputError:
    return InputError(
        f"{source} has {count} attribute columns, and the limit is {settings.max_columns:,}. "
        f"Give flags as one list column, or raise {spelled('max_columns')}."
    )


def require_distinct(names: Iterable[str], source: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{source} has more than one column named {listed(repeated)}. Rename them, or give a name for "
            f"each column in {spelled('edge_columns')} or {spelled('node_columns')}."
        )


def no_attribute(source: str, left_out: dict[str, str]) -> InputError:
    reasons = [f'"{name}" is left out because {reason}' for name, reason in sorted(left_out.items())[:3]]
    found = "; ".join(reasons) or "it has only ids"
    return InputError(f"{source} has no usable attribute: {found}. Add a column of numbers, text or tags.")


@lru_cache(maxsize=2**14)  # Finding a header compares every wanted name with each of the first rows.
def loosely(name: str) -> str:
    """A column's name without its case, spaces, byte-order mark or type."""
    return _TYPE.sub(r"\1\2", "".join(name.replace("\ufeff", "").split()).casefold())


def kind_in_header(name: str) -> str | None:
    """What a header of Neo4j or Neptune declares, as in `hobbies:string[]`."""
    if re.search(r"(?i):(float|double)(\(\w+\))?\[\]$", name):
        return "vector"
    return (
        "tags" if re.search(r":\w+(\(\w+\))?\[\]$", name) else "ignore" if name.endswith(":IGNORE") else None
    )


class Header:
    def __init__(self, schema: pa.Schema, source: str) -> None:
        self.schema, self.source = schema, source
        self.positions = {name: position for position, name in enumerate(schema.names)}
        self.loose = set(map(loosely, schema.names))
        require_distinct(schema.names, source)

    def column(self, name: str, declared: str | None = None, separator: str | None = None) -> Column:
        held = cells.value_type(self.schema.field(self.positions[name]).type)
        return Column(name, self.positions[name], held, self.source, declared, separator)

    def find(self, setting: str, given: str | None, usual: str = "") -> Column:
        """The column that a setting names or, if it is not set, that has the usual name."""
        name = usual if given is None else given
        alike = [present for present in self.positions if loosely(present) == loosely(name)]
        if exact := [present for present in alike if present == (loosely(name) if given is None else name)]:
            alike = exact
        if len(alike) == 1:
            return self.column(alike[0])
        if alike:
            raise InputError(f"{self.source} has {listed(alike)}. Name one exactly in {spelled(setting)}.")
        other = "" if given else _ALSO.get(setting, "")
        hint = closest(given, self.positions, "column") if given else ""
        raise InputError(
            f'{self.source} has no column "{name}". Its columns are {listed(self.positions) or "none"}.'
            f"{hint} Name the right one in {spelled(setting)}{other}."
        )


def require_number_or_text(column: Column, rule: str) -> None:
    if not (cells.is_number(column.type) or cells.is_text(column.type) or pa.types.is_null(column.type)):
        raise InputError(f"{column} has the wrong type: {rule}. Convert it, or name another column.")


def _declarations(rows: Header, settings: GraphSettings, taken: dict[str, str]) -> dict[str, str]:
    """The kind, or "ignore", that the settings give to each column they name."""
    declared: dict[str, str] = {}
    for setting in DECLARED:
        for given in _with_fields(getattr(settings, setting), rows):
            column = rows.find(setting, given)
            if column.name in taken and setting != "ignore":
                raise InputError(
                    f"{column} is the {taken[column.name]} column, so it is no attribute. "
                    f"Take it out of {spelled(setting)}."
                )
            if (first := declared.setdefault(column.name, setting)) != setting:
                raise InputError(f"{column} is in both {spelled(first)} and {spelled(setting)}. Keep one.")
    return declared


def _with_fields(names: Sequence[str], rows: Header) -> Iterator[str]:
    """The names, with that of a struct replaced by those of its flattened fields."""
    for name in names:
        fields = [column for column in rows.positions if loosely(column).startswith(f"{loosely(name)}.")]
        yield from fields if fields and loosely(name) not in rows.loose else [name]


def _drawn(rows: Header) -> set[str]:
    """The columns that a graph editor adds for position and style, named as by `loosely`."""
    names = set(filter(_DRAWING.fullmatch, rows.loose))
    is_placed = {"x", "y"} <= rows.loose and len(rows.loose & _STYLE) >= 2
    if is_placed or {"r", "g", "b", "size"} <= rows.loose:
        names |= _STYLE | _PLACE
    if {"label", "timeset"} <= rows.loose:  # Gephi's table of nodes
        names |= {"label", "x", "y", "z", "size", "color"}
    if {"suid", "selected"} <= rows.loose:  # Cytoscape
        names |= {"suid", "selected", "x", "y"}
    return names


def _reason_to_leave_out(column: Column, drawn: set[str]) -> str | None:
    """Why a column's type keeps it from being an attribute. A declared kind that cannot hold is an error."""
    if column.declared == "ignore":
        return IGNORED
    if column.declared is None and ROW_NUMBERS.fullmatch(column.name):
        return "its name is the one that pandas gives to saved row numbers"
    if column.name.lower() == "label" and cells.is_text(column.type):
        drawn = set()  # It may be a category. If it holds names, it is left out as such.
    is_place = loosely(column.name) == "pos" and vectors.is_vector(column.type)  # NetworkX
    if column.declared is None and (is_place or loosely(column.name) in drawn):
        return f"it looks like part of a drawing and is not named in {spelled('numeric')} or another kind"
    is_list = cells.is_list(column.type)
    item = cells.value_type(column.type.value_type) if is_list else column.type
    if pa.types.is_null(item):
        return NO_VALUES
    names_tags = cells.is_text(item) or pa.types.is_integer(item)
    if column.declared is None:
        is_known = vectors.is_vector(column.type) or (names_tags if is_list else cells.is_scalar(item))
        return None if is_known else "its type is not supported"
    if column.declared == "tags":
        holds = cells.is_scalar(item) if is_list else names_tags
    elif column.declared == "vector":
        holds = vectors.is_spark_ml(item) or cells.is_text(item) or (is_list and cells.is_number(item))
    elif column.declared == "text":
        holds = cells.is_text(column.type)
    else:
        holds = cells.is_scalar(column.type)
    if not holds:
        raise InputError(
            f"{column} cannot be {column.declared}, by its type. Take it out of {spelled(column.declared)}."
        )
    return None
