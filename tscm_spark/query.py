"""A question to a graph, checked as far as it can be before the graph is read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from typing import Any

from tscm_spark.engines.base import Graph
from tscm_spark.errors import InputError, unicode_in
from tscm_spark.io import Session
from tscm_spark.io.id_lists import check_count, distinct_ids, is_table
from tscm_spark.io.previous import previous_answer
from tscm_spark.io.subspace import subspace_table
from tscm_spark.node_lookup import other_spellings, resolve, resolve_known
from tscm_spark.pipeline.subspace import check_samples
from tscm_spark.settings.declaration import texts
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.query import QuerySettings

_CHECKED_EARLY = 100
"""How many ids are checked while the graph is prepared. On Spark each costs a call to the JVM."""


@dataclass(frozen=True)
class Query:
    """A question that has passed every check that needs no graph."""

    command: str
    ids: tuple[str, ...]
    settings: QuerySettings
    engine: EngineSettings
    lists: tuple[str, ...] = ()
    """The roles whose ids came as a table, and so may include some that the graph lacks."""
    has_labels: bool = False
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, command: str, ids: Any, given: Mapping[str, Any], spark: Session) -> Query:
        lists = ["sample"] if command == "mine" and is_table(ids) else []
        if is_table(others := given.get("counter_examples")):
            given = {**given, "counter_examples": distinct_ids(others, given, "the list of counter-examples")}
            lists.append("counter-example")
        if is_table(ids):
            ids = list(distinct_ids(ids, given, "the list of samples"))
        names, settings = checked_ids(command, ids, given), QuerySettings.pick(given)
        check_count(len(settings.counter_examples), "the list of counter-examples")
        for name in (*names, *settings.counter_examples):
            with unicode_in("an id of the query"):
                name.encode()
        if settings.subspace is not None:
            settings = replace(settings, subspace=subspace_table(settings.subspace, spark))
        warnings = []
        if (place := settings.previous) is not None:
            if command != "mine":
                raise InputError("previous (--previous) is for mine, not for explore. Leave it out.")
            settings = replace(settings, previous=previous_answer(place, spark, given.get("run_id")))
            if settings.previous is None:
                warnings.append(f"There is no previous result in {place} yet, so this is a first run.")
        return cls(
            command,
            names,
            settings,
            EngineSettings.pick(given),
            tuple(lists),
            bool(given.get("label_column")),
            tuple(warnings),
        )

    @property
    def role(self) -> str:
        return "sample" if self.command == "mine" else "node"

    @property
    def needed(self) -> dict[str, Sequence[str]]:
        """Some ids that the graph must have, by what a message calls them."""
        sure = {
            role: [id_ for id_ in ids[:_CHECKED_EARLY] if not other_spellings(id_)]
            for role, ids in self._by_role.items()
            if role not in self.lists and not self.has_labels
        }
        return {role: ids for role, ids in sure.items() if ids}

    def on(self, graph: Graph) -> Query:
        """The query with labels and other spellings resolved to ids, and without a list's unknown ids."""
        (ids, warnings), (others, more) = (
            resolve_known(graph, given, role) if role in self.lists else (resolve(graph, given, role), [])
            for role, given in self._by_role.items()
        )
        settings = replace(self.settings, counter_examples=others)
        if self.command == "mine":
            check_samples(ids, settings)
        return replace(self, ids=ids, settings=settings, warnings=(*self.warnings, *warnings, *more))

    @property
    def _by_role(self) -> dict[str, tuple[str, ...]]:
        return {self.role: self.ids, "counter-example": self.settings.counter_examples}


def checked_ids(command: str, ids: Any, given: Mapping[str, Any]) -> tuple[str, ...]:
    """The samples or the node, as text. It needs no session, so it can come before one is started."""
    if isinstance(ids, Sized):
        check_count(len(ids), "the list of samples")
    if command == "explore" and isinstance(ids, tuple) and len(ids) > 1:
        # NetworkX names the nodes of a grid so.
        ids = str(ids)
    names = () if ids is None else texts(ids)
    if command == "mine":
        check_samples(names, QuerySettings.pick(given))
    elif len(names) != 1:
        raise InputError(f"explore takes one node, not {len(names)}. For several samples, use mine.")
    return names
