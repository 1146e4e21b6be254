"""Samples of nodes that need no random numbers, so that every run and every engine draws the same."""

import numpy as np
from numpy.typing import NDArray

from tscm_spark.algorithms.arrays import Floats, Ints

SAMPLE_SIZE = 20_000
"""The nodes that stand for a graph."""


def uniform(numbers: Ints) -> Floats:
    """A fraction for each number, by the SplitMix64 hash: evenly spread, and unrelated to its neighbours'."""
    bits = (np.asarray(numbers).astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


def stratified(count: int, size: int) -> Ints:
    """One of the numbers below `count` from each of `size` runs of equal length, or all if they are fewer."""
    if count <= size:
        return np.arange(count)
    bounds = np.arange(size + 1) * count // size
    return bounds[:-1] + (uniform(np.arange(size)) * np.diff(bounds)).astype(np.int64)


def edge_folds(src: Ints, dst: Ints, count: int) -> NDArray[np.int8]:
    """Each edge's fold for cross-validation, the same in both directions."""
    return (uniform(np.minimum(src, dst) << 32 | np.maximum(src, dst)) * count).astype(np.int8)
