"""The paper's re-weighting, backbone, seeds and expansion on arrays."""

import numpy as np

from tscm_spark.algorithms.arrays import Groups, Ints, row_sums
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.climb import Climbs, Region, Rule, climb
from tscm_spark.algorithms.label_propagation import propagate
from tscm_spark.algorithms.similarity import Distance, product
from tscm_spark.algorithms.threads import parallel
from tscm_spark.engines.base import Backbone

_SEEDS_AT_ONCE = 256


class MemoryNetwork:
    def __init__(
        self, nodes: Block, starts: Ints, dst: Ints, weight: Ints | None, distance: Distance
    ) -> None:
        self._nodes, self._starts, self._dst, self._weight = nodes.nodes, starts, dst, weight
        self._src = np.repeat(nodes.nodes.astype(dst.dtype), np.diff(starts))
        self._similarity = distance.similarity(nodes, self._src, dst)

    def similarity_range(self) -> tuple[int, int]:
        return int(self._similarity.sum()) // len(self._similarity), int(self._similarity.max())

    def backbone(self, cut: int, rounds: int) -> Backbone:
        kept = self._similarity >= cut
        return Backbone(*propagate(self._src[kept], self._dst[kept], rounds))

    def expand(self, seeds: Groups, rule: Rule) -> Climbs:
        weights = self._similarity if self._weight is None else product(self._similarity, self._weight)
        every_row, volume = np.ones(len(self._nodes), np.bool_), row_sums(self._starts, weights)
        region = Region(self._nodes, every_row, volume, self._starts, self._dst, weights)
        batches = np.array_split(np.arange(len(seeds)), min(len(seeds) // _SEEDS_AT_ONCE + 1, 64))
        return Climbs.joined(parallel(lambda batch: climb(region, seeds.take(batch), rule)[0], batches))
