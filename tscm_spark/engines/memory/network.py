"""Re-weighting, backbone, seeds and expansion on arrays."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tscm_spark.algorithms.arrays import Groups, Ints, row_sums
from tscm_spark.algorithms.climb import Climbs, Region, Rule, climb
from tscm_spark.algorithms.label_propagation import propagate
from tscm_spark.algorithms.similarity import Theme, Weighting, level, product, smooth
from tscm_spark.engines.base import Backbone

if TYPE_CHECKING:
    from tscm_spark.engines.memory.graph import MemoryGraph


class MemoryNetwork:
    def __init__(self, graph: "MemoryGraph", similarity: Callable[[Ints, Ints], Ints]) -> None:
        self._graph = graph
        self._nodes = graph.all_nodes.nodes
        self._src = np.repeat(self._nodes.astype(graph.neighbours.dtype), graph.all_degrees.links)
        self._similarity = similarity(self._src, graph.neighbours)

    def similarity_range(self) -> tuple[int, int]:
        return int(self._similarity.sum()) // len(self._similarity), int(self._similarity.max())

    def backbone(self, cut: int, rounds: int) -> Backbone:
        kept = self._similarity >= cut
        return Backbone(*propagate(self._src[kept], self._graph.neighbours[kept], rounds))

    def expand(self, seeds: Groups, rule: Rule) -> Climbs:
        graph = self._graph
        weights = self._similarity
        if graph.edge_weight is not None:
            weights = product(weights, graph.edge_weight)
        volume = row_sums(graph.starts, weights) if rule.weighted_volume else graph.all_degrees.volume
        every_row = np.ones(len(self._nodes), np.bool_)
        return climb(
            Region(self._nodes, every_row, volume, graph.starts, graph.neighbours, weights), seeds, rule
        )[0]


@dataclass(frozen=True)
class MemoryField:
    graph: "MemoryGraph"
    scores: Ints

    def at(self, nodes: Ints) -> Ints:
        return self.scores[nodes]

    @contextmanager
    def reweigh(self, low: int, high: int, floor: int) -> Iterator[MemoryNetwork]:
        levels = level(self.scores, low, high, floor)
        yield MemoryNetwork(self.graph, lambda src, dst: np.minimum(levels[src], levels[dst]))


@contextmanager
def reweigh(graph: "MemoryGraph", weighting: Weighting) -> Iterator[MemoryNetwork]:
    yield MemoryNetwork(graph, lambda src, dst: weighting.similarity(graph.all_nodes, src, dst))


@contextmanager
def spread(graph: "MemoryGraph", theme: Theme) -> Iterator[MemoryField]:
    scores = own = theme.score(graph.all_nodes)
    for _ in range(theme.hops):
        scores = smooth(own, row_sums(graph.starts, scores[graph.neighbours]), graph.all_degrees.links)
    yield MemoryField(graph, scores)
