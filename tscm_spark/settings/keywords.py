"""Settings as the `**settings` of a Python function: typed for editors and mypy, and listed for `help()`."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields
from datetime import date, timedelta
from functools import wraps
from inspect import Parameter
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar, cast

from tscm_spark.errors import InputError
from tscm_spark.settings.declaration import Group, meaning, names_in, refuse_unknown

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

Names = str | Iterable[str]
Time = str | float | date | timedelta | None
PerFile: TypeAlias = T | Mapping[str, T] | None
"""One value for all files, or one for each of "edges", "nodes" and "tag_table"."""


class EngineKeywords(TypedDict, total=False):
    memory_budget: int | str | None
    label_propagation: str | None


class LoadKeywords(EngineKeywords, total=False):
    engine: str | None


class QueryKeywords(EngineKeywords, total=False):
    method: str
    beta: float
    min_match: float | None
    top: int | None
    resolution: float
    extend_samples: bool
    require: Names
    like: str
    exclude: Names
    counter_examples: Iterable[Any] | DataFrame
    subspace: Any
    previous: Any
    audience: int | None
    kind_weights: Mapping[str, float] | Names
    rounds: int
    max_size: int | None
    max_neighbours: int


class PrepareKeywords(LoadKeywords, total=False):
    src_column: str | None
    dst_column: str | None
    id_column: str | None
    weight_column: str | None
    repeats: str | None
    time_column: str | None
    since: Time
    until: Time
    half_life: Time
    via: Names
    max_holders: int
    kind_column: str | None
    edge_attributes: Names
    label_column: str | None
    numeric: Names
    binary: Names
    categorical: Names
    tags: Names
    tag_separator: str | None
    text: Names
    vector: Names
    ignore: Names
    max_columns: int
    max_vocabulary: int
    edge_columns: Names
    node_columns: Names
    tag_table: Any
    row_ids: int | None
    separate_ids: str | None
    input_format: PerFile[str]
    delimiter: PerFile[str]
    encoding: PerFile[str]
    skip_lines: PerFile[int]
    decimal: str | None
    date_order: str | None
    missing: Iterable[Any] | Mapping[str, Any]


class AllKeywords(QueryKeywords, PrepareKeywords):
    pass


def takes(*groups: type[Group], fixed: tuple[type[Group], ...] = ()) -> Callable[[F], F]:
    """Check a function's settings before each call, and list them in its signature and docstring.

    A setting that is None counts as not given. `fixed` are the groups that it is too late to give.
    """

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        named = {name: p for name, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}

        @wraps(function)
        def checking(*arguments: Any, **keywords: Any) -> Any:
            own = {name: keywords.pop(name) for name in named if name in keywords}
            if late := [name for name in keywords if name in names_in(*fixed)]:
                raise InputError(f'"{late[0]}" is fixed once a graph is prepared. Give it to prepare().')
            refuse_unknown(keywords, *groups)
            settings = {name: reusable(value) for name, value in keywords.items() if value is not None}
            for group in groups:
                group.pick(settings)
            return function(*arguments, **own, **settings)

        declared = [f for group in groups for f in fields(group)]
        types = {name: hint.__forward_arg__ for name, hint in AllKeywords.__annotations__.items()}
        added = [
            Parameter(f.name, Parameter.KEYWORD_ONLY, default=f.default, annotation=types[f.name])
            for f in declared
            if f.name not in named
        ]
        vars(checking)["__signature__"] = signature.replace(parameters=[*named.values(), *added])
        meanings = [f"    {f.name}: {meaning(f)}" for f in declared]
        checking.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Settings:", *meanings])
        return cast(F, checking)

    return decorate


def reusable(value: Any) -> Any:
    """An iterator as a list, since arguments are read more than once."""
    return list(value) if isinstance(value, Iterator) else value
