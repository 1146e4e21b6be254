"""A prepared graph in the arrays of one process."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, cast

import numba
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.agreement import Agreement
from tscm_spark.algorithms.arrays import ONE, Edges, Ints, Rows, distinct, row_sums, spans
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.label_propagation import of_picks, propagate
from tscm_spark.algorithms.lsa import Projection, Vectors, smoothed
from tscm_spark.algorithms.similarity import Distance
from tscm_spark.algorithms.threads import parallel
from tscm_spark.engines.base import Degrees, Labels, Network, Seeds, T, VectorTable
from tscm_spark.engines.labels import ArrayLabels, seed_array
from tscm_spark.engines.memo import Memo
from tscm_spark.engines.memory.network import MemoryNetwork
from tscm_spark.engines.memory.vectors import MemoryVectors, in_batches
from tscm_spark.progress import steps
from tscm_spark.schema import cells
from tscm_spark.schema.catalog import Catalog
from tscm_spark.schema.ids import NEARBY, among, nearby, unknown
from tscm_spark.settings.engine import EngineSettings

_LINKS_AT_ONCE = 1_000_000


@dataclass(eq=False, repr=False)
class MemoryGraph:
    """The memory engine's `Graph`. Node v's sorted row is `neighbours[starts[v]:starts[v + 1]]`."""

    catalog: Catalog
    origin: str
    """Where the ids came from, for messages."""
    ids: pa.Array
    labels: pa.Array | None
    all_nodes: Block
    starts: Ints
    neighbours: Ints
    edge_weight: Ints | None
    """In fixed point, beside `neighbours`. None without a weight column."""
    memo: Memo = field(default_factory=Memo)
    vectors: dict[bytes, VectorTable] = field(default_factory=dict)
    tables: dict[str, pa.Table] = field(default_factory=dict)
    """What the graph keeps of an event log. `schema.events` names them."""

    @cached_property
    def all_degrees(self) -> Degrees:
        count = np.diff(self.starts)
        if self.edge_weight is None:
            return Degrees(count, count * ONE)
        return Degrees(count, row_sums(self.starts, self.edge_weight))

    def find(self, ids: Sequence[str], role: str) -> Ints:
        nodes = np.flatnonzero(among(self.ids, ids).to_numpy(zero_copy_only=False))
        found = dict(zip(self.ids.take(nodes).cast(cells.TEXT).to_pylist(), nodes, strict=True))
        for wanted in ids:
            if wanted not in found:
                raise unknown(wanted, role, self.origin, nearby(self.ids, wanted))
        return np.array([found[wanted] for wanted in ids], np.int64)

    @property
    def has_labels(self) -> bool:
        return self.labels is not None

    def matching(self, texts: Sequence[str]) -> pa.Table:
        columns = {"id": self.ids} if self.labels is None else {"id": self.ids, "label": self.labels}
        found = [among(column, texts).to_numpy(zero_copy_only=False) for column in columns.values()]
        nodes = np.flatnonzero(np.any(found, axis=0))
        return pa.table({"node": nodes} | {k: v.take(nodes).cast(cells.TEXT) for k, v in columns.items()})

    def labels_with(self, parts: Sequence[str]) -> list[str]:
        labels = pc.unique(self.labels).drop_null()
        lower = pc.utf8_lower(labels)
        lacking = sum(~pc.match_substring(lower, part).to_numpy(zero_copy_only=False) for part in parts)
        table = pa.table({"lacking": lacking, "length": pc.utf8_length(labels), "label": labels})
        return table.sort_by([(name, "ascending") for name in table.column_names])["label"][
            :NEARBY
        ].to_pylist()

    def names(self, nodes: Ints) -> pd.DataFrame:
        columns = {"id": self.ids} if self.labels is None else {"id": self.ids, "label": self.labels}
        return pa.table(columns).take(np.asarray(nodes, np.int64)).to_pandas()

    def block(self, nodes: Ints) -> Block:
        return self.all_nodes.take(np.asarray(nodes, np.int64))

    def degrees(self, nodes: Ints) -> Degrees:
        return Degrees(self.all_degrees.links[nodes], self.all_degrees.volume[nodes])

    def rows(self, nodes: Ints, within: Ints | None = None, most: int | None = None) -> Edges:
        nodes = np.asarray(nodes, np.int64)
        starts, places = spans(self.starts, nodes)
        src, dst = np.repeat(nodes, np.diff(starts)), self.neighbours[places].astype(np.int64)
        weight = np.full(len(dst), ONE, np.int64) if self.edge_weight is None else self.edge_weight[places]
        return Edges(src, dst, weight).part(nodes, within, most)

    def map_nodes(self, step: Callable[[Block], T]) -> list[T]:
        width = self.all_nodes.values.shape[1] + len(self.all_nodes.tags.items) // len(self.ids)
        return in_batches(lambda nodes: step(self.all_nodes.take(nodes)), len(self.ids), width)

    def scan(self, step: Callable[[Rows, Ints], T], towards: Ints | None = None) -> list[T]:
        links, volume = self.all_degrees
        weight = np.empty(0, np.int64) if self.edge_weight is None else self.edge_weight
        rows = Rows(self.all_nodes.nodes, self.starts, cast(Any, self.neighbours), weight)
        if towards is not None and 32 * links[towards].sum() < len(rows.dst):
            return [step(rows.take(towards).transposed(), volume)]
        cuts = distinct(
            np.append(np.searchsorted(rows.starts, np.arange(0, len(rows.dst), _LINKS_AT_ONCE)), len(links))
        )
        batches = [rows._replace(src=rows.src[a:b], starts=rows.starts[a : b + 1]) for a, b in pairwise(cuts)]
        return parallel(lambda batch: step(batch, volume), batches)

    def seeds(self, agreements: Sequence[Agreement], rounds: int, settings: EngineSettings) -> list[Seeds]:
        return [self._seeds(agreement, rounds) for agreement in agreements]

    def _seeds(self, agreement: Agreement, rounds: int) -> Seeds:
        codes = np.concatenate(self.map_nodes(agreement.codes))
        standing = agreement.standing(self.all_nodes.nodes, codes)
        picked = self.scan(lambda rows, _: agreement.picks(rows, codes, standing))
        nodes, picks, degree = map(np.concatenate, zip(*picked, strict=True))
        ends, labels, _ = propagate(*of_picks(nodes, picks), rounds)
        return seed_array(ends, labels, len(self.ids), int(degree.sum()) // 2)

    def climb(
        self, agreements: Sequence[Agreement], seeds: Sequence[Seeds], settings: EngineSettings
    ) -> AbstractContextManager[Labels]:
        return nullcontext(ArrayLabels(self, agreements, seeds))

    def project(
        self, projection: Projection, hops: int, own_share: float, settings: EngineSettings
    ) -> VectorTable:
        def hop(rows: Rows, _: Ints) -> tuple[Ints, Vectors]:
            return rows.src, smoothed(rows, current, own[rows.src], own_share)

        own = np.concatenate(self.map_nodes(projection.vectors))
        current = own.copy()
        for _ in steps(range(hops), "hops"):
            for nodes, vectors in self.scan(hop):
                current[nodes] = vectors
        return MemoryVectors(current)

    def reweigh(self, distance: Distance, settings: EngineSettings) -> AbstractContextManager[Network]:
        return nullcontext(
            MemoryNetwork(self.all_nodes, self.starts, self.neighbours, self.edge_weight, distance)
        )

    def check(self, settings: EngineSettings) -> None:
        """A query in memory needs nothing that could be absent."""

    def stage(self, name: str) -> AbstractContextManager[None]:
        return nullcontext()

    def versions(self) -> dict[str, str]:
        return {"engine": "memory", "numpy": np.__version__, "numba": numba.__version__}

    def close(self) -> None:
        """The arrays go when the graph does."""
