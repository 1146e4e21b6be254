"""From the survey of a whole text table, a type for each column; and the conversion of its parts."""

import re
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.errors import InputError, listed
from tscm_spark.schema.cells import excerpt, tidy
from tscm_spark.schema.cleaning import FLOAT_ADVICE
from tscm_spark.schema.evidence import NULL_MARK, Evidence, Survey
from tscm_spark.schema.request import Request
from tscm_spark.schema.spellings import (
    READINGS,
    RIVALS,
    TIMESTAMP,
    as_long,
    unpadded,
)
from tscm_spark.settings.model import spelled

_TYPES = {"boolean": pa.bool_(), "integer": pa.int64(), "point": pa.float64(), "comma": pa.float64()}


@dataclass(frozen=True)
class Conversion:
    type: pa.DataType
    reading: str | None = None
    missing: tuple[str, ...] = ()
    is_id: bool = False
    is_numeric: bool = False


Plan = dict[str, Conversion]


def make_plan(found: Survey, name: str, request: Request, warnings: list[str]) -> Plan:
    """Choose each column's type, and say what was not plain."""
    plan = {}
    ids = request.id_columns(list(found.columns))
    habits = {setting: _habit(found, setting, request) for setting in RIVALS}
    for column, evidence in found.columns.items():
        place = f'{name}, column "{column}"'
        if "list" in evidence.traits:
            if evidence.filled:
                raise InputError(f"{place} holds both lists and single values. Make every value a list.")
            plan[column] = Conversion(pa.list_(pa.string()))
        elif column in ids or request.stays_text(column):
            is_long = column in ids and "string" not in evidence.traits and evidence.all_fit("long")
            kind, reading = (pa.int64(), "long") if is_long else (pa.string(), None)
            plan[column] = Conversion(kind, reading, tuple(evidence.missing), column in ids)
            if column in ids and evidence.missing:
                warnings.append(f"{place}: {_read_as_missing(evidence, [NULL_MARK])}")
            if not is_long and evidence.fits["float"] == evidence.fits["dotted"] > 0:
                warnings.append(f'{place} has ids that end in ".0". {FLOAT_ADVICE}')
        else:
            reading = _choose(evidence, place, habits, warnings)
            moment = TIMESTAMP if "time" in evidence.traits else pa.date32()
            kind = _TYPES.get(reading, moment) if reading else pa.string()
            plan[column] = Conversion(
                kind, reading, tuple(evidence.missing), is_numeric=request.is_numeric(column)
            )
            if reading is None:
                warnings += _text_notes(evidence, place)
            elif reading in RIVALS["date_order"]:
                warnings += _date_notes(evidence, place)
            elif not request.is_numeric(column):
                warnings += _number_notes(evidence, place)
        if "unnamed" in evidence.traits and not evidence.filled:
            del plan[column]
    return plan


def _habit(found: Survey, setting: str, request: Request) -> tuple[str | None, bool]:
    """The reading that the user set or that the table's other columns show, and whether the user set it."""
    if chosen := getattr(request.reading, setting):
        return chosen, True
    fitting = ([r for r in RIVALS[setting] if evidence.all_fit(r)] for evidence in found.columns.values())
    shown = {readings[0] for readings in fitting if len(readings) == 1}
    return (shown.pop() if len(shown) == 1 else None), False


def _choose(
    evidence: Evidence, place: str, habits: dict[str, tuple[str | None, bool]], warnings: list[str]
) -> str | None:
    # In JSON, "10001" in quotes is text, unless its column has true numbers too.
    is_text = "string" in evidence.traits and not evidence.traits & {"number", "boolean"}
    if not is_text:
        # A column of nothing but "F" or "N" is more likely a category.
        words = {word.lower() for word in evidence.few or ()}
        if evidence.all_fit("boolean") and (words in ({"y", "n"}, {"t", "f"}) or min(map(len, words)) > 1):
            return "boolean"
        if evidence.all_fit("integer"):
            return "integer"
    for setting, rivals in RIVALS.items():
        fitting = [reading for reading in rivals if evidence.all_fit(reading)]
        most = max(evidence.fits[reading] for reading in rivals)
        if setting == "decimal" and "declared" in evidence.traits and 2 * most > evidence.filled:
            fitting = [reading for reading in rivals if evidence.fits[reading] == most]
        if not fitting or (setting == "decimal" and (is_text or len(evidence.units) > 1)):
            continue
        habit, is_set = habits[setting]
        if lost := evidence.filled - evidence.fits[fitting[0]]:
            stray = excerpt(evidence.examples[fitting[0]])
            warnings.append(f"{place}: words such as {stray} were read as no value ({lost:,}).")
        if fitting == ["comma"] and not is_set and "semicolons" not in evidence.traits:
            warnings.append(
                f"{place}: {excerpt(evidence.examples['point'])} was read as a number with a fraction. "
                f"If it is a list, name the column in {spelled('tags')}."
            )
        if len(fitting) == 1 or setting not in evidence.examples:
            return fitting[0]
        return habit or _settle(setting, evidence, place)
    return None


def _settle(setting: str, evidence: Evidence, place: str) -> str:
    example = evidence.examples[setting]
    if setting == "date_order":
        raise InputError(
            f"{place}: {excerpt(example)} may have the day or the month first, and no value shows which. "
            f'Set {spelled(setting)} to "dmy" or "mdy".'
        )
    if "." in example and "semicolons" not in evidence.traits:
        return "point"
    raise InputError(
        f"{place}: the mark in {excerpt(example)} may be a decimal mark or stand between thousands, and no "
        f'value shows which. Set {spelled(setting)} to "point" or "comma".'
    )


def _read_as_missing(evidence: Evidence, words: list[str]) -> str:
    count = sum(evidence.missing[word] for word in words)
    rows = "1 row" if count == 1 else f"{count:,} rows"
    return f"{listed(words)} was read as no value in {rows}."


def _date_notes(evidence: Evidence, place: str) -> list[str]:
    if "century" not in evidence.examples:
        return []
    return [
        f"{place}: {excerpt(evidence.examples['century'])} was read as a date in the future, since a year "
        "of two digits is taken to be from 1969 to 2068. If that is wrong, write years in full."
    ]


def _number_notes(evidence: Evidence, place: str) -> list[str]:
    """One program does not write a number in two ways, so 3.1 beside 3.10 may be versions."""
    values = evidence.few or set()
    padded = [
        text for text in values if re.fullmatch(r"\d+\.\d*[1-9]0+", text) and text.rstrip("0") in values
    ]
    return [
        f'{place}: "{text.rstrip("0")}" and "{text}" were read as the same number. If they are versions or '
        f"codes, name the column in {spelled('categorical')}."
        for text in sorted(padded)[:1]
    ]


def _text_notes(evidence: Evidence, place: str) -> list[str]:
    """What a user should know of a column that stays text."""
    notes = []
    if words := sorted(set(evidence.missing) - {NULL_MARK}):
        notes.append(
            f"{place}: {_read_as_missing(evidence, words)} If it is a real value, set {spelled('missing')} "
            f'to the words that do mean none, with "{NULL_MARK}" if the files use it.'
        )
    nouns = {"boolean": "yes or no", "point": "numbers", "comma": "numbers", "dmy": "dates", "mdy": "dates"}
    nearest = max(nouns, key=lambda reading: evidence.fits[reading])
    if evidence.filled / 2 < evidence.fits[nearest] < evidence.filled:
        stray = evidence.examples[nearest]
        if not re.fullmatch(r"\d+", stray):
            notes.append(
                f"{place} was read as text: it is mostly {nouns[nearest]}, but has {excerpt(stray)}."
            )
    if evidence.all_fit("point") and "string" in evidence.traits:
        notes.append(f"{place} has its numbers in quotes and was read as text. See {spelled('numeric')}.")
    return notes


def schema_of(plan: Plan) -> pa.Schema:
    return pa.schema([(name, conversion.type) for name, conversion in plan.items()])


def convert(table: pa.Table, plan: Plan) -> pa.Table:
    """A part of the table in its planned types. A column that the part lacks is null."""
    columns, present = [], set(table.column_names)
    for name, conversion in plan.items():
        if name not in present or table[name].null_count == len(table):
            columns.append(pa.nulls(len(table), conversion.type))
        else:
            columns.append(
                pa.chunked_array([_convert(c, conversion) for c in table[name].chunks], conversion.type)
            )
    return pa.table(columns, schema=schema_of(plan))


def _convert(values: pa.Array, conversion: Conversion) -> pa.Array:
    if conversion.missing:
        is_missing = pc.is_in(values, pa.array(conversion.missing, values.type))
        values = pc.if_else(is_missing, pa.scalar(None, values.type), values)
    if conversion.reading == "long":
        return as_long(values)
    if conversion.reading:
        coded = (unpadded(values) if conversion.is_numeric else values).dictionary_encode()
        return READINGS[conversion.reading](coded.dictionary).cast(conversion.type).take(coded.indices)
    if conversion.is_id or pa.types.is_list(values.type) or pc.all(pc.string_is_ascii(values)).as_py():
        return values.cast(conversion.type)
    coded = values.dictionary_encode()
    composed = list(map(tidy, coded.dictionary.to_pylist()))
    return pa.array(composed, conversion.type).take(coded.indices)
