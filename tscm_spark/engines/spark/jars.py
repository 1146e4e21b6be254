"""The GraphFrames JAR: which one goes with the installed Python packages, and whether a session has it."""

from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.sql import SparkSession

from tscm_spark.engines.spark.frames import is_connect
from tscm_spark.engines.spark.installation import scala_version
from tscm_spark.errors import InputError
from tscm_spark.settings.declaration import spelled

_TESTED = {"3": "0.11.0", "4": "0.12.3"}
"""By Spark's major version, for where graphframes-py is absent or was shipped without its metadata."""

_CLASSES = ("org.graphframes.GraphFramePythonAPI", "org.apache.spark.graphframes.graphx.Graph")
"""One from each of its two JARs: `--jars` does not bring the second by itself."""
_PLUGIN = "org.apache.spark.sql.graphframes.GraphFramesConnect"


def graphframes_package(spark_version: str, artifact: str = "graphframes", scala: str | None = None) -> str:
    """The Maven coordinates to give to `--packages`."""
    major = "3" if spark_version.startswith("3.") else "4"
    try:
        release = version("graphframes-py")
    except PackageNotFoundError:
        release = _TESTED[major]
    return f"io.graphframes:{artifact}-spark{major}_{scala_version(spark_version, scala)}:{release}"


def require_graphframes(spark: SparkSession) -> None:
    """Raise unless GraphFrames can run on this session."""
    otherwise = (
        f'or set {spelled("label_propagation")} to "dataframe", which finds the same seeds without it.'
    )
    if find_spec("graphframes") is None:
        raise InputError(f"GraphFrames is not installed. Run pip install graphframes-py, {otherwise}")
    if is_connect(spark):
        if not _has_plugin(spark):
            raise InputError(
                "the Spark Connect server does not have the GraphFrames plugin. Start it with "
                f"--packages {_package_for(spark, 'graphframes-connect')} --conf "
                f"spark.connect.extensions.relation.classes={_PLUGIN}, {otherwise}"
            )
    elif not _has_classes(spark):
        raise InputError(
            "this Spark session does not have the GraphFrames JAR. Start it with "
            f"--packages {_package_for(spark, 'graphframes')} (the setting spark.jars.packages), {otherwise}"
        )


def _package_for(spark: SparkSession, artifact: str) -> str:
    asked = "SELECT reflect('scala.util.Properties', 'versionNumberString')"
    scala = spark.sql(asked).collect()[0][0] if spark.version.startswith("3.") else None
    return graphframes_package(spark.version, artifact, scala)


def _has_classes(spark: Any) -> bool:
    loader = spark._jvm.Thread.currentThread().getContextClassLoader()
    try:
        for name in _CLASSES:
            loader.loadClass(name)
    except Py4JJavaError:
        return False
    return True


def _has_plugin(spark: SparkSession) -> bool:
    """Have the server analyse a plan that only the plugin can read."""
    from graphframes import GraphFrame
    from pyspark.errors.exceptions.connect import SparkConnectException

    vertices = spark.range(0)
    edges = vertices.selectExpr("id AS src", "id AS dst")
    try:
        return bool(GraphFrame(vertices, edges).find("(a)-[]->(b)").columns)
    except SparkConnectException:
        return False
