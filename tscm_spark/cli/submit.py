"""tscm submit."""

import os

from tscm_spark.cli.console import print_error
from tscm_spark.cli.flags import parse
from tscm_spark.cli.session import Given, jars_for
from tscm_spark.errors import InputError
from tscm_spark.spark import connectors_for, site_settings
from tscm_spark.spark.submit import submit as spark_submit

_JOBS = ("mine", "explore", "prepare", "demo", "report")


def submit(submitted: Given) -> int:
    """Check the job's flags, so that a typo fails before it is queued, and then submit it."""
    words = submitted["words"]
    starts = (at for at, word in enumerate(words) if word in _JOBS)
    # An option's value may be such a word too, as in --name mine.
    start = next((at for at in starts if ("--", "") in site_settings.option_pairs([*words[:at], "--"])), None)
    if start is None:
        raise InputError(
            f"tscm submit takes the options of spark-submit, then one of {', '.join(_JOBS)} and its flags."
        )
    options, job = list(words[:start]), words[start:]
    files: list[str] = []

    def note(path: str) -> str:
        files.append(path)
        return path

    command, given = parse(job, note)
    if given.get("engine") == "memory":
        raise InputError("--engine memory uses no cluster. Run the command without submit.")
    for path in filter(os.path.isfile, files):
        options += ["--files", os.path.abspath(path)]
    for pair in given.get("conf", ()):
        options += ["--conf", pair]
    packages, graphframes = jars_for(given, for_queries=command.module == "ask")
    code, error = spark_submit(options, job, [*packages, *connectors_for(*options)], graphframes)
    if error:
        print_error(error)
    return code
