"""The time and the peak memory of a whole process."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import psutil


class Timed(NamedTuple):
    seconds: float
    peak: float
    """The most memory that the process and its children held at once, in GB."""


def run(command: list[str], heap: str = "4g", package: Path | None = None) -> Timed:
    """`package` is a checkout to import from, in place of this one."""
    variables = {"SPARK_DRIVER_MEMORY": heap, "PYSPARK_PYTHON": sys.executable}
    variables |= {"PYTHONPATH": str(package.absolute())} if package else {}
    started, peak = perf_counter(), 0
    process = psutil.Popen(
        command,
        cwd=package,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    while True:
        with suppress(subprocess.TimeoutExpired):
            output = process.communicate(timeout=0.5)[0]
            break
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(True))))
    if process.returncode:
        raise SystemExit(f"{output}\n{' '.join(command)} failed")
    return Timed(perf_counter() - started, peak / 1e9)
