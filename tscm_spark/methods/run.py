"""What the stages of one query share."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from tscm_spark.algorithms.arrays import Groups, Ints, distinct
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.climb import Rule
from tscm_spark.algorithms.enrichment import Population
from tscm_spark.algorithms.neighbourhood import neighbourhood_communities
from tscm_spark.algorithms.sampling import SAMPLE_SIZE, stratified
from tscm_spark.engines.base import Graph, T
from tscm_spark.engines.lockstep import Lockstep
from tscm_spark.engines.row_cache import RowCache
from tscm_spark.errors import InputError, listed
from tscm_spark.methods.steering import steer
from tscm_spark.progress import Clock
from tscm_spark.schema.packing import block_of
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.query import QuerySettings

_FEW = 3
_CELLS = 16_000_000
"""The most attribute values that the driver asks for at once."""


class Run:
    def __init__(
        self, graph: Graph, samples: tuple[str, ...], role: str,
        query: QuerySettings, engine: EngineSettings, clock: Clock, lockstep: Lockstep | None = None,
    ) -> None:  # fmt: skip
        self.query, self.engine, self.clock, self.lockstep = query, engine, clock, lockstep or Lockstep()
        self.graph = graph = lockstep.shared(graph) if lockstep else graph
        self.catalog, self.statistics = graph.catalog, graph.catalog.statistics
        self.warnings = list(self.catalog.warnings)
        if query.beta == 0:
            self.warn(
                f"{spelled('beta')} is 0, so even communities with no member in common are redundant. "
                "To drop only those that overlap, set it just above 0, such as 1e-9."
            )
        self.counts = dict(self.catalog.counts)
        self.steering = steer(self.catalog, query, self.warnings)
        self.sample_ids = samples
        self.samples = self._find(samples, role)
        self.counter_examples = self._find(query.counter_examples, "counter-example")
        if len(self.samples) < len(samples):
            raise InputError(f"two of the samples {listed(samples)} are the same node. Name different nodes.")
        if np.isin(self.samples, self.counter_examples).any():
            raise InputError(f"a {role} is also a counter-example. Drop it from one of the two.")
        self.links = RowCache(graph, engine.memory_budget)
        self.anchors = np.union1d(self.samples, self.counter_examples)
        self.rule = Rule(
            query.resolution,
            query.size_limit,
            () if query.method == "paper" else tuple(self.anchors.tolist()),
        )
        self._block: Block | None = None
        self._population: Population | None = None

    def _find(self, ids: tuple[str, ...], role: str) -> Ints:
        return np.unique(self.graph.find(ids, role)) if ids else np.empty(0, np.int64)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        with self.clock.stage(name), self.graph.stage(name):
            yield

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    @cached_property
    def rows_at_once(self) -> int:
        s = self.statistics
        return max(_CELLS // (s.columns + int(s.tag_count.sum()) // s.nodes), 1_000)

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, worked out once for all the graph's queries while the budget has room."""
        return self.lockstep.ask(_recall, (self, key, make))

    @property
    def population(self) -> Population:
        if self._population is None:
            nodes = stratified(self.statistics.nodes, min(SAMPLE_SIZE, self.rows_at_once))
            self._population = self.remembered(
                "population", lambda: Population(self.statistics, self.graph.block(nodes))
            )
        return self._population

    def block(self, nodes: Ints) -> Block:
        """These nodes' attributes, from a block that is already on the driver if one has them all.

        Whoever wants much of a node table that the budget holds gets all of it, for later queries too.
        """
        nodes, count = distinct(nodes), self.statistics.nodes
        for held in (self.population.sample, self._block):
            if held is not None and len(nodes) <= len(held) and np.isin(nodes, held.nodes).all():
                return held.of(nodes)
        fits = 32 * count * _CELLS // self.rows_at_once <= self.engine.memory_budget
        if fits and (8 * len(nodes) > count or "nodes" in self.graph.memo):
            return self.remembered("nodes", lambda: self.graph.block(np.arange(count))).take(nodes)
        rows = self.graph.lookup(nodes, "node", "values", "tags", "id", "label")
        return self.keep(block_of(rows, self.statistics.columns), rows)

    def keep(self, block: Block, names: pa.Table) -> Block:
        """Spare later look-ups of these nodes, which are in order."""
        self._block = block
        self.links.add_names(block.nodes, names)
        return block

    def warn_of(self, nodes: Ints, what: str) -> None:
        """A warning for each of a few nodes, or one for many."""
        names = self.links.names(nodes[:_FEW])["id"].to_pylist() if len(nodes) else []
        if len(nodes) > _FEW:
            others = f"{listed(names[1:])} and {len(nodes) - _FEW:,} more"
            self.warn(f'Node "{names[0]}" {what}. The same goes for {others}.')
            return
        for name in names:
            self.warn(f'Node "{name}" {what}.')

    def warn_of_odd(self, samples: Ints) -> None:
        degree, most = self.links.degrees(samples).links, self.query.max_neighbours
        self.warn_of(samples[degree == 0], "has no neighbours, so it stands for its group alone")
        self.warn_of(
            samples[degree > most],
            f"was studied through {most:,} of its neighbours; see {spelled('max_neighbours')}",
        )

    def neighbourhoods(self) -> list[Groups]:
        """For each sample, its neighbourhood communities with the sample in each."""
        self.warn_of_odd(self.samples)
        rows = self.links.rows(self.samples, self.query.max_neighbours)
        links = self.links.among(np.unique(rows.dst))
        return [neighbourhood_communities(node, rows.dst[rows.src == node], links) for node in self.samples]


def _recall(requests: list[tuple[Run, Hashable, Callable[[], Any]]]) -> list[Any]:
    return [run.graph.memo.get(key, make, run.engine.memory_budget // 2) for run, key, make in requests]
