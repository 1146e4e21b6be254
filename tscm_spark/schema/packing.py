"""Attributes, adjacency lists and vectors in Arrow, as Spark holds them and prepared graphs store them."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from tscm_spark.algorithms.arrays import ONE, Floats, Groups, Ints, offsets, row_sums
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.lsa import Vectors
from tscm_spark.schema import cells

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


def block_of(batch: pa.RecordBatch | pa.Table, columns: int = 0) -> Block:
    """The block in the columns `node`, `values` and `tags`. An empty batch does not show its `columns`."""
    tags = cells.plain(batch["tags"])
    groups = Groups(offsets(tags.value_lengths().to_numpy()), integers(tags.flatten()))
    return Block(integers(batch["node"]), matrix_of(batch["values"], columns), groups)


def matrix_of(values: pa.Array | pa.ChunkedArray, columns: int) -> Floats:
    if not len(values):
        return np.empty((0, columns))
    rows = cells.plain(values).cast(pa.binary(len(values[0].as_py())))
    width = rows.type.byte_width
    flat = np.frombuffer(rows.buffers()[1], "<f8", len(rows) * width // 8, rows.offset * width)
    return flat.reshape(len(rows), -1).astype(np.float64)


def columns_of(values: Floats, tags: Groups) -> Iterable[pa.Array]:
    """The columns `values` and `tags` that `block_of` reads. Spark moves bytes far faster than lists."""
    packed = pa.py_buffer(np.ascontiguousarray(values, "<f8").ravel())
    rows = pa.Array.from_buffers(pa.binary(8 * values.shape[1]), len(values), [None, packed])
    yield rows.cast(pa.binary() if packed.size < 2**31 else pa.large_binary())
    yield pa.ListArray.from_arrays(pa.array(tags.starts, pa.int32()), pa.array(tags.items, pa.int32()))


def integers(column: pa.Array | pa.ChunkedArray) -> Ints:
    return np.array(column, np.int64)
