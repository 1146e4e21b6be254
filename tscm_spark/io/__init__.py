"""Input and output: the formats that are read, and the store that results and graphs go to."""

from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

Session: TypeAlias = "SparkSession | None"
"""None selects the memory engine, which never imports PySpark."""
