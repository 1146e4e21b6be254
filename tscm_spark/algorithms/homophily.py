"""Whether a group's members resemble the nodes that they link to.

Where most links join unlike nodes, a group found from links is too mixed for its members to resemble each
other. Its links are many more than its members, and can still show that attributes shape them.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds

from tscm_spark.algorithms.arrays import Edges, Floats
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.themes import Vectors

_AXES = 9
"""Nodes are compared along the graph's few main axes. Two alike nodes seldom share a given rare tag."""


def homophily(vectors: Vectors, block: Block, rows: Edges) -> float:
    """A z-score of the likeness across the members' `rows`, against members with random attributes."""
    if not len(rows.src) or not vectors.sample.count_nonzero():
        return 0
    axes = _main_axes(vectors.sample)
    everyone, points = (
        _unit(each @ axes - vectors.centre @ axes) for each in (vectors.sample, vectors.of(block))
    )
    points -= everyone.mean(0)
    everyone -= everyone.mean(0)
    # With a link between two members counted once, the members' terms are uncorrelated by chance.
    once = rows.where((rows.src < rows.dst) | ~np.isin(rows.dst, rows.src))
    around = np.zeros_like(points)
    np.add.at(around, np.searchsorted(block.nodes, once.src), points[np.searchsorted(block.nodes, once.dst)])
    variance = (around @ (everyone.T @ everyone / len(everyone)) * around).sum()
    return float((around * points).sum() / np.sqrt(variance)) if variance > 1e-12 else 0


def _main_axes(sample: sparse.csr_array) -> Floats:
    """Attributes by axes, as in latent semantic analysis."""
    if min(sample.shape) <= 2 * _AXES:
        return np.linalg.svd(sample.toarray(), full_matrices=False)[2][:_AXES].T
    return svds(sample, _AXES, v0=np.linspace(1, 2, min(sample.shape)))[2].T


def _unit(points: Floats) -> Floats:
    """So that no few nodes outweigh the rest."""
    return points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-6)
