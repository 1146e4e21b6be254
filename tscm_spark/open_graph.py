"""A graph on either engine, ready for queries. The Python functions and the command line share it."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any

from tscm_spark.algorithms.arrays import distinct
from tscm_spark.engines.base import Graph
from tscm_spark.engines.lockstep import Lockstep
from tscm_spark.engines.memory.prepare import prepare as prepare_in_memory
from tscm_spark.engines.views import Views
from tscm_spark.io import Session, readers
from tscm_spark.io.filesystem import PathLike
from tscm_spark.io.readers.limits import translating_overflows
from tscm_spark.io.remote_errors import translating_remote_errors
from tscm_spark.io.store.graph import load_graph, write_graph
from tscm_spark.io.store.publish import check_target
from tscm_spark.methods.refined.link_kinds import Weighing, check_kinds, weigh_kinds
from tscm_spark.methods.refined.topics import vectors_of
from tscm_spark.methods.run import Run
from tscm_spark.pipeline import batch
from tscm_spark.pipeline.answer import Answer
from tscm_spark.pipeline.changes import compared, with_first_keys
from tscm_spark.pipeline.explore import explore
from tscm_spark.pipeline.mine import mine
from tscm_spark.pipeline.ties import ties
from tscm_spark.progress import Clock
from tscm_spark.query import Query
from tscm_spark.schema.events import SHARED_VALUES
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.query import QuerySettings
from tscm_spark.settings.reading import ReadingSettings
from tscm_spark.version import __version__

_BYTES_A_NODE = 48
"""What each query in lockstep holds for a node, in this process or in the node's shard."""


@dataclass(frozen=True)
class OpenGraph:
    """An engine's graph, and the settings that it was read and prepared with."""

    graph: Graph
    settings: dict[str, Any] = field(default_factory=dict)
    snapshots: dict[str, int] = field(default_factory=dict)

    @classmethod
    @translating_remote_errors()
    def prepare(
        cls,
        edges: Any,
        nodes: Any,
        given: Mapping[str, Any],
        spark: Session,
        clock: Clock,
        needed: Mapping[str, Sequence[str]],
    ) -> OpenGraph:
        reading, settings = ReadingSettings.pick(given), GraphSettings.pick(given)
        with clock.stage("read"):
            _check_executors(spark)
            read = readers.read_graph(edges, nodes, reading, settings, spark)
        with clock.stage("prepare"), translating_overflows("the graph"):
            inputs = read.edges, read.nodes, read.graph_settings, read.sources, needed
            if spark is None:
                graph: Graph = prepare_in_memory(*inputs)
            else:
                from tscm_spark.engines.spark.prepare import prepare as prepare_on_spark

                graph = prepare_on_spark(*inputs, memory_budget=EngineSettings.pick(given).memory_budget)
        # In the catalog, they reach every summary and are stored with the graph.
        graph.catalog.warnings[:0] = read.warnings
        used = {f.name: getattr(group, f.name) for group in (reading, settings) for f in fields(group)}
        return cls(graph, json.loads(json.dumps(used, default=_as_text)), read.snapshots)

    @classmethod
    def load(cls, path: PathLike, given: Mapping[str, Any], spark: Session, clock: Clock) -> OpenGraph:
        with clock.stage("load"):
            _check_executors(spark)
            return cls(load_graph(path, spark, EngineSettings.pick(given).memory_budget))

    @translating_remote_errors()
    def ask(self, query: Query, clock: Clock, lockstep: Lockstep | None = None) -> Answer:
        query = query.on(lockstep.shared(self.graph) if lockstep else self.graph)
        graph, weighing = self._view_for(query, clock)
        if query.command == "mine":
            answer = mine(graph, query.ids, query.settings, query.engine, clock, lockstep)
        else:
            answer = explore(graph, query.ids[0], query.settings, query.engine, clock, lockstep)
        if weighing:
            answer.summary["kind_weights"] = weighing.weights
            answer.summary["counts"]["edges"] = self.graph.catalog.counts["edges"]
            answer.tables["evidence"] = weighing.added_to(answer.tables["evidence"])
        if SHARED_VALUES in self._views.tables:
            with clock.stage("ties"), self.graph.stage("ties"):
                answer.tables["ties"] = ties(answer.tables["members"], self._views)
        answer.summary["warnings"][:0] = query.warnings
        answer.summary["settings"].update(self.settings)
        answer.summary["snapshots"] = dict(self.snapshots)
        if query.settings.previous is None:
            return with_first_keys(answer)
        with clock.stage("changes"), self.graph.stage("changes"):
            return compared(answer, query.settings.previous)

    def _view_for(self, query: Query, clock: Clock) -> tuple[Graph, Weighing | None]:
        """The edge weights for a query: as given for the paper's method, else damped and weighted by kind."""
        views, given, is_paper = self._views, query.settings.weight_by_kind, query.settings.method == "paper"
        check_kinds(given, views.kinds)
        if not views.kinds:
            return self.graph if is_paper else views.damped, None
        with clock.stage("kinds"), self.graph.stage("kinds"):
            if is_paper:
                weighing = Weighing({kind: given.get(kind, 1.0) for kind in views.kinds}, {}, given)
            else:
                samples = distinct(self.graph.find(query.ids, query.role))
                weighing = weigh_kinds(views, samples, given, query.engine.memory_budget)
            return views.weighted(weighing.weights, is_damped=not is_paper), weighing

    def ask_many(self, queries: Sequence[Query]) -> Iterator[Answer | Exception]:
        """Answer queries that differ only in their ids, sharing their scans.

        The paper's method has no scan that they could share, nor have queries that weigh kinds of link.
        """
        in_step = 1
        if queries and queries[0].settings.method != "paper" and not self._views.kinds:
            room = queries[0].engine.memory_budget // (_BYTES_A_NODE * self.graph.catalog.counts["nodes"])
            in_step = min(max(room, 1), batch.IN_STEP)
        with self.graph.stage("queries"):
            yield from batch.answers([partial(self.ask, query, Clock()) for query in queries], in_step)

    def check(self, query: Query) -> tuple[str, ...]:
        """Raise for an id or an attribute that the graph lacks, without running the query. Gives warnings."""
        query = query.on(self.graph)
        check_kinds(query.settings.weight_by_kind, self._views.kinds)
        Run(self.graph, query.ids, query.role, query.settings, query.engine, Clock())
        return query.warnings

    def summary(self, clock: Clock) -> dict[str, Any]:
        """The part of a result's summary that is known before any query."""
        catalog = self.graph.catalog
        return {
            "status": "ok",
            "settings": self.settings,
            "snapshots": self.snapshots,
            "versions": {"tscm_spark": __version__, **self.graph.versions()},
            "counts": dict(catalog.counts),
            "kinds": catalog.kinds,
            "left_out_columns": dict(catalog.left_out),
            "warnings": list(catalog.warnings),
            "seconds": clock.seconds,
        }

    @translating_remote_errors()
    def write(self, path: PathLike, overwrite: bool, engine: EngineSettings) -> None:
        """Store the graph. Tags, words and embeddings get their vectors first, so that no query has to."""
        if {"tags", "text", "vector"} & set(self.graph.catalog.kinds.values()):
            check_target(path, "graph", overwrite, getattr(self.graph, "spark", None))
            with Clock().stage("vectors"), self.graph.stage("vectors"):
                vectors_of(Run(self._views.damped, (), "sample", QuerySettings(), engine, Clock()))
        write_graph(self.graph, path, overwrite)

    def close(self) -> None:
        self._views.close()
        self.graph.close()

    @cached_property
    def _views(self) -> Views:
        return Views(self.graph)


def check_session(spark: Session, engine: EngineSettings) -> None:
    """Raise now if the session lacks the JAR that a query would need."""
    if spark is not None:
        from tscm_spark.engines.spark import network

        network.check_session(spark, engine)


def _check_executors(spark: Session) -> None:
    if spark is not None:
        from tscm_spark.engines.spark.executors import require_package

        require_package(spark)


def _as_text(source: Any) -> str:
    return os.fspath(source) if isinstance(source, os.PathLike) else f"a {type(source).__name__}"
