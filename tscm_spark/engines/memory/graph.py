"""A prepared graph in the arrays of one process."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
import pandas as pd
import pyarrow as pa

from tscm_spark.algorithms.arrays import ONE, Edges, Ints, row_sums, scrambled, spans
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.similarity import Theme, Weighting
from tscm_spark.engines.base import Degrees, Field, Network
from tscm_spark.schema import cells
from tscm_spark.schema.catalog import Catalog
from tscm_spark.schema.ids import among, nearby, unknown
from tscm_spark.settings.engine import EngineSettings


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
        edges = Edges(src, dst, weight)
        if within is not None:
            edges = edges.where(np.isin(dst, within))
        return edges if most is None else _at_most(edges, most)

    def reweigh(self, weighting: Weighting, settings: EngineSettings) -> AbstractContextManager[Network]:
        from tscm_spark.engines.memory import network  # It imports this module.

        return network.reweigh(self, weighting)

    def spread(self, theme: Theme, settings: EngineSettings) -> AbstractContextManager[Field]:
        from tscm_spark.engines.memory import network

        return network.spread(self, theme)

    def check(self, settings: EngineSettings) -> None:
        """A query in memory needs nothing that could be absent."""

    def stage(self, name: str) -> AbstractContextManager[None]:
        return nullcontext()

    def versions(self) -> dict[str, str]:
        return {"engine": "memory", "numpy": np.__version__, "numba": numba.__version__}

    def close(self) -> None:
        """The arrays go when the graph does."""


def _at_most(edges: Edges, most: int) -> Edges:
    """Each node's first edges, in the scrambled order of their far ends."""
    place = np.arange(len(edges.src)) - np.searchsorted(edges.src, edges.src)
    if not len(place) or place.max() < most:
        return edges
    order = np.argsort(edges.src << 31 | scrambled(edges.dst))
    return edges.where(np.sort(order[place < most]))
