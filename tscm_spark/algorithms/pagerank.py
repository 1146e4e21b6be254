"""Personalised PageRank on a graph that is held whole."""

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.arrays import Floats

_DAMPING, _STEPS = 0.8, 5


def pagerank(links: sparse.csr_array, restart: Floats) -> Floats:
    """Nodes by restart vectors: the chance that a short walk is at each node. It ends at an empty row."""
    volume, visits = np.maximum(np.ravel(links.sum(axis=1)), 1e-300)[:, None], restart
    for _ in range(_STEPS):
        visits = (1 - _DAMPING) * restart + _DAMPING * (links.T @ (visits / volume))
    return visits
