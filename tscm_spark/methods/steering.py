"""What the user asks of the subspace, checked against the graph and turned into attribute numbers."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tscm_spark.algorithms.arrays import Flags, Floats, Ints
from tscm_spark.algorithms.attributes import Subspace
from tscm_spark.errors import InputError, listed
from tscm_spark.methods.attribute_names import Lookup, names
from tscm_spark.methods.conditions import Range, ranges
from tscm_spark.schema.catalog import Catalog
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.query import QuerySettings


@dataclass(frozen=True)
class Given:
    """A subspace from the user. `agreement` and `tolerance` are NaN unless an earlier result gave them."""

    subspace: Subspace
    agreement: Floats
    tolerance: Floats
    in_theme: Flags

    @property
    def theme(self) -> Subspace:
        return Subspace.of(self.subspace.attributes[self.in_theme], self.subspace.weights[self.in_theme])


@dataclass(frozen=True)
class Steering:
    allowed: Flags
    """For each attribute, whether it may be in focus."""
    required: Ints
    given: Given | None
    conditions: dict[int, list[Range]] = field(default_factory=dict)
    """For some required columns, the values of which a community must have one."""

    @property
    def asked(self) -> Ints:
        """The attributes that the user put in the focus."""
        return np.union1d(self.required, self.given.subspace.attributes) if self.given else self.required

    def with_required(self, subspace: Subspace) -> Subspace:
        """Make each required attribute as heavy as the heaviest, unless the user gave it a weight."""
        lifted = np.setdiff1d(self.required, self.given.subspace.attributes) if self.given else self.required
        rest = ~np.isin(subspace.attributes, lifted)
        weights = np.full(len(lifted), subspace.weights.max(initial=0) or 1)
        return Subspace.of(
            np.append(subspace.attributes[rest], lifted), np.append(subspace.weights[rest], weights)
        )


def steer(catalog: Catalog, query: QuerySettings, warnings: list[str]) -> Steering:
    allowed, required = np.ones(catalog.statistics.attributes, np.bool_), np.empty(0, np.int64)
    if not (query.require or query.exclude or query.subspace is not None):
        return Steering(allowed, required, None)
    lookup = Lookup(catalog)
    table = None if query.subspace is None else _named(query.subspace)
    in_given = set() if table is None else {*table["attribute"], *table["name"]}
    for name in query.exclude:
        if name in lookup or name not in in_given:  # What a given subspace names may have left the graph.
            allowed[lookup.find(name, spelled("exclude"))] = False
    conditions: dict[int, list[Range]] = {}
    for name in query.require:
        if condition := lookup.column_and_value(name):
            conditions.setdefault(condition[0], []).extend(ranges(catalog, *condition))
            required = np.union1d(required, condition[:1])
            continue
        required = np.union1d(required, _some(lookup, name, spelled("require")))
    if not allowed[required].all():
        both = listed(names(catalog, required[~allowed[required]]))
        raise InputError(f"{both} is both required and excluded. Drop it from one of the two.")
    if table is None:
        return Steering(allowed, required, None, conditions)
    is_excluded = table["attribute"].isin(query.exclude) | table["name"].isin(query.exclude)
    return Steering(allowed, required, _given(table[~is_excluded], lookup, allowed, warnings), conditions)


def given_subspace(table: pd.DataFrame, lookup: Lookup, allowed: Flags) -> Given:
    """From the rows of a result's subspace. It is an InputError if the graph lacks a column."""
    return _given(_named(table), lookup, allowed, [])


def _some(lookup: Lookup, name: str, setting: str) -> Ints:
    """One attribute, or the dimensions of an embedding."""
    found = lookup.find(name, setting)
    if len(found) != 1 and name not in lookup.vectors:
        raise InputError(f'{setting} names the tag column "{name}". Name one of its tags, as in {name}=TAG.')
    return found


def _named(table: pd.DataFrame) -> pd.DataFrame:
    """A given subspace with all of its columns, and each attribute's `name` as settings spell it."""
    setting = spelled("subspace")
    if "community" in table and table["community"].nunique() > 1:
        raise InputError(f"{setting} holds the subspaces of several communities. Give the rows of one.")
    table = table.reindex(columns=["attribute", "value", "weight", "role", "agreement", "tolerance"])
    spelling = [
        a if pd.isna(v) else f"{a}={v}" for a, v in zip(table["attribute"], table["value"], strict=True)
    ]
    table = table.assign(name=spelling, weight=pd.to_numeric(table["weight"], errors="coerce"))
    if not table["weight"].between(0, np.inf, "left").all() or table["name"].duplicated().any():
        raise InputError(f"{setting} must name each attribute once, with a weight of 0 or more.")
    return table


def _numbers(lookup: Lookup, column: str, name: str) -> Ints:
    try:
        return _some(lookup, name, spelled("subspace"))
    except InputError as error:
        if column in lookup:
            raise
        raise InputError(f'{error} To go on without it, name "{column}" in {spelled("exclude")}.') from None


def _given(table: pd.DataFrame, lookup: Lookup, allowed: Flags, warnings: list[str]) -> Given:
    # A tag that an earlier result found may have gone from the graph since; a name typed by hand may not.
    gone = (
        table["role"].notna() & table["value"].notna() & ~table["name"].map(lookup.__contains__).astype(bool)
    )
    if gone.any():
        warnings.append(f"The given subspace has tags that this graph lacks: {listed(table['name'][gone])}.")
    table = table[~gone & (table["weight"] > 0)]
    numbers = [_numbers(lookup, *row) for row in zip(table["attribute"], table["name"], strict=True)]
    sizes = np.array([len(each) for each in numbers], np.int64)
    table = table.assign(weight=table["weight"] / sizes).iloc[np.repeat(np.arange(len(table)), sizes)]
    table = table.assign(number=np.concatenate([sizes[:0], *numbers]))
    table = table[allowed[table["number"].to_numpy()]].sort_values("number")
    if table.empty:
        raise InputError(
            f"{spelled('subspace')} leaves no attribute with a weight. Give at least one that "
            "is not excluded."
        )
    return Given(
        Subspace.of(table["number"].to_numpy(), table["weight"].to_numpy(float)),
        table["agreement"].to_numpy(float, na_value=np.nan),
        table["tolerance"].to_numpy(float, na_value=np.nan),
        (table["role"] == "theme").to_numpy(bool, na_value=False),
    )
