"""One table, from whatever names or holds it."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from tscm_spark.errors import InputError
from tscm_spark.io.filesystem import Files, LocalFiles, files_for
from tscm_spark.io.filesystem.paths import WILDCARD, is_hidden, local_path
from tscm_spark.io.readers import lakes
from tscm_spark.io.readers.columnar import read_columnar
from tscm_spark.io.readers.dataset import Dataset, describe, not_found, root_of, short_name
from tscm_spark.io.readers.frames import comes_from
from tscm_spark.io.readers.text import read_text
from tscm_spark.io.readers.whole_graphs import WholeGraph, from_graphml
from tscm_spark.schema.request import Request

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

SMALL_TEXT = 4 * 1024**2
"""With a session, text up to this size is parsed on the driver, which is quicker than starting tasks."""

_TABLE_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`)){0,2}")


def name_of(source: Any, role: str) -> str:
    """What messages call a source."""
    if not isinstance(source, (str, os.PathLike)):
        return role
    path = lakes.split_prefix(os.fspath(source))[1]
    return path.removeprefix("table:") if path.startswith("table:") else short_name(path)


def load(source: Any, request: Request, spark: SparkSession | None, warnings: list[str]) -> Any:
    """An Arrow table, a pandas or Spark frame, or the `WholeGraph` of a GraphML file."""
    if isinstance(source, (pd.DataFrame, pa.Table)):
        return source
    if comes_from(source, "pyspark") and hasattr(source, "schema"):
        if source.isStreaming:
            raise InputError(f"the {request.role} are a stream. Write them to a table, and give that.")
        return source
    if not isinstance(source, (str, os.PathLike)) or not os.fspath(source):
        raise InputError(
            f"the {request.role} must be a path, table:NAME, or a pandas or Spark frame, "
            f"not {'an empty path' if isinstance(source, str) else type(source).__name__}."
        )
    lake, path = lakes.split_prefix(os.fspath(source))
    if path.startswith("table:"):
        return _spark_tables(spark, f"{path} is a catalog table").read_catalog(
            spark, path.removeprefix("table:")
        )

    files = files_for(path, spark)
    root = root_of(path, isinstance(files, LocalFiles))
    if lake := lake or lakes.lake_at(root, files):
        if WILDCARD.search(path) and not os.path.exists(local_path(path)):
            raise lakes.inside_lake(path, lake, root)
        tables = _spark_tables(spark, f"{path} is in {lake.title()} format")
        return tables.read_lake(spark, lake, f"file:{root}" if isinstance(files, LocalFiles) else root)
    found = files.find(path)
    if not found:
        if spark is not None and isinstance(source, str) and _is_table(path, spark):
            return _spark_tables(spark, path).read_catalog(spark, path)
        raise not_found(path)
    lakes.refuse_nested(path, root, found, files)
    return _read(
        describe(path, root, found, files, request.reading.input_format), files, request, spark, warnings
    )


def _read(
    dataset: Dataset, files: Files, request: Request, spark: SparkSession | None, warnings: list[str]
) -> Any:
    if dataset.format == "graphml":
        return _read_graphml(dataset, files, request, warnings)
    if spark is not None and isinstance(files, LocalFiles) and _needs_driver(dataset):
        spark = None
    if dataset.format in ("csv", "json"):
        if spark is None or dataset.size <= SMALL_TEXT:
            return read_text(dataset, files, request, warnings)
        from tscm_spark.io.readers.spark import text

        return text.read_text(spark, dataset, files, request, warnings)
    if spark is not None:
        from tscm_spark.io.readers.spark import tables, text

        is_large = dataset.size > text.LARGEST_WHOLE_FILE
        try:
            frame = tables.read_columnar(spark, dataset)
            # Ids that pandas saved as a range are in metadata that only Arrow shows.
            if is_large or request.role != "nodes" or request.id_columns(frame.columns):
                return frame
        except tables.Unsupported:
            if is_large:
                raise
    return read_columnar(dataset, files, request)


def _needs_driver(dataset: Dataset) -> bool:
    """Whether a file has a name that Spark skips or Hadoop cannot parse."""
    from tscm_spark.io.readers.spark import text

    names = (os.path.basename(file.path) for file in dataset.files)
    name = next((name for name in names if is_hidden(name) or ":" in name), None)
    if name and dataset.size > text.LARGEST_WHOLE_FILE:
        raise InputError(
            f'Spark cannot read a file whose name starts with "_" or "." or holds a colon. Rename "{name}".'
        )
    return name is not None


def _read_graphml(dataset: Dataset, files: Files, request: Request, warnings: list[str]) -> WholeGraph:
    if len(dataset.files) > 1:
        raise InputError(f"{dataset.name} names {len(dataset.files):,} GraphML files. Give one.")
    (graph,) = (
        from_graphml(s, dataset.name, request.reading.encoding, warnings) for s in files.open(dataset.files)
    )
    return graph


def _is_table(name: str, spark: SparkSession) -> bool:
    from pyspark.errors import PySparkException

    try:
        return _TABLE_NAME.fullmatch(name) is not None and spark.catalog.tableExists(name)
    except PySparkException:
        return False


def _spark_tables(spark: SparkSession | None, what: str) -> Any:
    if spark is None:
        raise InputError(
            f"{what}, which the memory engine cannot read. Use the Spark engine (--engine spark)."
        )
    from tscm_spark.io.readers.spark import tables

    return tables
