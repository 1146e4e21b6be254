"""Delta and Iceberg tables. Their folders keep deleted rows too, so they are never read as plain Parquet."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from tscm_spark.engines.spark import installation
from tscm_spark.errors import InputError
from tscm_spark.io.filesystem import File, Files, LocalFiles
from tscm_spark.io.filesystem.paths import is_uri
from tscm_spark.io.readers.dataset import root_of

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_MARKERS = {"delta": "_delta_log/*.json", "iceberg": "metadata/*.metadata.json"}
_DATA = (".parquet", ".orc")
_PACKAGES = {
    "delta": {
        **dict.fromkeys(("3.5.0", "3.5.1", "3.5.2"), "io.delta:delta-spark_2.12:3.2.0"),
        "3.5": "io.delta:delta-spark_2.12:3.3.2",
        "4.0": "io.delta:delta-spark_2.13:4.0.1",
        "4.1": "io.delta:delta-spark_4.1_2.13:4.4.1",
        "4.2": "io.delta:delta-spark_4.2_2.13:4.4.1",
        "4.3": "io.delta:delta-spark_4.3_2.13:4.5.0",
    },
    "iceberg": {
        "3.5": "org.apache.iceberg:iceberg-spark-runtime-3.5_2.12:1.12.0",
        "4.0": "org.apache.iceberg:iceberg-spark-runtime-4.0_2.13:1.12.0",
        "4.1": "org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0",
    },
}
_DELTA_FOR = {"3.": "3.5", "4.0.": "4.0"}
"""The Spark of each release of Delta whose JAR does not name one."""
_DELTA_CONF = (
    " --conf spark.sql.extensions=io.delta.sql.DeltaSparkSessionExtension"
    " --conf spark.sql.catalog.spark_catalog=org.apache.spark.sql.delta.catalog.DeltaCatalog"
)


def lake_package(lake: str, spark_version: str | None = None) -> str | None:
    """The Maven coordinates of "delta" or "iceberg" for a Spark, by default the installed one, if any."""
    spark, by_spark = spark_version or installation.spark_version(), _PACKAGES[lake]
    if (package := by_spark.get(spark) or by_spark.get(_minor(spark))) is None:
        return None
    package = package.replace("_2.12:", f"_{installation.scala_version(spark)}:")
    return package.replace("3.5_2.13:1.12.0", "3.5_2.13:1.11.0")  # Iceberg's last for that build.


def require_fit(lake: str, spark: SparkSession) -> None:
    """Raise if the session's JAR is named for another Spark. Such a JAR may load, and fail only on use."""
    jars = ""
    with suppress(Exception):  # Some platforms hide these settings, and bring their own JARs.
        jars = ",".join(spark.conf.get(key, "") or "" for key in ("spark.jars.packages", "spark.jars"))
    names = re.findall(rf"{lake}-spark(?:-runtime)?[-_](?:(\d\.\d+)_2\.1|2\.1\d[-:](3\.|4\.0\.))", jars)
    built_for = {named or _DELTA_FOR[release] for named, release in names}
    if others := built_for - {_minor(spark.version)}:
        raise without_lake(lake, spark, f"use a JAR that is built for Spark {min(others)}")


def lacks_lake(error: Exception) -> bool:
    """Whether Spark failed because its session has no such JAR, or one whose classes do not fit."""
    absent = "DATA_SOURCE_NOT_FOUND|Failed to find|DELTA_CONFIGURE_SPARK_SESSION"
    misfit = "(NoClassDefFound|NoSuchMethod|AbstractMethod|IncompatibleClassChange|ServiceConfiguration)Error"
    return bool(re.search(f"{absent}|{misfit}", str(error)))


def without_lake(lake: str, spark: SparkSession, action: str, otherwise: str = "") -> InputError:
    """It names the JAR to attach or, if there is none for this Spark, the Spark to install."""
    if package := lake_package(lake, spark.version):
        remedy = f"Start it with --packages {package}{_DELTA_CONF if lake == 'delta' else ''}{otherwise}"
    else:
        newest = max(_PACKAGES[lake])
        remedy = (
            f"No {lake.title()} JAR is known for Spark {spark.version}, so install Spark {newest}: "
            f'pip install "pyspark=={newest}.*"'
        )
    return InputError(f"this Spark session lacks {lake.title()}, and cannot {action}. {remedy}.")


def _minor(version: str) -> str:
    return ".".join(version.split(".")[:2])


def split_prefix(source: str) -> tuple[str | None, str]:
    """`delta:PATH` and `iceberg:PATH` say what a path holds before any session can look."""
    prefix, _, rest = source.partition(":")
    return (prefix, rest) if prefix in _MARKERS and rest else (None, source)


def lake_at(root: str, files: Files, asked: str | None = None) -> str | None:
    """The kind of table whose folder this is. A path inside a table's folder is an error."""
    folder = root
    while folder:
        for lake, marker in _MARKERS.items():
            if files.has(folder, marker):
                if folder != root:
                    raise inside_lake(asked or root, lake, folder)
                return lake
        parent, _, name = folder.rpartition("/")
        is_data = "=" in name or name == "data" or (folder == root and name.endswith(_DATA))
        folder = parent if is_data else ""
    return None


def refuse_nested(path: str, root: str, found: list[File], files: Files) -> None:
    """Raise if the files that a folder or glob names belong to a table further down."""
    folders = {
        file.path.replace(os.sep, "/").rpartition("/")[0] for file in found if file.path.endswith(_DATA)
    }
    # Each look may be a call to a remote store, and one table's folders are alike.
    for folder in sorted(f for f in folders if not f.endswith(root) and not root.endswith(_DATA))[:1]:
        if lake := lake_at(folder, files, asked=path):
            raise inside_lake(path, lake, folder)


def inside_lake(path: str, lake: str, folder: str) -> InputError:
    return InputError(
        f"{path} names files of a table in {lake.title()} format, and they may hold deleted rows. "
        f"Give the table's own folder, {folder}."
    )


def lakes_among(*sources: Any) -> list[str]:
    """The kinds of table among these sources, as far as can be told without a session."""
    lakes = set()
    for source in sources:
        if isinstance(source, (str, os.PathLike)):
            lake, path = split_prefix(os.fspath(source))
            if lake is None and (not is_uri(path) or path.startswith("file:")):
                lake = lake_at(root_of(path, is_local=True), LocalFiles())
            lakes.add(lake)
    return [lake for lake in _MARKERS if lake in lakes]


def packages_for(*sources: Any) -> list[str]:
    """The Maven coordinates that a new session needs in order to read these sources, where there are any."""
    return list(filter(None, map(lake_package, lakes_among(*sources))))
