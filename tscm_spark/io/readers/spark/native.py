"""What Spark reads by itself: Parquet, ORC, Delta, Iceberg and catalog tables."""

from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import LongType, StringType, StructField, StructType

from tscm_spark.errors import InputError
from tscm_spark.io.filesystem import File, Files
from tscm_spark.io.filesystem.paths import is_uri
from tscm_spark.io.filesystem.spark import spark_path
from tscm_spark.io.readers.columnar import PANDAS_INDEX, disagreeing, partition_types, unreadable
from tscm_spark.io.readers.dataset import Dataset
from tscm_spark.io.readers.lakes import lacks_lake, require_fit, without_lake
from tscm_spark.io.readers.spark.snapshots import Snapshots, pinned_path, pinned_table
from tscm_spark.io.remote_errors import cause_of, source_error
from tscm_spark.schema.cells import value_type


class Unsupported(InputError):
    """A valid file that Arrow reads and Spark does not, such as one with nanosecond timestamps."""


def read_columnar(spark: SparkSession, dataset: Dataset, declared: StructType | None = None) -> DataFrame:
    def load(files: list[File], schema: Any) -> DataFrame:
        reader = spark.read.format(dataset.format).option("mergeSchema", True)
        if schema is declared:  # Without partition columns
            reader = (reader.schema(schema) if schema else reader).option("recursiveFileLookup", True)
        else:
            base = dataset.root if is_uri(files[0].path) else f"file:{dataset.root}"
            reader = reader.schema(schema).option("basePath", base)
        return reader.load([spark_path(file) for file in files])

    try:
        frame = load(dataset.files, declared)
        stored = frame.schema
        partitions = {
            key: StructField(_spark_key(key, dataset), LongType() if kind == pa.int64() else StringType())
            for key, kind in partition_types(dataset).items()
            if key not in stored.names
        }
        indexes = list(filter(PANDAS_INDEX.fullmatch, stored.names))
        if partitions:
            frame = load(dataset.files, StructType([*stored.fields, *partitions.values()]))
            for key, field in partitions.items():
                frame = _in_utf8(frame.withColumnRenamed(field.name, key), key, dataset)
        return frame.drop(*indexes) if indexes else frame
    except Exception as error:  # Py4J's errors share no base with Spark's own.
        if "Illegal Parquet type" in str(error):
            raise Unsupported(
                f"Spark cannot read {dataset.name}: {cause_of(error)}. Write it with types that Spark knows; "
                'from pandas, to_parquet(coerce_timestamps="us").'
            ) from None
        if "COLUMN_ALREADY_EXISTS" in str(error):
            raise Unsupported(
                f"Spark cannot read {dataset.name}: two of its columns have names that differ only in case. "
                "Rename one."
            ) from None
        if "CANNOT_MERGE" in str(error):
            raise disagreeing(dataset.name, cause_of(error)) from None
        damaged = unreadable(dataset.name, dataset.format, cause_of(error))
        raise source_error(error, dataset.root, damaged) from error


def with_uuids_as_bytes(dataset: Dataset, files: Files) -> StructType:
    """The smallest file's schema. Spark cannot infer one with Parquet's UUID type, but can be given it."""
    (schema,) = map(pq.read_schema, files.open([min(dataset.files, key=lambda file: file.size)]))
    types = (pa.binary() if value_type(dtype) == pa.binary(16) else dtype for dtype in schema.types)
    return from_arrow_schema(pa.schema(zip(schema.names, types, strict=True)), prefer_timestamp_ntz=True)


def _mojibake(text: str) -> str:
    """Arrow writes a partition's "ü" as %C3%BC, which Spark takes for two letters of Latin-1."""
    return text.encode().decode("latin-1")


def _spark_key(key: str, dataset: Dataset) -> str:
    """A partition key as Spark names it. Some writers percent-encode the key as well as the value."""
    return key if f"/{key}=" in dataset.files[0].path else _mojibake(key)


def _in_utf8(frame: DataFrame, key: str, dataset: Dataset) -> DataFrame:
    values = {dataset.partition_of(file.path).get(key) or "" for file in dataset.files}
    misread = sorted(_mojibake(value) for value in values if not value.isascii())
    if not misread:
        return frame
    column = F.col("`" + key.replace("`", "``") + "`")
    mended = F.encode(column, "ISO-8859-1").cast("string")
    return frame.withColumn(key, F.when(column.isin(misread), mended).otherwise(column))


def read_lake(
    spark: SparkSession, lake: str, path: str, snapshots: Snapshots, warnings: list[str]
) -> DataFrame:
    require_fit(lake, spark)
    try:
        frame = spark.read.format(lake).load(path)
        _ = frame.schema  # Spark Connect resolves the plan only here.
    except Exception as error:
        if lacks_lake(error):
            otherwise = f" or, if tscm starts it, write the path as {lake}:PATH"
            raise without_lake(lake, spark, f"read {path}", otherwise) from None
        damaged = InputError(
            f"{path} cannot be read in {lake.title()} format: {cause_of(error)}. "
            "If a catalog keeps the table, give it as table:NAME."
        )
        raise source_error(error, path, damaged) from error
    return pinned_path(frame, lake, path, snapshots, warnings)


def read_catalog(spark: SparkSession, name: str, snapshots: Snapshots, warnings: list[str]) -> DataFrame:
    try:
        frame = spark.table(name)
        _ = frame.schema
    except Exception as error:
        absent = InputError(
            f'Spark cannot read the table "{name}": {cause_of(error).partition(". ")[0]}. '
            "Check its name and the session's catalog."
        )
        raise source_error(error, f'the table "{name}"', absent) from error
    return pinned_table(frame, name, snapshots, warnings)
