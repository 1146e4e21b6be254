"""The public functions. Their keywords restate `settings`, and a test keeps the two in step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from tscm_spark.api.place import Place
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
from tscm_spark.settings.keywords import Names, PerFile, Time, reusable, settings_in, takes
from tscm_spark.settings.query import QuerySettings
from tscm_spark.settings.reading import NO_VALUE, ReadingSettings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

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
    method: str = "refined",
    beta: float = 0.5,
    min_match: float | None = None,
    top: int | None = None,
    resolution: float = 1.0,
    extend_samples: bool = True,
    require: Names = (),
    like: str = "focus",
    exclude: Names = (),
    counter_examples: Iterable[Any] | DataFrame = (),
    subspace: Any = None,
    previous: Any = None,
    audience: int | None = None,
    kind_weights: Mapping[str, float] | Names = (),
    rounds: int = 5,
    max_size: int | None = None,
    max_neighbours: int = 5_000,
    src_column: str | None = None,
    dst_column: str | None = None,
    id_column: str | None = None,
    weight_column: str | None = None,
    repeats: str | None = None,
    time_column: str | None = None,
    since: Time = None,
    until: Time = None,
    half_life: Time = None,
    via: Names = (),
    max_holders: int = 100,
    kind_column: str | None = None,
    edge_attributes: Names = (),
    label_column: str | None = None,
    numeric: Names = (),
    binary: Names = (),
    categorical: Names = (),
    tags: Names = (),
    tag_separator: str | None = None,
    text: Names = (),
    vector: Names = (),
    ignore: Names = (),
    max_columns: int = 10_000,
    max_vocabulary: int = 2_000_000,
    edge_columns: Names = (),
    node_columns: Names = (),
    tag_table: Any = None,
    row_ids: int | None = None,
    separate_ids: str | None = None,
    input_format: PerFile[str] = None,
    delimiter: PerFile[str] = None,
    encoding: PerFile[str] = None,
    skip_lines: PerFile[int] = None,
    decimal: str | None = None,
    date_order: str | None = None,
    missing: Iterable[Any] | Mapping[str, Any] = NO_VALUE,
    engine: str | None = None,
    memory_budget: int | str = "1g",
    label_propagation: str = "graphframes",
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
    return _ask_once("mine", edges, nodes, reusable(samples), spark, settings_in(locals(), *_ALL))


@takes(*_ALL)
def explore(
    edges: Any,
    nodes: Any = None,
    node: Any = None,
    *,
    spark: SparkSession | None = None,
    method: str = "refined",
    beta: float = 0.5,
    min_match: float | None = None,
    top: int | None = None,
    resolution: float = 1.0,
    extend_samples: bool = True,
    require: Names = (),
    like: str = "focus",
    exclude: Names = (),
    counter_examples: Iterable[Any] | DataFrame = (),
    subspace: Any = None,
    previous: Any = None,
    audience: int | None = None,
    kind_weights: Mapping[str, float] | Names = (),
    rounds: int = 5,
    max_size: int | None = None,
    max_neighbours: int = 5_000,
    src_column: str | None = None,
    dst_column: str | None = None,
    id_column: str | None = None,
    weight_column: str | None = None,
    repeats: str | None = None,
    time_column: str | None = None,
    since: Time = None,
    until: Time = None,
    half_life: Time = None,
    via: Names = (),
    max_holders: int = 100,
    kind_column: str | None = None,
    edge_attributes: Names = (),
    label_column: str | None = None,
    numeric: Names = (),
    binary: Names = (),
    categorical: Names = (),
    tags: Names = (),
    tag_separator: str | None = None,
    text: Names = (),
    vector: Names = (),
    ignore: Names = (),
    max_columns: int = 10_000,
    max_vocabulary: int = 2_000_000,
    edge_columns: Names = (),
    node_columns: Names = (),
    tag_table: Any = None,
    row_ids: int | None = None,
    separate_ids: str | None = None,
    input_format: PerFile[str] = None,
    delimiter: PerFile[str] = None,
    encoding: PerFile[str] = None,
    skip_lines: PerFile[int] = None,
    decimal: str | None = None,
    date_order: str | None = None,
    missing: Iterable[Any] | Mapping[str, Any] = NO_VALUE,
    engine: str | None = None,
    memory_budget: int | str = "1g",
    label_propagation: str = "graphframes",
) -> Result:
    """Find the communities around one node, each with a subspace of its own. The input is as for `mine`.

    >>> import tscm_spark
    >>> from tscm_spark.datasets import social_graph
    >>> people = social_graph()
    >>> result = tscm_spark.explore(people.edges, people.nodes, node=people.samples[0])
    >>> people.samples[0] in set(result.members["id"])
    True
    """
    return _ask_once("explore", edges, nodes, reusable(node), spark, settings_in(locals(), *_ALL))


@takes(*_PREPARING)
def prepare(
    edges: Any,
    nodes: Any = None,
    *,
    spark: SparkSession | None = None,
    src_column: str | None = None,
    dst_column: str | None = None,
    id_column: str | None = None,
    weight_column: str | None = None,
    repeats: str | None = None,
    time_column: str | None = None,
    since: Time = None,
    until: Time = None,
    half_life: Time = None,
    via: Names = (),
    max_holders: int = 100,
    kind_column: str | None = None,
    edge_attributes: Names = (),
    label_column: str | None = None,
    numeric: Names = (),
    binary: Names = (),
    categorical: Names = (),
    tags: Names = (),
    tag_separator: str | None = None,
    text: Names = (),
    vector: Names = (),
    ignore: Names = (),
    max_columns: int = 10_000,
    max_vocabulary: int = 2_000_000,
    edge_columns: Names = (),
    node_columns: Names = (),
    tag_table: Any = None,
    row_ids: int | None = None,
    separate_ids: str | None = None,
    input_format: PerFile[str] = None,
    delimiter: PerFile[str] = None,
    encoding: PerFile[str] = None,
    skip_lines: PerFile[int] = None,
    decimal: str | None = None,
    date_order: str | None = None,
    missing: Iterable[Any] | Mapping[str, Any] = NO_VALUE,
    engine: str | None = None,
    memory_budget: int | str = "1g",
    label_propagation: str = "graphframes",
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
    given = settings_in(locals(), *_PREPARING)
    place = Place.of((edges, nodes), spark, given)
    return PreparedGraph(OpenGraph.prepare(edges, nodes, given, place.session, Clock(), {}), place, given)


@takes(*_ENGINE)
def load_graph(
    path: PathLike,
    *,
    spark: SparkSession | None = None,
    engine: str | None = None,
    memory_budget: int | str = "1g",
    label_propagation: str = "graphframes",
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
    given = settings_in(locals(), *_ENGINE)
    place = Place.of((), spark, given)
    return PreparedGraph(OpenGraph.load(path, given, place.session, Clock()), place, given)


def _ask_once(
    command: str, edges: Any, nodes: Any, ids: Any, spark: SparkSession | None, given: Mapping[str, Any]
) -> Result:
    if isinstance(nodes, (list, tuple, set, int)):
        keyword = "samples" if command == "mine" else "node"
        raise InputError(f"the second argument is the node table. Give the ids by name, as {keyword}=.")
    if not is_table(ids):
        checked_ids(command, ids, given)
    place = Place.of((edges, nodes), spark, given)
    query = Query.of(command, ids, given, place.session)
    check_session(place.session, query.engine)
    clock = Clock()
    opened = OpenGraph.prepare(edges, nodes, given, place.session, clock, query.needed)
    try:
        return place.result(opened.ask(query, clock))
    finally:
        opened.close()
