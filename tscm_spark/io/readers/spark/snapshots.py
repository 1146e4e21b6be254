"""One version of each Delta or Iceberg input for a whole run.

A plain frame of such a table follows its commits, so the jobs of a run could each see other rows.
"""

from collections.abc import Callable

from pyspark.sql import DataFrame, DataFrameReader, SparkSession

from tscm_spark.errors import Outage
from tscm_spark.io.remote_errors import cause_of, remote_error

Snapshots = dict[str, int]
"""Delta's version or Iceberg's snapshot id, for each table by its path or its name in the catalog."""


def pinned_path(
    frame: DataFrame, lake: str, path: str, snapshots: Snapshots, warnings: list[str]
) -> DataFrame:
    spark = frame.sparkSession

    def current() -> int | None:
        if lake == "delta":
            return delta_version(spark, f"delta.`{path.replace('`', '``')}`")
        return iceberg_snapshot(spark.read.format(lake).load(f"{path}#refs"))

    return _pinned(frame, path, current, lambda read: read.format(lake).load(path), snapshots, warnings)


def pinned_table(frame: DataFrame, name: str, snapshots: Snapshots, warnings: list[str]) -> DataFrame:
    """Pin a catalog table. Spark has already parsed its name as an identifier, so it is safe in SQL."""
    spark = frame.sparkSession

    def current() -> int | None:
        facts = {row[0]: row[1] for row in spark.sql(f"DESCRIBE TABLE EXTENDED {name}").collect()}
        provider = (facts.get("Provider") or "").lower()
        if provider == "iceberg":
            branch = spark.conf.get("spark.wap.branch", None)  # A session that writes to it reads it too.
            return iceberg_snapshot(spark.table(f"{name}.refs"), branch)
        return delta_version(spark, name) if provider == "delta" else None

    return _pinned(frame, name, current, lambda read: read.table(name), snapshots, warnings)


def delta_version(spark: SparkSession, table: str) -> int:
    return spark.sql(f"DESCRIBE HISTORY {table} LIMIT 1").collect()[0]["version"]


def iceberg_snapshot(refs: DataFrame, branch: str | None = None) -> int | None:
    """The snapshot id of a branch, by default main. None if the table has never had a row."""
    heads = {row["name"]: row["snapshot_id"] for row in refs.collect()}
    return heads.get(branch, heads.get("main"))


def _pinned(
    frame: DataFrame,
    place: str,
    current: Callable[[], int | None],
    load: Callable[[DataFrameReader], DataFrame],
    snapshots: Snapshots,
    warnings: list[str],
) -> DataFrame:
    """The frame at the version that the run first saw. One that cannot be pinned is kept, with a warning."""
    try:
        if (version := snapshots[place] if place in snapshots else current()) is None:
            return frame
        pinned = load(frame.sparkSession.read.option("versionAsOf", version))
        if pinned.dtypes == frame.dtypes:
            snapshots[place] = version
            return pinned
        cause = "its columns have changed since its last write"  # An Iceberg snapshot keeps its schema.
    except Exception as error:  # Py4J's errors share no base with Spark's own.
        if isinstance(known := remote_error(error, place), Outage):
            raise known from error
        cause = cause_of(error)
    warnings.append(
        f"{place} is not read at a fixed version ({cause}), so it must not change during the run."
    )
    return frame
