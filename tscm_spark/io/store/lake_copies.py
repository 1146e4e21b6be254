"""Copies of a result's tables in Delta or Iceberg.

They stay at PATH/delta/TABLE or PATH/iceberg/TABLE from run to run, so that a catalog can point at them. Each
is replaced in one commit of its own, and the run's manifest pins the versions that belong together.
"""

from collections.abc import Mapping
from typing import Any

from pyspark.sql import SparkSession

from tscm_spark.engines.spark.frames import is_connect
from tscm_spark.engines.spark.lineage import moved
from tscm_spark.errors import InputError
from tscm_spark.io.filesystem import PathLike, locate
from tscm_spark.io.readers.lakes import lacks_lake, require_fit, without_lake
from tscm_spark.io.readers.spark.snapshots import delta_version
from tscm_spark.io.store.publish import Run
from tscm_spark.io.store.tables import to_spark

_CATALOG = "tscm_result"


def check(path: PathLike, lake: str, spark: SparkSession) -> None:
    """Raise if the session cannot write such tables. Reading one that is not there shows it."""
    if lake == "iceberg" and is_connect(spark):
        raise InputError(
            "Spark Connect writes Iceberg only through the server's catalogs. Give table:catalog.db.prefix."
        )
    require_fit(lake, spark)
    files, root = locate(path, spark)
    session = _copy_of(spark) if lake == "iceberg" else spark
    try:
        _ = session.read.format(lake).load(files.uri(f"{root}/{lake}/absent")).schema
    except Exception as error:  # Py4J's errors share no base with Spark's own.
        if lacks_lake(error):
            raise without_lake(lake, spark, "write its tables") from None


def write(tables: Mapping[str, Any], run: Run, lake: str, spark: SparkSession) -> dict[str, int]:
    """Replace each table, and return the version that each now has."""
    root = run.files.uri(run.root)
    if lake == "delta":
        return {name: _write_delta(table, f"{root}/delta/{name}", spark) for name, table in tables.items()}
    session = _copy_of(spark)
    session.conf.set(f"spark.sql.catalog.{_CATALOG}", "org.apache.iceberg.spark.SparkCatalog")
    for key, value in {"type": "hadoop", "warehouse": root, "cache-enabled": "false"}.items():
        session.conf.set(f"spark.sql.catalog.{_CATALOG}.{key}", value)
    return {
        name: _write_iceberg(table, f"{_CATALOG}.iceberg.{name}", session) for name, table in tables.items()
    }


def _write_delta(table: Any, path: str, spark: SparkSession) -> int:
    writer = to_spark(table, spark, compact=True).write.format("delta").mode("overwrite")
    writer.options(overwriteSchema=True, partitionOverwriteMode="static").save(path)
    return delta_version(spark, f"delta.`{path.replace('`', '``')}`")


def _write_iceberg(table: Any, name: str, spark: SparkSession) -> int:
    # A frame is written by the catalogs of its own session, so `moved` moves it to this one.
    moved(to_spark(table, spark, compact=True), spark).writeTo(name).using("iceberg").createOrReplace()
    return spark.table(f"{name}.refs").where("name = 'main'").collect()[0]["snapshot_id"]


def _copy_of(spark: Any) -> SparkSession:
    """A clone of the session, so that adding Iceberg's catalog leaves the caller's settings alone."""
    return SparkSession(spark.sparkContext, spark._jsparkSession.cloneSession())
