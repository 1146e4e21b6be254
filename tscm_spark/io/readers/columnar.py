"""Parquet and ORC without a JVM."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from tscm_spark.errors import InputError
from tscm_spark.io.filesystem import Files
from tscm_spark.io.readers import limits
from tscm_spark.io.readers.dataset import Dataset
from tscm_spark.io.remote_errors import cause_of
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import require_few_columns

PANDAS_INDEX = re.compile(r"__index_level_\d+__")
"""Row numbers that pandas saved with a filtered frame."""


def partition_types(dataset: Dataset) -> dict[str, pa.DataType]:
    """Partition columns are integers where they are spelled as such, else text: 007 is not 7."""
    types: dict[str, pa.DataType] = {}
    for file in dataset.files:
        for key, value in dataset.partition_of(file.path).items():
            is_whole = value is None or re.fullmatch(r"0|-?[1-9]\d{0,17}", value)
            types[key] = types.get(key, pa.int64()) if is_whole else pa.string()
    return types


def read_columnar(dataset: Dataset, files: Files, request: Request) -> pa.Table:
    types, parts = partition_types(dataset), []
    for file, stream in zip(dataset.files, files.open(dataset.files), strict=True):
        try:
            if dataset.format == "parquet":
                opened = pyarrow.parquet.ParquetFile(stream, coerce_int96_timestamp_unit="us")
                rows, columns = opened.metadata.num_rows, len(opened.schema_arrow)
                require_few_columns(columns * (request.role == "nodes"), dataset.name, request.graph)
                limits.require_memory(dataset.name, rows, columns, 4)  # Constant columns are tiny on disk.
                part = opened.read()
            else:
                from pyarrow import orc

                part = orc.read_table(stream)
        except MemoryError:
            raise
        except (pa.ArrowException, OSError) as error:
            raise unreadable(dataset.name_of(file.path), dataset.format, cause_of(error)) from None
        part = dataset.with_partition(part, file.path, types)
        if request.role == "nodes" and not request.id_columns(part.column_names):
            part = _with_range_ids(part, dataset.name, request)
        parts.append(part.replace_schema_metadata())
    try:
        table = pa.concat_tables(parts, promote_options="default" if len(parts) > 1 else "none")
    except pa.ArrowException as error:
        raise disagreeing(dataset.name, cause_of(error)) from None
    return table.drop_columns([name for name in table.column_names if PANDAS_INDEX.fullmatch(name)])


def _with_range_ids(part: pa.Table, name: str, request: Request) -> pa.Table:
    """pandas saves an index of evenly spaced integers as its bounds, and not as a column."""
    for index in (part.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and request.id_columns([str(index["name"])]):
            ids = np.arange(index["start"], index["stop"], index["step"])
            if len(ids) != len(part):
                raise InputError(
                    f'{name} lacks its ids: pandas saved the index "{index["name"]}" as a range, which does '
                    "not fit the rows. Write it again after reset_index()."
                )
            return part.append_column(str(index["name"]), pa.array(ids))
    return part


def unreadable(name: str, format: str, cause: str) -> InputError:
    title = "ORC" if format == "orc" else format.title()
    return InputError(
        f"{name} cannot be read as {title}: {cause}. Check that it was written and copied whole."
    )


def disagreeing(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} holds files whose columns differ in type: {cause}. Write them with one schema."
    )
