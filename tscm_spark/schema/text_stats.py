"""What the values in each column of text could be, in a file or in a frame.

The statistics of all parts of a table are added up, and one plan is made from the total and applied to every
part. So a column's type never depends on a sample, or on how the file was split.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timezone

import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.schema import cells, missing, spellings
from tscm_spark.schema.damaged_ids import IdSpellings, spellings_of
from tscm_spark.schema.request import NULL_MARK, Request
from tscm_spark.schema.spellings import ALTERNATIVES, FRACTION, INTEGER, PARSERS, TIMESTAMP, UNIT

PEEK = 200
"""A stored column whose first rows show that it holds words needs no further look."""
_MOST_DISTINCT = 300


@dataclass
class ColumnStats:
    """What one column's values are like."""

    present: int = 0
    missing: Counter[str] = field(default_factory=Counter)
    parsed: Counter[str] = field(default_factory=Counter)
    """How many values each parser can read."""
    examples: dict[str, str] = field(default_factory=dict)
    """By parser, a value that it cannot read. By setting, one that its two parsers read differently.
    Under "century", a date that its two-digit year puts in the future."""
    hints: set[str] = field(default_factory=set)
    """What the format says of the column: it has a "number", a "boolean", a "list" or a "string" in quotes;
    it is "typed", or "stored" as text by a format that has types, and "verbatim" if that was no default;
    its lists hold "numbers" with fractions, or "words"; its file has "semicolons"; it is "unnamed"."""
    units: set[str] = field(default_factory=set)
    distinct: set[str] | None = field(default_factory=set)
    """The distinct values, unless there are many."""

    def add(self, other: "ColumnStats") -> None:
        self.present += other.present
        self.missing += other.missing
        self.parsed += other.parsed
        self.examples = other.examples | self.examples
        self.hints |= other.hints
        self.units |= other.units
        both = None if self.distinct is None or other.distinct is None else self.distinct | other.distinct
        self.distinct = both if both is not None and len(both) <= _MOST_DISTINCT else None

    @property
    def is_words(self) -> bool:
        """Whether no parser can fit, whatever other values there are."""
        return self.present > 0 and "declared" not in self.hints and not any(map(self.all_parse, PARSERS))

    def all_parse(self, parser: str) -> bool:
        return self.parsed[parser] == self.present > 0


@dataclass
class TableStats:
    columns: dict[str, ColumnStats] = field(default_factory=dict)
    headers: set[frozenset[str]] = field(default_factory=set)
    """The sets of columns that the parts have."""
    ids: IdSpellings = field(default_factory=IdSpellings)
    warnings: list[str] = field(default_factory=list)

    def add(self, other: "TableStats") -> None:
        for name, stats in other.columns.items():
            self.columns.setdefault(name, ColumnStats()).add(stats)
        self.headers |= other.headers
        self.ids.add(other.ids)
        self.warnings += [warning for warning in other.warnings if warning not in self.warnings]


def with_hints(table: pa.Table, hints: Callable[[pa.Field], Iterable[str]]) -> pa.Table:
    """The table with each column's `ColumnStats.hints` in its field's metadata, where `stats_of` looks."""
    fields = [column.with_metadata(dict.fromkeys(hints(column), "")) for column in table.schema]
    return pa.table(table.columns, schema=pa.schema(fields))


def stats_of(table: pa.Table, request: Request) -> TableStats:
    named = frozenset(column.name for column in table.schema if b"unnamed" not in (column.metadata or ()))
    found = TableStats(headers={named} if named else set())
    ids = request.id_columns(table.column_names)
    for column, values in zip(table.schema, table.columns, strict=True):
        stats = found.columns[column.name] = ColumnStats(hints={t.decode() for t in column.metadata or ()})
        if column.name.startswith(request.maps):
            stats.hints -= {"string", "verbatim"}
        if cells.is_bytes(column.type):
            stats.present = pc.count(values).as_py()
            stats.parsed["uuid"] = pc.sum(pc.equal(pc.binary_length(values), 16), min_count=0).as_py()
        if not cells.is_text(column.type):
            if "list" not in stats.hints:
                stats.hints.add("typed")
            elif pc.any(pc.invert(cells.match(pc.list_flatten(values), f"{cells.NUMBER}|NaN"))).as_py():
                stats.hints.add("words")
        elif column.name in ids:
            present = _count_present(values, stats, request)
            found.ids.add(IdSpellings() if request.role == "table" else spellings_of(present))
            if "number" in stats.hints:
                stats.parsed["long"] = pc.count(spellings.as_long(values)).as_py()
        elif request.stays_text(column.name):
            _count_present(values, stats, request)
        else:
            if request.is_named(column.name, "numeric"):
                stats.hints |= {"number", "declared"}
            words = (*request.default_nulls, *request.given_nulls(column.name))
            if "verbatim" in stats.hints and len(values) > PEEK:
                _try_parsers(values[:PEEK], top := ColumnStats(hints=set(stats.hints)), words)
                if top.is_words:
                    stats.add(top)
                    continue
            _try_parsers(values, stats, words)
    return found


def _count_present(values: pa.ChunkedArray, stats: ColumnStats, request: Request) -> pa.ChunkedArray:
    """Count the values that are not missing into `stats`, and return them."""
    if NULL_MARK in request.default_nulls and "stored" not in stats.hints:
        is_null = pc.equal(values, NULL_MARK)
        if count := pc.sum(is_null).as_py():
            stats.missing[NULL_MARK], values = count, values.filter(pc.invert(is_null))
    if "stored" in stats.hints:
        values = values.filter(pc.not_equal(values, ""))
    stats.present = len(values) - values.null_count
    return values


def _try_parsers(values: pa.ChunkedArray, stats: ColumnStats, words: tuple[str, ...]) -> None:
    texts, counts = pc.value_counts(values.drop_null()).flatten()
    texts = pc.utf8_trim_whitespace(texts)
    is_missing = missing.is_missing(texts, words)
    for text, count in zip(*(a.filter(is_missing).to_pylist() for a in (texts, counts)), strict=True):
        stats.missing[text] += count
    is_value = pc.and_not(pc.not_equal(texts, ""), is_missing)
    texts, counts = texts.filter(is_value), counts.filter(is_value)
    texts = spellings.unpadded(texts) if "declared" in stats.hints else texts
    stats.present = pc.sum(counts).as_py() or 0
    stats.distinct = set(texts.to_pylist()) if len(texts) <= _MOST_DISTINCT else None

    # All parsers treat plain numbers alike, so parse one and give it the count of all.
    for pattern in (INTEGER, FRACTION):
        alike = cells.match(texts, pattern)
        if pc.any(alike).as_py():
            total, others = pa.array([pc.sum(counts.filter(alike)).as_py()]), pc.invert(alike)
            texts = pa.concat_arrays([texts.filter(alike)[:1], texts.filter(others)])
            counts = pa.concat_arrays([total, counts.filter(others)])

    # Dates are slow to try, and a wide table has thousands of columns.
    may_be_date = pc.any(pc.match_substring_regex(texts, r"\w\W+\w+\W+\d|\d\pL{3}\d")).as_py()
    read = dict.fromkeys(ALTERNATIVES["date_order"], pa.nulls(len(texts), TIMESTAMP))
    read |= {name: parser(texts) for name, parser in PARSERS.items() if may_be_date or name not in read}
    for name, result in read.items():
        stats.parsed[name] = pc.sum(counts.filter(result.is_valid())).as_py() or 0
        if result.null_count:
            stats.examples[name] = texts.filter(result.is_null())[0].as_py()
    for setting, (one, other) in ALTERNATIVES.items():
        disputed = texts.filter(pc.not_equal(read[one], read[other]))
        if len(disputed):
            stats.examples[setting] = disputed[0].as_py()
    if stats.parsed["dmy"] or stats.parsed["mdy"]:
        if pc.any(pc.match_substring(texts, ":")).as_py():
            stats.hints.add("time")
        now = pa.scalar(datetime.now(timezone.utc), TIMESTAMP)
        ahead = texts.filter(pc.greater(pc.coalesce(read["dmy"], read["mdy"]), now))
        if len(short := ahead.filter(pc.invert(pc.match_substring_regex(ahead, r"\d{4}")))):
            stats.examples["century"] = short[0].as_py()
    if stats.parsed["point"] or stats.parsed["comma"]:
        marked = pc.extract_regex(pc.utf8_ltrim(texts, "-"), UNIT).drop_null()
        for side in ("before", "after"):
            stats.units |= set(pc.unique(pc.struct_field(marked, side)).to_pylist()) - {""}
