"""The public functions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from tscm_spark.api.backend import Backend
from tscm_spark.api.prepared_graph import PreparedGraph
from tscm_spark.errors import InputError
from tscm_spark.io.filesystem import PathLike
from tscm_spark.io.id_lists import is_table
from tscm_spark.open_graph import OpenGraph, check_session
from tscm_spark.progress import Clock
from tscm_spark.query import Query, checked_ids
from tscm_spark.result import Result
from tscm_spark.settings.engine import EngineSettings, RunSettings
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.keywords import AllKeywords, LoadKeywords, PrepareKeywords, reusable, takes
from tscm_spark.settings.query import QuerySettings
from tscm_spark.settings.reading import ReadingSettings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession
    from typing_extensions import Unpack

_ENGINE = (RunSettings, EngineSettings)
_PREPARING = (GraphSettings, ReadingSettings, *_ENGINE)
_ALL = (QuerySettings, *_PREPARING)


@takes(*_ALL)
def mine(
    edges: Any,
    nodes: Any = None,
    samples: Iterable[Any] | DataFrame = (),
    *,
    spark: SparkSession | None = None,
    **settings: Unpack[AllKeywords],
) -> Result:
    """Find the attributes that the samples' group shares, and every community that shares them.

    `edges` has `src` and `dst`; `nodes` has `id` and the attributes. Each is a Spark frame, a pandas frame or
    a path, or `edges` alone is a GraphFrame, a NetworkX graph or a graph file. `samples` are the ids of two
    or more nodes of one group, and may be left out if `subspace` is given. As a Series or a frame they may
    hold repeats, and ids that the graph lacks. With `label_column`, a name may stand for an id.

    With Spark frames or `spark`, the work runs on that session and the result holds Spark frames. Otherwise
    it runs in memory, without a JVM, and the result holds pandas frames. Bad input raises `InputError`.

    >>> import tscm_spark
    >>> from tscm_spark.datasets import social_graph
    >>> people = social_graph()
    >>> result = tscm_spark.mine(people.edges, people.nodes, samples=people.samples)
    >>> sorted(result.subspace["attribute"])
    ['location', 'work']
    """
    return _ask_once("mine", edges, nodes, reusable(samples), spark, settings)


@takes(*_ALL)
def explore(
    edges: Any,
    nodes: Any = None,
    node: Any = None,
    *,
    spark: SparkSession | None = None,
    **settings: Unpack[AllKeywords],
) -> Result:
    """Find the communities around one node, each with a subspace of its own. The input is as for `mine`.

    >>> import tscm_spark
    >>> from tscm_spark.datasets import social_graph
    >>> people = social_graph()
    >>> result = tscm_spark.explore(people.edges, people.nodes, node=people.samples[0])
    >>> people.samples[0] in set(result.members["id"])
    True
    """
    return _ask_once("explore", edges, nodes, reusable(node), spark, settings)


@takes(*_PREPARING)
def prepare(
    edges: Any,
    nodes: Any = None,
    *,
    spark: SparkSession | None = None,
    **settings: Unpack[PrepareKeywords],
) -> PreparedGraph:
    """Clean and number a graph and take its statistics, once, for many queries. The input is as for `mine`.

    >>> import tscm_spark
    >>> from tscm_spark.datasets import social_graph
    >>> people = social_graph()
    >>> with tscm_spark.prepare(people.edges, people.nodes) as graph:
    ...     colleagues = graph.mine(people.samples)
    ...     players = graph.mine(subspace=["sport"])
    >>> list(players.subspace["attribute"])
    ['sport']
    """
    backend = Backend.of((edges, nodes), spark, settings)
    opened = OpenGraph.prepare(edges, nodes, settings, backend.session, Clock(), {})
    return PreparedGraph(opened, backend, settings)


@takes(*_ENGINE)
def load_graph(
    path: PathLike, *, spark: SparkSession | None = None, **settings: Unpack[LoadKeywords]
) -> PreparedGraph:
    """Open a graph that `prepare(...).write` or `tscm prepare` stored: in memory, or on the session given.

    >>> import tempfile, tscm_spark
    >>> from tscm_spark.datasets import social_graph
    >>> people = social_graph()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     tscm_spark.prepare(people.edges, people.nodes).write(folder)
    ...     tscm_spark.load_graph(folder).mine(people.samples).summary["status"]
    'ok'
    """
    backend = Backend.of((), spark, settings)
    return PreparedGraph(OpenGraph.load(path, settings, backend.session, Clock()), backend, settings)


def _ask_once(
    command: str, edges: Any, nodes: Any, ids: Any, spark: SparkSession | None, settings: Mapping[str, Any]
) -> Result:
    if isinstance(nodes, (list, tuple, set, int)):
        keyword = "samples" if command == "mine" else "node"
        raise InputError(f"the second argument is the node table. Give the ids by name, as {keyword}=.")
    if not is_table(ids):
        checked_ids(command, ids, settings)
    backend = Backend.of((edges, nodes), spark, settings)
    query = Query.of(command, ids, settings, backend.session)
    check_session(backend.session, query.engine)
    clock = Clock()
    opened = OpenGraph.prepare(edges, nodes, settings, backend.session, clock, query.needed)
    try:
        return backend.result(opened.ask(query, clock))
    finally:
        opened.close()
