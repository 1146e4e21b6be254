"""A result's large tables between the executors and a run's folder, with their rows in order."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tscm_spark.engines.spark.lineage import pinned
from tscm_spark.errors import InputError
from tscm_spark.io.filesystem import LocalFiles
from tscm_spark.io.remote_errors import cause_of, is_absence, source_error
from tscm_spark.io.store.publish import Run
from tscm_spark.io.store.spreadsheet import csv_lines

POSITION = "row_order"


def numbered(frame: DataFrame) -> DataFrame:
    """The frame with a last column, `POSITION`, that records the order of its rows."""
    return frame.withColumn(POSITION, F.monotonically_increasing_id())


def detached(frame: DataFrame, *order: str) -> DataFrame:
    """The rows sorted by these columns, and without them, as a frame that outlives its source."""
    rows = pinned(frame.orderBy(*order).drop(*order))
    rows.isEmpty()  # Without adaptive execution, only an action makes the shuffle's files.
    return rows


def check_shared(run: Run, name: str, expected: int | None) -> None:
    """Raise if the executors wrote a table to their own disks, where the driver cannot see it."""
    if expected is not None and isinstance(run.files, LocalFiles):
        parts = list(Path(run.path(name)).glob("part-*"))
        if not parts or sum(pq.read_metadata(part).num_rows for part in parts) != expected:
            raise InputError(
                f"the executors do not share {run.root} with the driver. Give a folder that all of them "
                "reach, such as one on HDFS or S3."
            )


def read_parquet(run: Run, name: str, spark: SparkSession, detach: bool) -> DataFrame:
    """Read a stored table. With `detach`, it keeps its order and outlives the run's folder."""
    try:
        frame = spark.read.parquet(run.source(name))
        if not detach:
            return frame
        # Spark reads the largest files first.
        placed = frame.select("*", "_metadata.file_name", "_metadata.row_index")
        return detached(placed, "file_name", "row_index")
    except Exception as error:  # Py4J's errors share no base with Spark's own.
        cause = cause_of(error)
        if is_absence(error):
            raise FileNotFoundError(cause) from error
        damaged = InputError(f"the result in {run.root} is damaged ({cause}). Write it again.")
        raise source_error(error, run.root, damaged) from error


def write_csv(frame: DataFrame, run: Run, name: str) -> None:
    """Write a single CSV file, for spreadsheets. All tasks format the lines, and one writes them."""
    header = frame.sparkSession.range(1).select(F.lit(csv_lines([frame.columns])), F.lit(-1))
    text = numbered(frame).mapInArrow(_as_text, f"text string, {POSITION} long").union(header)
    whole = text.repartition(1).sortWithinPartitions(POSITION).select("text")
    whole.write.options(compression="none", maxRecordsPerFile=0).text(run.target(name))
    run.files.unwrap(run.path(name))


def _as_text(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in filter(len, batches):
        *columns, positions = batch.columns
        text = csv_lines(zip(*(column.to_pylist() for column in columns), strict=True))
        yield pa.record_batch({"text": pa.array([text]), POSITION: positions[:1]})
