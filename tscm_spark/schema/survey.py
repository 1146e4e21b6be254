"""What the node columns hold. Each batch of rows gives its own findings, and findings merge exactly."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.errors import InputError
from tscm_spark.schema import cells, missing, tags, vectors
from tscm_spark.schema.roles import Column
from tscm_spark.settings.declaration import spelled

SEPARATORS = ("|", ";", ",", "\t", "\x02", " ")
LONG = 200
"""Longer text is counted by its hash until its column is known to hold categories."""
_OBJECT = r"""^[\s\[]*(\{\s*(["'].*["']|[\w .-]+)\s*(:|=|->)|Row\(\w+=|"[^"]+" ?=>|[^\x02]+\x03)"""
"""Keys and values, as JSON, Python, Java, Spark, PostgreSQL's hstore and Hive write them."""
_DATE = (
    r"^([^\s\[({]+ +){0,3}(\d\d?(\D\S*)? (\S+ ){0,3}(19|20)\d\d\b|\d+[-/.]\w+[-/.]\d+.\d\d?[:.]\d\d)"
    r"\S*( \S+){0,4}$"
)
"""A day and then a year, with names in any language; or a date and a time."""

Count = Annotated[int, pa.int64(), "sum"]


class Profile(NamedTuple):
    """A column's statistics. Each annotation gives the Arrow type, and how two partial values merge."""

    column: int
    present: Count
    fractions: Count  # numbers other than 0 and 1
    low: Annotated[float | None, pa.float64(), "min"]
    high: Annotated[float | None, pa.float64(), "max"]
    rest_low: Annotated[float | None, pa.float64(), "min"]  # of the numbers that are not `missing.CODES`
    rest_high: Annotated[float | None, pa.float64(), "max"]
    words: Count  # text that is not a number or, in a binary column, not a flag
    first_word: Annotated[str | None, pa.string(), "min"]
    last_word: Annotated[str | None, pa.string(), "max"]
    lists: Count  # This and the next nine come from `_pattern_counts`.
    clear_lists: Count
    vectors: Count
    objects: Count
    dates: Count
    with_point: Count
    with_comma: Count
    tokens: Count
    lower_case: Count
    long: Count
    distinct: int
    shared: int  # the categories or tags that several nodes hold


FIGURES = {name: hint.__metadata__ for name, hint in Profile.__annotations__.items() if hint is not int}
VOCABULARY = pa.schema([("column", pa.int32()), ("text", pa.string()), ("frequency", pa.int64())])
FINDINGS = pa.schema([*VOCABULARY, *((name, dtype) for name, (dtype, _) in FIGURES.items())])
"""A row without `text` has a column's figures. A row with it has the frequency of a category or tag."""


def survey(columns: Sequence[Column], ids: pa.Array, batch: Iterable[pa.Array]) -> pa.Table:
    """The `FINDINGS` of a batch, which is the cells of each column in turn."""
    profiles, vocabulary = [], []
    for index, (column, given) in enumerate(zip(columns, batch, strict=True)):
        profile = {name: 0 for name, (_, how) in FIGURES.items() if how == "sum"} | {"column": index}
        profiles.append(profile)
        if column.reads_as in ("numbers", "vector"):
            profile |= _numbers(column, given) if column.reads_as == "numbers" else _vectors(given, ids)
            continue
        if column.reads_as == "text":
            codes, text = cells.factorize(column.scalars(given).drop_null())
            frequency = np.bincount(codes, minlength=len(text))
            profile |= {"present": len(codes), **_words(text, frequency, cells.as_numbers(text))}
            if not (column.declared or column.found):
                profile |= _pattern_counts(text, frequency)
                text = _hash_long_values(text) if profile["long"] else text
        else:
            groups, text, is_present = column.tags(given)
            frequency = np.bincount(groups.items, minlength=len(text))
            profile["present"] = is_present.true_count
        vocabulary.append(pa.table([np.full(len(text), index), text, frequency], VOCABULARY.names))
    parts = [pa.Table.from_pylist(profiles, FINDINGS), *(part.cast(VOCABULARY) for part in vocabulary)]
    return pa.concat_tables(parts, promote_options="default")


def merge(findings: pa.Table) -> tuple[list[Profile], pa.Table]:
    """The profile of each column and the whole `VOCABULARY`, from the findings of all batches."""
    has_text = findings["text"].is_valid()
    counted = findings.select(VOCABULARY.names).filter(has_text).group_by(["column", "text"])
    vocabulary = counted.aggregate([("frequency", "sum")]).select(["column", "text", "frequency_sum"])
    figures = findings.filter(pc.invert(has_text)).group_by("column")
    merged = figures.aggregate([(name, how) for name, (_, how) in FIGURES.items()]).sort_by("column")
    owners = vocabulary["column"].to_numpy()
    several = owners[vocabulary["frequency_sum"].to_numpy() > 1]
    sizes = np.array([np.bincount(part, minlength=len(merged)) for part in (owners, several)]).T.tolist()
    profiles = [
        Profile._make([index, *(row[f"{name}_{how}"] for name, (_, how) in FIGURES.items()), *sizes[index]])
        for index, row in enumerate(merged.to_pylist())
    ]
    return profiles, vocabulary.rename_columns(VOCABULARY.names)


def _numbers(column: Column, given: pa.Array) -> dict[str, Any]:
    numbers = column.scalars(given)
    values = numbers.drop_null().to_numpy()
    figures = {"present": len(values), "fractions": np.count_nonzero((values != 0) & (values != 1))}
    if len(values):
        rest, codes = np.array([values.min(), values.max()]), missing.CODES[cells.units(column.type)]
        figures |= {"low": rest[0], "high": rest[1]}
        if (rest[:, None] == codes).any():
            rest = values[np.invert(pc.is_in(pa.array(values), pa.array(codes, pa.float64())))]
        if len(rest):
            figures |= {"rest_low": rest.min(), "rest_high": rest.max()}
    if cells.is_text(column.type):
        figures |= _words(cells.as_text(given), np.ones(len(given), np.int64), numbers)
    return figures


def _words(text: pa.Array, frequency: np.ndarray, numbers: pa.Array) -> dict[str, Any]:
    unread = pc.and_(text.is_valid(), numbers.is_null())
    ends = pc.min_max(pc.utf8_slice_codeunits(text.filter(unread), 0, LONG)).as_py()
    count = frequency[unread.to_numpy(zero_copy_only=False)].sum()
    return {"words": count, "first_word": ends["min"], "last_word": ends["max"]}


def _pattern_counts(text: pa.Array, frequency: np.ndarray) -> dict[str, int]:
    """Count the cells that match each pattern, to tell categories from lists, embeddings and prose."""
    pieces = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(text, 0, LONG)))
    starts_small = pc.utf8_is_lower(pc.utf8_slice_codeunits(pieces.flatten(), 0, 1))
    counts = {
        "lists": pc.match_substring_regex(text, tags.LIST),
        "clear_lists": pc.match_substring_regex(text, tags.CLEAR_LIST),
        "vectors": pc.match_substring_regex(text, vectors.WRITTEN),
        "objects": pc.match_substring_regex(text, _OBJECT),
        "dates": pc.match_substring_regex(text, _DATE),
        "with_point": pc.match_substring(text, "."),
        "with_comma": pc.match_substring(text, ","),
        "tokens": pc.list_value_length(pieces),
        "lower_case": np.bincount(pc.list_parent_indices(pieces).filter(starts_small), minlength=len(text)),
        "long": pc.greater(pc.utf8_length(text), LONG),
    }
    return {name: int(frequency @ np.asarray(count)) for name, count in counts.items()}


def _hash_long_values(text: pa.Array) -> pa.Array:
    hashes = pa.array(pd.util.hash_array(text.to_numpy(zero_copy_only=False), categorize=False))
    return pc.if_else(pc.greater(pc.utf8_length(text), LONG), hashes.cast(text.type), text)


def _vectors(given: pa.Array, ids: pa.Array) -> dict[str, Any]:
    """Profile vectors. `first_word` and `last_word` are "length id" at the extremes; invalid is length 0."""
    parts = [(part.lengths, part.is_faulty, part.is_present) for _, part in vectors.in_parts(given)]
    sizes, is_faulty, is_present = map(np.concatenate, zip(*parts, strict=True))
    has_one = (sizes > 0) | is_faulty
    lengths = pc.utf8_lpad(pa.array(sizes * ~is_faulty).cast(pa.string()), 10, "0")
    keys = pc.binary_join_element_wise(lengths, ids.cast(pa.string()), " ")
    ends = pc.min_max(keys.filter(pa.array(has_one))).as_py()
    return {"present": is_present.sum(), "first_word": ends["min"], "last_word": ends["max"]}


def needs_separator(column: Column) -> bool:
    return column.reads_as == "tags" and cells.is_text(column.type) and column.separator is None


def separators_in(given: pa.Array) -> list[str]:
    given = given.filter(pc.invert(pc.match_substring_regex(given, tags.CLEAR_LIST)))
    return [mark for mark in SEPARATORS if pc.any(pc.match_substring(given, mark)).as_py()]


def with_separator(column: Column, seen: Iterable[str]) -> Column:
    """The column split at the one mark that it holds. Spaces separate tags only if nothing else does."""
    found = sorted(set(seen) & {";", "|"} if column.name.endswith("[]") else set(seen))  # Neo4j's arrays
    marks = [mark for mark in found if mark != " "] or found or ["|"]
    if len(marks) > 1:
        shown = ", ".join(map(cells.excerpt, marks))
        raise InputError(f"{column} could be split at any of {shown}. Set {spelled('tag_separator')}.")
    return replace(column, separator=marks[0])


def conflicts(columns: Sequence[Column], ids: pa.Array, batch: Iterable[pa.Array]) -> list[tuple[str, str]]:
    """For each column, the first id whose rows differ in it, and its name. Equal ids must be adjacent."""
    later = np.flatnonzero(pc.equal(ids[1:], ids[:-1]).to_numpy(zero_copy_only=False)) + 1
    repeated, found = ids.take(later).cast(cells.TEXT), []
    for column, given in zip(columns, batch, strict=True):
        one, other = _comparable(column, given.take(later - 1)), _comparable(column, given.take(later))
        differs = pc.coalesce(pc.not_equal(one, other), pc.xor(one.is_null(), other.is_null()))
        if (first := pc.min(repeated.filter(differs)).as_py()) is not None:
            found.append((first, column.name))
    return found


def refuse_conflicts(found: Iterable[tuple[str, str]], source: str) -> None:
    if first := min(found, default=None):
        raise InputError(
            f'id "{first[0]}" has rows in {source} that differ in column "{first[1]}". Keep one of them.'
        )


def _comparable(column: Column, given: pa.Array) -> pa.Array:
    """Cells that are equal whenever they mean the same."""
    if column.reads_as == "vector" and not cells.is_text(given.type):
        return pa.array([None if cell is None else str(cell) for cell in given.to_pylist()], cells.TEXT)
    if column.reads_as != "tags":
        return column.scalars(given) if column.reads_as == "numbers" else cells.as_text(given)
    groups, text, is_present = column.tags(given)
    lists = pa.LargeListArray.from_arrays(groups.starts, text.take(groups.items))
    return cells.only(pc.binary_join(lists, pa.scalar("\0", cells.TEXT)), is_present)
