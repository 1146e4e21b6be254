"""Settings as the keywords of a Python function, which spells them out for editors and type checkers."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields
from datetime import date, timedelta
from functools import wraps
from typing import Any, TypeAlias, TypeVar, cast

from tscm_spark.errors import InputError
from tscm_spark.settings.declaration import Group, meaning, names_in, refuse_unknown

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

Names = str | Iterable[str]
Time = str | float | date | timedelta | None
PerFile: TypeAlias = T | Mapping[str, T] | None
"""One value for all files, or one for each of "edges", "nodes" and "tag_table"."""


def takes(*groups: type[Group], fixed: tuple[type[Group], ...] = ()) -> Callable[[F], F]:
    """Add the settings' meanings to the docstring, and answer a stray keyword with an `InputError`.

    `fixed` are the groups that it is too late to give.
    """

    def decorate(function: F) -> F:
        known = inspect.signature(function).parameters

        @wraps(function)
        def checking(*arguments: Any, **keywords: Any) -> Any:
            strays = [name for name in keywords if name not in known]
            if late := [name for name in strays if name in names_in(*fixed)]:
                raise InputError(f'"{late[0]}" is fixed once a graph is prepared. Give it to prepare().')
            refuse_unknown(strays, *groups)
            return function(*arguments, **keywords)

        meanings = [f"    {f.name}: {meaning(f)}" for group in groups for f in fields(group)]
        checking.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Settings:", *meanings])
        return cast(F, checking)

    return decorate


def settings_in(arguments: Mapping[str, Any], *groups: type[Group]) -> dict[str, Any]:
    """The groups' settings among a function's `locals()`, checked. One that is None counts as not given."""
    given = {name: reusable(arguments[name]) for name in names_in(*groups) if arguments[name] is not None}
    for group in groups:
        group.pick(given)
    return given


def reusable(value: Any) -> Any:
    """Arguments are read more than once, which would use up an iterator."""
    return list(value) if isinstance(value, Iterator) else value
