"""Where to draw the nodes of a small graph: stress majorisation (Gansner et al., 2004). Nothing is random."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

ROUNDS = 60
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def layout(count: int, links: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Points in the unit square whose distances follow the graph's. `links` has two nodes a row."""
    if count < 2:
        return np.full((count, 2), 0.5)
    wanted = shortest_path(coo_matrix((lengths, links.T), (count, count)).tocsr(), directed=False)
    is_joined = np.isfinite(wanted)
    wanted[~is_joined] = 0.6 * wanted[is_joined].max() + 1
    weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    points = _start(wanted)
    for _ in range(ROUNDS):
        pull = weights * wanted / np.maximum(cdist(points, points), 1e-9)
        moved = (weights - pull) @ points + pull.sum(axis=1)[:, None] * points
        points = (points + 3 * moved / weights.sum(axis=1)[:, None]) / 4
    return _fitted(points)


def spread(points: np.ndarray, gap: float) -> np.ndarray:
    """Push apart the points that are nearer than the gap, so that no dot hides another."""
    points = points + _spiral(len(points)) * gap / 100
    for _ in range(ROUNDS // 3):
        distance = np.maximum(cdist(points, points), 1e-9)
        push = np.maximum(gap - distance, 0) / distance / 2
        np.fill_diagonal(push, 0)
        points = (points + push.sum(axis=1)[:, None] * points - push @ points).clip(0, 1)
    return points


def _start(wanted: np.ndarray) -> np.ndarray:
    """Classical scaling, nudged so that nodes with the same neighbours do not start on one spot."""
    squares = wanted**2
    centred = squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean()
    values, vectors = np.linalg.eigh(centred / 2)
    return vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0)) + 0.1 * _spiral(len(wanted))


def _spiral(count: int) -> np.ndarray:
    turns = np.arange(count) * GOLDEN_ANGLE
    return np.column_stack([np.cos(turns), np.sin(turns)]) * np.sqrt((np.arange(count) + 1) / count)[:, None]


def _fitted(points: np.ndarray) -> np.ndarray:
    extent = np.ptp(points, axis=0)
    # Stretch the narrow side a little to use the frame, but leave a chain looking like a chain.
    scale = np.maximum(extent, 0.6 * extent.max())
    return 0.5 + (points - points.min(axis=0) - extent / 2) / scale
