"""Attributes and values, between their numbers and the user's words."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import count

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.algorithms.attributes import BINARY, CATEGORICAL, NUMERIC, TAGS
from tscm_spark.errors import InputError, closest, listed
from tscm_spark.schema.catalog import Catalog


def parts(catalog: Catalog, attributes: Ints) -> dict[str, list[str | None]]:
    """The `attribute`, `value` and `kind` columns of a result table."""
    s = catalog.statistics
    columns, names, kinds = s.column_of(attributes), list(catalog.columns), catalog.kinds
    for name, dimensions in catalog.vectors.items():
        names[dimensions[0] : dimensions[-1] + 1] = [name] * len(dimensions)
    return {
        "attribute": [names[column] for column in columns],
        "value": [catalog.tags[a - s.columns] if a >= s.columns else None for a in attributes],
        "kind": [kinds[names[column]] for column in columns],
    }


def names(catalog: Catalog, attributes: Ints) -> list[str]:
    """Each attribute as settings spell it: `column`, or `column=tag`."""
    table = parts(catalog, attributes)
    pairs = zip(table["attribute"], table["value"], strict=True)
    return [str(column) if tag is None else f"{column}={tag}" for column, tag in pairs]


class Lookup:
    """Attributes by name. A tag column's name stands for all of its tags."""

    def __init__(self, catalog: Catalog) -> None:
        s = self._statistics = catalog.statistics
        self._left_out = catalog.left_out
        self._columns, self.vectors = list(catalog.kinds), catalog.vectors
        self._numbers = {name: number for number, name in enumerate(names(catalog, np.arange(s.attributes)))}

    def __contains__(self, name: str) -> bool:
        return name in self._numbers

    def column_and_value(self, name: str) -> tuple[int, str] | None:
        """If the name is `column=value`, for a column of categories, numbers or dates."""
        for column in () if name in self else sorted(self._columns, key=len, reverse=True):
            if name.startswith(f"{column}=") and column not in self.vectors:
                number = self._numbers[column]
                if self._statistics.kind[number] in (CATEGORICAL, NUMERIC):
                    return number, name[len(column) + 1 :]
        return None

    def find(self, name: str, setting: str) -> Ints:
        s = self._statistics
        if name not in self._numbers:
            if name in self._left_out:
                raise InputError(
                    f'{setting} names "{name}", which is not an attribute: {self._left_out[name]}.'
                )
            if (column := name.partition("=")[0]) in self._columns and not self._has_tags(column):
                raise InputError(
                    f'{setting} names "{name}", but takes no value for that column. Name "{column}" alone.'
                )
            hint = (
                closest(name, self._numbers, "attribute") or f" The attributes are {listed(self._columns)}."
            )
            raise InputError(f'{setting} names "{name}", which is not an attribute.{hint}')
        if name in self.vectors:
            return self.vectors[name]
        number = self._numbers[name]
        return (
            np.flatnonzero(s.tag_column == number) + s.columns if self._has_tags(name) else np.array([number])
        )

    def _has_tags(self, name: str) -> bool:
        number = self._numbers[name]
        return number < self._statistics.columns and self._statistics.kind[number] == TAGS


def clause(catalog: Catalog, attribute: int, low: float, high: float) -> str:
    """A value in words, such as "plan = pro" or "likes has tea"."""
    column = parts(catalog, np.array([attribute]))["attribute"][0]
    verb = "has" if attribute >= catalog.statistics.columns else "="
    return f"{column} {verb} {range_text(catalog, attribute, low, high)}"


def range_text(catalog: Catalog, attribute: int, low: float, high: float) -> str | None:
    """`shared_text`, rounded freely."""
    return shared_text(catalog, attribute, low, high, np.array([-np.inf, np.inf]))


def shared_text(catalog: Catalog, attribute: int, low: float, high: float, limits: Floats) -> str | None:
    """The value or range that a group shares, in the user's own units.

    A range is rounded outwards, but never as far as `limits`, the values below and above it to keep out.
    """
    s = catalog.statistics
    if attribute >= s.columns:
        return catalog.tags[attribute - s.columns]
    if s.kind[attribute] == BINARY:
        return "yes"
    if np.isnan(low):
        return None
    if s.kind[attribute] == CATEGORICAL:
        return catalog.categories[s.category_starts[attribute] + int(low)]
    unit = catalog.units[attribute]
    if unit == "vector":
        return f"cosine over {low:.2f} to the centre" if np.isinf(high) else None
    if np.isinf(high):
        threshold = float(np.nextafter(low, -np.inf))
        size = abs(threshold) or 1
        return f"over {_number(_towards(threshold, limits[1], size, unit), unit)}"
    if low == high:
        short = f"{low:.7g}"  # As it was typed, if it was then kept in single precision.
        is_single = abs(low) < 1e7 and float(np.float32(short)) == low
        return _number(Decimal(short) if is_single else _decimal(low), unit)
    first, last = (_towards(end, to, high - low, unit) for end, to in zip((low, high), limits, strict=True))
    return f"{_number(first, unit)} to {_number(last, unit)}"


def _towards(end: float, limit: float, width: float, unit: str) -> Decimal:
    """Round to three digits of the width, or to a whole day or second, or finer to stop short of `limit`."""
    exact, up = _decimal(end), limit > end
    if exact == exact.to_integral_value():
        return exact
    coarsest = max(2 - Decimal(width).adjusted(), 0) if unit == "number" else 0
    for digits in count(coarsest):
        rounded = exact.scaleb(digits).to_integral_value(ROUND_CEILING if up else ROUND_FLOOR).scaleb(-digits)
        if rounded == exact or (rounded < _decimal(limit) if up else rounded > _decimal(limit)):
            break
    return rounded


def _decimal(value: float) -> Decimal:
    return Decimal(repr(float(value)))


def _number(value: Decimal, unit: str) -> str:
    if unit == "date":
        return str(np.datetime64(int(value), "D"))
    if unit != "number":
        return str(np.datetime64(int(value.scaleb(6)), "us")).replace("T", " ").rstrip("0").rstrip(".")
    return repr(float(value) + 0).removesuffix(".0")
