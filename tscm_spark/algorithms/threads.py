"""Work on every core. Kernels release the interpreter's lock, and results keep the order of their inputs."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

from tscm_spark.progress import steps

T = TypeVar("T")
R = TypeVar("R")


def parallel(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """The function of each item. NUMBA_NUM_THREADS limits the threads."""
    config: Any = numba.config
    threads = min(config.NUMBA_NUM_THREADS, len(items))
    if threads < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        results = pool.map(function, items)
        return [next(results) for _ in steps(items, "parts")]


def together(first: Callable[[], T], second: Callable[[], R]) -> tuple[T, R]:
    jobs: list[Callable[[], Any]] = [first, second]
    one, other = parallel(lambda job: job(), jobs)
    return one, other
