"""Compressed files, told by their first bytes."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa

from tscm_spark.errors import InputError

_PACKINGS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}


def opener_of(stream: IO[bytes]) -> Any:
    """What unpacks a stream, if its first bytes say that it is compressed."""
    stream.seek(0)
    start = stream.read(16)
    stream.seek(0)
    return next((opener for magic, opener in _PACKINGS.items() if re.match(magic, start)), None)


def pieces(stream: IO[bytes], name: str, size: int = 1024**2) -> Iterator[bytes]:
    """A stream's content, decompressed, so many bytes at a time."""
    unpack = opener_of(stream)
    try:
        source = unpack(stream) if unpack else stream
        while piece := source.read(size):
            yield bytes(piece)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy it again.") from None
