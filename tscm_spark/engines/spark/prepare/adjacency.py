"""From edge rows between node numbers to adjacency lists, with repeats removed.

Spark's own shuffle and aggregate cost by the row. Here the edges cross the shuffle as packed parcels, and
NumPy sorts each partition, which takes half the time and gives the degrees for nothing.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tscm_spark.algorithms.arrays import Ints, offsets
from tscm_spark.engines.spark.frames import Batches
from tscm_spark.schema.packing import lists_of_links

EDGES_AT_ONCE = 1_000_000
_BUCKETS_A_PARTITION = 8
"""Spark deals buckets out by a hash, so it takes several to fill the partitions evenly."""
_LOW = (1 << 32) - 1


def adjacency(edges: DataFrame, partitions: int) -> DataFrame:
    """As `lists_of_links`, with each edge at both of its ends. A repeated edge keeps its largest weight."""
    weight = edges.columns[2:]
    buckets, width = partitions * _BUCKETS_A_PARTITION, 1 + len(weight)

    def pack(batches: Batches) -> Batches:
        for rows in _gathered(batches):
            yield _parcels(rows, buckets)

    def unpack(batches: Batches) -> Batches:
        parcels = [
            np.frombuffer(parcel.as_buffer(), np.int64) for batch in batches for parcel in batch["parcel"]
        ]
        if parcels:
            lists = _distinct(np.concatenate(parcels).reshape(-1, width))
            yield from pa.Table.from_batches([lists]).to_batches(10_000)

    pair = F.shiftleft(F.col("src").cast("long"), 32) + F.col("dst")
    parcels = edges.select(pair.alias("pair"), *weight).mapInArrow(pack, "bucket int, parcel binary")
    schema = f"src int, dst array<int>, {'weight array<long>, ' * len(weight)}degree long, volume long"
    return parcels.repartition(partitions, "bucket").mapInArrow(unpack, schema)


def _gathered(batches: Batches) -> Iterator[Ints]:
    """Matrices of about EDGES_AT_ONCE rows: the packed pair, and the weight if there is one."""
    held, count = [], 0
    for batch in batches:
        held.append(np.column_stack([column.to_numpy() for column in batch.columns]))
        count += len(batch)
        if count >= EDGES_AT_ONCE:
            yield np.concatenate(held)
            held, count = [], 0
    if count:
        yield np.concatenate(held)


def _parcels(rows: Ints, buckets: int) -> pa.RecordBatch:
    """The rows and their reverses, as one run of bytes for each bucket of first ends."""
    turned = rows.copy()
    turned[:, 0] = (rows[:, 0] & _LOW) << 32 | rows[:, 0] >> 32
    rows = np.concatenate([rows, turned])
    # Every bucket has short runs of numbers from all over, since hubs often lie together.
    bucket = ((rows[:, 0] >> 38) % buckets).astype(np.min_scalar_type(buckets))
    rows, starts = rows.take(np.argsort(bucket, kind="stable"), axis=0), offsets(np.bincount(bucket))
    filled = np.flatnonzero(np.diff(starts))
    parcels = [rows[starts[at] : starts[at + 1]].tobytes() for at in filled]
    return pa.record_batch(
        [pa.array(filled, pa.int32()), pa.array(parcels, pa.binary())], ["bucket", "parcel"]
    )


def _distinct(rows: Ints) -> pa.RecordBatch:
    if rows.shape[1] == 1:
        pairs, weight = rows[:, 0], None
        pairs.sort()
    else:
        pairs, weight = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T
    is_last = np.append(pairs[1:] != pairs[:-1], True)
    pairs = pairs[is_last]
    return lists_of_links(pairs >> 32, pairs & _LOW, None if weight is None else weight[is_last])
