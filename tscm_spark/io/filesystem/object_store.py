"""An object store through Arrow, which needs no JVM."""

import os
from fnmatch import fnmatchcase
from typing import Any

from pyarrow import fs

from tscm_spark.io.filesystem.base import File, Files
from tscm_spark.io.filesystem.paths import WILDCARD, expand_braces, is_hidden, scheme_of
from tscm_spark.io.remote_errors import remote_call

STORES = {"s3": "s3", "s3a": "s3", "gs": "gs", "abfs": "abfs", "abfss": "abfss"}


class StoreFiles(Files):
    def __init__(self, prefix: str, store: fs.FileSystem, root: str) -> None:
        """URIs that start with `prefix` are under `root` in the store."""
        self._prefix, self._store, self._root = prefix, store, root.rstrip("/")

    @classmethod
    def at(cls, uri: str) -> "StoreFiles":
        prefix = "/".join(uri.split("/")[:3])
        kind, bucket = STORES[str(scheme_of(uri))], prefix.rpartition("/")[2]
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        with remote_call(uri):
            if kind == "s3" and endpoint:  # From a URI, Arrow would ask Amazon for the bucket's region.
                region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
                return cls(prefix, fs.S3FileSystem(endpoint_override=endpoint, region=region), bucket)
            return cls(prefix, *fs.FileSystem.from_uri(f"{kind}://{bucket}"))

    def _key(self, uri: str) -> str:
        return self._root + uri[len(self._prefix) :].rstrip("/")

    def _list(self, uri: str, recursive: bool) -> list[Any]:
        with remote_call(uri):
            if (itself := self._store.get_file_info(self._key(uri))).is_file:
                return [itself]
            return self._store.get_file_info(fs.FileSelector(itself.path, True, recursive))

    def find(self, pattern: str) -> list[File]:
        found = set()
        for parts in (each.rstrip("/").split("/") for each in expand_braces(pattern)):
            fixed = next((at for at, part in enumerate(parts) if WILDCARD.search(part)), len(parts))
            for info in self._list("/".join(parts[:fixed]), recursive=True):
                names = (self._prefix + info.path[len(self._root) :]).split("/")
                matches = info.is_file and len(names) >= len(parts) and all(map(fnmatchcase, names, parts))
                if matches and not any(map(is_hidden, names[fixed:])):
                    found.add(File("/".join(names), info.size))
        return sorted(found)

    def children(self, folder: str) -> list[str]:
        found = self._list(folder, recursive=False)
        if found and found[0].is_file and found[0].path == self._key(folder):
            raise NotADirectoryError(folder)
        return sorted(info.base_name for info in found)

    def _exists(self, folder: str) -> bool:
        with remote_call(folder):
            return self._store.get_file_info(self._key(folder)).type != fs.FileType.NotFound

    def content(self, path: str, most: int | None = None) -> bytes:
        with remote_call(path), self._store.open_input_file(self._key(path)) as stream:
            return stream.read(most)

    def write(self, path: str, content: bytes) -> None:
        with remote_call(path), self._store.open_output_stream(self._key(path), compression=None) as stream:
            stream.write(content)

    def delete(self, path: str) -> None:
        with remote_call(path):
            if (info := self._store.get_file_info(self._key(path))).type != fs.FileType.NotFound:
                (self._store.delete_file if info.is_file else self._store.delete_dir)(info.path)
