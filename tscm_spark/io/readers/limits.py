"""What is too large to read, told before it is parsed."""

import mmap
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import IO

from tscm_spark import machine
from tscm_spark.errors import InputError
from tscm_spark.io.compression import opener_of, pieces

LONGEST_LINE = 16 * 1024**2
DEEPEST = 32
"""Levels of objects, structs or elements within each other."""
_PER_BYTE, _PER_LINE = 3, 48
"""The least memory that reading and preparing take for each byte and line of text."""


def available_memory() -> int:
    """The bytes of memory that this process can have."""
    if (cap := machine.address_cap()) is None:
        return machine.memory()
    with suppress(OSError), open("/proc/self/statm") as sizes:
        cap -= int(sizes.read().split()[0]) * mmap.PAGESIZE
    return min(machine.memory(), cap)


def require_memory(name: str, rows: int, columns: int, bytes_each: int) -> None:
    if rows * columns * bytes_each > (most := available_memory()):
        raise too_large(f"{name} unpacks to {rows:,} rows of {columns:,} columns", most)


def content(stream: IO[bytes], name: str, in_lines: bool) -> bytes:
    """A file, unpacked. If it is a table `in_lines`, none of them may be over the limit."""
    stored, most = stream.seek(0, 2), available_memory()
    kept, size, lines = [], 0, 0
    for piece in checked(stream, name) if in_lines else pieces(stream, name):
        kept.append(piece)
        size, lines = size + len(piece), lines + piece.count(b"\n")
        if _PER_BYTE * size + _PER_LINE * lines > most:
            whole = size * stored / max(stream.tell(), 1)
            raise too_large(
                f"{name} {'unpacks to' if whole > 1.1 * stored else 'is'} about {_shown(whole)}", most
            )
    return b"".join(kept)


def checked(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """A file's pieces, up to a line that is too long."""
    line, length = 1, 0
    for piece in pieces(stream, name):
        last = max(piece.rfind(b"\n"), piece.rfind(b"\r"))
        if (length := len(piece) - last - 1 if last >= 0 else length + len(piece)) > LONGEST_LINE:
            raise line_too_long(f"{name}, line {line:,}")
        line += piece.count(b"\n")
        yield piece


def probe(stream: IO[bytes], name: str) -> None:
    """Raise for a line over the limit, by a few looks. A compressed file is checked near its start."""
    size, step = stream.seek(0, 2), LONGEST_LINE // 2
    if opener_of(stream):
        deque(islice(checked(stream, name), 64), 0)
        return
    for start in range(0, size - step, step):
        stream.seek(start)
        if not stream.readline(step).endswith(b"\n"):
            deque(checked(stream, name), 0)
            return


def line_too_long(place: str) -> InputError:
    return InputError(
        f"{place}: a row is longer than the limit of {LONGEST_LINE >> 20} MB. Check that the file is a "
        "table, with a line end after each row."
    )


def too_deep(name: str) -> InputError:
    return InputError(f"{name} is nested deeper than the limit of {DEEPEST} levels. Flatten it.")


def too_large(fact: str, most: int) -> InputError:
    return InputError(
        f"{fact}, too much to read in this process's {_shown(most)} of memory. Give it more, or use the "
        "Spark engine (--engine spark) on Parquet or on text that is not compressed."
    )


@contextmanager
def guarded(name: str) -> Iterator[None]:
    """For what no check could foresee."""
    most = available_memory()
    try:
        yield
    except RecursionError:
        raise too_deep(name) from None
    except MemoryError:
        raise too_large(f"{name} is large", most) from None


def _shown(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
