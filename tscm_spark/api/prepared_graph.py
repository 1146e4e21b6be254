"""A graph that answers many queries."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from tscm_spark.api.backend import Backend
from tscm_spark.errors import InputError, counted
from tscm_spark.io.filesystem import PathLike
from tscm_spark.io.id_lists import is_table
from tscm_spark.io.subspace import subspace_table
from tscm_spark.open_graph import OpenGraph
from tscm_spark.progress import Clock
from tscm_spark.query import Query
from tscm_spark.result import Result
from tscm_spark.settings.declaration import names_in
from tscm_spark.settings.engine import EngineSettings, RunSettings
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.keywords import QueryKeywords, takes
from tscm_spark.settings.output import WriteSettings
from tscm_spark.settings.query import QuerySettings
from tscm_spark.settings.reading import ReadingSettings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame
    from typing_extensions import Unpack

_takes_a_query = takes(QuerySettings, EngineSettings, fixed=(GraphSettings, ReadingSettings, RunSettings))


class PreparedGraph:
    """What `prepare` and `load_graph` return. On Spark it stays cached until `close` or the end of `with`.

    A query that leaves out `memory_budget` or `label_propagation` has the graph's.
    """

    def __init__(self, opened: OpenGraph, backend: Backend, given: Mapping[str, Any]) -> None:
        self._opened: OpenGraph | None = opened
        self._backend = backend
        self._defaults = {name: given[name] for name in names_in(EngineSettings) if name in given}

    @_takes_a_query
    def mine(self, samples: Iterable[Any] | DataFrame = (), **settings: Unpack[QueryKeywords]) -> Result:
        """As `tscm_spark.mine`."""
        return self._ask("mine", samples, settings)

    @_takes_a_query
    def mine_many(
        self, queries: Iterable[Iterable[Any] | DataFrame], **settings: Unpack[QueryKeywords]
    ) -> list[Result | InputError]:
        """`mine` for each list of samples, sharing the work. A bad query's place holds its `InputError`.

        `previous` is a list with an entry for each query, such as the last call gave.
        """
        given = {**self._defaults, **settings}
        opened, session = self._open(), self._backend.session
        if "subspace" in given:
            given["subspace"] = subspace_table(given["subspace"], session)
        queries = list(queries)
        pasts = given.pop("previous", [None] * len(queries))
        if not isinstance(pasts, list | tuple) or len(pasts) != len(queries):
            raise InputError(
                f"previous must be a list of {len(queries)}: for each query a result, a place or None."
            )
        checked: dict[int, Query] = {}
        results: dict[int, Result | InputError] = {}
        for number, samples in enumerate(queries):
            if isinstance(samples, str) or not (isinstance(samples, Iterable) or is_table(samples)):
                raise InputError(
                    'mine_many takes a list of samples for each query: [["a", "b"], ["c", "d"]].'
                )
            past = None if isinstance(pasts[number], InputError) else pasts[number]
            try:
                checked[number] = Query.of("mine", samples, given | {"previous": past}, session)
            except InputError as error:
                results[number] = error
        for number, answer in zip(checked, list(opened.ask_many(list(checked.values()))), strict=True):
            if isinstance(answer, InputError):
                results[number] = answer
            elif isinstance(answer, Exception):
                raise answer
            else:
                results[number] = self._backend.result(answer)
        return [results[number] for number in sorted(results)]

    @_takes_a_query
    def explore(self, node: Any, **settings: Unpack[QueryKeywords]) -> Result:
        """As `tscm_spark.explore`."""
        return self._ask("explore", node, settings)

    @takes(WriteSettings)
    def write(self, path: PathLike, overwrite: bool = False) -> None:
        """Publish the graph in a folder, whole or not at all, for either engine."""
        self._open().write(path, WriteSettings(overwrite).overwrite, EngineSettings.pick(self._defaults))

    def close(self) -> None:
        """Free what the graph has cached. Its results stay usable."""
        opened, self._opened = self._opened, None
        if opened is not None:
            opened.close()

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
        where = "in memory" if self._backend.session is None else "on Spark"
        return f"<prepared graph {where}: {', '.join(counted(n, noun) for noun, n in sizes.items())}>"

    def _open(self) -> OpenGraph:
        if self._opened is None:
            raise InputError("this graph has been closed. Prepare or load it again.")
        return self._opened

    def _ask(self, command: str, ids: Any, settings: Mapping[str, Any]) -> Result:
        query = Query.of(command, ids, {**self._defaults, **settings}, self._backend.session)
        return self._backend.result(self._open().ask(query, Clock()))
