"""The time, the core time and the peak memory of a whole process."""

import os
import re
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
    core_seconds: float
    own_peak: float
    own_core_seconds: float
    """These two are of the process without its children."""


def run(command: list[str], heap: str = "4g", package: Path | None = None) -> Timed:
    """`package` is a checkout to import from, in place of this one."""
    variables = {"SPARK_DRIVER_MEMORY": heap, "PYSPARK_PYTHON": sys.executable}
    variables |= {"PYTHONPATH": str(package.absolute())} if package else {}
    started, peak, own_peak, used = perf_counter(), 0, 0, dict[int, float]()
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
            family = process, *process.children(True)
            used |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            peak = max(peak, sum(each.memory_info().rss for each in family))
            own_peak = max(own_peak, _high_water_mark(process))
    if process.returncode:
        raise SystemExit(f"{output}\n{' '.join(command)} failed")
    return Timed(
        perf_counter() - started, peak / 1e9, sum(used.values()), own_peak / 1e9, used.get(process.pid, 0)
    )


def _high_water_mark(process: psutil.Process) -> int:
    """Linux keeps the peak, which looking twice a second would miss."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            return int(found[1]) * 1024
    return process.memory_info().rss
