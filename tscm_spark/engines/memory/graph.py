"""A prepared graph in the arrays of one process."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil
from typing import Any

import numba
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.agreement import Agreement, Coded
from tscm_spark.algorithms.arrays import ONE, Edges, Ints, Rows, row_sums, spans
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.label_propagation import both_ways, propagate
from tscm_spark.algorithms.lsa import Vectors
from tscm_spark.algorithms.similarity import Distance
from tscm_spark.algorithms.threads import parallel
from tscm_spark.engines.base import Degrees, Graph, Network, Weighting, sorted_by
from tscm_spark.engines.memo import Memo
from tscm_spark.engines.memory import shards
from tscm_spark.engines.memory.network import MemoryNetwork
from tscm_spark.engines.memory.shards import Values
from tscm_spark.engines.shards import (
    ATTRIBUTES,
    LINKS,
    Attributes,
    Call,
    Layout,
    Links,
    Outputs,
    Parts,
    joined,
)
from tscm_spark.schema import cells
from tscm_spark.schema.catalog import Catalog
from tscm_spark.schema.ids import among, nearby, nearby_labels
from tscm_spark.schema.packing import columns_of, integers
from tscm_spark.settings.engine import EngineSettings

CELLS_IN_A_SHARD, MOST_SHARDS = 2_000_000, 16
"""A cell is a link, or a node's value."""


@dataclass(eq=False, repr=False)
class MemoryGraph(Graph):
    """Node v's sorted row is `neighbours[starts[v]:starts[v + 1]]`."""

    catalog: Catalog
    origin: str
    ids: pa.Array
    labels: pa.Array | None
    all_nodes: Block
    starts: Ints
    neighbours: Ints
    edge_weight: Ints | None
    """In fixed point, beside `neighbours`. None without a weight column."""
    memo: Memo = field(default_factory=Memo)
    vectors: dict[bytes, Parts[tuple[Ints, Vectors]]] = field(default_factory=dict)
    tables: dict[str, pa.Table] = field(default_factory=dict)
    """What the graph keeps of an event log. `schema.events` names them."""

    def lookup(self, nodes: Ints, *columns: str) -> pa.Table:
        nodes = np.asarray(nodes, np.int64)
        given = {"node": self.all_nodes.nodes, **self._names}
        given |= {"degree": self.all_degrees.links, "volume": self.all_degrees.volume}
        found = {name: given[name].take(nodes) for name in columns if name in given}
        if "values" in columns:
            block = self.all_nodes.take(nodes)
            found["values"], found["tags"] = columns_of(block.values, block.tags)
        return pa.table(found)

    def block(self, nodes: Ints) -> Block:
        return self.all_nodes.take(np.asarray(nodes, np.int64))

    def rows(self, nodes: Ints, within: Ints | None = None, most: int | None = None) -> Edges:
        nodes = np.asarray(nodes, np.int64)
        starts, places = spans(self.starts, nodes)
        src, dst = np.repeat(nodes, np.diff(starts)), self.neighbours[places].astype(np.int64)
        weight = np.full(len(dst), ONE, np.int64) if self.edge_weight is None else self.edge_weight[places]
        return Edges(src, dst, weight).part(nodes, within, most)

    def matching(self, texts: Sequence[str]) -> pa.Table:
        found = [among(column, texts).to_numpy(zero_copy_only=False) for column in self._names.values()]
        nodes = np.flatnonzero(np.any(found, axis=0))
        return pa.table({"node": nodes} | {k: v.take(nodes).cast(cells.TEXT) for k, v in self._names.items()})

    def similar(self, column: str, text: str) -> list[str]:
        return (nearby if column == "id" else nearby_labels)(self._names[column], text)

    def run(self, calls: Sequence[Call]) -> Sequence[Outputs]:
        def values(parts: Parts[Any] | None) -> Parts[Any] | None:
            return self._links if parts is LINKS else self._attributes if parts is ATTRIBUTES else parts

        return [shards.run(Call(step, list(map(values, inputs))), self._layout) for step, inputs in calls]

    def fetch(self, parts: Sequence[Parts[Any]]) -> list[list[Any]]:
        return list(map(shards.fetch, parts))

    def deal(self, table: pa.Table) -> Parts[pa.Table]:
        if "id" in table.column_names:
            node = pc.index_in(table["id"].cast(cells.TEXT), self.ids.cast(cells.TEXT))
            table = table.drop_columns("id").append_column("node", node).filter(node.is_valid())
        return Values([table.take(places) for places in self._layout.places(integers(table["node"]))])

    def table(self, parts: Parts[pa.Table], schema: pa.Schema, order: Mapping[str, bool]) -> pa.Table:
        return sorted_by(self.collect(parts)[0], order)

    def backbones(
        self, weightings: Sequence[Weighting], settings: EngineSettings, held: ExitStack
    ) -> list[Parts[pa.Table]]:
        return [self.deal(self._picks(*weighting)) for weighting in weightings]

    def propagate(
        self, edges: Sequence[Parts[pa.Table]], count: int, rounds: int,
        settings: EngineSettings, held: ExitStack,
    ) -> list[Parts[pa.Table]]:  # fmt: skip
        labelled = [propagate(*both_ways(*map(integers, e.columns)), rounds) for e in self.collect(*edges)]
        return [self.deal(pa.table({"node": nodes, "label": labels})) for nodes, labels, _ in labelled]

    def reweigh(self, distance: Distance, settings: EngineSettings) -> AbstractContextManager[Network]:
        return nullcontext(
            MemoryNetwork(self.all_nodes, self.starts, self.neighbours, self.edge_weight, distance)
        )

    def versions(self) -> dict[str, str]:
        return {"engine": "memory", "numpy": np.__version__, "numba": numba.__version__}

    @property
    def volume(self) -> int:
        return int(self.all_degrees.volume.sum())

    @cached_property
    def all_degrees(self) -> Degrees:
        count = np.diff(self.starts)
        if self.edge_weight is None:
            return Degrees(count, count * ONE)
        return Degrees(count, row_sums(self.starts, self.edge_weight))

    @property
    def _names(self) -> dict[str, pa.Array]:
        return {"id": self.ids} if self.labels is None else {"id": self.ids, "label": self.labels}

    @cached_property
    def _layout(self) -> Layout:
        cells = len(self.neighbours) + self.all_nodes.values.size + len(self.all_nodes.tags.items)
        width = ceil(len(self.ids) / min(ceil(cells / CELLS_IN_A_SHARD) or 1, MOST_SHARDS))
        return Layout(ceil(len(self.ids) / width), width)

    @property
    def _bounds(self) -> list[tuple[int, int]]:
        count, width = len(self.ids), self._layout.width
        return [(first, min(first + width, count)) for first in range(0, count, width)]

    @cached_property
    def _links(self) -> Values[Links]:
        weight = np.empty(0, np.int64) if self.edge_weight is None else self.edge_weight

        def links(first: int, end: int) -> Links:
            starts = self.starts[first : end + 1]
            span = slice(starts[0], starts[-1])
            dst: Any = self.neighbours[span]
            rows = Rows(self.all_nodes.nodes[first:end], starts - starts[0], dst, weight[span])
            return Links(rows, self.all_degrees.volume[first:end], ())

        return Values([links(*bounds) for bounds in self._bounds])

    @cached_property
    def _attributes(self) -> Values[Attributes]:
        names = pa.table(self._names)
        return Values([Attributes.of(self.all_nodes.between(a, b), names[a:b]) for a, b in self._bounds])

    def _picks(self, agreement: Agreement, nodes: Parts[Coded]) -> pa.Table:
        (coded,) = self.collect(nodes)
        picked = parallel(lambda links: agreement.picks(links.rows, coded), self._links.values)
        node, pick, degree = joined(picked)
        columns = np.append(node, pick), np.append(pick, node), np.append(degree, 0 * degree)
        return pa.table(list(columns), ["node", "neighbour", "degree"])
