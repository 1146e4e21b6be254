"""Latent semantic analysis: TF-IDF vectors along their main axes, and smoothed over the links.

Vectors are whole numbers, and each row is worked out by itself, so no result depends on how rows are batched.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tscm_spark.algorithms.arrays import Floats, Ints, Rows
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.jit import kernel
from tscm_spark.algorithms.sampling import uniform
from tscm_spark.algorithms.tfidf import TfIdf

Vectors = NDArray[np.int16]
LENGTH = 2**14
"""The length of a unit vector."""


@dataclass(frozen=True)
class Projection:
    tfidf: TfIdf
    attributes: Ints
    """Those that two nodes of the sample hold. The others cannot make nodes alike."""
    axes: NDArray[np.float32]
    centre: Floats

    @classmethod
    def fit(cls, tfidf: TfIdf, sample: Block, dimensions: int) -> "Projection":
        """The principal axes of the sample, by subspace iteration (Halko et al., 2011).

        SciPy's `svds` took two to five times as long, and on data of low rank its axes varied from call to
        call, even from a fixed start.
        """
        held = tfidf.vectors(sample)
        held.eliminate_zeros()
        attributes = np.flatnonzero(np.bincount(held.indices, minlength=held.shape[1]) > 1)
        held = held[:, attributes].astype(np.float32)
        mean, width = np.ravel(held.sum(axis=0)) / len(sample), min(dimensions + 8, *held.shape)
        if held.nnz * 8 > np.prod(held.shape):
            held = held.toarray()
        axes = (
            (uniform(np.arange(len(attributes) * width)) - 0.5)
            .reshape(len(attributes), width)
            .astype(np.float32)
        )
        for _ in range(4 if width else 0):
            along = np.linalg.qr(held @ axes - mean @ axes)[0]
            axes = held.T @ along - np.outer(mean, along.sum(0))
            axes /= np.maximum(np.linalg.norm(axes, axis=0), 1e-12)
        if width:
            axes = np.linalg.svd(held.T @ along - np.outer(mean, along.sum(0)), full_matrices=False)[0]
        axes = np.ascontiguousarray(axes[:, :dimensions], np.float32)
        return cls(tfidf, attributes, axes, (mean @ axes).astype(float))

    def of(self, held: sparse.csr_array) -> Floats:
        """TF-IDF vectors as unit vectors along the axes. A node that holds nothing stays at 0."""
        held = held[:, self.attributes].astype(np.float32)
        return unit(held @ self.axes - self.centre) * (np.ravel(abs(held).sum(axis=1)) > 0)[:, None]

    def vectors(self, block: Block) -> Vectors:
        return np.rint(self.of(self.tfidf.vectors(block)) * LENGTH).astype(np.int16)


def unit(vectors: NDArray[np.floating]) -> Floats:
    return vectors / np.maximum(np.sqrt((vectors * vectors).sum(-1, keepdims=True)), 1e-12)


@kernel
def smoothed(rows: Rows, own: Vectors, current: Vectors, neighbours: Vectors, restart: float) -> Vectors:
    """One hop of personalised PageRank. `own` is each row's first vector. `rows.dst` indexes `neighbours`.

    A node keeps a share of `own`. The rest is the mean of its `current` vector and its neighbours'.
    """
    vectors, total = np.empty_like(own), np.empty(own.shape[1], np.int64)
    for row in range(len(rows.src)):
        total[:] = current[row]
        for edge in range(rows.starts[row], rows.starts[row + 1]):
            other = neighbours[rows.dst[edge]]
            for axis in range(len(total)):
                total[axis] += other[axis]
        for axis in range(len(total)):
            mean = round(total[axis] / (rows.starts[row + 1] - rows.starts[row] + 1))
            vectors[row, axis] = round(restart * own[row, axis] + (1 - restart) * mean)
    return vectors
