"""Steps on arrays, run over a frame in a UDF. What they return comes to the driver."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame, SparkSession

from tscm_spark.algorithms.arrays import Ints, Rows, offsets
from tscm_spark.engines.base import Degrees, T
from tscm_spark.engines.spark.frames import Batches, is_connect, to_arrow
from tscm_spark.engines.spark.joins import only

LINKS_IN_A_TASK = 1_000_000
"""So few links are quicker for one task to turn round than a scan of all the rows would be."""
_SMALL = 512 * 1024


def of_batches(frame: DataFrame, step: Callable[[pa.RecordBatch], T]) -> list[T]:
    with shipped(frame.sparkSession, step) as unpack:

        def run(batches: Batches) -> Batches:
            task = unpack()
            for batch in filter(len, batches):
                yield pa.record_batch([pa.array([pickle.dumps(task(batch))])], ["result"])

        return results(frame.mapInArrow(run, "result binary"))


def of_rows(
    lists: DataFrame, degrees: Degrees, step: Callable[[Rows, Ints], T], towards: Ints | None
) -> list[T]:
    """`Graph.scan`, in a pandas UDF. A hub's row may be cut among tasks, so the driver does those."""
    lists = lists.select(*(name for name in ("src", "dst", "weight") if name in lists.columns))
    if towards is not None and degrees.links[towards].sum() <= LINKS_IN_A_TASK:
        with shipped(lists.sparkSession, (step, degrees.volume)) as opened:

            def turn(frames: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
                task, volume = opened()
                if pieces := [_rows(frame) for frame in frames if len(frame)]:
                    yield _result(task(_joined(pieces).transposed(), volume))

            return results(only(lists, towards, "src").repartition(1).mapInPandas(turn, "result binary"))

    with shipped(lists.sparkSession, (step, degrees.links.astype(np.int32), degrees.volume)) as unpack:

        def run(frames: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
            task, links, volume = unpack()
            for rows in map(_rows, filter(len, frames)):
                is_whole = np.diff(rows.starts) == links[rows.src]
                whole = rows if is_whole.all() else rows.take(np.flatnonzero(is_whole))
                yield _result((task(whole, volume), rows.take(np.flatnonzero(~is_whole))))

        done, pieces = zip(*results(lists.mapInPandas(run, "result binary")), strict=True)
    return [*done, step(_joined(pieces), degrees.volume)]


def _rows(frame: pd.DataFrame) -> Rows:
    dst = frame["dst"].to_numpy()
    weight = np.concatenate(frame["weight"].to_numpy()) if "weight" in frame else np.empty(0, np.int64)
    starts = offsets(np.fromiter(map(len, dst), np.int64, len(dst)))
    return Rows(
        frame["src"].to_numpy(np.int64, copy=True),
        starts,
        np.concatenate(dst).astype(np.int32, copy=False),
        weight,
    )


def _joined(pieces: Iterable[Rows]) -> Rows:
    return Rows.of(*map(np.concatenate, zip(*(piece.links() for piece in pieces), strict=True)))


def _result(value: Any) -> pd.DataFrame:
    return pd.DataFrame({"result": [pickle.dumps(value)]})


def results(frame: DataFrame) -> list[Any]:
    return [pickle.loads(cell.as_buffer()) for cell in to_arrow(frame)["result"]]


@contextmanager
def shipped(spark: SparkSession, value: T) -> Iterator[Callable[[], T]]:
    """What gives a task the value. Spark would broadcast a large one by itself, but never free it."""
    packed = cloudpickle.dumps(value)
    if is_connect(spark) or len(packed) < _SMALL:
        yield lambda: pickle.loads(packed)
        return
    broadcast = spark.sparkContext.broadcast(packed)
    try:
        yield lambda: pickle.loads(broadcast.value)
    finally:
        broadcast.destroy()
