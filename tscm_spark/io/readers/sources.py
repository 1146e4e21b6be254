"""Load one table from a path, a catalog name, a frame or a graph object."""

import os
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tscm_spark.engines.memory.tables import as_table
from tscm_spark.errors import InputError
from tscm_spark.io import Session
from tscm_spark.io.filesystem import Files, LocalFiles, files_for
from tscm_spark.io.filesystem.paths import WILDCARD, is_hidden, local_path
from tscm_spark.io.readers import commit_logs, frames, lakes, limits
from tscm_spark.io.readers.columnar import read_columnar
from tscm_spark.io.readers.dataset import Dataset, describe, not_found, root_of, short_name
from tscm_spark.io.readers.frames import comes_from, is_spark, schema_of
from tscm_spark.io.readers.graphml import from_graphml, xml_text
from tscm_spark.io.readers.text import read_text
from tscm_spark.io.readers.whole_graphs import WholeGraph, from_networkx
from tscm_spark.io.remote_errors import source_error
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import require_few_columns
from tscm_spark.settings.declaration import spelled

SMALL_TEXT = 4 * 1024**2
"""With a session, text up to this size is parsed on the driver, which is quicker than starting tasks."""

_OGB = re.compile(r"node-(feat|label)\.csv(\.gz)?")
_TABLE_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`)){0,2}")


def name_of(source: Any, role: str) -> str:
    """What messages call a source."""
    if not isinstance(source, (str, os.PathLike)):
        return role
    path = lakes.split_prefix(os.fspath(source))[1]
    return path.removeprefix("table:") if path.startswith("table:") else short_name(path)


def load(
    source: Any, request: Request, spark: Session, warnings: list[str], snapshots: dict[str, int]
) -> Any:
    """A typed Arrow table or Spark frame, or a `WholeGraph`. A lake table's version goes into `snapshots`."""
    name = name_of(source, request.role)
    if request.role == "nodes" and request.row_ids is None and not request.names and _OGB.fullmatch(name):
        request = replace(request, reading=replace(request.reading, row_ids=0))
    with limits.translating_overflows(name):
        if comes_from(source, "networkx"):
            return from_networkx(source, name, request)._replace(is_file=False)
        found = _find(source, request, spark, warnings, snapshots)
        if isinstance(found, tuple):
            dataset, files = found
            if dataset.format in ("csv", "json"):
                return _read_text(dataset, files, request, spark, warnings)
            if dataset.format not in ("parquet", "orc"):
                return _read_whole_graph(dataset, files, request, warnings)
            found, request = _read_columnar(dataset, files, request, spark), replace(request, has_schema=True)
        return _from_stored(found, name, request, warnings)


def _find(
    source: Any, request: Request, spark: Session, warnings: list[str], snapshots: dict[str, int]
) -> Any:
    """Resolve a source to a table or frame, or to a `Dataset` and its file system."""
    if isinstance(source, (pd.DataFrame, pa.Table)):
        return source
    if is_spark(source):
        if source.isStreaming:
            raise InputError(f"the {request.role} are a stream. Write them to a table, and give that.")
        return source
    if not isinstance(source, (str, os.PathLike)) or not os.fspath(source):
        raise InputError(
            f"the {request.role} must be a path, table:NAME, or a pandas or Spark frame, "
            f"not {'an empty path' if isinstance(source, str) else type(source).__name__}."
        )
    lake, path = lakes.split_prefix(os.fspath(source))
    if path != (table := path.removeprefix("table:")):
        native = _native_readers(spark, f"{path} is a catalog table")
        return native.read_catalog(spark, table, snapshots, warnings)

    files = files_for(path, spark)
    root = root_of(path, isinstance(files, LocalFiles))
    if lake := lake or lakes.lake_at(root, files):
        if WILDCARD.search(path) and not os.path.exists(local_path(path)):
            raise lakes.inside_lake(path, lake, root)
        native = _native_readers(spark, f"{path} is in {lake.title()} format")
        return native.read_lake(spark, lake, files.uri(root), snapshots, warnings)
    found = files.find(path)
    if not found:
        if spark is not None and isinstance(source, str) and _is_table(path, spark):
            return _native_readers(spark, path).read_catalog(spark, path, snapshots, warnings)
        raise not_found(path)
    lakes.refuse_nested(path, root, found, files)
    found = commit_logs.committed(found, short_name(path), files, warnings)
    return describe(path, root, found, files, request), files


def _from_stored(table: Any, name: str, request: Request, warnings: list[str]) -> Any:
    """Flatten and type an Arrow table or a frame, by the same rules as a text file."""
    rules: Any = frames
    if is_spark(table):
        from tscm_spark.io.readers.spark import frames as on_spark

        rules = on_spark
    else:
        table = as_table(table, request.id_names)
    maps = tuple(f"{field.name}." for field in schema_of(table) if pa.types.is_map(field.type))
    table, request = rules.flat(table, name), replace(request, maps=maps)
    columns = schema_of(table).names
    if len(request.names) == len(columns) and not request.id_columns(columns, surely=True):
        columns = list(request.names)
        table = table.toDF(*columns) if is_spark(table) else table.rename_columns(columns)
    if request.role == "nodes":
        require_few_columns(len(columns), name, request.graph)
    table = _with_row_ids(table, name, request)
    if request.role == "edges" and request.graph.time_column and is_spark(table):
        table = rules.near_window(table, request)  # Before typing, whose UDF would block pushdown.
    # A repeated column name is left for `prepare` to refuse.
    return rules.typed(table, name, request, warnings) if len(set(columns)) == len(columns) else table


def _with_row_ids(table: Any, name: str, request: Request) -> Any:
    if request.row_ids is None:
        return table
    if is_spark(table):
        raise InputError(
            f"Spark's rows have no order, so {spelled('row_ids')} cannot number {name}. Add an id column."
        )
    if ids := request.id_columns(table.column_names):
        raise InputError(
            f'{name} has ids in "{ids[0]}". Leave out {spelled("row_ids")}, or rename that column.'
        )
    return table.add_column(0, request.id_names[0], pa.array(np.arange(len(table)) + request.row_ids))


def _read_text(dataset: Dataset, files: Files, request: Request, spark: Session, warnings: list[str]) -> Any:
    if spark is None or dataset.size <= SMALL_TEXT or _needs_driver(dataset, files, request):
        return _with_row_ids(read_text(dataset, files, request, warnings), dataset.name, request)
    from tscm_spark.io.readers.spark import text

    return text.read_text(spark, dataset, files, request, warnings)


def _read_columnar(dataset: Dataset, files: Files, request: Request, spark: Session) -> Any:
    if spark is not None and not _needs_driver(dataset, files, request):
        from tscm_spark.io.readers.spark import native, text

        is_large = dataset.size > text.LARGEST_WHOLE_FILE
        try:
            frame = native.read_columnar(spark, dataset)
            # Ids that pandas saved as a range are in metadata that only Arrow shows.
            if is_large or request.role != "nodes" or request.id_columns(frame.columns):
                return frame
        except native.Unsupported as error:
            if is_large and "(UUID)" in str(error):
                return native.read_columnar(spark, dataset, native.with_uuids_as_bytes(dataset, files))
            if is_large:
                raise
    return read_columnar(dataset, files, request)


def _needs_driver(dataset: Dataset, files: Files, request: Request) -> bool:
    """Whether the order of the rows matters, or a file has a name that Spark skips or Hadoop cannot parse."""
    from tscm_spark.io.readers.spark import text

    if request.row_ids is not None or not isinstance(files, LocalFiles):
        return request.row_ids is not None
    names = (os.path.basename(file.path) for file in dataset.files)
    name = next((name for name in names if is_hidden(name) or ":" in name), None)
    if name and dataset.size > text.LARGEST_WHOLE_FILE:
        raise InputError(
            f'Spark cannot read a file whose name starts with "_" or "." or holds a colon. Rename "{name}".'
        )
    return name is not None


def _read_whole_graph(dataset: Dataset, files: Files, request: Request, warnings: list[str]) -> WholeGraph:
    name = dataset.name
    if len(dataset.files) > 1:
        raise InputError(f"{name} names {len(dataset.files):,} graph files. Give one.")
    (data,) = (limits.content(stream, name, in_lines=False) for stream in files.open(dataset.files))
    text = xml_text(data, name, request.setting("encoding"), warnings)
    if dataset.format == "graphml":
        return from_graphml(text, name, request)
    from tscm_spark.io.readers.networkx_files import read_with_networkx  # NetworkX is slow to import.

    return read_with_networkx(text, dataset.format, name, request)


def _is_table(name: str, spark: Any) -> bool:
    try:
        return _TABLE_NAME.fullmatch(name) is not None and spark.catalog.tableExists(name)
    except Exception as error:  # Py4J's errors share no base with Spark's own.
        raise source_error(error, f'the table "{name}"', not_found(name)) from error


def _native_readers(spark: Session, what: str) -> Any:
    if spark is None:
        raise InputError(
            f"{what}, which the memory engine cannot read. Use the Spark engine (--engine spark)."
        )
    from tscm_spark.io.readers.spark import native

    return native
