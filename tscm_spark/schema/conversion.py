"""From the statistics of a whole table, a type for each column of text; and the conversion of its parts."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from uuid import UUID

import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.errors import InputError, closest, counted, listed
from tscm_spark.schema import damaged_ids, missing
from tscm_spark.schema.cells import FEW_LEVELS, excerpt, normalise
from tscm_spark.schema.request import NULL_MARK, Request
from tscm_spark.schema.roles import loosely
from tscm_spark.schema.spellings import ALTERNATIVES, PARSERS, TIMESTAMP, as_long, unpadded
from tscm_spark.schema.text_stats import ColumnStats, TableStats
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.reading import NO_VALUE

_TYPES = {"boolean": pa.bool_(), "integer": pa.int64(), "dmy": pa.date32(), "mdy": pa.date32()}


@dataclass(frozen=True)
class Conversion:
    type: pa.DataType | None = None
    """None leaves a stored column in its own type."""
    parser: str | None = None
    """One of `PARSERS`; "long", "recovered" or "uuid" for ids; or "normalise" for words."""
    missing: tuple[str, ...] = ()
    missing_items: tuple[str, ...] = ()
    separators: str | None = None
    is_numeric: bool = False


Plan = dict[str, Conversion]
UNCHANGED = Conversion()


def make_plan(found: TableStats, name: str, request: Request, warnings: list[str]) -> Plan:
    """Choose each column's type, and warn of every guess that could be wrong."""
    if found.ids.lost:
        raise InputError(
            f"{name} has ids such as {excerpt(found.ids.lost)}, which lost digits in a spreadsheet or as "
            "a float, so two nodes may have become one. Export the ids again, as text."
        )
    _check_missing(found, name, request)
    plan, ids = {}, request.id_columns(list(found.columns))
    conventions = {setting: _convention(found, setting, request) for setting in ALTERNATIVES}
    has_types = any(
        e.hints & {"typed", "number", "boolean", "list"} and "declared" not in e.hints
        for e in found.columns.values()
    )
    for column, stats in found.columns.items():
        place = f'{name}, column "{column}"'
        if "unnamed" in stats.hints and not stats.present:
            continue
        if stats.all_parse("uuid"):
            plan[column] = Conversion(pa.string(), "uuid")
        elif stats.hints & {"typed", "list"}:
            plan[column] = UNCHANGED if column in ids else _for_typed(column, stats, place, request)
        elif column in ids:
            is_long = "string" not in stats.hints and stats.all_parse("long")
            are_floats = found.ids.has_floats and not found.ids.has_others
            parser = "long" if is_long else "recovered" if are_floats else None
            plan[column] = Conversion(pa.int64() if is_long else _text(stats), parser, tuple(stats.missing))
            warnings += [f"{place}: {_read_as_missing(stats, [word])}" for word in stats.missing]
        elif request.stays_text(column):
            plan[column] = _for_text(column, stats, request)
        else:
            is_code = _is_code(stats, has_types, request)
            if parser := None if is_code else _choose(stats, place, conventions, warnings):
                dtype = TIMESTAMP if "time" in stats.hints else _TYPES.get(parser, pa.float64())
                is_numeric = "declared" in stats.hints
                plan[column] = Conversion(dtype, parser, tuple(stats.missing), is_numeric=is_numeric)
                warnings += _value_notes(stats, place)
            else:
                plan[column] = _for_text(column, stats, request)
                guessed = set(plan[column].missing) - set(request.given_nulls(column))
                warnings += _text_notes(stats, place, guessed, is_code)
    if digits := [c for c in plan if plan[c].parser == "integer" and _is_quoted(found.columns[c])]:
        warnings.append(
            f"{name} has digits as text in {listed(digits)}, which were read as numbers. If they are codes, "
            f"name them in {spelled('categorical')}."
        )
    return plan


def _for_typed(column: str, stats: ColumnStats, place: str, request: Request) -> Conversion:
    is_named = request.is_named(column, "vector")
    if "list" not in stats.hints:
        return Conversion(missing=() if is_named else request.given_nulls(column))
    if stats.present:
        raise mixed_lists(place)
    is_vector = (is_named or "numbers" in stats.hints) and "words" not in stats.hints
    if is_vector and not request.is_named(column, "tags"):
        return Conversion(pa.list_(pa.float64()))
    return Conversion(pa.list_(pa.string()), missing=request.given_nulls(column))


def mixed_lists(place: str) -> InputError:
    return InputError(f"{place} holds both lists and single values. Make every value a list.")


def _for_text(column: str, stats: ColumnStats, request: Request) -> Conversion:
    given = request.given_nulls(column)
    is_exact = {"verbatim", "string"} <= stats.hints or request.role == "edges"
    return Conversion(
        _text(stats),
        None if is_exact else "normalise",
        missing=given if "verbatim" in stats.hints else (*stats.missing, *given),
        missing_items=() if request.is_named(column, "vector") else given,
        separators=(request.graph.tag_separator or "|;\t") if request.is_named(column, "tags") else None,
    )


def _text(stats: ColumnStats) -> pa.DataType | None:
    return None if "stored" in stats.hints else pa.string()


def _is_code(stats: ColumnStats, has_types: bool, request: Request) -> bool:
    """Whether digits were stored as text on purpose: beside typed columns, or as a few levels in a schema."""
    levels = (stats.distinct or set()) - {"0", "1"}
    is_chosen = has_types or (request.has_schema and 0 < len(levels) <= FEW_LEVELS)
    return is_chosen and _is_quoted(stats) and stats.all_parse("integer") and not stats.missing


def _is_quoted(stats: ColumnStats) -> bool:
    return "string" in stats.hints and not stats.hints & {"number", "boolean"}


def _check_missing(found: TableStats, name: str, request: Request) -> None:
    """Raise if `missing` has `column=word` for an unknown column, where it would silently do nothing."""
    known = {*map(loosely, found.columns), *request.event_columns}
    if request.role == "nodes" and request.reading.tag_table is None:
        for word in request.reading.missing:
            column, equals, _ = word.partition("=")
            is_value = any(word in stats.missing for stats in found.columns.values())
            if equals and loosely(column) not in {"", *known} and not is_value:
                hint = closest(column, found.columns, "column")
                raise InputError(
                    f'{name} has no column "{column}".{hint} Correct "{word}" in {spelled("missing")}.'
                )


def _convention(found: TableStats, setting: str, request: Request) -> tuple[str | None, bool]:
    """The parser that the user set or that the table's other columns show, and whether the user set it."""
    if chosen := getattr(request.reading, setting):
        return chosen, True
    fitting = ([r for r in ALTERNATIVES[setting] if stats.all_parse(r)] for stats in found.columns.values())
    shown = {parsers[0] for parsers in fitting if len(parsers) == 1}
    return (shown.pop() if len(shown) == 1 else None), False


def _choose(
    stats: ColumnStats, place: str, conventions: dict[str, tuple[str | None, bool]], warnings: list[str]
) -> str | None:
    # A column of nothing but "F" or "N" is more likely a category.
    words = {word.lower() for word in stats.distinct or ()}
    if stats.all_parse("boolean") and (
        words in ({"y", "n"}, {"t", "f"}) or min(map(len, words), default=2) > 1
    ):
        return "boolean"
    if stats.all_parse("integer"):
        return "integer"
    for setting, alternatives in ALTERNATIVES.items():
        fitting = [parser for parser in alternatives if stats.all_parse(parser)]
        most = max(stats.parsed[parser] for parser in alternatives)
        if setting == "decimal" and "declared" in stats.hints and 2 * most > stats.present:
            fitting = [parser for parser in alternatives if stats.parsed[parser] == most]
        if not fitting or (setting == "decimal" and len(stats.units) > 1):
            continue
        convention, is_set = conventions[setting]
        if lost := stats.present - stats.parsed[fitting[0]]:
            invalid = excerpt(stats.examples[fitting[0]])
            warnings.append(f"{place}: words such as {invalid} were read as no value ({lost:,}).")
        if fitting == ["comma"] and not is_set and "semicolons" not in stats.hints:
            warnings.append(
                f"{place}: {excerpt(stats.examples['point'])} was read as a number with a fraction. "
                f"If it is a list, name the column in {spelled('tags')}."
            )
        if len(fitting) == 1 or setting not in stats.examples:
            return fitting[0]
        return convention or _disambiguate(setting, stats, place)
    is_quantity = stats.distinct is None or len(stats.distinct) > FEW_LEVELS  # A few bands are categories.
    if (
        is_quantity
        and stats.all_parse("bounded")
        and stats.present / 2 < stats.parsed["point"] < stats.present
    ):
        warnings.append(f"{place}: values such as {excerpt(stats.examples['point'])} were read as the bound.")
        return "bounded"
    return None


def _disambiguate(setting: str, stats: ColumnStats, place: str) -> str:
    example = stats.examples[setting]
    if setting == "date_order":
        raise InputError(
            f"{place}: {excerpt(example)} may have the day or the month first, and no value shows which. "
            f'Set {spelled(setting)} to "dmy" or "mdy".'
        )
    if "." in example and "semicolons" not in stats.hints:
        return "point"
    raise InputError(
        f"{place}: the mark in {excerpt(example)} may be a decimal mark or stand between thousands, and no "
        f'value shows which. Set {spelled(setting)} to "point" or "comma".'
    )


def _read_as_missing(stats: ColumnStats, words: list[str]) -> str:
    count = sum(stats.missing[word] for word in words)
    return f"{listed(words)} was read as no value in {counted(count, 'row')}."


def _value_notes(stats: ColumnStats, place: str) -> Iterator[str]:
    if "century" in stats.examples:
        yield (
            f"{place}: {excerpt(stats.examples['century'])} was read as a date in the future, since a year "
            "of two digits is taken to be from 1969 to 2068. If that is wrong, write years in full."
        )
    # One program does not write a number in two ways, so 3.1 beside 3.10 may be versions.
    values = set() if "declared" in stats.hints else stats.distinct or set()
    padded = (
        text for text in values if re.fullmatch(r"\d+\.\d*[1-9]0+", text) and text.rstrip("0") in values
    )
    if text := min(padded, default=None):
        yield (
            f'{place}: "{text.rstrip("0")}" and "{text}" were read as the same number. If they are versions '
            f"or codes, name the column in {spelled('categorical')}."
        )


def _text_notes(stats: ColumnStats, place: str, guessed: set[str], is_code: bool) -> Iterator[str]:
    """Warnings about a column that stays text."""
    if words := sorted((guessed & set(NO_VALUE)) - {NULL_MARK}):
        yield (
            f"{place}: {_read_as_missing(stats, words)} If it is a real value, set {spelled('missing')} "
            f'to the words that do mean none, with "{NULL_MARK}" if the files use it.'
        )
    nouns = {"boolean": "yes or no", "point": "numbers", "comma": "numbers", "dmy": "dates", "mdy": "dates"}
    nearest = max(nouns, key=lambda parser: stats.parsed[parser])
    if stats.present / 2 < stats.parsed[nearest] < stats.present and "verbatim" not in stats.hints:
        invalid = stats.examples[nearest]
        if not re.fullmatch(r"\d+|[A-Za-z]", invalid):
            yield f"{place} was read as text: it is mostly {nouns[nearest]}, but has {excerpt(invalid)}."
    if is_code and "stored" not in stats.hints:
        yield f"{place} has its numbers in quotes and was read as text. See {spelled('numeric')}."


def convert(table: pa.Table, plan: Plan) -> pa.Table:
    """A part of the table in its planned types. A column that the part lacks is null."""
    columns, present = [], dict(zip(table.column_names, table.columns, strict=True))
    for name, conversion in plan.items():
        given = present.get(name, pa.nulls(len(table)))
        if given.null_count == len(table):
            given = pa.nulls(len(table), conversion.type or given.type)
        elif conversion != UNCHANGED:
            chunks = [_convert(chunk, conversion) for chunk in given.chunks]
            given = pa.chunked_array([chunk.cast(conversion.type or given.type) for chunk in chunks])
        columns.append(given)
    return pa.table(columns, list(plan))


def _convert(values: pa.Array, conversion: Conversion) -> pa.Array:
    if conversion.missing:
        values = missing.without(values, conversion.missing)
    if words := [word for word in conversion.missing_items if word]:
        values = missing.without_items(values, words, conversion.separators)
    if conversion.parser is None:
        return values
    if conversion.parser == "uuid":
        coded = values.dictionary_encode()
        return pa.array(str(UUID(bytes=id_)) for id_ in coded.dictionary.to_pylist()).take(coded.indices)
    if conversion.parser in ("long", "recovered"):
        return as_long(values) if conversion.parser == "long" else damaged_ids.recovered(values)
    values = pc.utf8_trim_whitespace(values)
    if conversion.parser == "normalise" and pc.all(pc.string_is_ascii(values)).as_py():
        return values
    coded = (unpadded(values) if conversion.is_numeric else values).dictionary_encode()
    if conversion.parser == "normalise":
        return pa.array(map(normalise, coded.dictionary.to_pylist()), values.type).take(coded.indices)
    return PARSERS[conversion.parser](coded.dictionary).take(coded.indices)
