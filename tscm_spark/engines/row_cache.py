"""The small part of the graph around the samples, fetched as it is needed and kept on the driver."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from tscm_spark.algorithms.arrays import Edges, Groups, Ints, distinct
from tscm_spark.algorithms.climb import PAUSED, Climbs, Region, Rule, climb
from tscm_spark.engines.base import Degrees, Graph
from tscm_spark.errors import InputError
from tscm_spark.settings.declaration import spelled

_BYTES_AN_EDGE = 64
_ALWAYS_ALLOWED = 4_000_000
"""Edges that the driver may hold under any budget, so that one hub's row never stops a run."""
_CHEAP = 300_000
"""Edges that cost no more to fetch than the scan that finds them."""
_NOTHING = np.empty(0, np.int64)


class RowCache:
    """On Spark every fetch is a scan, so whole rows are fetched ahead of need, and never twice.

    A small graph comes whole, in one fetch, if the budget holds it.
    """

    def __init__(self, graph: Graph, memory_budget: int) -> None:
        self._graph = graph
        self._most_edges = max(memory_budget // _BYTES_AN_EDGE, _ALWAYS_ALLOWED)
        self._row_nodes, self._rows = _NOTHING, Edges(_NOTHING, _NOTHING, _NOTHING)
        self._degrees = np.empty((3, 0), np.int64)
        """Nodes in order, over their links and their volumes."""
        self._named, self._names = _NOTHING, list[pa.Table]()
        """Nodes in no order, and their rows of ids and labels."""
        self._all: Edges | None = None
        entries = graph.catalog.counts["nodes"] + 2 * graph.catalog.counts["edges"]
        self._is_small = entries <= min(_CHEAP, memory_budget // _BYTES_AN_EDGE)

    def _all_rows(self) -> Edges:
        if self._all is None:
            self._all = self._graph.rows(np.arange(self._graph.catalog.counts["nodes"]))
        return self._all

    def degrees(self, nodes: Ints) -> Degrees:
        if len(new := distinct(nodes[~np.isin(nodes, self._degrees[0])])):
            both = np.hstack([self._degrees, [new, *self._graph.degrees(new)]])
            self._degrees = both[:, np.argsort(both[0], kind="stable")]
        return Degrees(*self._degrees[1:, np.searchsorted(self._degrees[0], nodes)])

    def names(self, nodes: Ints) -> pa.Table:
        """`id` and [`label`]."""
        if len(new := distinct(nodes[~np.isin(nodes, self._named)])) or not self._names:
            self.add_names(new, self._graph.lookup(new, "id", "label"))
        order = np.argsort(self._named)
        names = pa.concat_tables(self._names, promote_options="permissive")
        return names.take(order[np.searchsorted(self._named[order], nodes)])

    def add_names(self, nodes: Ints, rows: pa.Table) -> None:
        self._named = np.append(self._named, nodes)
        self._names.append(rows.select([name for name in ("id", "label") if name in rows.column_names]))

    def rows(self, nodes: Ints, most: int) -> Edges:
        """The edges out of these nodes, `most` at the most for each."""
        if self.degrees(nodes).links.max(initial=0) > most:
            return self._graph.rows(nodes, most=most)
        self._fetch(nodes)
        return self._rows.where(np.isin(self._rows.src, nodes))

    def among(self, nodes: Ints) -> Edges:
        """The edges among these nodes, both ways."""
        if self._edges_lacking(nodes) > _CHEAP:
            return self._graph.rows(nodes, within=nodes)
        self._fetch(nodes)
        return self._rows.where(np.isin(self._rows.src, nodes) & np.isin(self._rows.dst, nodes))

    def climb(self, seeds: Groups, rule: Rule, reweigh: Callable[[Edges], Edges] | None = None) -> Climbs:
        """Climb on the graph as given, or on what `reweigh` makes of its rows."""
        wanted, prefetch = seeds.items, 256
        while True:
            self._fetch(np.unique(wanted))
            rows = reweigh(self._rows) if reweigh else self._rows
            nodes = np.union1d(self._row_nodes, rows.dst)
            region = Region.of(self._row_nodes, rows, nodes, self.degrees(nodes).volume)
            climbs, lacking = climb(region, seeds, rule, prefetch)
            if (climbs.state != PAUSED).all():
                return climbs
            seeds, wanted, prefetch = climbs.members, lacking.items, min(prefetch * 4, rule.max_size)

    def _edges_lacking(self, nodes: Ints) -> int:
        return int(self.degrees(np.setdiff1d(nodes, self._row_nodes)).links.sum())

    def _fetch(self, nodes: Ints) -> None:
        new = np.setdiff1d(nodes, self._row_nodes)
        if not len(new):
            return
        needed = len(self._rows.src) + self._edges_lacking(new)
        if needed > self._most_edges:
            raise InputError(
                f"the region around the samples has {needed:,} edges, more than the driver may hold. Raise "
                f"{spelled('memory_budget')}, or lower {spelled('max_size')} or {spelled('max_neighbours')}."
            )
        rows = self._all_rows().part(new) if self._is_small else self._graph.rows(new)
        both = Edges(*(np.append(old, more) for old, more in zip(self._rows, rows, strict=True)))
        self._rows = both.where(np.argsort(both.src, kind="stable"))
        self._row_nodes = np.union1d(self._row_nodes, new)
