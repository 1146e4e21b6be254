"""A vector for every node, in one array."""

from collections.abc import Callable

import numpy as np

from tscm_spark.algorithms.arrays import Ints
from tscm_spark.algorithms.lsa import Vectors
from tscm_spark.algorithms.threads import parallel
from tscm_spark.engines.base import T

_CELLS_AT_ONCE = 1_000_000


class MemoryVectors:
    def __init__(self, vectors: Vectors) -> None:
        self.vectors, self.width = vectors, vectors.shape[1]

    def map(self, step: Callable[[Ints, Vectors], T]) -> list[T]:
        return in_batches(lambda nodes: step(nodes, self.vectors[nodes]), *self.vectors.shape)

    def at(self, nodes: Ints) -> Vectors:
        return self.vectors[nodes]

    def close(self) -> None:
        """The array goes when the table does."""


def in_batches(step: Callable[[Ints], T], nodes: int, width: int) -> list[T]:
    """The step of each run of nodes, in order and on every core."""
    return parallel(step, np.array_split(np.arange(nodes), min(nodes * width // _CELLS_AT_ONCE + 1, nodes)))
