"""Servers as child processes on loopback, and the comparison of results that ran on them."""

import os
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyspark

SPARK_HOME = Path(pyspark.__file__).parent
TABLES = ("subspace", "communities", "members", "profile", "exemplars", "outliers", "edges", "evidence")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def environment(**variables):
    """Ours, without what would lead a child to this checkout or to another session."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "PYSPARK_", "SPARK_"))}
    return kept | {"SPARK_HOME": str(SPARK_HOME), "SPARK_LOCAL_IP": "127.0.0.1"} | variables


@contextmanager
def serving(command, log, **variables):
    with open(log, "w") as output:
        process = subprocess.Popen(
            [SPARK_HOME / "bin" / command[0], *map(str, command[1:])],
            cwd=log.parent,
            env=environment(**variables),
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def wait_for(text, log, process):
    deadline = time.monotonic() + 240
    while text not in log.read_text():
        assert process.poll() is None and time.monotonic() < deadline, log.read_text()
        time.sleep(0.2)


def assert_same_result(found, expected):
    assert len(expected.communities) > 0
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(found.to_pandas(), name), getattr(expected, name), obj=name)
