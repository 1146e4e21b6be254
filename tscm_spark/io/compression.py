"""Compressed files, detected by their magic bytes."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa

from tscm_spark.errors import InputError

_CODECS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}


def decompressor_of(stream: IO[bytes]) -> Any:
    """The function that opens a stream decompressed, or None if it is not compressed."""
    stream.seek(0)
    start = stream.read(16)
    stream.seek(0)
    return next((opener for magic, opener in _CODECS.items() if re.match(magic, start)), None)


def chunks(stream: IO[bytes], name: str, size: int = 1024**2) -> Iterator[bytes]:
    """A stream's content, decompressed, in chunks of `size` bytes."""
    decompress = decompressor_of(stream)
    try:
        source = decompress(stream) if decompress else stream
        while chunk := source.read(size):
            yield bytes(chunk)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy it again.") from None
