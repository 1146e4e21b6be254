"""Edge weights in fixed point: exact sums of repeated rows, and the damping of heavy weights."""

from math import frexp, ldexp
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tscm_spark.algorithms.arrays import ONE, Floats, Ints, fixed

SAMPLED_NODES = 10_000
"""The linked nodes whose heaviest edges show what is typical: the first in `scrambled` order."""


def summing_unit(heaviest: float, rows: int) -> float:
    """The least power of two in whose multiples the rows add up within 63 bits. Integers stay exact."""
    return ldexp(1.0, max(frexp(heaviest)[1] + rows.bit_length() - 62, -1074))


def in_units(weights: Floats, unit: float | Floats) -> Ints:
    """Positive weights as whole multiples of the unit. None is rounded to 0."""
    return np.maximum(np.floor(weights / unit + 0.5).astype(np.int64), 1)


def scaled(weights: NDArray[Any], heaviest: float | None = None) -> Ints:
    """Positive weights as fixed-point shares of the heaviest. None is rounded to 0."""
    return np.maximum(fixed(weights / (heaviest or weights.max(initial=0))), 1)


def knee_of(heaviest_edges: Ints) -> int:
    """The weight from which edges are damped: twice the median, over nodes, of a node's heaviest edge.

    A quantile of all the edges would also flatten strong ties that are few, but that every node has.
    """
    return 2 * int(np.median(heaviest_edges))


def damped(weights: Ints, knee: int) -> Ints:
    """Linear up to the knee and logarithmic beyond it, and scaled so that ONE stays ONE."""

    def curve(ratio: Any) -> Any:
        return np.minimum(ratio, 1) + np.log(np.maximum(ratio, 1))

    return scaled(curve(weights / knee), curve(ONE / knee))
