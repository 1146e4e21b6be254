"""A subspace that the user gives, in any of its forms, as one pandas frame."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tscm_spark.errors import InputError, listed
from tscm_spark.io import Session, readers
from tscm_spark.io.filesystem.paths import PathLike, is_remote
from tscm_spark.io.readers.frames import is_spark
from tscm_spark.io.store import publish
from tscm_spark.io.store.result import read_result
from tscm_spark.io.store.spreadsheet import unescaped
from tscm_spark.io.store.tables import collected
from tscm_spark.pipeline.answer import SMALL_TABLES

_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".json", ".jsonl", ".orc", ".gz")


def subspace_table(given: Any, spark: Session) -> pd.DataFrame:
    """`attribute`, `value` and `weight`, which sums to 1, and whatever else an earlier result knew."""
    if isinstance(given, os.PathLike) or (isinstance(given, str) and is_path(given)):
        given = _stored(given, spark)
    if hasattr(type(given), "subspace"):  # A result, which is of a higher layer.
        given = given._answer.tables["subspace"]
    if isinstance(given, pd.Series):
        given = given.to_dict() if pd.api.types.is_numeric_dtype(given) else list(given)
    if isinstance(given, str):
        given = [given]
    if isinstance(given, pd.DataFrame) or is_spark(given):
        return _checked(on_driver(given))
    if not isinstance(given, Iterable):
        raise InputError(
            f"subspace must be names, a dict of weights, a table, a result or a path: {given!r}."
        )
    weights = given.items() if isinstance(given, Mapping) else [(name, 1.0) for name in given]
    rows = [(*_split(str(name)), weight) for name, weight in weights]
    return _checked(pd.DataFrame(rows, columns=["attribute", "value", "weight"]))


def read_small(source: PathLike, spark: Session, text_columns: Sequence[str]) -> pd.DataFrame:
    """A small table on the driver, with its header in lower case."""
    table = readers.read_table(source, spark, text_columns)
    return on_driver(table).rename(columns=lambda name: str(name).strip().lower())


def is_path(word: str) -> bool:
    """Whether a lone word means a stored subspace rather than an attribute."""
    if is_remote(word) or os.path.exists(word):
        return True
    return "=" not in word and ("/" in word or word.lower().endswith(_SUFFIXES))


def on_driver(table: Any) -> pd.DataFrame:
    """A small table of either engine, in pandas, with whole numbers exact beside nulls."""
    return collected(table).to_pandas(integer_object_nulls=True) if is_spark(table) else table


def _split(name: str) -> tuple[str, str | None]:
    column, _, tag = name.partition("=")
    return column, tag or None


def _stored(path: PathLike, spark: Session) -> Any:
    if publish.is_published(path, "result", spark):
        return read_result(path, spark, only=SMALL_TABLES).tables["subspace"]
    table = read_small(path, spark, ["attribute", "value"])
    is_csv = os.fspath(path).lower().endswith((".csv", ".csv.gz"))
    return table.apply(lambda column: column.map(unescaped)) if is_csv else table


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns=lambda name: str(name).strip().lower())
    if "attribute" not in table:
        raise InputError(f'the subspace table has no column "attribute". It has {listed(table.columns)}.')
    if "community" in table and table["community"].nunique() > 1:
        raise InputError("explore gives each community its own subspace. Pass the rows of one community.")
    if table["attribute"].isna().any():
        raise InputError('the subspace table has a row without an "attribute". Fill it in or remove it.')
    values = table["value"] if "value" in table else [None] * len(table)
    given = table["weight"] if "weight" in table else pd.Series(1.0, table.index)
    weights = pd.to_numeric(given, errors="coerce").astype(float)
    if (is_bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        name, weight = table["attribute"][is_bad].iloc[0], given[is_bad].iloc[0]
        shown = "empty" if pd.isna(weight) is True else f'"{weight}"'
        raise InputError(f'the subspace weight of "{name}" must be a number, 0 or more, not {shown}.')
    table = table.drop(columns="community", errors="ignore").assign(
        attribute=table["attribute"].astype(str),
        value=pd.Series([None if pd.isna(v) or v == "" else str(v) for v in values], table.index, object),
        weight=weights,
    )
    table = table[table["weight"] > 0].reset_index(drop=True)
    if table.empty:
        raise InputError("the given subspace is empty. Give an attribute with a weight above 0.")
    if len(twice := table[table.duplicated(["attribute", "value"])]):
        name = "=".join(twice.iloc[0][["attribute", "value"]].dropna())
        raise InputError(f'the given subspace has "{name}" twice. Give each attribute once.')
    total = table["weight"].sum()
    # An earlier result's weights are kept to the bit.
    return table if abs(total - 1) < 1e-9 else table.assign(weight=table["weight"] / total)
