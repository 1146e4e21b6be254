"""What is at a path: its files, their format and their partitions."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from urllib.parse import unquote

import pyarrow as pa

from tscm_spark.errors import InputError, closest, listed
from tscm_spark.io.filesystem import File, Files
from tscm_spark.io.filesystem.paths import WILDCARD, is_uri, local_path
from tscm_spark.io.readers import formats
from tscm_spark.schema.request import Request

_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Dataset:
    name: str
    """What messages call it."""
    root: str
    """The path up to its first wildcard. Folders below it that are named `key=value` are columns."""
    format: str
    files: list[File]

    @property
    def size(self) -> int:
        """The estimated bytes after decompression."""
        return sum(map(decompressed_size, self.files))

    def name_of(self, path: str) -> str:
        return self.name if len(self.files) == 1 else f"{self.name} ({'/'.join(self._below_root(path))})"

    def partition_of(self, path: str) -> dict[str, str | None]:
        pairs = (folder.split("=", 1) for folder in self._below_root(path)[:-1] if "=" in folder)
        return {unquote(key): None if value == _NO_PARTITION else unquote(value) for key, value in pairs}

    def with_partition(self, table: pa.Table, path: str, types: Mapping[str, pa.DataType] = {}) -> pa.Table:
        for key, value in self.partition_of(path).items():
            if table.num_columns and key not in table.column_names:
                cell = pa.scalar(value, pa.large_string()).cast(types.get(key, pa.large_string()))
                table = table.append_column(key, pa.repeat(cell, len(table)))
        return table

    def _below_root(self, path: str) -> list[str]:
        # Spark gives a relative root back with a scheme and a working folder before it.
        tail = re.sub(r"^[\w+.-]+:/+|^(\./)+", "", self.root).strip("/")
        rest = path.replace(os.sep, "/").partition(f"{tail}/")[2] if tail else path
        return rest.split("/")


def decompressed_size(file: File) -> int:
    return file.size * (5 if formats.COMPRESSED.search(file.path) else 1)


def short_name(path: str) -> str:
    """The last part of a path, with its folder if it is a glob."""
    parts = path.replace(os.sep, "/").rstrip("/").split("/")
    is_glob = WILDCARD.search(parts[-1]) and not os.path.exists(path)
    return "/".join(parts[-2:]) if is_glob else parts[-1] or path


def root_of(path: str, is_local: bool) -> str:
    if is_local:
        path = local_path(path)
        if os.path.exists(path):
            return path.replace(os.sep, "/")
    parts = path.replace(os.sep, "/").rstrip("/").split("/")
    return "/".join(parts[: next((at for at, part in enumerate(parts) if WILDCARD.search(part)), None)])


def describe(path: str, root: str, found: list[File], files: Files, request: Request) -> Dataset:
    name = short_name(path)
    filled = [file for file in found if file.size]
    if not filled:
        raise InputError(f"{name} is empty. Check the step that writes it.")
    if {"edge", "num-node-list"} <= {short_name(file.path).partition(".")[0] for file in filled}:
        raise InputError(
            f"{name} holds the several tables of an OGB data set. Give its edge.csv.gz as the edges and its "
            "node-feat.csv.gz as the nodes."
        )
    if given := request.setting("input_format"):
        return Dataset(name, root, given, filled)
    by_suffix = {formats.suffix_of(file.path): file for file in filled}
    kinds = {
        formats.format_of(short_name(file.path), partial(files.head, file), bool(request.names))
        for file in by_suffix.values()
    }
    if len(kinds) > 1:
        examples = listed(short_name(file.path) for file in by_suffix.values())
        raise InputError(
            f"{name} holds files of several formats: {examples}. "
            f"Choose some with a glob, such as {path.rstrip('/')}/*.{max(by_suffix)}."
        )
    return Dataset(name, root, kinds.pop(), filled)


def not_found(path: str) -> InputError:
    local = "" if is_uri(path) and not path.startswith("file:") else local_path(path)
    if os.path.isdir(local):
        return InputError(f"{path} is a folder without data files. Check the step that writes it.")
    if WILDCARD.search(path):
        return InputError(f"no file matches {path}. Check the pattern.")
    folder, name = os.path.split(local)
    names = os.listdir(folder) if os.path.isdir(folder) and os.access(folder, os.R_OK) else []
    hint = closest(name, names, "file") or " Check the path; write table:NAME for a catalog table."
    return InputError(f"{path} does not exist.{hint}")
