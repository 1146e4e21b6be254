"""The driver's own disk."""

import glob
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from tscm_spark.errors import InputError
from tscm_spark.io.filesystem.base import File, Files
from tscm_spark.io.filesystem.paths import expand_braces, is_hidden, local_path


class LocalFiles(Files):
    def full(self, path: str) -> str:
        return local_path(path)

    def uri(self, path: str) -> str:
        return f"file:{path}"

    def find(self, pattern: str) -> list[File]:
        roots = [path := local_path(pattern)]
        if not os.path.exists(path):
            matches = {match for each in expand_braces(path) for match in glob.glob(each, recursive=True)}
            roots = [match for match in matches if not is_hidden(os.path.basename(match))]
        return sorted({file for root in roots for file in self._under(root)})

    def _under(self, path: str) -> Iterator[File]:
        if not os.path.isdir(path) and not os.path.isfile(path):
            raise InputError(f"{path} is a pipe, a device or a broken link. Save the data to a file first.")
        if not os.access(path, os.R_OK | (os.X_OK if os.path.isdir(path) else 0)):
            raise InputError(f"{path} cannot be read: Permission denied. Check your access to it.")
        if os.path.isfile(path):
            yield File(path, os.path.getsize(path))
        else:
            names = (name for name in os.listdir(path) if not is_hidden(name))
            yield from (file for name in names for file in self._under(os.path.join(path, name)))

    def has(self, folder: str, pattern: str) -> bool:
        return any(glob.iglob(os.path.join(glob.escape(local_path(folder)), pattern)))

    def open(self, files: list[File]) -> Iterator[IO[bytes]]:
        for file in files:
            with open(file.path, "rb") as stream:
                yield stream

    def children(self, folder: str) -> list[str]:
        try:
            return sorted(os.listdir(folder))
        except FileNotFoundError:
            return []

    def content(self, path: str, most: int | None = None) -> bytes:
        with open(path, "rb") as file:
            return file.read(most)

    def write(self, path: str, content: bytes) -> None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with open(path, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # A commit must not reach the disk before the data that it names.

    def delete(self, path: str) -> None:
        if os.path.isdir(path) and not os.path.islink(path):
            shutil.rmtree(path)
        else:
            Path(path).unlink(missing_ok=True)

    def _move(self, path: str, target: str) -> None:
        os.replace(path, target)

    def check_writable(self, folder: str) -> None:
        nearest = next(p for p in (Path(folder), *Path(folder).parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise NotADirectoryError(f"{nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise PermissionError(f"{nearest} is read-only")
