"""From the survey of all nodes, which columns are attributes, and of what kind."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite, isinf
from typing import NamedTuple

from tscm_spark.algorithms.attributes import BINARY, CATEGORICAL, NUMERIC, TAGS
from tscm_spark.errors import InputError, listed
from tscm_spark.schema import cells
from tscm_spark.schema.doubts import LIST
from tscm_spark.schema.layout import IGNORED, LABEL, NO_VALUES, Column, Layout, no_attribute
from tscm_spark.schema.survey import Profile
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.model import spelled

NAME_SHARE = 0.95
"""Text with more distinct values than this, as a share of its cells, names nodes rather than groups them."""
STRAY_SHARE = 0.05
"""Words up to this share of a column of numbers are strays, as is one word in any minority."""


class Attribute(NamedTuple):
    """A column that is kept. `candidate` is its place in the survey."""

    candidate: int
    column: Column
    kind: int
    present: int
    low: float
    high: float


@dataclass(frozen=True)
class Choice:
    attributes: list[Attribute]
    left_out: dict[str, str]
    warnings: list[str]

    @property
    def coded(self) -> list[int]:
        """The candidates whose vocabulary is needed."""
        return [kept.candidate for kept in self.attributes if kept.kind in (CATEGORICAL, TAGS)]


def choose(layout: Layout, profiles: Sequence[Profile], settings: GraphSettings) -> Choice:
    """There is a profile for each of the layout's candidates, in order."""
    attributes, left_out, warnings = [], dict(layout.left_out), []
    for column, profile in zip(layout.candidates, profiles, strict=True):
        warnings += _check_values(column, profile)
        if reason := _why_not(column, profile):
            left_out[column.name] = reason
            continue
        kind = _kind(column, profile)
        low, high = (profile.low or 0.0, profile.high or 0.0) if kind == NUMERIC else (0.0, 1.0)
        attributes.append(Attribute(profile.column, column, kind, profile.present, low, high))
    if not attributes:
        raise no_attribute(layout.id.source, left_out)
    _check_vocabulary(attributes, profiles, settings.max_vocabulary)

    left_out = dict(sorted(left_out.items()))
    for reason in sorted(set(left_out.values()) - {IGNORED, LABEL}):
        names = listed(name for name, why in left_out.items() if why == reason)
        warnings.append(f"A column is left out when {reason}: {names}.")
    return Choice(attributes, left_out, warnings)


def _kind(column: Column, profile: Profile) -> int:
    if column.reads_as != "numbers":
        return TAGS if column.reads_as == "tags" else CATEGORICAL
    if column.declared == "numeric" or cells.units(column.type) != "number":
        return NUMERIC
    return NUMERIC if profile.fractions else BINARY


def _why_not(column: Column, profile: Profile) -> str | None:
    if not profile.present or (column.reads_as == "tags" and not profile.distinct):
        return NO_VALUES
    is_guessed_text = column.reads_as == "text" and not column.declared
    if is_guessed_text and profile.distinct > max(NAME_SHARE * profile.present, 1):
        reason = "its text is unique to each node, or nearly so"
        if any(re.search(LIST, word or "") for word in (profile.first_word, profile.last_word)):
            return f"{reason} (name it in {spelled('tags')} if it holds lists)"
        return reason if profile.words else f"{reason} (name it in {spelled('numeric')} if it is a quantity)"
    return None


def _check_values(column: Column, profile: Profile) -> list[str]:
    """Raise for values that would be misread. Return warnings about those that are read as asked."""
    low, high, word = profile.low or 0.0, profile.high or 0.0, _one_line(profile.first_word or "")
    if isinf(low) or isinf(high):
        raise InputError(f"{column} holds {high if isinf(high) else low}. Make it finite, or missing.")
    if not isfinite(high - low):
        raise InputError(f"{column} runs from {low:g} to {high:g}, which is too wide. Scale it down.")
    if column.declared == "binary" and (profile.words or profile.fractions):
        value = f'"{word}"' if profile.words else f"numbers from {low:g} to {high:g}"
        raise InputError(
            f"{column} holds {value}, but a binary column holds 0 and 1, or yes and no. "
            f"Take it out of {spelled('binary')}."
        )
    if column.declared == "numeric" and profile.words:
        if profile.words > profile.present:
            raise InputError(
                f'{column} is mostly words, such as "{word}". Take it out of {spelled("numeric")}.'
            )
        return [
            f'Words in column "{column.name}", such as "{word}", are taken as missing ({profile.words:,}).'
        ]
    if not column.declared and 0 < 2 * profile.words < profile.present:
        is_one_word = profile.first_word == profile.last_word
        if is_one_word or profile.words <= STRAY_SHARE * profile.present:
            raise InputError(
                f'{column} holds numbers and also "{word}". Correct that, or name the column in '
                f"{spelled('numeric')} to take words as missing, or in {spelled('categorical')}."
            )
    return []


def _check_vocabulary(attributes: list[Attribute], profiles: Sequence[Profile], most: int) -> None:
    sizes = {kept.column.name: profiles[kept.candidate].distinct for kept in attributes}
    if sum(sizes.values()) > most:
        name = max(sizes, key=sizes.__getitem__)
        raise InputError(
            f"there are {sum(sizes.values()):,} distinct categories and tags ({sizes[name]:,} in column "
            f'"{name}"), and the limit is {most:,}. Ignore a column, or raise {spelled("max_vocabulary")}.'
        )


def _one_line(text: str) -> str:
    return " ".join(text.split())[:80]
