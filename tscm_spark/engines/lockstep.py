"""Many queries in step, so that one scan of the graph serves all of them.

Each query has a thread, but only one runs at a time: until it asks for something that could be shared. When
all are waiting, the calling thread serves like requests together. So a query's code is written for one query.
It must hold no lock when it asks, and before Python 3.12 a `cached_property` holds one.

A plain loop would be simpler, but twenty queries would then make twenty times the Spark jobs. In step,
they were measured at about four times the time of one (docs/benchmarks.md).
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from threading import Semaphore, Thread, current_thread
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa

from tscm_spark.algorithms.arrays import Edges, Ints, distinct
from tscm_spark.engines.base import Graph
from tscm_spark.engines.shards import Call, Outputs, Parts

T = TypeVar("T")
Server = Callable[[list[Any]], Sequence[Any]]
"""It gives an answer for each request."""
_NODES_AT_ONCE = 1_000_000


@dataclass(eq=False)
class _Query:
    turn: Semaphore = field(default_factory=lambda: Semaphore(0))
    server: Server | None = None
    request: Any = None
    is_heavy: bool = False
    answer: Any = None
    error: BaseException | None = None


class Lockstep:
    def __init__(self) -> None:
        self._shared: SharedGraph | None = None
        self._queries: dict[Thread, _Query] = {}
        self._waiting = Semaphore(0)

    def shared(self, graph: Graph) -> Graph:
        """The graph as all the queries see it. They must have one view, for their requests to be alike."""
        if isinstance(graph, SharedGraph):
            graph = graph._graph
        self._shared = self._shared or SharedGraph(graph, self)
        return cast(Graph, self._shared)

    def run(self, tasks: Sequence[Callable[[], T]]) -> list[T | Exception]:
        """What each task returns, or raises."""
        if len(tasks) == 1:
            try:
                return [tasks[0]()]
            except Exception as error:
                return [error]
        threads = [Thread(target=self._live, args=(task,), daemon=True) for task in tasks]
        self._queries = {thread: _Query() for thread in threads}
        queries = ready = list(self._queries.values())
        for thread in threads:
            thread.start()
        try:
            while ready:
                for query in ready:
                    query.turn.release()
                    self._waiting.acquire()
                waiting = [query for query in queries if query.server]
                # Heavy work waits for those that are still looking things up. The commonest request is first.
                asked = Counter(query.server for query in waiting)
                first = min(waiting, key=lambda query: (query.is_heavy, -asked[query.server]), default=None)
                ready = [query for query in waiting if first and query.server == first.server]
                _serve(ready)
        except BaseException as interrupt:
            for query in queries:
                query.error = interrupt
                query.turn.release()
            raise
        finally:
            self._queries = {}
        return [query.error if isinstance(query.error, Exception) else query.answer for query in queries]

    def ask(self, server: Server, request: Any, is_heavy: bool = False) -> Any:
        """The answer to a request. Outside `run`, and within a server, it is served at once."""
        if (query := self._queries.get(current_thread())) is None:
            return server([request])[0]
        query.server, query.request, query.is_heavy = server, request, is_heavy
        self._waiting.release()
        query.turn.acquire()
        if query.error:
            error, query.error = query.error, None
            raise error
        return query.answer

    def _live(self, task: Callable[[], Any]) -> None:
        query = self._queries[current_thread()]
        query.turn.acquire()
        try:
            query.answer = None if query.error else task()
        except BaseException as error:
            query.error = error
        query.server = None
        self._waiting.release()


def _serve(queries: list[_Query]) -> None:
    """If serving them together fails, each is served alone, so that a bad request fails alone."""
    if not queries or not (server := queries[0].server):
        return
    try:
        for query, answer in zip(queries, server([query.request for query in queries]), strict=True):
            query.answer = answer
    except Exception as error:
        if len(queries) == 1:
            queries[0].error = error
        for query in queries if len(queries) > 1 else ():
            _serve([query])


class SharedGraph:
    """A `Graph` whose look-ups and steps are merged with those of the other queries in step."""

    def __init__(self, graph: Graph, lockstep: Lockstep) -> None:
        self._graph, self._ask = graph, lockstep.ask

    def __getattr__(self, name: str) -> Any:
        return getattr(self._graph, name)

    find, names, block, degrees = Graph.find, Graph.names, Graph.block, Graph.degrees
    apply, collect, summed = Graph.apply, Graph.collect, Graph.summed

    def matching(self, texts: Sequence[str]) -> pa.Table:
        """With the other queries' matches too."""
        return self._ask(self._matching, texts)

    def lookup(self, nodes: Ints, *columns: str) -> pa.Table:
        return self._ask(self._lookups, (nodes, columns))()

    def rows(self, nodes: Ints, within: Ints | None = None, most: int | None = None) -> Edges:
        return self._ask(self._rows, (nodes, within, most))()

    def run(self, calls: Sequence[Call]) -> Sequence[Outputs]:
        return self._ask(self._runs, calls, is_heavy=True)

    def fetch(self, parts: Sequence[Parts[Any]]) -> list[list[Any]]:
        return self._ask(self._fetches, parts, is_heavy=True)

    def _matching(self, requests: list[Sequence[str]]) -> list[pa.Table]:
        return [self._graph.matching(sorted({text for texts in requests for text in texts}))] * len(requests)

    def _lookups(self, requests: list[tuple[Ints, tuple[str, ...]]]) -> list[Callable[[], pa.Table]]:
        @cache
        def fetched(columns: tuple[str, ...]) -> tuple[Ints, pa.Table]:
            every = distinct(np.concatenate([nodes for nodes, own in requests if own == columns]))
            return every, self._graph.lookup(every, *columns)

        def part(nodes: Ints, columns: tuple[str, ...]) -> pa.Table:
            return fetched(columns)[1].take(np.searchsorted(fetched(columns)[0], nodes))

        if sum(len(nodes) for nodes, _ in requests) * len(self._graph.catalog.columns) > 32 * _NODES_AT_ONCE:
            return [partial(self._graph.lookup, nodes, *columns) for nodes, columns in requests]
        return [partial(part, *request) for request in requests]

    def _rows(self, requests: list[tuple[Ints, Ints | None, int | None]]) -> list[Callable[[], Edges]]:
        """One fetch has what the most demanding request needs, and each takes its own part."""
        every = distinct(np.concatenate([nodes for nodes, _, _ in requests]))
        if len(requests) == 1 or self._graph.degrees(every).links.sum() > 8 * _NODES_AT_ONCE:
            return [partial(self._graph.rows, *request) for request in requests]
        rows = self._graph.rows(every)
        return [partial(rows.part, *request) for request in requests]

    def _runs(self, requests: list[Sequence[Call]]) -> list[list[Outputs]]:
        return _together(self._graph.run, requests)

    def _fetches(self, requests: list[Sequence[Parts[Any]]]) -> list[list[Any]]:
        return _together(self._graph.fetch, requests)


def _together(serve: Callable[[list[Any]], Sequence[T]], requests: Sequence[Sequence[Any]]) -> list[list[T]]:
    answers = iter(serve([item for request in requests for item in request]))
    return [[next(answers) for _ in request] for request in requests]
