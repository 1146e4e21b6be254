"""tscm report."""

import os

from tscm_spark.cli.console import DONE, show
from tscm_spark.cli.job import Given, session
from tscm_spark.io.filesystem.paths import is_remote
from tscm_spark.io.store import page
from tscm_spark.io.store.result import read_result
from tscm_spark.progress import Clock
from tscm_spark.report import report_html


def report(given: Given) -> int:
    target = given.get("out") or page.beside(given["result"])
    needs_spark = is_remote(given["result"]) or is_remote(target) or "PYSPARK_GATEWAY_PORT" in os.environ
    with session({**given, "engine": "spark" if needs_spark else "memory"}, Clock(), False) as spark:
        answer = read_result(given["result"], spark)
        page.write_page(report_html(answer), target, spark)
    show(given, {"report": target}, f"Report: {target}")
    return DONE
