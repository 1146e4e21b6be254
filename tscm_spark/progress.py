"""Seconds by stage, and how far a long stage is: a bar on a terminal or in a notebook, and else a line in the log."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from threading import Event, Thread
from time import perf_counter
from typing import TypeVar

log = logging.getLogger("tscm_spark")

T = TypeVar("T")
Gauge = Callable[[], tuple[str, int, int] | None]
"""What is being counted, how many are done, and how many there are."""

BAR_SECONDS, LINE_SECONDS = 2.0, 30.0
_BAR = 20
_stages: list[str] = []
_gauges: list[Gauge] = []


class Clock:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage. One that is entered twice adds up."""
        if name not in _stages:  # Queries in step enter it together.
            log.info("%s ...", name)
        started = perf_counter()
        with _reported(name):
            yield
        self.seconds[name] = round(self.seconds.get(name, 0) + perf_counter() - started, 3)


@contextmanager
def gauge(read: Gauge) -> Iterator[None]:
    """Show this count while the context lasts."""
    _gauges.append(read)
    try:
        yield
    finally:
        _gauges.remove(read)


def steps(items: Sequence[T], what: str) -> Iterator[T]:
    """The items, counted as they are used."""
    done = 0
    with gauge(lambda: (what, done, len(items))):
        for done in range(len(items)):
            yield items[done]


class _Reporter(Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.over = Event()

    def run(self) -> None:
        has_bar = log.level <= logging.INFO and (
            "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
        )
        started, shown = perf_counter(), ""
        while not self.over.wait(BAR_SECONDS if has_bar else LINE_SECONDS):
            with suppress(Exception):  # A gauge may outlive what it reads.
                counts = list({each[0]: each for read in list(_gauges) if (each := read())}.values())
                parts = [_stages[-1], *(f"{done:,} of {total:,} {what}" for what, done, total in counts)]
                line = f"{', '.join(parts)}, {perf_counter() - started:.0f} s"
                if not has_bar:
                    log.info("%s", line)
                    continue
                filled = _BAR * counts[-1][1] // max(counts[-1][2], 1) if counts else 0
                shown = f"[{'#' * filled:<{_BAR}}] {line}".ljust(len(shown))
                print(f"\r{shown}", end="", file=sys.stderr, flush=True)
        if shown:
            print(f"\r{' ' * len(shown)}\r", end="", file=sys.stderr, flush=True)


_reporters: list[_Reporter] = []


@contextmanager
def _reported(name: str) -> Iterator[None]:
    """One reporter serves all the stages that are open."""
    _stages.append(name)
    if not _reporters:
        _reporters.append(_Reporter())
        _reporters[-1].start()
    try:
        yield
    finally:
        _stages.remove(name)
        while not _stages and _reporters:
            reporter = _reporters.pop()
            reporter.over.set()
            reporter.join()
