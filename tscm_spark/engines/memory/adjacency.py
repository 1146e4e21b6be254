"""Numbering ids, and turning rows of edges into sorted adjacency rows."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pyarrow as pa

from tscm_spark.algorithms.arrays import Edges, Ints, offsets
from tscm_spark.algorithms.edge_weights import scaled
from tscm_spark.algorithms.jit import kernel
from tscm_spark.schema import cells, ids


def number(parts: Sequence[pa.Array]) -> tuple[pa.Array, list[Ints]]:
    """The distinct ids in order, and each part as positions among them. Parts have one type and no null."""
    if parts[0].type == pa.int64():
        arrays = [part.to_numpy() for part in parts]
        low, high = min(int(part.min()) for part in arrays), max(int(part.max()) for part in arrays)
        if high - low < 4 * sum(map(len, arrays)):
            return _number_by_table([part - low if low else part for part in arrays], low, high)
    codes, distinct = cells.factorize(pa.concat_arrays(parts))
    if cells.is_text(distinct.type) and (integers := ids.as_integers(distinct)) is not None:
        rank, distinct = cells.factorize(integers)
        codes = rank[codes]
    return distinct, np.split(codes, np.cumsum([len(part) for part in parts[:-1]]))


def _number_by_table(parts: list[Ints], low: int, high: int) -> tuple[pa.Array, list[Ints]]:
    """For integers that lie close together, a flag for each in the range is far quicker than hashing."""
    seen = np.zeros(high - low + 1, bool)
    for part in parts:
        seen[part] = True
    distinct = pa.array(np.flatnonzero(seen) + low)
    if len(distinct) == len(seen):
        return distinct, parts
    rank = np.cumsum(seen, dtype=np.int64) - 1
    return distinct, [rank[part] for part in parts]


def merged(src: Ints, dst: Ints, weight: Ints, adds: bool) -> Edges:
    """A row for each pair, whichever way round its rows were, with the sum or the most of their weights."""
    pairs = _pairs(src, dst)
    order = pairs.argsort()
    firsts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
    pairs = pairs[order[firsts]]
    return Edges(
        pairs >> 32, pairs & 0xFFFFFFFF, (np.add if adds else np.maximum).reduceat(weight[order], firsts)
    )


def summed_adjacency(src: Ints, dst: Ints, units: Ints | None, nodes: int) -> tuple[Ints, Ints, Ints | None]:
    """As `adjacency`, but repeated rows add up, and the sums become shares of the largest."""
    edges = merged(src, dst, np.ones(len(src), np.int64) if units is None else units, adds=True)
    return adjacency(edges.src, edges.dst, scaled(edges.weight), nodes)


def _pairs(src: Ints, dst: Ints) -> Ints:
    pairs = np.minimum(src, dst).astype(np.int64, copy=False)
    pairs <<= 32
    pairs |= np.maximum(src, dst)
    return pairs


def adjacency(src: Ints, dst: Ints, weight: Ints | None, nodes: int) -> tuple[Ints, Ints, Ints | None]:
    """`starts`, `neighbours` and `edge_weight` of a `MemoryGraph`. Repeated rows keep the largest weight."""
    pairs = _pairs(src, dst)
    if weight is None:
        pairs.sort()
    else:
        order = pairs.argsort()
        pairs, weight = pairs[order], weight[order]
    is_first = np.concatenate([[True], pairs[1:] != pairs[:-1]])
    pairs = pairs if is_first.all() else pairs[is_first]
    largest = (
        np.empty(0, np.int64) if weight is None else np.maximum.reduceat(weight, np.flatnonzero(is_first))
    )
    starts = offsets(_degrees(pairs, nodes))
    neighbours = cast(Ints, np.empty(2 * len(pairs), np.int32))  # Half the memory, and it indexes as well.
    weights = np.empty(2 * len(largest), np.int64)
    _fill(pairs, largest, starts[:-1].copy(), neighbours, weights)
    return starts, neighbours, None if weight is None else weights


@kernel
def _degrees(pairs: Ints, nodes: int) -> Ints:
    degree = np.zeros(nodes, np.int64)
    for pair in pairs:
        degree[pair >> 32] += 1
        degree[pair & 0xFFFFFFFF] += 1
    return degree


@kernel
def _fill(pairs: Ints, weight: Ints, free: Ints, neighbours: Ints, weights: Ints) -> None:
    """Rows come out sorted: sorted pairs bring a node its lower neighbours in order, then its higher."""
    for edge in range(len(pairs)):
        low, high = pairs[edge] >> 32, pairs[edge] & 0xFFFFFFFF
        neighbours[free[low]], neighbours[free[high]] = high, low
        if len(weight):
            weights[free[low]] = weights[free[high]] = weight[edge]
        free[low] += 1
        free[high] += 1
