"""What every file system offers."""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from typing import IO, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from tscm_spark.errors import InputError
from tscm_spark.io.compression import chunks
from tscm_spark.io.filesystem.paths import is_hidden


class File(NamedTuple):
    path: str
    size: int


class Files(ABC):
    @abstractmethod
    def find(self, pattern: str) -> list[File]:
        """The files that a path, folder or glob names, in order, without hidden ones. Maybe none."""

    @abstractmethod
    def children(self, folder: str) -> list[str]:
        """The names in a folder, in order: none if it is absent, and NotADirectoryError if it is a file."""

    @abstractmethod
    def content(self, path: str, most: int | None = None) -> bytes:
        """A file's raw bytes. With `most`, an implementation may stop after that many."""

    @abstractmethod
    def write(self, path: str, content: bytes) -> None: ...

    @abstractmethod
    def delete(self, path: str) -> None:
        """Remove a file or a whole folder, if it is there."""

    def full(self, path: str) -> str:
        return path.rstrip("/")

    def uri(self, path: str) -> str:
        """A full path as Spark takes it."""
        return path

    def has(self, folder: str, pattern: str) -> bool:
        """Whether the folder holds a match of `subfolder/glob`. The subfolder may be hidden."""
        return bool(self.find(f"{folder}/{pattern}"))

    def head(self, file: File, size: int) -> bytes:
        """About `size` bytes from the start, decompressed. bzip2 needs a whole block of 900 kB."""
        return next(chunks(BytesIO(self.content(file.path, size + 1024**2)), file.path, size), b"")

    def open(self, files: list[File]) -> Iterator[IO[bytes]]:
        """A stream for each file. It is downloaded whole, so a lost connection is not mistaken for damage."""
        return (BytesIO(self.content(file.path)) for file in files)

    def read(self, path: str) -> list[bytes]:
        """A file's content, or that of each data file in a folder. FileNotFoundError if there is neither."""
        parts = [path]
        with suppress(NotADirectoryError):
            parts = [f"{path}/{name}" for name in self.children(path) if not is_hidden(name)]
        if not parts:
            raise FileNotFoundError(f"{path} is missing")
        return [self.content(part) for part in parts]

    def write_parquet(self, path: str, table: pa.Table) -> None:
        pq.write_table(table, sink := BytesIO())
        self.write(path, sink.getvalue())

    def unwrap(self, folder: str) -> None:
        """Replace a folder that Spark wrote by its single part file."""
        (part,) = (name for name in self.children(folder) if not is_hidden(name))
        self._move(f"{folder}/{part}", aside := f"{folder}.part")
        self.delete(folder)
        self._move(aside, folder)

    def _move(self, path: str, target: str) -> None:
        self.write(target, self.content(path))
        self.delete(path)

    def check_writable(self, folder: str) -> None:  # noqa: B027
        """Raise OSError if it can be told, without writing, that the folder cannot be written."""

    def try_writing(self, folder: str, leave_no_folder: bool) -> None:
        """Write a file and remove it, which is the only test of write access on most remote stores."""
        made, above = [], folder
        with suppress(InputError):  # Listing may be denied above the folder.
            while leave_no_folder and above.count("/") > 2 * ("://" in above) and not self._exists(above):
                made.append(above)
                above = above.rpartition("/")[0]
        self.write(trial := f"{folder}/.tscm-{secrets.token_hex(4)}", b"")
        self.delete(trial)
        for each in made:
            if not self.children(each):
                self.delete(each)

    def _exists(self, folder: str) -> bool:
        return bool(self.children(folder))
