"""Launching Spark's JVM, and saying in one line why it would not start."""

import glob
import logging
import os
import re
import shutil
import subprocess
from collections import deque
from subprocess import PIPE, STDOUT
from threading import Thread
from typing import Any

from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkRuntimeError
from pyspark.java_gateway import launch_gateway

from tscm_spark import machine
from tscm_spark.engines.spark.installation import spark_version
from tscm_spark.errors import InputError

log = logging.getLogger("tscm_spark.jvm")

_JAVA = {(4, 2): (17, 25, "17, 21 or 25"), (4, 0): (17, 23, "17 or 21"), (0, 0): (8, 20, "17")}
"""The oldest and newest Java, and those to advise, from each release of Spark on. Before Spark 4.2,
Hadoop's login fails from Java 24. Before Spark 4, Arrow cannot allocate memory on Java 21."""


def launch(conf: SparkConf, quiet: bool) -> None:
    """Start the JVM for the next session. If `quiet`, its output goes to our log, at debug level."""
    check_java(spark_version())
    read_end, write_end = os.pipe()
    output: deque[str] = deque(maxlen=500)
    listener = Thread(target=_listen, args=(read_end, output), name="tscm-jvm-log", daemon=True)
    listener.start()
    streams: dict[str, Any] = {"stdout": write_end, "stderr": write_end} if quiet else {}
    try:
        try:
            gateway = launch_gateway(conf, streams)
        finally:
            os.close(write_end)
    except PySparkRuntimeError:
        listener.join(timeout=5)
        raise InputError(_diagnosis(list(output))) from None
    SparkContext._ensure_initialized(gateway=gateway)


def check_java(spark: str) -> None:
    release = tuple(map(int, spark.split(".")[:2]))
    oldest, newest, choice = next(bounds for since, bounds in _JAVA.items() if release >= since)
    remedy = (
        f"Install Java {choice} (apt install openjdk-17-jre-headless, or brew install openjdk@17) "
        "and point JAVA_HOME at it, or use --engine memory, which needs no Java."
    )
    home, java = os.environ.get("JAVA_HOME"), _java()
    if java is None:
        where = f'JAVA_HOME ("{home}") has no bin/java' if home else "there is none on the PATH"
        raise InputError(f"Spark needs Java, and {where}. {remedy}")
    answer = _java_properties(java)
    found = re.search(r'version "(?:1\.)?(\d+)', answer.stdout)
    if answer.returncode != 0:  # macOS has a stub in place of a missing Java
        raise InputError(f'Spark needs Java, and "{java} -version" fails. {remedy}')
    if found and not oldest <= int(found[1]) <= newest:
        raise InputError(f"Spark {spark} does not run on Java {found[1]} ({java}). {remedy}")


def ivy_folder() -> str | None:
    """Where Spark should download packages, if it cannot write to its usual folder in Java's home."""
    java = _java()
    # Java takes the home from the user database or from -Duser.home, and has "?" for an unknown user.
    found = java and re.search(r"^\s*user\.home = (.*)", _java_properties(java).stdout, re.MULTILINE)
    if not found:
        return None
    home = found[1].strip()
    folders = glob.glob(os.path.join(glob.escape(home), ".ivy2*")) or [home]
    if os.path.isabs(home) and all(map(machine.can_write, folders)):
        return None
    return os.path.join(machine.private_folder(), "ivy")


def _java() -> str | None:
    home = os.environ.get("JAVA_HOME")
    return shutil.which("java", path=os.path.join(home, "bin") if home else None)


def _java_properties(java: str) -> subprocess.CompletedProcess[str]:
    command = [java, "-XshowSettings:properties", "-version"]
    return subprocess.run(command, stdout=PIPE, stderr=STDOUT, text=True, errors="replace", check=False)


def _listen(pipe: int, output: deque[str]) -> None:
    with open(pipe, errors="replace") as lines:
        for line in lines:
            output.append(line.strip())
            # A JVM that dies of this leaves Python with only a broken socket to report.
            is_fatal = line.startswith("java.lang.OutOfMemoryError")
            log.log(logging.WARNING if is_fatal else logging.DEBUG, "%s", line.rstrip())


def _diagnosis(output: list[str]) -> str:
    failed = re.search(
        r"(?:unresolved dependency|download failed): ([^#\s]+)#([^;\s]+);([^:!\s]+)", "\n".join(output)
    )
    if failed:
        package = ":".join(failed.groups())
        without = ', or set label_propagation to "dataframe"' if "graphframes" in package else ""
        if package.startswith(("io.delta:", "io.unitycatalog:")) and spark_version() >= "4.2":
            without = ', or use the Spark on which Delta is tested: pip install "pyspark==4.1.*"'
        return (
            f"Spark could not download {package}. Check the network, or name a Maven mirror in "
            f"spark.jars.repositories, or local JAR files in spark.jars{without}."
        )
    if cache := re.search(r"FileNotFoundException: (.*)/cache/resolved-org.apache.spark", "\n".join(output)):
        return f"Spark cannot download packages to {cache[1]}. Name a writable folder in spark.jars.ivy."
    causes = [
        line for line in output if re.search("Exception|Error|Invalid", line) and not line.startswith("at ")
    ]
    cause = f": {causes[-1].rstrip('.')}" if causes else ""
    return f"Spark did not start{cause}. Check the Spark settings and JAVA_HOME."
