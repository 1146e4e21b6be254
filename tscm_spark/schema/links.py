"""Adjacency lists and node vectors in Arrow: how the Spark engine holds them, and prepared graphs store them."""

import numpy as np
import pyarrow as pa

from tscm_spark.algorithms.arrays import ONE, Ints, row_sums
from tscm_spark.algorithms.lsa import Vectors

LONGEST_LIST = 65_536
"""A hub's neighbours take several rows, so that no row is large."""


def lists_of_links(src: Ints, dst: Ints, weight: Ints | None) -> pa.RecordBatch:
    """From pairs sorted by `src`: `src`, lists `dst` and `weight`, and the node's `degree` and `volume`.

    The last two are on a node's first row alone.
    """
    begins = np.ones(len(src), np.bool_)
    begins[1:] = src[1:] != src[:-1]
    firsts = np.flatnonzero(begins)
    cuts = begins.copy()
    cuts[::LONGEST_LIST] = True
    starts = np.flatnonzero(cuts)
    bounds, is_first = pa.array(np.append(starts, len(src)), pa.int32()), begins[starts]
    degree, volume = np.zeros((2, len(starts)), np.int64)
    degree[is_first] = np.diff(firsts, append=len(src))
    volume[is_first] = (
        degree[is_first] * ONE if weight is None else row_sums(np.append(firsts, len(src)), weight)
    )
    columns = {
        "src": pa.array(src[starts], pa.int32()),
        "dst": pa.ListArray.from_arrays(bounds, dst.astype(np.int32)),
        **({} if weight is None else {"weight": pa.ListArray.from_arrays(bounds, weight)}),
        "degree": pa.array(degree, mask=~is_first),
        "volume": pa.array(volume, mask=~is_first),
    }
    return pa.RecordBatch.from_pydict(columns)


def packed_vectors(nodes: Ints, vectors: Vectors) -> pa.RecordBatch:
    """`node`, and its `vector` as little-endian bytes."""
    starts = pa.py_buffer(np.arange(len(nodes) + 1, dtype=np.int32) * np.int32(2 * vectors.shape[1]))
    data = pa.py_buffer(np.ascontiguousarray(vectors, "<i2").tobytes())
    packed = pa.Array.from_buffers(pa.binary(), len(nodes), [None, starts, data])
    return pa.record_batch([pa.array(nodes, pa.int32()), packed], ["node", "vector"])


def unpacked_vectors(rows: pa.RecordBatch | pa.Table, width: int) -> tuple[Ints, Vectors]:
    flat = np.frombuffer(bytearray().join(rows["vector"].to_pylist()), "<i2")
    return np.array(rows["node"], np.int64), flat.reshape(len(rows), width)
