"""From the survey of all nodes, which columns are attributes, and of what kind."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isfinite, isinf
from typing import NamedTuple

from tscm_spark.algorithms.attributes import BINARY, CATEGORICAL, NUMERIC, TAGS
from tscm_spark.errors import InputError, listed
from tscm_spark.schema import cells, missing, vectors
from tscm_spark.schema.roles import IGNORED, LABEL, NO_VALUES, Column, Layout, no_attribute
from tscm_spark.schema.survey import Profile
from tscm_spark.schema.suspect_values import LIST, LIST_SHARE
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.graph import GraphSettings

NAME_SHARE = 0.95
"""Text with more distinct values than this, as a share of its cells, names nodes rather than groups them."""
INVALID_SHARE = 0.05
"""Words up to this share of a column of numbers are invalid values, as is one word in any minority."""
PROSE_NAMES = re.compile(r"title|abstract|bio|descr|text|summary|about|content|body|headline", re.IGNORECASE)
_COORDINATE = re.compile(r"[xy]|xy|_?(pos|position|layout|coord[a-z]*)[._ ]?[xy\d]?", re.IGNORECASE)


class Attribute(NamedTuple):
    """A column that is kept. `candidate` is its place in the survey."""

    candidate: int
    column: Column
    kind: int
    present: int
    low: float
    high: float
    width: int = 1
    """The columns of a `Block` that it fills."""

    @property
    def units(self) -> str:
        usual = cells.units(self.column.type) if self.kind == NUMERIC else "number"
        return {"words": "text", "vector": "vector"}.get(self.column.reads_as, usual)


@dataclass(frozen=True)
class Choice:
    attributes: list[Attribute]
    left_out: dict[str, str]
    warnings: list[str]
    most_words: int
    """The room left under `max_vocabulary` for the commonest words of free text."""

    @property
    def coded(self) -> list[int]:
        """The candidates whose whole vocabulary is needed."""
        return [a.candidate for a in self.attributes if a.kind in (CATEGORICAL, TAGS) and a.units != "text"]

    @property
    def prose(self) -> list[int]:
        return [kept.candidate for kept in self.attributes if kept.units == "text"]


def recognise(layout: Layout, profiles: Sequence[Profile]) -> Layout:
    """The layout, with what a first survey shows of its text. If it differs, a second survey is due."""
    pairs = zip(layout.candidates, profiles, strict=True)
    return replace(layout, candidates=[replace(column, found=_found(column, p)) for column, p in pairs])


def _found(column: Column, profile: Profile) -> str | None:
    if column.declared or column.reads_as != "text" or not profile.present or _unparsed(profile):
        return None
    if profile.vectors == profile.present and 2 * profile.with_point > profile.present:
        return "vector"
    has_items = (
        profile.clear_lists or profile.with_comma or (profile.vectors and profile.tokens > profile.present)
    )
    if (profile.lists == profile.present and has_items) or profile.clear_lists > LIST_SHARE * profile.present:
        return "tags"
    if _is_prose(column, profile):
        return "text"
    return "categorical" if profile.long and not _is_unique(profile) else None


def _unparsed(profile: Profile) -> str | None:
    """Why text with a structure that reading did not parse must not pass for categories or free text."""
    if profile.objects > LIST_SHARE * profile.present:
        return "it holds objects as text (give each key a column, or use JSON Lines or a Parquet struct)"
    if profile.dates > NAME_SHARE * profile.present and profile.distinct > cells.FEW_LEVELS:
        return "it holds dates in a spelling that is not read (write them as 2024-01-31)"
    return None


def _is_prose(column: Column, profile: Profile) -> bool:
    """Whether text is prose: longer than names, and repeated less often than categories."""
    length = profile.tokens / profile.present
    is_cased = 3 * profile.lower_case > profile.tokens and "name" not in column.name.lower()
    if length < (2 if PROSE_NAMES.search(column.name) else 3 if is_cased else 4.5):
        return False
    repeats = profile.present / profile.distinct
    return _is_unique(profile) or (profile.distinct >= 20 and repeats < (10 if length >= 12 else 2))


def _is_unique(profile: Profile) -> bool:
    return profile.distinct > max(NAME_SHARE * profile.present, 1)


def choose(layout: Layout, profiles: Sequence[Profile], settings: GraphSettings) -> Choice:
    """Choose the attributes and their kinds, from a profile of each of the layout's candidates."""
    attributes, left_out, warnings = [], dict(layout.left_out), list(layout.warnings)
    for column, profile in zip(layout.candidates, profiles, strict=True):
        warnings += _check_values(column, profile)
        if reason := _reason_to_leave_out(column, profile):
            left_out[column.name] = reason
            continue
        if column.reads_as == "vector":
            width = _dimensions(column, profile)
            attributes.append(Attribute(profile.column, column, NUMERIC, profile.present, -1.0, 1.0, width))
            continue
        kind = _kind(column, profile)
        low, high = (profile.low or 0.0, profile.high or 0.0) if kind == NUMERIC else (0.0, 1.0)
        if kind == NUMERIC and profile.rest_low is not None and profile.rest_high is not None:
            ends = low, high, profile.rest_low, profile.rest_high
            if codes := missing.likely_numbers(*ends, cells.units(column.type)):
                warnings.append(missing.warning(column.name, codes))
        attributes.append(Attribute(profile.column, column, kind, profile.present, low, high))
    if not attributes:
        raise no_attribute(layout.id.source, left_out)
    guessed = [a for a in attributes if a.kind == NUMERIC and not a.column.declared]
    place = [a for a in guessed if _COORDINATE.fullmatch(a.column.name)]
    if 2 <= sum(a.width for a in place) <= 6:
        names = listed(a.column.name for a in place)
        warnings.append(f"If {names} are places in a drawing, name them in {spelled('ignore')}.")
    most_words = _spare_vocabulary(attributes, profiles, settings.max_vocabulary)

    left_out = dict(sorted(left_out.items()))
    for reason in sorted(set(left_out.values()) - {IGNORED, LABEL}):
        names = listed(name for name, why in left_out.items() if why == reason)
        warnings.append(f"A column is left out when {reason}: {names}.")
    return Choice(attributes, left_out, warnings, most_words)


def _kind(column: Column, profile: Profile) -> int:
    if column.reads_as != "numbers":
        return CATEGORICAL if column.reads_as == "text" else TAGS
    if column.declared == "numeric" or cells.units(column.type) != "number":
        return NUMERIC
    return NUMERIC if profile.fractions else BINARY


def _reason_to_leave_out(column: Column, profile: Profile) -> str | None:
    if not profile.present or (column.reads_as == "tags" and not profile.distinct):
        return NO_VALUES
    if column.reads_as == "words" and not profile.shared:
        return "no two nodes share a word of its text"
    if reason := _unparsed(profile):
        return reason
    if column.reads_as == "text" and not column.declared and _is_unique(profile):
        reason = "its text is unique to each node, or nearly so"
        if any(re.search(LIST, word or "") for word in (profile.first_word, profile.last_word)):
            return f"{reason} (name it in {spelled('tags')} if it holds lists)"
        return reason if profile.words else f"{reason} (name it in {spelled('numeric')} if it is a quantity)"
    return None


def _dimensions(column: Column, profile: Profile) -> int:
    (least, one), (most, other) = (str(end).split(" ", 1) for end in (profile.first_word, profile.last_word))
    if not int(least):
        fault = f'the vector of id "{one}" holds a NaN, an infinity, a word or NumPy\'s "..."'
    elif least != most:
        fault = f'the vector of id "{one}" has {int(least):,} numbers, and that of id "{other}" {int(most):,}'
    elif int(most) > vectors.MOST_DIMENSIONS:
        fault = f"its vectors have {int(most):,} dimensions, and the limit is {vectors.MOST_DIMENSIONS:,}"
    else:
        return int(most)
    raise InputError(f"{column}: {fault}. Correct that, or name the column in {spelled('ignore')}.")


def _check_values(column: Column, profile: Profile) -> list[str]:
    """Raise for values that would be misread. Return warnings about those that are read as asked."""
    low, high, word = profile.low or 0.0, profile.high or 0.0, cells.excerpt(profile.first_word or "")
    if isinf(low) or isinf(high):
        raise InputError(f"{column} holds {high if isinf(high) else low}. Make it finite, or missing.")
    if not isfinite(high - low):
        raise InputError(f"{column} runs from {low:g} to {high:g}, which is too wide. Scale it down.")
    if column.declared == "binary" and (profile.words or profile.fractions):
        value = word if profile.words else f"numbers from {low:g} to {high:g}"
        raise InputError(
            f"{column} holds {value}, but a binary column holds 0 and 1, or yes and no. "
            f"Take it out of {spelled('binary')}."
        )
    if column.declared == "numeric" and profile.words:
        if profile.words > profile.present:
            raise InputError(
                f"{column} is mostly words, such as {word}. Take it out of {spelled('numeric')}."
            )
        return [f'Words in column "{column.name}", such as {word}, are taken as missing ({profile.words:,}).']
    # An ordinal scale may end in a band, as 1, 2, 3, "4+" does. A spreadsheet's "#DIV/0!" is no band.
    is_banded = profile.distinct <= cells.FEW_LEVELS and re.search(r"\d(?!!)| or | than ", word)
    if not (column.declared or is_banded) and 0 < 2 * profile.words < profile.present:
        is_one_word = profile.first_word == profile.last_word
        if is_one_word or profile.words <= INVALID_SHARE * profile.present:
            raise InputError(
                f"{column} holds numbers and also {word}. Add that to {spelled('missing')}, or name the "
                f"column in {spelled('numeric')} to take words as missing, or in {spelled('categorical')}."
            )
    return []


def _spare_vocabulary(attributes: list[Attribute], profiles: Sequence[Profile], most: int) -> int:
    # A column of free text needs a word at least.
    sizes = {a.column.name: 1 if a.units == "text" else profiles[a.candidate].distinct for a in attributes}
    if sum(sizes.values()) > most:
        name = max(sizes, key=sizes.__getitem__)
        raise InputError(
            f"there are {sum(sizes.values()):,} distinct categories and tags ({sizes[name]:,} in column "
            f'"{name}"), and the limit is {most:,}. Ignore a column, or raise {spelled("max_vocabulary")}.'
        )
    return most - sum(sizes[kept.column.name] for kept in attributes if kept.units != "text")
