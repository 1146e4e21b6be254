"""The public functions. docs/reference.md lists the settings that they take as keyword arguments."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from tscm_spark.errors import InputError
from tscm_spark.io import readers
from tscm_spark.io.filesystem import PathLike
from tscm_spark.io.readers.frames import comes_from, is_spark
from tscm_spark.io.subspace import subspace_table
from tscm_spark.open_graph import OpenGraph, check_session
from tscm_spark.plain_text import counted
from tscm_spark.progress import Clock
from tscm_spark.query import Query, checked_ids
from tscm_spark.result import Result, load_result
from tscm_spark.settings.declaration import Group, refuse_unknown
from tscm_spark.settings.engine import EngineSettings, RunSettings
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.output import WriteSettings
from tscm_spark.settings.query import QuerySettings
from tscm_spark.settings.reading import ReadingSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["Result", "explore", "load_graph", "load_result", "mine", "prepare"]

_PREPARING = (ReadingSettings, GraphSettings, RunSettings, EngineSettings)
_ASKING = (QuerySettings, EngineSettings)


def mine(
    edges: Any,
    nodes: Any = None,
    samples: Iterable[Any] = (),
    *,
    spark: SparkSession | None = None,
    **settings: Any,
) -> Result:
    """Find the attributes that the samples' group shares, and every community that shares them.

    `edges` has `src` and `dst`; `nodes` has `id` and the attributes. Each is a Spark frame, a pandas frame or
    a path, or `edges` alone is a GraphFrame, a NetworkX graph or a GraphML file. `samples` are the ids of two
    or more nodes of one group, and may be left out if `subspace` is given.

    With Spark frames or `spark`, the work runs on that session and the result holds Spark frames. Otherwise
    it runs in memory, without a JVM, and the result holds pandas frames. Bad input raises `InputError`.

    >>> import tscm_spark
    >>> from tscm_spark.datasets.social import social_graph
    >>> people = social_graph()
    >>> result = tscm_spark.mine(people.edges, people.nodes, samples=people.samples)
    >>> sorted(result.subspace["attribute"])
    ['location', 'work']
    """
    return _ask_once("mine", edges, nodes, samples, spark, settings)


def explore(
    edges: Any, nodes: Any = None, node: Any = None, *, spark: SparkSession | None = None, **settings: Any
) -> Result:
    """Find the communities around one node, each with a subspace of its own. The input is as for `mine`.

    >>> import tscm_spark
    >>> from tscm_spark.datasets.social import social_graph
    >>> people = social_graph()
    >>> result = tscm_spark.explore(people.edges, people.nodes, node=people.samples[0])
    >>> people.samples[0] in set(result.members["id"])
    True
    """
    return _ask_once("explore", edges, nodes, node, spark, settings)


def prepare(
    edges: Any, nodes: Any = None, *, spark: SparkSession | None = None, **settings: Any
) -> PreparedGraph:
    """Clean and number a graph and take its statistics, once, for many queries. The input is as for `mine`.

    >>> import tscm_spark
    >>> from tscm_spark.datasets.social import social_graph
    >>> people = social_graph()
    >>> with tscm_spark.prepare(people.edges, people.nodes) as graph:
    ...     colleagues = graph.mine(people.samples)
    ...     players = graph.mine(subspace=["sport"])
    >>> list(players.subspace["attribute"])
    ['sport']
    """
    settings = _checked(settings, *_PREPARING)
    place = _Place.of((edges, nodes), spark, settings)
    return PreparedGraph(
        OpenGraph.prepare(edges, nodes, settings, place.session, Clock(), {}), place, settings
    )


def load_graph(path: PathLike, *, spark: SparkSession | None = None, **settings: Any) -> PreparedGraph:
    """Open a graph that `prepare(...).write` or `tscm prepare` stored: in memory, or on the session given.

    >>> import tempfile, tscm_spark
    >>> from tscm_spark.datasets.social import social_graph
    >>> people = social_graph()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     tscm_spark.prepare(people.edges, people.nodes).write(folder)
    ...     tscm_spark.load_graph(folder).mine(people.samples).summary["status"]
    'ok'
    """
    settings = _checked(settings, RunSettings, EngineSettings)
    place = _Place.of((), spark, settings)
    return PreparedGraph(OpenGraph.load(path, place.session, Clock()), place, settings)


class PreparedGraph:
    """What `prepare` and `load_graph` return. On Spark it stays cached until `close` or the end of `with`."""

    def __init__(self, opened: OpenGraph, place: _Place, settings: Mapping[str, Any]) -> None:
        self._opened: OpenGraph | None = opened
        self._place = place
        self._defaults = {f.name: settings[f.name] for f in fields(EngineSettings) if f.name in settings}

    def mine(self, samples: Iterable[Any] = (), **settings: Any) -> Result:
        """As `tscm_spark.mine`, with the query and engine settings."""
        return self._ask("mine", samples, settings)

    def mine_many(self, queries: Iterable[Iterable[Any]], **settings: Any) -> list[Result | InputError]:
        """`mine` for each list of samples, sharing the work. A bad query gives its `InputError` in its place."""
        opened, place = self._open(), self._place
        settings = {**self._defaults, **self._asking(settings)}
        if settings.get("subspace") is not None:
            settings["subspace"] = subspace_table(settings["subspace"], place.session)
        checked: list[Any] = []
        for samples in queries:
            try:
                checked.append(Query.of("mine", _reusable(samples), settings, place.session))
            except InputError as error:
                checked.append(error)
        answers = iter(list(opened.ask_many([query for query in checked if isinstance(query, Query)])))
        results: list[Result | InputError] = []
        for outcome in (next(answers) if isinstance(query, Query) else query for query in checked):
            if isinstance(outcome, Exception) and not isinstance(outcome, InputError):
                raise outcome
            results.append(
                outcome
                if isinstance(outcome, InputError)
                else Result(outcome, place.session, place.gives_spark)
            )
        return results

    def explore(self, node: Any, **settings: Any) -> Result:
        """As `tscm_spark.explore`, with the query and engine settings."""
        return self._ask("explore", node, settings)

    def write(self, path: PathLike, **settings: Any) -> None:
        """Publish the graph in a folder, whole or not at all, for either engine. It takes `overwrite`."""
        refuse_unknown(settings, WriteSettings)
        self._open().write(path, WriteSettings.pick(settings).overwrite)

    def close(self) -> None:
        """Free what the graph has cached. Its results stay usable."""
        opened, self._opened = self._opened, None
        if opened is not None:
            opened.graph.close()

    def __enter__(self) -> PreparedGraph:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if self._opened is None:
            return "<prepared graph, closed>"
        catalog = self._opened.graph.catalog
        sizes = {
            "node": catalog.counts["nodes"],
            "edge": catalog.counts["edges"],
            "column": len(catalog.columns),
        }
        where = "in memory" if self._place.session is None else "on Spark"
        return f"<prepared graph {where}: {', '.join(counted(n, noun) for noun, n in sizes.items())}>"

    def _open(self) -> OpenGraph:
        if self._opened is None:
            raise InputError("this graph has been closed. Prepare or load it again.")
        return self._opened

    def _asking(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        late = [f.name for g in _PREPARING if g not in _ASKING for f in fields(g) if f.name in settings]
        if late:
            raise InputError(f'"{late[0]}" is fixed once a graph is prepared. Give it to prepare().')
        return _checked(settings, *_ASKING)

    def _ask(self, command: str, ids: Any, settings: Mapping[str, Any]) -> Result:
        opened, settings = self._open(), self._asking(settings)
        query = Query.of(command, ids, {**self._defaults, **settings}, self._place.session)
        return Result(opened.ask(query, Clock()), self._place.session, self._place.gives_spark)


@dataclass(frozen=True)
class _Place:
    """Where a call runs, and what kind of frames it gives back."""

    session: SparkSession | None
    """None for the memory engine."""
    gives_spark: bool

    @classmethod
    def of(cls, inputs: tuple[Any, ...], spark: SparkSession | None, settings: Mapping[str, Any]) -> _Place:
        if spark is not None and not (comes_from(spark, "pyspark") and hasattr(spark, "createDataFrame")):
            raise InputError(f"spark must be a SparkSession, not {type(spark).__name__}.")
        engine = RunSettings.pick(settings).engine
        inputs = (*inputs, settings.get("tag_table"))
        frames = [source.vertices if comes_from(source, "graphframes") else source for source in inputs]
        callers = next((frame.sparkSession for frame in frames if is_spark(frame)), spark)
        if callers is not None:
            if engine == "memory":
                raise InputError(
                    'engine="memory" does not use Spark. Give it pandas frames or paths, and no spark=.'
                )
            return cls(callers, gives_spark=True)
        if engine != "spark":
            return cls(None, gives_spark=False)
        from tscm_spark.spark import connectors_for, start_session

        needs_jar = EngineSettings.pick(settings).label_propagation == "graphframes"
        packages = [*readers.packages_for(*inputs), *connectors_for(*inputs)]
        ours = start_session(packages=packages, graphframes=needs_jar)
        return cls(ours, gives_spark=False)


def _reusable(value: Any) -> Any:
    """Arguments are read more than once, which would use up an iterator."""
    return list(value) if isinstance(value, Iterator) else value


def _checked(given: Mapping[str, Any], *groups: type[Group]) -> dict[str, Any]:
    refuse_unknown(given, *groups)
    settings = {name: _reusable(value) for name, value in given.items()}
    for group in groups:
        group.pick(settings)
    return settings


def _ask_once(
    command: str, edges: Any, nodes: Any, ids: Any, spark: SparkSession | None, settings: Mapping[str, Any]
) -> Result:
    ids, settings = _reusable(ids), _checked(settings, *_PREPARING, QuerySettings)
    if isinstance(nodes, (list, tuple, set, int)):
        keyword = "samples" if command == "mine" else "node"
        raise InputError(f"the second argument is the node table. Give the ids by name, as {keyword}=.")
    checked_ids(command, ids, settings)
    place = _Place.of((edges, nodes), spark, settings)
    query = Query.of(command, ids, settings, place.session)
    check_session(place.session, query.engine)
    clock = Clock()
    opened = OpenGraph.prepare(edges, nodes, settings, place.session, clock, query.needed)
    try:
        return Result(opened.ask(query, clock), place.session, place.gives_spark)
    finally:
        opened.graph.close()
