"""Message passing on the executors: every node is given its neighbours' values, a bucket of nodes at a time.

A shuffle and an aggregate cost by the row, so links cross the shuffle as parcels of arrays, in which a
sender's value is there once for each bucket.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pyspark.sql import DataFrame

from tscm_spark.algorithms.arrays import Ints, Rows, distinct, offsets
from tscm_spark.engines.spark.frames import Batches, partitions_for
from tscm_spark.engines.spark.joins import Tables
from tscm_spark.schema.packing import integers

Arrays = tuple[NDArray[Any], ...]
"""Columns of one length, of which the first has node numbers."""
_PARCELS = "bucket int, parcel binary"


class Inbox(NamedTuple):
    """What the nodes of one bucket have been sent."""

    rows: Rows
    """A row for each of its nodes, in order, with the links to senders. `dst` is a place in `values`."""
    values: NDArray[Any]
    own: Ints
    """The place of each node's own value, or -1 if it sent none."""


def bucket_count(graph: Tables, links_in_a_bucket: int) -> int:
    """Spark deals buckets out by a hash, so it takes several for each core to keep them all busy."""
    links = 2 * graph.catalog.counts["edges"]
    tasks = partitions_for(graph.spark, links, links_in_a_bucket, 4 * links_in_a_bucket)
    return 4 * tasks if tasks > 1 else 1


def by_bucket(keys: NDArray[np.integer], buckets: int) -> list[Ints]:
    """For each bucket, the positions of its keys."""
    bucket = (keys % buckets).astype(np.min_scalar_type(buckets))
    return np.split(np.argsort(bucket, kind="stable"), offsets(np.bincount(bucket, minlength=buckets))[1:-1])


def parcels(nodes: DataFrame, buckets: int, columns: Callable[[pa.RecordBatch], Arrays]) -> DataFrame:
    """The `columns` of a frame with a row for each node, by bucket."""

    def pack(batches: Batches) -> Batches:
        for arrays in map(columns, filter(len, batches)):
            places = enumerate(by_bucket(arrays[0], buckets))
            yield _batch({at: tuple(array[some] for array in arrays) for at, some in places if len(some)})

    return nodes.mapInArrow(pack, _PARCELS)


def unpacked(frame: pd.DataFrame) -> Arrays:
    """One bucket of `parcels`, in order of node."""
    arrays = list(map(np.concatenate, zip(*map(pickle.loads, frame["parcel"]), strict=True)))
    order = np.argsort(arrays[0])
    return tuple(array[order] for array in arrays)


def messages(lists: DataFrame, buckets: int, values: Callable[[pa.RecordBatch], NDArray[Any]]) -> DataFrame:
    """From adjacency lists that carry their node's value: that value to each neighbour, and to the node."""

    def send(batches: Batches) -> Batches:
        for batch in filter(len, batches):
            yield _batch(dict(_addressed(batch, values(batch), buckets)))

    return lists.mapInArrow(send, _PARCELS)


def receive(
    nodes: DataFrame, sent: DataFrame, step: Callable[[Arrays, Inbox], pd.DataFrame], schema: str
) -> DataFrame:
    """The step, in a pandas UDF, of each bucket's `parcels` and `messages`."""

    def run(own: pd.DataFrame, received: pd.DataFrame) -> pd.DataFrame:
        arrays = unpacked(own)
        return step(arrays, _inbox(arrays[0].astype(np.int64), map(pickle.loads, received["parcel"])))

    return nodes.groupBy("bucket").cogroup(sent.groupBy("bucket")).applyInPandas(run, schema)


def _addressed(batch: pa.RecordBatch, values: NDArray[Any], buckets: int) -> Iterator[tuple[int, Arrays]]:
    """For each bucket: senders, their values, and for each link its sender's place, far end and weight."""
    src, dst = integers(batch["src"]), batch["dst"].flatten().to_numpy()
    row = np.repeat(np.arange(len(src)), batch["dst"].value_lengths().to_numpy())
    weight = integers(batch["weight"].flatten()) if "weight" in batch.schema.names else np.empty(0, np.int64)
    for bucket, (own, links) in enumerate(zip(by_bucket(src, buckets), by_bucket(dst, buckets), strict=True)):
        if len(senders := distinct(np.append(own, row[links]))):
            place = np.searchsorted(senders, row[links]).astype(np.int32)
            yield bucket, (src[senders], values[senders], place, dst[links], weight[links[: len(weight)]])


def _inbox(nodes: Ints, received: Iterable[Arrays]) -> Inbox:
    nothing = np.empty(0, np.int32)
    senders, values, places, ends, weights = zip(*(list(received) or [(nothing,) * 5]), strict=True)
    firsts = offsets(np.array([len(each) for each in senders]))[:-1]
    place = np.concatenate([each + np.int32(first) for each, first in zip(places, firsts, strict=True)])
    index, weight = pd.Index(nodes), np.concatenate(weights).astype(np.int64)
    row, sender = index.get_indexer(np.concatenate(ends)), index.get_indexer(np.concatenate(senders))
    order = np.sort(row << 32 | np.arange(len(row))) & 0xFFFFFFFF  # Quicker than an argsort.
    own = np.full(len(nodes), -1)
    own[sender[sender >= 0]] = np.flatnonzero(sender >= 0)
    starts = offsets(np.bincount(row, minlength=len(nodes)))
    return Inbox(Rows(nodes, starts, place[order], weight[order[: len(weight)]]), np.concatenate(values), own)


def _batch(packed: dict[int, Arrays]) -> pa.RecordBatch:
    contents = pa.array([pickle.dumps(arrays) for arrays in packed.values()], pa.binary())
    return pa.record_batch([pa.array(list(packed), pa.int32()), contents], ["bucket", "parcel"])
