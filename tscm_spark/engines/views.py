"""Other views of a prepared graph: its nodes under other edge weights, and what it keeps of an event log."""

from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import ONE, Edges, Ints
from tscm_spark.algorithms.edge_weights import damped, knee_of, summing_unit
from tscm_spark.engines.base import Graph
from tscm_spark.engines.memory import views as in_memory
from tscm_spark.engines.memory.graph import MemoryGraph
from tscm_spark.schema.events import LINKS_BY_KIND, SHARED_VALUES
from tscm_spark.schema.packing import integers


class Views:
    """The views of one graph. It owns what they cache."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.tables = graph, cast(MemoryGraph, graph).tables
        self._held, self._held_by_latest = ExitStack(), ExitStack()
        self._latest: tuple[Any, Graph] | None = None
        self._engine: Any = in_memory
        if not isinstance(graph, MemoryGraph):
            from tscm_spark.engines.spark import views as on_spark

            self._engine = on_spark

    @cached_property
    def damped(self) -> Graph:
        """With heavy weights damped, since a few such edges would make up most of the null model's volume."""
        return self._damped(self.graph, self._held)

    @cached_property
    def kinds(self) -> dict[str, int]:
        """The links of each kind, in order of name. Empty unless there are several kinds."""
        return {kind: count for kind, count, _ in self._totals}

    def weighted(self, weights: Mapping[str, float], is_damped: bool) -> Graph:
        """With each kind's links multiplied by its weight. The view lasts until the weights change."""
        if len(set(weights.values())) == 1:
            return self.damped if is_damped else self.graph
        key = dict(weights), is_damped
        if self._latest is None or self._latest[0] != key:
            self._latest = None
            self._held_by_latest.close()
            unit = summing_unit(sum(total * weights[kind] for kind, _, total in self._totals), 1)
            units = {kind: unit / weight for kind, weight in weights.items() if weight}
            view = self._engine.combined(self.graph, self.tables[LINKS_BY_KIND], units, self._held_by_latest)
            self._latest = key, self._damped(view, self._held_by_latest) if is_damped else view
        return self._latest[1]

    def rows_by_kind(self, nodes: Ints) -> dict[str, Edges]:
        """For each kind, as `Graph.rows`."""
        links, rows = self._engine.links_at(self.tables[LINKS_BY_KIND], nodes), {}
        for kind in self.kinds:
            own = links.filter(pc.equal(links["kind"], kind))
            src, dst, weight = (integers(own[name]) for name in ("src", "dst", "weight"))
            pairs, firsts = np.unique(np.append(src << 32 | dst, dst << 32 | src), return_index=True)
            both_ways = Edges(pairs >> 32, pairs & 0xFFFFFFFF, np.tile(weight, 2)[firsts])
            rows[kind] = both_ways.where(np.isin(both_ways.src, nodes))
        return rows

    def holdings(self, ids: pa.Array) -> pa.Table:
        """A row for each shared value of each of these ids: `id`, `via`, `value`, and its `holders`."""
        return self._engine.holdings(self.tables[SHARED_VALUES], ids)

    def ties(self, members: Any) -> Any:
        """The shared values of members that are on the executors."""
        return self._engine.ties(self.tables[SHARED_VALUES], members)

    def close(self) -> None:
        self._held_by_latest.close()
        self._held.close()

    @cached_property
    def _totals(self) -> list[tuple[str, int, int]]:
        """Each kind, with the number and the weight of its links."""
        links = self.tables.get(LINKS_BY_KIND)
        return [] if links is None else sorted(self._engine.kind_totals(links))

    def _damped(self, graph: Graph, until: ExitStack) -> Graph:
        with graph.stage("weights"):
            heaviest = self._engine.heaviest_edges(graph)
            if heaviest is None or (knee := knee_of(heaviest)) >= ONE:
                return graph
            return self._engine.reweighted(graph, partial(damped, knee=knee), until)
