"""Whether the executors' Python can run this package."""

import re
from collections.abc import Callable
from typing import Any
from weakref import WeakSet

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from tscm_spark.engines.spark.frames import is_connect
from tscm_spark.engines.spark.installation import has_installed
from tscm_spark.errors import InputError
from tscm_spark.version import __version__

_NO_PYTHON = re.compile(
    r"Python in worker has different version[^,]*|Cannot run program \"[^\"]*python[^\"]*\""
)
_ENVIRONMENT = (
    "ship a packed environment (--archives env.tar.gz#env, with spark.pyspark.python=env/bin/python)"
)
_checked: WeakSet[SparkSession] = WeakSet()


def require_package(spark: SparkSession) -> None:
    """Raise unless an executor has the libraries and the driver's own code. It costs a session one task."""
    if spark in _checked or _shares_our_python(spark):
        return
    survey = _surveyor()
    try:
        asked = F.udf(survey, "map<string, string>", useArrow=False)
        theirs = spark.range(0, 1, 1, 1).select(asked()).collect()[0][0]
    except Exception as error:  # Py4J's errors share no base with Spark's own.
        if found := _NO_PYTHON.search(str(error)):
            raise InputError(
                f"the executors lack the driver's Python ({found[0]}). "
                f"Name it in spark.pyspark.python, or {_ENVIRONMENT}."
            ) from None
        raise
    if lacking := theirs["lacking"].replace("tscm_spark", "").split():
        raise InputError(
            f"the executors' Python ({theirs['python']}) lacks {', '.join(lacking)}. "
            f"Install tscm-spark on every worker, or {_ENVIRONMENT}."
        )
    differs = any(theirs.get(name, own) != own for name, own in survey().items() if name.endswith(".py"))
    if theirs["lacking"] or differs:
        other = f"has another build of tscm-spark ({theirs.get('version')}) than the driver ({__version__})"
        ship = "spark.addArtifact(..., pyfile=True)" if is_connect(spark) else "--py-files"
        raise InputError(
            f"the executors' Python ({theirs['python']}) {other if differs else 'lacks tscm-spark'}. Install "
            f"the driver's on every worker, or zip it (python -m zipfile -c tscm_spark.zip tscm_spark) "
            f"and ship that with {ship}."
        )
    _checked.add(spark)


def _shares_our_python(spark: Any) -> bool:
    """In local mode the workers are, as a rule, the interpreter that has the package installed."""
    if is_connect(spark) or not re.fullmatch(r"local(\[.*)?", spark.conf.get("spark.master")):
        return False
    return has_installed(spark.sparkContext.pythonExec, "tscm-spark")


def _surveyor() -> Callable[[], dict[str, str]]:
    """An inner function travels by value, so it runs where this module cannot be imported."""

    def survey() -> dict[str, str]:
        import sys
        from importlib import import_module, resources, util
        from zlib import crc32

        needed = ("numpy", "pandas", "pyarrow", "numba", "scipy", "tscm_spark")
        found = {"python": sys.executable, "lacking": " ".join(n for n in needed if not util.find_spec(n))}
        if not found["lacking"]:
            found["version"] = getattr(import_module("tscm_spark"), "__version__", "unknown")
            entries = [("", resources.files("tscm_spark"))]
            for path, entry in entries:
                if entry.is_dir() and entry.name != "__pycache__":
                    entries += [(f"{path}/{child.name}", child) for child in entry.iterdir()]
                elif path.endswith(".py"):
                    found[path] = str(crc32(entry.read_bytes().replace(b"\r", b"")))
        return found

    return survey
