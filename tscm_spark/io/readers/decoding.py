"""From a file's bytes to its text: encoding and line ends."""

import json
import re

from tscm_spark.errors import InputError
from tscm_spark.settings.declaration import spelled

# What Western European text in cp1252 does not hold: a long run of accents, an accent among no letters,
# the signs that other code pages use as letters, or a well-formed UTF-8 sequence.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{3}|(?<![A-Za-z\xc0-\xff])[\xc0-\xff]{2}(?![A-Za-z\xc0-\xff])"
    rb"|[\x81-\x83\x86-\x89\x8b\x8d\x8f\x90\x98\x9b\x9d]|[\x80-\x9f\xa1-\xbf]{3}"
    rb"|[\xa3\xa5\xb3\xb9\xbc-\xbe][a-z\xe0-\xff]|[\xc2-\xdf][\x80-\x84\x87-\x90\x98-\x9f\xa1-\xbf]"
    rb"|[\xa1-\xbf][\xe0-\xff]{2}|[\xe0-\xff][\xa1-\xbf]{2}"
)


def marked_encoding(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark or by the zero bytes of UTF-16 and UTF-32, if any."""
    found = json.detect_encoding(data)
    return None if found == "utf-8" else found


def decode(data: bytes, name: str, encoding: str | None, warnings: list[str]) -> str:
    """A file's text. `encoding` is for files that are not Unicode, so one setting serves a mixed pair."""
    marked = marked_encoding(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        at = error.start
    if not marked:
        try:
            if encoding:
                return data.decode(encoding)
            if not _NOT_WESTERN.search(data):
                sample = _around(data, at, "cp1252")
                warnings.append(
                    f'{name} is not UTF-8 and was read as Windows-1252, as in "{sample}". '
                    f"If that is misspelled, set {spelled('encoding')}."
                )
                return data.decode("cp1252")
        except UnicodeDecodeError as error:
            at = error.start
    line = data.count(b"\n", 0, at) + 1
    raise InputError(
        f'{name}, line {line:,}: "{_around(data, at, "ascii")}" is not {marked or encoding or "UTF-8"} text. '
        f"Save the file as UTF-8, or name its code page (cp1250, cp1251, gbk, ...) in {spelled('encoding')}."
    )


def as_utf8(data: bytes, name: str, encoding: str | None, warnings: list[str]) -> bytes:
    """The text in UTF-8, with Unix line ends."""
    if marked_encoding(data) or not data.isascii():
        data = decode(data, name, encoding, warnings).encode()
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _around(data: bytes, at: int, encoding: str) -> str:
    before = re.split(rb"[\x00-\x1f,;\"]", data[max(0, at - 15) : at])[-1]
    after = re.split(rb"[\x00-\x1f,;\"]", data[at : at + 15])[0]
    return (before + after).decode(encoding, "backslashreplace")
