"""Cluster deploy mode: find the files shipped to the driver, and report its error to the submitter."""

import os
import re
from contextlib import suppress
from typing import Any

from pyspark import SparkConf, SparkContext

EXIT_LINE = re.compile(r"tscm exit code (\d+): error: (.*)")


def shipped(path: str) -> str:
    """The copy of a file given to --files, which lies in the working folder under its bare name."""
    name = os.path.basename(path)
    if os.path.isfile(name) and ":/" not in path and (name == path or not os.path.exists(path)):
        conf = _conf()
        files = ",".join(conf.get(key, "") for key in ("spark.files", "spark.yarn.dist.files"))
        if name in (re.split("[/#]", file)[-1] for file in files.split(",")):
            return os.path.abspath(name)
    return path


def tell_submitter(code: int, line: str) -> None:
    """Make the error YARN's diagnostics, which is all that spark-submit shows of a driver in the cluster."""
    with suppress(Exception):  # The error is in the driver's log, whatever happens here.
        conf = _conf()
        if (conf.get("spark.master"), conf.get("spark.submit.deployMode")) != ("yarn", "cluster"):
            return
        jvm: Any = SparkContext._jvm
        exit_line = f"tscm exit code {code}: error: {line}"
        # Before Spark has started, and on all but the last attempt, YARN reports the end of this stream.
        jvm.System.err.println(exit_line)
        companion = getattr(getattr(jvm.org.apache.spark.deploy.yarn, "ApplicationMaster$"), "MODULE$")
        master = getattr(companion, "org$apache$spark$deploy$yarn$ApplicationMaster$$master")()
        failed = jvm.org.apache.hadoop.yarn.api.records.FinalApplicationStatus.FAILED
        master.finish(failed, code, exit_line)


def _conf() -> Any:
    SparkContext._ensure_initialized()  # It only connects to spark-submit's JVM.
    return SparkConf()
