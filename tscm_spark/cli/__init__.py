"""The `tscm` command. Answers go to standard output, and all else to standard error."""

import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module

from tscm_spark.cli.console import INTERRUPTED, exit_code, last_error, logging_to_stderr, print_error
from tscm_spark.cli.flags import parse
from tscm_spark.settings.command_line import ConsoleSettings


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code: 0 done, 2 bad input, 1 failure, 3 too much change."""
    words = list(sys.argv[1:] if argv is None else argv)
    if "PYSPARK_GATEWAY_PORT" not in os.environ:
        return _run(words, str)
    from tscm_spark.spark import cluster_mode

    if code := _run(words, cluster_mode.shipped):
        cluster_mode.tell_submitter(code, "".join(last_error))
    return code


def _run(words: list[str], find: Callable[[str], str]) -> int:
    try:
        command, given = parse(words, find)
        with logging_to_stderr(ConsoleSettings.pick(given).log):
            # Imported late, so that help and mistyped flags do not wait for pandas and numba.
            code = getattr(import_module(f"tscm_spark.cli.{command.module}"), command.name)(given)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        print_error("interrupted.")
        return INTERRUPTED
    except Exception as error:
        if isinstance(error, BrokenPipeError):
            # Python would try to flush again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = exit_code(error)
        print_error(error)
        return code
