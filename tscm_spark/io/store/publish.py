"""Publish a folder whole or not at all, without a rename and without overwriting any file.

    PATH/result-000002-5f1c09ab/...                 each run writes a folder of its own,
    PATH/commits/result-000002-5f1c09ab.json        then a one-line manifest that names it.

Readers take the greatest run that has a manifest. A manifest is begun only when its run is complete, and
older runs are removed only when it is, so a kill at any moment leaves the old run or the new one.

A writer that may not overwrite writes its manifest and then looks for others. It succeeds only once it has
seen its own alone, so of two such writers at most one does, on any store that lists what was just written.
"""

import json
import re
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from tscm_spark.errors import InputError, Outage, listed
from tscm_spark.io import Session
from tscm_spark.io.filesystem import Files, PathLike, locate
from tscm_spark.io.filesystem.paths import escape_glob
from tscm_spark.io.remote_errors import translating_remote_errors
from tscm_spark.version import __version__

COMMITS = "commits"
NOUNS = {"result": "result", "graph": "prepared graph"}
_COMMIT_TIMEOUT = 10
"""Seconds to wait for a concurrent writer to withdraw its manifest."""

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
        return escape_glob(self.target(name))

    def write_json(self, name: str, content: Any) -> None:
        self.files.write(self.path(name), (json.dumps(content, indent=2) + "\n").encode())

    def read_json(self, name: str) -> Any:
        return json.loads(b"".join(self.files.read(self.path(name))))

    def write_table(self, name: str, table: Any) -> None:
        """An Arrow table as one Parquet file, or a Spark frame as a folder of them."""
        if isinstance(table, pa.Table):
            self.files.write_parquet(self.path(name), table)
        else:
            table.write.parquet(self.target(name))

    def read_table(self, name: str) -> pa.Table:
        """A Parquet file, or a folder of them that Spark wrote, on the driver."""
        parts = self.files.read(self.path(name))
        return pa.concat_tables([pq.ParquetFile(pa.BufferReader(part)).read() for part in parts])


def check_target(path: PathLike, kind: str, overwrite: bool, spark: Session = None) -> None:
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
        raise _taken(path, kind)


@contextmanager
def publishing(
    path: PathLike,
    kind: str,
    version: int,
    overwrite: bool,
    spark: Session = None,
    keep: int = 1,
) -> Iterator[Run]:
    """A new run to write into. It is committed if the context ends well, and removed if not.

    The last `keep` runs stay, this one among them.
    """
    check_target(path, kind, overwrite, spark)
    files, root = locate(path, spark)
    numbers = [_number(name) for name in files.children(root) if _is_run(name, kind)]
    # The random part keeps two writers that start together out of each other's folder.
    name = f"{kind}-{max(numbers, default=0) + 1:06d}-{secrets.token_hex(4)}"
    run = Run(files, root, {"run": name, "format_version": version, "written_by": __version__})
    try:
        with translating_remote_errors(root):
            yield run
    except BaseException as error:
        with suppress(Exception):  # The first error is the one to report, and the next run clears up.
            others = [other for other in files.children(root) if other != name and not other.startswith(".")]
            # Beside a first run's Delta or Iceberg tables, its folder is the only sign that they are ours.
            if not others or any(_is_run(other, kind) for other in others):
                files.delete(f"{root}/{name}")
        # A concurrent writer that commits first removes this run's folder as abandoned.
        if isinstance(error, FileNotFoundError) and not overwrite and _latest(files, root, kind):
            raise _taken(path, kind) from None
        raise
    is_committed = _commit(run, kind, overwrite)
    with suppress(OSError):  # The outcome is settled, and the next run clears up.
        if is_committed:
            _remove_earlier(run, kind, keep)
        else:
            files.delete(f"{root}/{name}")
    if not is_committed and not overwrite:
        raise _taken(path, kind)


def published(
    path: PathLike, kind: str, version: int, spark: Session = None, run: int | str | None = None
) -> Run:
    """A committed run: the latest, or the one that `run` or the last part of the path names.

    `run` is a run's number or, if negative, counts from the latest. `version` is the latest format that the
    caller can read.
    """
    files, root, name = _split(path, kind, spark)
    manifest = _latest(files, root, kind)
    if manifest is not None and (name or run is not None):
        manifest = _chosen(_manifests(files, root, kind), name or run, path)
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
    path: PathLike,
    kind: str,
    version: int,
    spark: Session,
    read: Callable[[Run], T],
    which: int | str | None = None,
) -> T:
    """Read a committed run, by default the latest, also while another process replaces it."""
    run = published(path, kind, version, spark, which)
    while True:
        try:
            with translating_remote_errors(run.root):
                return read(run)
        except (OSError, ValueError, KeyError) as error:
            tried, run = run, published(path, kind, version, spark, which)
            if run.name == tried.name:
                if isinstance(error, InputError | Outage):
                    raise
                cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
                raise InputError(
                    f"the {NOUNS[kind]} in {path} is damaged ({cause}). Write it again."
                ) from None


def is_published(path: PathLike, kind: str, spark: Session = None) -> bool:
    files, root, _ = _split(path, kind, spark)
    return _latest(files, root, kind) is not None


def is_vacant(path: PathLike, kind: str, spark: Session) -> bool:
    """Whether the place is absent or empty, or holds only what a killed first run left."""
    files, root, name = _split(path, kind, spark)
    try:
        names = [each for each in files.children(root) if not each.startswith(".")]
    except NotADirectoryError:
        return False
    is_ours = not names or any(_is_run(each, kind) for each in names)
    return is_ours and name is None and _latest(files, root, kind) is None


def _split(path: PathLike, kind: str, spark: Session) -> tuple[Files, str, str | None]:
    """The file system, the published folder and, if the path is that of one run in it, the run's name."""
    files, full = locate(path, spark)
    parent, _, name = full.rpartition("/")
    return (files, parent or ".", name) if _is_run(name, kind) else (files, full, None)


def _chosen(kept: list[dict[str, Any]], wanted: object, path: PathLike) -> dict[str, Any]:
    for place, manifest in enumerate(reversed(kept), 1):
        if wanted in (manifest["run"], _number(manifest["run"]), -place):
            return manifest
    numbers = ", ".join(str(_number(manifest["run"])) for manifest in kept)
    raise InputError(f"{path} has no run {wanted!r}. Give the number of one that is kept: {numbers}.")


def _taken(path: PathLike, kind: str) -> InputError:
    return InputError(
        f"{path} already holds a {NOUNS[kind]}. Give another folder, or set overwrite (--overwrite)."
    )


def _commit(run: Run, kind: str, overwrite: bool) -> bool:
    """Write the run's manifest, unless it must give way: to a later run or, without `overwrite`, to any."""

    def committed() -> list[str]:
        return [manifest["run"] for manifest in _manifests(run.files, run.root, kind)]

    latest = _latest(run.files, run.root, kind)
    if latest is not None and (not overwrite or latest["run"] > run.name):
        return False
    run.files.write(
        own := f"{run.root}/{COMMITS}/{run.name}.json", (json.dumps(run.manifest) + "\n").encode()
    )
    deadline = time.monotonic() + _COMMIT_TIMEOUT
    while not overwrite and (names := committed()) != [run.name]:
        # Of concurrent writers, all but the one with the smallest run name withdraw at once.
        if names[:1] != [run.name] or time.monotonic() > deadline:
            run.files.delete(own)
            return False
        time.sleep(0.05)
    return True


def _published_within(files: Files, root: str, kind: str) -> list[str]:
    """Up to three subfolders that hold a committed run, as the output of --queries does."""
    with suppress(NotADirectoryError, PermissionError):
        return [name for name in files.children(root)[:20] if _commits(files, f"{root}/{name}", kind)][:3]
    return []


def _is_run(name: str, kind: str) -> bool:
    return re.fullmatch(rf"{kind}-\d{{6}}-[0-9a-f]{{8}}", name) is not None


def _number(name: str) -> int:
    return int(name.split("-")[1])


def _commits(files: Files, root: str, kind: str) -> list[str]:
    """The runs that have a manifest, whole or not, in rising order."""
    try:
        names = files.children(f"{root}/{COMMITS}")
    except NotADirectoryError:
        return []
    return [name[:-5] for name in names if name.endswith(".json") and _is_run(name[:-5], kind)]


def _manifest(files: Files, root: str, name: str) -> dict[str, Any] | None:
    """A run's manifest, or None if it was just removed or a killed writer left it incomplete."""
    with suppress(FileNotFoundError, json.JSONDecodeError, UnicodeDecodeError):
        return json.loads(b"".join(files.read(f"{root}/{COMMITS}/{name}.json"))) | {"run": name}
    return None


def _manifests(files: Files, root: str, kind: str) -> list[dict[str, Any]]:
    """The complete manifests, oldest first."""
    return list(filter(None, (_manifest(files, root, name) for name in _commits(files, root, kind))))


def _latest(files: Files, root: str, kind: str) -> dict[str, Any] | None:
    names = _commits(files, root, kind)
    for name in reversed(names):
        if manifest := _manifest(files, root, name):
            return manifest
    return None if _commits(files, root, kind) == names else _latest(files, root, kind)


def _remove_earlier(run: Run, kind: str, keep: int) -> None:
    """Remove replaced runs and the remains of killed ones. A later run may be at work, and is left."""
    earlier = [name for name in _commits(run.files, run.root, kind) if name < run.name]
    kept = set(islice((name for name in reversed(earlier) if _manifest(run.files, run.root, name)), keep - 1))
    for name in earlier:
        if name not in kept:
            run.files.delete(f"{run.root}/{COMMITS}/{name}.json")
    for name in run.files.children(run.root):
        if _is_run(name, kind) and name < run.name and name not in kept:
            run.files.delete(f"{run.root}/{name}")
