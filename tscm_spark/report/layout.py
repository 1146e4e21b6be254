"""Where to draw the nodes of a small graph: Kamada and Kawai's layout. Nothing is random."""

import networkx as nx
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

ROUNDS = 20
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def layout(count: int, links: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Points in the unit square whose distances follow the graph's. `links` has two nodes a row."""
    if count < 2:
        return np.full((count, 2), 0.5)
    wanted = shortest_path(coo_matrix((lengths, links.T), (count, count)).tocsr(), directed=False)
    is_joined = np.isfinite(wanted)
    wanted[~is_joined] = 0.6 * wanted[is_joined].max() + 1
    distances, start = dict(enumerate(dict(enumerate(row)) for row in wanted.tolist())), _spiral(count)
    placed = nx.kamada_kawai_layout(nx.empty_graph(count), distances, dict(enumerate(start)))
    return _fitted(np.array(list(placed.values())))


def spread(points: np.ndarray, gap: float) -> np.ndarray:
    """Push apart the points that are nearer than the gap, so that no dot hides another."""
    points = points + _spiral(len(points)) * gap / 100
    for _ in range(ROUNDS):
        distance = np.maximum(cdist(points, points), 1e-9)
        push = np.maximum(gap - distance, 0) / distance / 2
        np.fill_diagonal(push, 0)
        points = (points + push.sum(axis=1)[:, None] * points - push @ points).clip(0, 1)
    return points


def _spiral(count: int) -> np.ndarray:
    turns = np.arange(count) * GOLDEN_ANGLE
    return np.column_stack([np.cos(turns), np.sin(turns)]) * np.sqrt((np.arange(count) + 1) / count)[:, None]


def _fitted(points: np.ndarray) -> np.ndarray:
    extent = np.ptp(points, axis=0)
    # Stretch the narrow side a little to use the frame, but leave a chain looking like a chain.
    scale = np.maximum(extent, 0.6 * extent.max())
    return 0.5 + (points - points.min(axis=0) - extent / 2) / scale
