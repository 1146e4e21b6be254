"""The values that `require` asks of a column, as ranges of the numbers that the graph holds."""

from contextlib import suppress

import numpy as np

from tscm_spark.algorithms.attributes import CATEGORICAL
from tscm_spark.errors import InputError, closest, listed
from tscm_spark.schema.catalog import Catalog
from tscm_spark.schema.cells import normalise
from tscm_spark.settings.declaration import spelled

Range = tuple[float, float]
"""Both ends are included. A category is the range from its code to its code."""


def ranges(catalog: Catalog, column: int, text: str) -> list[Range]:
    """For `value`, or `low..high` with either end left out. The column has categories, numbers or dates."""
    s, unit = catalog.statistics, catalog.units[column]
    asked = f'{spelled("require")} names "{catalog.columns[column]}={text}"'
    if s.kind[column] == CATEGORICAL:
        start = s.category_starts[column]
        categories = catalog.categories[start : start + len(s.categories(column))]
        if codes := _codes(categories, normalise(text)):
            return [(code, code) for code in codes]
        hint = closest(text, categories, "value") or f" The values are {listed(categories)}."
        raise InputError(f"{asked}, but no node has such a value.{hint}")
    try:
        low, high = _range(text, unit)
    except ValueError:
        form = "a number or a range, as in 18..30" if unit == "number" else "dates, as in 2025-01-31..2025-06"
        raise InputError(f"{asked}, which cannot be read. Give {form}.") from None
    if low > high:
        raise InputError(f"{asked}, which is an empty range. Give the lower end first.")
    return [(low, high)]


def _codes(categories: list[str], text: str) -> list[int]:
    """The category that is spelled so, or else those that are numbers in the range."""
    if text in categories:
        return [categories.index(text)]
    codes = []
    with suppress(ValueError):
        low, high = _range(text, "number")
        for code, category in enumerate(categories):
            with suppress(ValueError):
                codes += [code] if low <= float(category) <= high else []
    return codes


def _range(text: str, unit: str) -> Range:
    first, dots, last = (part.strip() for part in text.partition(".."))
    if not dots or not (first or last):
        return _extent(first, unit)
    return _extent(first, unit)[0] if first else -np.inf, _extent(last, unit)[1] if last else np.inf


def _extent(text: str, unit: str) -> Range:
    """All that one value stands for: a month is each of its moments."""
    if unit == "number":
        low = high = float(text)
        if abs(low) < 1e7:  # The column may have been stored in single precision.
            low, high = sorted((low, float(np.float32(low))))
    else:
        moment, step = np.datetime64(text), np.timedelta64(1, "D" if unit == "date" else "s")
        low, end = (float((each - np.datetime64(0, "s")) / step) for each in (moment, moment + 1))
        high = float(np.nextafter(end, -np.inf))
    if np.isnan(low):
        raise ValueError(text)
    return low, high
