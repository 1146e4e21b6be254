"""Launching Spark's JVM, and saying in one line why it would not start."""

import logging
import os
import re
import shutil
import subprocess
from collections import deque
from threading import Thread
from typing import Any

from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkRuntimeError
from pyspark.java_gateway import launch_gateway

from tscm_spark.engines.spark.installation import spark_version
from tscm_spark.errors import InputError

log = logging.getLogger("tscm_spark.jvm")


def launch(conf: SparkConf, quiet: bool) -> None:
    """Start the JVM for the next session. If `quiet`, its output goes to our log, at debug level."""
    check_java(spark_version())
    read_end, write_end = os.pipe()
    said: deque[str] = deque(maxlen=500)
    listener = Thread(target=_listen, args=(read_end, said), name="tscm-jvm-log", daemon=True)
    listener.start()
    streams: dict[str, Any] = {"stdout": write_end, "stderr": write_end} if quiet else {}
    try:
        try:
            gateway = launch_gateway(conf, streams)
        finally:
            os.close(write_end)
    except PySparkRuntimeError:
        listener.join(timeout=5)
        raise InputError(_diagnosis(list(said))) from None
    SparkContext._ensure_initialized(gateway=gateway)


def check_java(spark: str) -> None:
    # Spark 3.5's Arrow library cannot allocate memory on Java 21, and Hadoop's login fails from Java 24.
    oldest, newest, choice = (8, 20, "17") if spark.startswith("3.") else (17, 23, "17 or 21")
    remedy = (
        f"Install Java {choice} (apt install openjdk-17-jre-headless, or brew install openjdk@17) "
        "and point JAVA_HOME at it, or use --engine memory, which needs no Java."
    )
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    if java is None:
        where = f'JAVA_HOME ("{home}") has no bin/java' if home else "there is none on the PATH"
        raise InputError(f"Spark needs Java, and {where}. {remedy}")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, errors="replace", check=False)
    found = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    if answer.returncode != 0:  # macOS has a stub in place of a missing Java
        raise InputError(f'Spark needs Java, and "{java} -version" fails. {remedy}')
    if found and not oldest <= int(found[1]) <= newest:
        raise InputError(f"Spark {spark} does not run on Java {found[1]} ({java}). {remedy}")


def _listen(pipe: int, said: deque[str]) -> None:
    with open(pipe, errors="replace") as lines:
        for line in lines:
            said.append(line.strip())
            # A JVM that dies of this leaves Python with only a broken socket to report.
            is_fatal = line.startswith("java.lang.OutOfMemoryError")
            log.log(logging.WARNING if is_fatal else logging.DEBUG, "%s", line.rstrip())


def _diagnosis(said: list[str]) -> str:
    failed = re.search(
        r"(?:unresolved dependency|download failed): ([^#\s]+)#([^;\s]+);([^:!\s]+)", "\n".join(said)
    )
    if failed:
        package = ":".join(failed.groups())
        without = ', or set label_propagation to "dataframe"' if "graphframes" in package else ""
        return (
            f"Spark could not download {package}. Check the network, or name a Maven mirror in "
            f"spark.jars.repositories, or local JAR files in spark.jars{without}."
        )
    causes = [
        line for line in said if re.search("Exception|Error|Invalid", line) and not line.startswith("at ")
    ]
    cause = f": {causes[-1].rstrip('.')}" if causes else ""
    return f"Spark did not start{cause}. Check the Spark settings and JAVA_HOME."
