"""Lists of ids from a file, a Series, or a pandas or Spark frame."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from tscm_spark.errors import InputError, listed
from tscm_spark.io import Session, readers
from tscm_spark.io.filesystem.paths import PathLike
from tscm_spark.io.readers.frames import is_spark
from tscm_spark.io.subspace import on_driver
from tscm_spark.schema.roles import ID_NAMES, loosely
from tscm_spark.settings.declaration import texts

MOST_IDS = 1_000_000


def is_table(ids: Any) -> bool:
    return isinstance(ids, pd.Series | pd.DataFrame) or is_spark(ids)


def read_list(source: PathLike, given: Mapping[str, Any], spark: Session) -> pd.Series:
    """The distinct ids in a file. Text whose header names no id column has one id on each line."""
    table = readers.read_table(source, spark, _id_names(given), is_list=True)
    return pd.Series(distinct_ids(table, given, os.fspath(source)), dtype=object)


def distinct_ids(table: Any, given: Mapping[str, Any], name: str) -> tuple[str, ...]:
    """A table's ids as text, without blanks or repeats. They are sorted, since Spark's rows have no order."""
    if is_spark(table):
        at = _id_column(table.columns, given, name)
        column = table.toDF(*(f"c{n}" for n in range(len(table.columns)))).select(f"c{at}")
        table = on_driver(column.dropna().distinct().limit(MOST_IDS + 1))
    if isinstance(table, pd.DataFrame):
        table = table.iloc[:, _id_column(list(map(str, table.columns)), given, name)]
    try:
        ids = table.dropna().drop_duplicates()
    except TypeError:
        raise InputError(f"{name} has lists where ids are needed. Give a row for each id.") from None
    check_count(len(ids), name)
    # Floats stay NumPy scalars, whose width tells `texts` whether an id may have lost digits.
    return tuple(sorted(set(texts(ids.to_numpy() if ids.dtype.kind == "f" else ids)) - {""}))


def check_count(count: int, name: str) -> None:
    if count > MOST_IDS:
        raise InputError(f"{name} has more than the limit of {MOST_IDS:,} ids. Give a random part of them.")


def _id_names(given: Mapping[str, Any]) -> list[str]:
    names = (given.get("id_column"), *ID_NAMES, "sample", "samples", given.get("label_column"))
    return [name for name in names if name]


def _id_column(columns: Sequence[str], given: Mapping[str, Any], name: str) -> int:
    places = {loosely(column): at for at, column in enumerate(columns)}
    named = [places[key] for key in map(loosely, _id_names(given)) if key in places]
    if not named and len(columns) != 1:
        raise InputError(f'{name} has the columns {listed(columns)}. Keep only the ids, or call them "id".')
    return named[0] if named else 0
