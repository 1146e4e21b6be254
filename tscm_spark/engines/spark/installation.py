"""The Spark that this machine would launch, told by its JARs, without importing it."""

import os
import re
import shutil
import sys
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path


def spark_home() -> Path:
    package = find_spec("pyspark")
    return Path(os.environ.get("SPARK_HOME") or os.path.dirname((package and package.origin) or ""))


def installed(artifact: str) -> str | None:
    """The version of one of Spark's own JARs, as far as it is numbers."""
    names = (jar.name for jar in spark_home().glob("jars/*.jar"))
    found = (re.match(rf"{artifact}(_[\d.]+)?-(\d+\.\d+\.\d+)", name) for name in names)
    return next((match[2] for match in found if match), None)


def spark_version() -> str:
    if found := installed("spark-core"):
        return found
    from pyspark import __version__

    return __version__


def scala_version(spark: str, running: str | None = None) -> str:
    """As Maven coordinates have it. Spark 3.5 is built for 2.12 and for 2.13, and Spark 4 only for 2.13."""
    if not spark.startswith("3."):
        return "2.13"
    own = installed("scala-library") if installed("spark-core") == spark else None
    return (running or own or "2.12")[:4]


def has_installed(python: str, *packages: str) -> bool:
    """Whether a command is the running interpreter, and finds these packages without our help."""
    is_ours = os.path.dirname(shutil.which(python) or "") == os.path.dirname(sys.executable)
    return is_ours and all(any(distributions(name=package)) for package in packages)
