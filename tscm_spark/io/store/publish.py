"""Publish a folder whole or not at all, without a rename and without overwriting any file.

    PATH/result-000002-5f1c09ab/...                 each run writes a folder of its own,
    PATH/commits/result-000002-5f1c09ab.json        then a one-line manifest that names it.

Readers take the greatest run that has a manifest. A manifest is begun only when its run is complete, and
older runs are removed only when it is, so a kill at any moment leaves the old run or the new one.
"""

import json
import re
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from tscm_spark.errors import InputError, Outage, listed
from tscm_spark.io.filesystem import Files, PathLike, locate
from tscm_spark.io.filesystem.paths import literal
from tscm_spark.io.remote_errors import sorting_remote_errors
from tscm_spark.version import __version__

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

COMMITS = "commits"
NOUNS = {"result": "result", "graph": "prepared graph"}

T = TypeVar("T")


@dataclass(frozen=True)
class Run:
    """One run's folder. A writer may add to `manifest` until the run is committed."""

    files: Files
    root: str
    manifest: dict[str, Any]

    @property
    def name(self) -> str:
        return self.manifest["run"]

    def path(self, name: str) -> str:
        return f"{self.root}/{self.name}/{name}"

    def target(self, name: str) -> str:
        """The path for one of Spark's writers."""
        return self.files.uri(self.path(name))

    def source(self, name: str) -> str:
        """The path for one of Spark's readers."""
        return literal(self.target(name))

    def write_json(self, name: str, content: Any) -> None:
        self.files.write(self.path(name), (json.dumps(content, indent=2) + "\n").encode())

    def read_json(self, name: str) -> Any:
        return json.loads(b"".join(self.files.read(self.path(name))))

    def write_table(self, name: str, table: pa.Table) -> None:
        self.files.write_parquet(self.path(name), table)

    def read_table(self, name: str) -> pa.Table:
        """A Parquet file, or a folder of them that Spark wrote, on the driver."""
        parts = self.files.read(self.path(name))
        return pa.concat_tables([pq.ParquetFile(pa.BufferReader(part)).read() for part in parts])


def check_target(path: PathLike, kind: str, overwrite: bool, spark: "SparkSession | None" = None) -> None:
    """Raise, having written nothing, unless a "result" or a "graph" may be published here."""
    files, root = locate(path, spark)
    try:
        files.check_writable(root)
        names = files.children(root)
    except NotADirectoryError:
        raise InputError(f"{path} is a file, or is inside one. Give a new or empty folder.") from None
    except Outage:
        raise
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error}. Give another folder.") from None
    if not any(_is_run(name, kind) for name in names):
        if visible := [name for name in names if not name.startswith(".")]:
            raise InputError(
                f"{path} holds {listed(visible, 3)} and is not a {NOUNS[kind]} of tscm-spark, "
                "so it is never replaced. Give a new or empty folder."
            )
    elif not overwrite and _latest(files, root, kind):
        raise InputError(
            f"{path} already holds a {NOUNS[kind]}. Give another folder, or set overwrite (--overwrite)."
        )


@contextmanager
def publishing(
    path: PathLike, kind: str, version: int, overwrite: bool, spark: "SparkSession | None" = None
) -> Iterator[Run]:
    """A new run to write into. It is committed if the context ends well, and removed if not."""
    check_target(path, kind, overwrite, spark)
    files, root = locate(path, spark)
    numbers = [int(name.split("-")[1]) for name in files.children(root) if _is_run(name, kind)]
    # The random part keeps two writers that start together out of each other's folder.
    name = f"{kind}-{max(numbers, default=0) + 1:06d}-{secrets.token_hex(4)}"
    run = Run(files, root, {"run": name, "format_version": version, "written_by": __version__})
    try:
        with sorting_remote_errors(root):
            yield run
    except BaseException:
        with suppress(Exception):  # The first error is the one to report, and the next run clears up.
            others = [other for other in files.children(root) if other != name and not other.startswith(".")]
            # Beside a first run's Delta or Iceberg tables, its folder is the only sign that they are ours.
            if not others or any(_is_run(other, kind) for other in others):
                files.delete(f"{root}/{name}")
        raise
    files.write(f"{root}/{COMMITS}/{name}.json", (json.dumps(run.manifest) + "\n").encode())
    with suppress(Outage, FileNotFoundError):  # The run is published, and the next one clears up.
        _remove_earlier(run, kind)


def published(path: PathLike, kind: str, version: int, spark: "SparkSession | None" = None) -> Run:
    """The committed run at a path. `version` is the latest format that the caller can read."""
    files, root = locate(path, spark)
    manifest = _latest(files, root, kind)
    if manifest is None:
        found = [noun for other, noun in NOUNS.items() if _latest(files, root, other)]
        if not found and (inner := _published_within(files, root, kind)):
            raise InputError(
                f"{path} holds no {NOUNS[kind]} itself, but subfolders such as {listed(inner)} do. "
                f"Give one, as in {str(path).rstrip('/')}/{inner[0]}."
            )
        cause = f"holds a {found[0]}, not a {NOUNS[kind]}" if found else f"holds no finished {NOUNS[kind]}"
        raise InputError(f"{path} {cause}. Give the folder that one was written to (--out).")
    if manifest["format_version"] > version:
        raise InputError(
            f"{path} has format {manifest['format_version']}, from tscm-spark {manifest.get('written_by')}, "
            f"and {__version__} reads up to format {version}. Upgrade tscm-spark."
        )
    return Run(files, root, manifest)


def read_published(
    path: PathLike, kind: str, version: int, spark: "SparkSession | None", read: Callable[[Run], T]
) -> T:
    """Read the committed run, also while another process replaces it."""
    run = published(path, kind, version, spark)
    while True:
        try:
            with sorting_remote_errors(run.root):
                return read(run)
        except (OSError, ValueError, KeyError) as error:
            tried, run = run, published(path, kind, version, spark)
            if run.name == tried.name:
                if isinstance(error, InputError | Outage):
                    raise
                cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
                raise InputError(
                    f"the {NOUNS[kind]} in {path} is damaged ({cause}). Write it again."
                ) from None


def is_published(path: PathLike, kind: str, spark: "SparkSession | None" = None) -> bool:
    return _latest(*locate(path, spark), kind) is not None


def _published_within(files: Files, root: str, kind: str) -> list[str]:
    """A few subfolders that are published, as those of many queries are."""
    with suppress(NotADirectoryError, PermissionError):
        return [name for name in files.children(root)[:20] if _commits(files, f"{root}/{name}", kind)][:3]
    return []


def _is_run(name: str, kind: str) -> bool:
    return re.fullmatch(rf"{kind}-\d{{6}}-[0-9a-f]{{8}}", name) is not None


def _commits(files: Files, root: str, kind: str) -> list[str]:
    """The runs that have a manifest, whole or not, in rising order."""
    try:
        names = files.children(f"{root}/{COMMITS}")
    except NotADirectoryError:
        return []
    return [name[:-5] for name in names if name.endswith(".json") and _is_run(name[:-5], kind)]


def _latest(files: Files, root: str, kind: str) -> dict[str, Any] | None:
    names = _commits(files, root, kind)
    for name in reversed(names):
        with suppress(FileNotFoundError, json.JSONDecodeError, UnicodeDecodeError):
            # Just replaced, or cut short by a kill.
            return json.loads(b"".join(files.read(f"{root}/{COMMITS}/{name}.json"))) | {"run": name}
    return None if _commits(files, root, kind) == names else _latest(files, root, kind)


def _remove_earlier(run: Run, kind: str) -> None:
    """Remove replaced runs and the remains of killed ones. A later run may be at work, and is left."""
    for name in _commits(run.files, run.root, kind):
        if name < run.name:
            run.files.delete(f"{run.root}/{COMMITS}/{name}.json")
    for name in run.files.children(run.root):
        if _is_run(name, kind) and name < run.name:
            run.files.delete(f"{run.root}/{name}")
