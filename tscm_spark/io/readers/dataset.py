"""What is at a path: its files, their format and their partitions."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from urllib.parse import unquote

from tscm_spark.errors import InputError, closest, listed
from tscm_spark.io.filesystem import File, Files
from tscm_spark.io.filesystem.paths import WILDCARD, is_uri, local_path
from tscm_spark.io.readers.decoding import marked_encoding
from tscm_spark.settings.model import spelled

_BY_SUFFIX = {
    "parquet": "parquet",
    "pq": "parquet",
    "orc": "orc",
    "json": "json",
    "jsonl": "json",
    "ndjson": "json",
    "graphml": "graphml",
    "csv": "csv",
    "tsv": "csv",
}
_PACKED = re.compile(r"\.(gz|bz2|xz|zst)$", re.IGNORECASE)
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"Obj\x01": "an Avro file. Read it with Spark and pass the frame, or save it as Parquet",
    b"ARROW1": "an Arrow file. Read it with pandas and pass the frame, or save it as Parquet",
    b"SQLite format": "an SQLite database. Export the table as CSV or Parquet",
    b"%%MatrixMarket": "a Matrix Market file. Remove its banner and its line of sizes to get an edge list",
}
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Dataset:
    name: str
    """For messages."""
    root: str
    """The path up to its first wildcard. Folders below it that are named `key=value` are columns."""
    format: str
    files: list[File]

    @property
    def size(self) -> int:
        """Roughly, once decompressed."""
        return sum(map(unpacked_size, self.files))

    def name_of(self, path: str) -> str:
        return self.name if len(self.files) == 1 else f"{self.name} ({'/'.join(self._below_root(path))})"

    def partition_of(self, path: str) -> dict[str, str | None]:
        pairs = (folder.split("=", 1) for folder in self._below_root(path)[:-1] if "=" in folder)
        return {unquote(key): None if value == _NO_PARTITION else unquote(value) for key, value in pairs}

    def _below_root(self, path: str) -> list[str]:
        # Spark gives a relative root back with a scheme and a working folder before it.
        tail = re.sub(r"^[\w+.-]+:/+|^(\./)+", "", self.root).strip("/")
        rest = path.replace(os.sep, "/").partition(f"{tail}/")[2] if tail else path
        return rest.split("/")


def unpacked_size(file: File) -> int:
    return file.size * (5 if _PACKED.search(file.path) else 1)


def short_name(path: str) -> str:
    """The last part of a path, with its folder if it is a glob."""
    parts = path.replace(os.sep, "/").rstrip("/").split("/")
    return (
        "/".join(parts[-2:]) if WILDCARD.search(parts[-1]) and not os.path.exists(path) else parts[-1] or path
    )


def root_of(path: str, is_local: bool) -> str:
    if is_local:
        path = local_path(path)
        if os.path.exists(path):
            return path.replace(os.sep, "/")
    parts = path.replace(os.sep, "/").rstrip("/").split("/")
    return "/".join(parts[: next((at for at, part in enumerate(parts) if WILDCARD.search(part)), None)])


def describe(path: str, root: str, found: list[File], files: Files, given_format: str | None) -> Dataset:
    name = short_name(path)
    filled = [file for file in found if file.size]
    if not filled:
        raise InputError(f"{name} is empty. Check the step that writes it.")
    if given_format:
        return Dataset(name, root, given_format, filled)
    by_suffix = {_suffix(file.path): file for file in filled}
    formats = {_format_of(file, files) for file in by_suffix.values()}
    if len(formats) > 1:
        examples = listed(short_name(file.path) for file in by_suffix.values())
        suffix = max(by_suffix)
        raise InputError(
            f"{name} holds files of several formats: {examples}. "
            f"Choose some with a glob, such as {path.rstrip('/')}/*.{suffix}."
        )
    return Dataset(name, root, formats.pop(), filled)


def not_found(path: str) -> InputError:
    local = "" if is_uri(path) and not path.startswith("file:") else local_path(path)
    if os.path.isdir(local):
        return InputError(f"{path} is a folder without data files. Check the step that writes it.")
    if WILDCARD.search(path):
        return InputError(f"no file matches {path}. Check the pattern.")
    folder, name = os.path.split(local)
    hint = (
        closest(name, os.listdir(folder), "file")
        if os.path.isdir(folder) and os.access(folder, os.R_OK)
        else ""
    )
    return InputError(
        f"{path} does not exist.{hint or ' Check the path; write table:NAME for a catalog table.'}"
    )


def _suffix(path: str) -> str:
    suffix = os.path.splitext(_PACKED.sub("", path))[1][1:].lower()
    return suffix if suffix in _BY_SUFFIX else ""


def _format_of(file: File, files: Files) -> str:
    """A binary format's suffix is trusted. Any other file is told by its first bytes, then by its suffix."""
    named = _BY_SUFFIX.get(_suffix(file.path))
    if named in ("parquet", "orc"):
        return named
    start = files.head(file, 512)[:512]
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise InputError(f"{short_name(file.path)} is {what}.")
    if re.match(rb"PAR1[\x00-\x1f]|ORC[\x00-\x1f].*[\x00-\x08]", start, re.DOTALL):
        return "parquet" if start.startswith(b"P") else "orc"
    encoding = marked_encoding(start)
    text = start.decode(encoding or "latin-1", "ignore").lstrip()
    if named is None and len(re.findall(r"[\x01-\x08\x0e-\x19]", text.replace("\x01", ""))) > 2:
        raise InputError(
            f"{short_name(file.path)} is neither text nor a format that is known. "
            f"Save it as Parquet or CSV, or set {spelled('input_format')}."
        )
    if re.match(r"<(\?xml|graphml|!--)", text):
        return "graphml"
    return named or ("json" if re.match(r'\[?\s*\{\s*"', text) else "csv")
