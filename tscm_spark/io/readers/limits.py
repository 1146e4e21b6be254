"""Limits on a file's size, line length and nesting, checked before it is parsed."""

import mmap
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import IO

from tscm_spark import machine
from tscm_spark.errors import InputError
from tscm_spark.io.compression import chunks, decompressor_of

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
    """A file's decompressed bytes. With `in_lines`, a line over `LONGEST_LINE` is an error."""
    stored, most = stream.seek(0, 2), available_memory()
    kept, size, lines = [], 0, 0
    for chunk in _checked_chunks(stream, name) if in_lines else chunks(stream, name):
        kept.append(chunk)
        size, lines = size + len(chunk), lines + chunk.count(b"\n")
        if _PER_BYTE * size + _PER_LINE * lines > most:
            whole = size * stored / max(stream.tell(), 1)
            raise too_large(
                f"{name} {'unpacks to' if whole > 1.1 * stored else 'is'} about {_shown(whole)}", most
            )
    return b"".join(kept)


def _checked_chunks(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """A file's chunks. It raises at a line over `LONGEST_LINE`."""
    line, length = 1, 0
    for chunk in chunks(stream, name):
        last = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        if (length := len(chunk) - last - 1 if last >= 0 else length + len(chunk)) > LONGEST_LINE:
            raise line_too_long(f"{name}, line {line:,}")
        line += chunk.count(b"\n")
        yield chunk


def probe(stream: IO[bytes], name: str) -> None:
    """Raise for a line over `LONGEST_LINE`, by seeking. A compressed file is checked only near its start."""
    size, step = stream.seek(0, 2), LONGEST_LINE // 2
    if decompressor_of(stream):
        deque(islice(_checked_chunks(stream, name), 64), 0)
        return
    for start in range(0, size - step, step):
        stream.seek(start)
        if not stream.readline(step).endswith(b"\n"):
            deque(_checked_chunks(stream, name), 0)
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
def translating_overflows(name: str) -> Iterator[None]:
    """Turn RecursionError and MemoryError into an InputError that names the source."""
    most = available_memory()
    try:
        yield
    except RecursionError:
        raise too_deep(name) from None
    except MemoryError:
        raise too_large(f"{name} is large", most) from None


def _shown(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
