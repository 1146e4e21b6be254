"""Compressed files, told by their first bytes."""

import bz2
import gzip
import lzma
import re
import zlib
from typing import IO, Any

import pyarrow as pa

from tscm_spark.errors import InputError

_PACKINGS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}


def unpacked(stream: IO[bytes], name: str, most: int | None = None) -> bytes:
    """A stream's content, or its first bytes, decompressed if they say that they are compressed."""
    start = stream.read(16)
    stream.seek(0)
    unpack = next((opener for magic, opener in _PACKINGS.items() if re.match(magic, start)), None)
    try:
        source = unpack(stream) if unpack else stream
        return bytes(source.read() if most is None else source.read(most))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy it again.") from None
