"""tscm report."""

import os

from tscm_spark.cli.console import DONE, show
from tscm_spark.cli.session import Given, session
from tscm_spark.io.filesystem.paths import is_remote, scheme_of
from tscm_spark.io.store import page
from tscm_spark.io.store.result import read_result
from tscm_spark.io.store.table_names import is_catalog
from tscm_spark.progress import Clock
from tscm_spark.report import write_report


def report(given: Given) -> int:
    target = given.get("out") or page.default_path(given["result"])
    needs_spark = "PYSPARK_GATEWAY_PORT" in os.environ or any(
        _needs_spark(path, given) for path in (given["result"], target)
    )
    with session({**given, "engine": "spark" if needs_spark else "memory"}, Clock(), False) as spark:
        write_report(read_result(given["result"], spark), target, spark)
    show(given, {"report": target}, f"Report: {target}")
    return DONE


def _needs_spark(path: str, given: Given) -> bool:
    """Whether only Spark can reach a path. S3 needs no JVM, unless Spark's settings configure it."""
    if is_catalog(path):
        return True
    if scheme_of(path) not in ("s3", "s3a"):
        return is_remote(path)
    from tscm_spark.spark import site_settings

    return any("fs.s3" in key for key in (*given.get("conf", ()), *site_settings.read()))
