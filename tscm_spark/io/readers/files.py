"""The files behind a path, on the driver's disk, in an object store, or wherever Spark can reach."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from typing import IO, TYPE_CHECKING, Any, NamedTuple, Protocol
from urllib.parse import unquote, urlparse

import pyarrow as pa
import pyarrow.fs

from tscm_spark.errors import InputError
from tscm_spark.io.readers.decoding import unpacked

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_SCHEME = re.compile(r"([A-Za-z][\w+.-]+):/")
_STORES = {"s3": "s3", "s3a": "s3", "gs": "gs", "abfs": "abfs", "abfss": "abfss"}
WILDCARD = re.compile(r"[*?\[{]")


class File(NamedTuple):
    path: str
    size: int


class Files(Protocol):
    def find(self, pattern: str) -> list[File]:
        """The files that a path, folder or glob names, in order, without hidden ones. Maybe none."""

    def has(self, folder: str, pattern: str) -> bool:
        """Whether the folder holds a match of `subfolder/glob`, hidden or not."""

    def head(self, file: File, size: int) -> bytes:
        """About so many bytes from the start, decompressed."""

    def open(self, files: list[File]) -> Iterator[IO[bytes]]:
        """Each file in turn, as it is stored."""


def files_for(path: str, spark: SparkSession | None) -> Files:
    scheme = found[1].lower() if (found := _SCHEME.match(path)) else None
    if spark is not None:
        from tscm_spark.io.readers.spark.files import SparkFiles, reads_local_disk

        return LocalFiles() if reads_local_disk(spark, scheme) else SparkFiles(spark)
    if scheme in (None, "file"):
        return LocalFiles()
    if scheme in _STORES:
        return StoreFiles.at(path)
    raise InputError(
        f"{path}: the memory engine cannot reach {scheme}: paths. Use the Spark engine (--engine spark)."
    )


def is_uri(path: str) -> bool:
    return _SCHEME.match(path) is not None


def local_path(path: str) -> str:
    if path.lower().startswith("file:"):
        plain = re.sub(r"^file:(//(localhost)?(?=/))?", "", path, flags=re.IGNORECASE)
        path = plain if os.path.exists(plain) else unquote(plain)
    return os.path.abspath(os.path.expanduser(path))


def is_hidden(name: str) -> bool:
    """Spark's rule, by which `_SUCCESS`, checksums and unfinished work are not data."""
    return (name.startswith("_") and "=" not in name) or name.startswith(".") or name.endswith("._COPYING_")


def expand_braces(pattern: str) -> list[str]:
    """Hadoop's globs have `{a,b}`; Python's do not."""
    found = re.search(r"\{([^{}]*)\}", pattern)
    if not found:
        return [pattern]
    before, after = pattern[: found.start()], pattern[found.end() :]
    return [each for choice in found[1].split(",") for each in expand_braces(before + choice + after)]


@contextmanager
def _as_input_error(path: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise InputError(f"{path} cannot be read: {cause}. Check the path and your access to it.") from None


class LocalFiles:
    def find(self, pattern: str) -> list[File]:
        path = local_path(pattern)
        if os.path.exists(path):
            roots = [path]
        else:
            matches = {match for each in expand_braces(path) for match in glob.glob(each, recursive=True)}
            roots = [match for match in matches if not is_hidden(os.path.basename(match))]
        with _as_input_error(pattern):
            paths = {each for root in roots for each in self._under(root)}
            return [File(each, os.path.getsize(each)) for each in sorted(paths)]

    def _under(self, path: str) -> Iterator[str]:
        if os.path.isdir(path):
            for name in os.listdir(path):
                if not is_hidden(name):
                    yield from self._under(os.path.join(path, name))
        elif os.path.isfile(path):
            yield path
        else:
            raise InputError(f"{path} is a pipe, a device or a broken link. Save the data to a file first.")

    def has(self, folder: str, pattern: str) -> bool:
        return any(glob.iglob(os.path.join(glob.escape(local_path(folder)), pattern)))

    def head(self, file: File, size: int) -> bytes:
        with _as_input_error(file.path), open(file.path, "rb") as stream:
            return unpacked(stream, os.path.basename(file.path), size)

    def open(self, files: list[File]) -> Iterator[IO[bytes]]:
        for file in files:
            with _as_input_error(file.path), open(file.path, "rb") as stream:
                yield stream


class StoreFiles:
    """An object store through Arrow, which needs no JVM."""

    def __init__(self, prefix: str, store: pyarrow.fs.FileSystem, root: str) -> None:
        """URIs that start with `prefix` are under `root` in the store."""
        self._prefix, self._store, self._root = prefix, store, root

    @classmethod
    def at(cls, uri: str) -> StoreFiles:
        parts = urlparse(uri)
        with _as_input_error(uri):
            store, root = pyarrow.fs.FileSystem.from_uri(f"{_STORES[parts.scheme.lower()]}://{parts.netloc}")
        return cls(f"{parts.scheme}://{parts.netloc}", store, root)

    def _key(self, uri: str) -> str:
        return str(self._root.rstrip("/") + uri[len(self._prefix) :].rstrip("/"))

    def _list(self, key: str) -> list[Any]:
        with _as_input_error(self._prefix):
            itself = self._store.get_file_info(key)
            if itself.is_file:
                return [itself]
            selector = pyarrow.fs.FileSelector(key, allow_not_found=True, recursive=True)
            return [info for info in self._store.get_file_info(selector) if info.is_file]

    def find(self, pattern: str) -> list[File]:
        found = set()
        for each in expand_braces(self._key(pattern)):
            parts = each.split("/")
            fixed = next((at for at, part in enumerate(parts) if WILDCARD.search(part)), len(parts))
            for info in self._list("/".join(parts[:fixed])):
                names = info.path.split("/")
                matches = len(names) >= len(parts) and all(map(fnmatchcase, names, parts))
                if matches and not any(map(is_hidden, names[fixed:])):
                    found.add(File(self._prefix + info.path[len(self._root.rstrip("/")) :], info.size))
        return sorted(found)

    def has(self, folder: str, pattern: str) -> bool:
        subfolder, name = pattern.split("/")
        return any(
            fnmatchcase(info.base_name, name) for info in self._list(f"{self._key(folder)}/{subfolder}")
        )

    def head(self, file: File, size: int) -> bytes:
        with _as_input_error(file.path), self._store.open_input_file(self._key(file.path)) as stream:
            return unpacked(stream, file.path, size)

    def open(self, files: list[File]) -> Iterator[IO[bytes]]:
        for file in files:
            with _as_input_error(file.path), self._store.open_input_file(self._key(file.path)) as stream:
                yield stream
