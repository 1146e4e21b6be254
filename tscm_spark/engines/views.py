"""Other views of a prepared graph: its nodes under other edge weights, and the values that they share."""

from contextlib import ExitStack
from functools import cached_property, partial
from typing import Any, cast

import pyarrow as pa

from tscm_spark.algorithms.arrays import ONE
from tscm_spark.algorithms.edge_weights import damped, knee_of
from tscm_spark.engines.base import Graph
from tscm_spark.engines.memory import views as in_memory
from tscm_spark.engines.memory.graph import MemoryGraph
from tscm_spark.schema.events import SHARED_VALUES


class Views:
    """The views of one graph. It owns what they cache."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._held = graph, ExitStack()
        self.tables = cast(MemoryGraph, graph).tables
        self._engine: Any = in_memory
        if not isinstance(graph, MemoryGraph):
            from tscm_spark.engines.spark import views as on_spark

            self._engine = on_spark

    @cached_property
    def damped(self) -> Graph:
        """With heavy weights damped, since a few such edges would make up most of the null model's volume."""
        with self._graph.stage("weights"):
            heaviest = self._engine.heaviest_edges(self._graph)
            if heaviest is None or (knee := knee_of(heaviest)) >= ONE:
                return self._graph
            return self._engine.reweighted(self._graph, partial(damped, knee=knee), self._held)

    def holdings(self, ids: pa.Array) -> pa.Table:
        """A row for each shared value of each of these ids: `id`, `via`, `value`, and its `holders`."""
        return self._engine.holdings(self.tables[SHARED_VALUES], ids)

    def close(self) -> None:
        self._held.close()
