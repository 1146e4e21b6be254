"""A question to a graph, checked as far as it can be before the graph is read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from tscm_spark.engines.base import Graph
from tscm_spark.errors import InputError, unicode_in
from tscm_spark.io.readers.frames import is_spark
from tscm_spark.io.subspace import subspace_table
from tscm_spark.pipeline.mine import check_samples
from tscm_spark.schema.damaged_ids import as_whole
from tscm_spark.settings.declaration import texts
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.query import QuerySettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class Query:
    """A question that has passed every check that needs no graph."""

    command: str
    ids: tuple[str, ...]
    settings: QuerySettings
    engine: EngineSettings

    @classmethod
    def of(cls, command: str, ids: Any, given: Mapping[str, Any], spark: SparkSession | None) -> Query:
        names, settings = checked_ids(command, ids, given), QuerySettings.pick(given)
        for name in (*names, *settings.counter_examples):
            with unicode_in("an id of the query"):
                name.encode()
        if settings.subspace is not None:
            settings = replace(settings, subspace=subspace_table(settings.subspace, spark))
        return cls(command, names, settings, EngineSettings.pick(given))

    @property
    def role(self) -> str:
        return "sample" if self.command == "mine" else "node"

    @property
    def needed(self) -> dict[str, Sequence[str]]:
        """The ids that the graph must have, by what a message calls them."""
        by_role = {self.role: self.ids, "counter-example": self.settings.counter_examples}
        sure = {role: [id_ for id_ in ids if not as_whole(id_)] for role, ids in by_role.items()}
        return {role: ids for role, ids in sure.items() if ids}

    def on(self, graph: Graph) -> Query:
        """With "7.0" as "7", unless the graph has a node that is spelled so."""

        def spelled(id_: str) -> str:
            try:
                if as_whole(id_):
                    graph.find([id_], self.role)
            except InputError:
                return str(as_whole(id_))
            return id_

        others = tuple(map(spelled, self.settings.counter_examples))
        return replace(
            self, ids=tuple(map(spelled, self.ids)), settings=replace(self.settings, counter_examples=others)
        )


def checked_ids(command: str, ids: Any, given: Mapping[str, Any]) -> tuple[str, ...]:
    """The samples or the node, as text. It needs no session, so it can come before one is started."""
    if is_spark(ids):
        raise InputError("give the ids as a list, not as a Spark frame.")
    if command == "explore" and isinstance(ids, tuple) and len(ids) > 1:
        # NetworkX names the nodes of a grid so.
        ids = str(ids)
    names = () if ids is None else texts(ids)
    if command == "mine":
        check_samples(names, QuerySettings.pick(given))
    elif len(names) != 1:
        raise InputError(f"explore takes one node, not {len(names)}. For several samples, use mine.")
    return names
