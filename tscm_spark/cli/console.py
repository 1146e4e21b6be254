"""What the command line prints, where, and its exit codes."""

import json
import logging
import sys
import traceback
import warnings
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from time import monotonic
from typing import Any

from tscm_spark.errors import InputError, Outage, TooMuchChange
from tscm_spark.progress import log

DONE, FAILED, BAD_INPUT, TOO_MUCH_CHANGE, INTERRUPTED = 0, 1, 2, 3, 130

_LEVELS = {"quiet": logging.WARNING, "progress": logging.INFO, "debug": logging.DEBUG}

last_error: deque[str] = deque(maxlen=1)


class _Elapsed(logging.Formatter):
    def __init__(self) -> None:
        super().__init__()
        self._started = monotonic()

    def format(self, record: logging.LogRecord) -> str:
        return f"[{monotonic() - self._started:6.1f}s] {super().format(record)}"


@contextmanager
def logging_to_stderr(level: str) -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Elapsed())
    before = log.level
    log.addHandler(handler)
    log.setLevel(_LEVELS[level])
    try:
        with warnings.catch_warnings():
            if level != "debug":  # They are meant for programmers. PySpark repeats one about pandas 3.
                warnings.simplefilter("ignore", FutureWarning)
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before)


def show(given: Mapping[str, Any], summary: Mapping[str, Any], text: str) -> None:
    """Print the summary if JSON was asked for, and the text if not."""
    encoding = sys.stdout.encoding or "utf-8"  # Under cron it may be ASCII.
    shown = json.dumps(summary, indent=2) if given.get("json") else text
    print(shown.encode(encoding, "backslashreplace").decode(encoding))


def exit_code(error: Exception) -> int:
    """The exit code for an error. An unexpected one also gets its traceback printed."""
    if not isinstance(error, InputError | OSError | TooMuchChange):
        traceback.print_exception(error)
    if isinstance(error, TooMuchChange):
        return TOO_MUCH_CHANGE
    return BAD_INPUT if isinstance(error, InputError) else FAILED


def one_line(error: BaseException | str) -> str:
    if isinstance(error, InputError | Outage | TooMuchChange | str):
        return " ".join(str(error).splitlines())
    cause = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {cause}"


def print_error(error: BaseException | str) -> None:
    last_error.append(one_line(error))
    print(f"error: {last_error[0]}", file=sys.stderr)
