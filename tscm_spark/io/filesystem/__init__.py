"""One file system for reading and writing: the driver's disk, an object store, or wherever Spark reaches."""

import os

from tscm_spark.errors import InputError
from tscm_spark.io import Session
from tscm_spark.io.filesystem.base import File, Files
from tscm_spark.io.filesystem.local import LocalFiles
from tscm_spark.io.filesystem.object_store import STORES, StoreFiles
from tscm_spark.io.filesystem.paths import PathLike, is_remote, scheme_of

__all__ = ["File", "Files", "LocalFiles", "PathLike", "files_for", "locate", "try_writing"]


def files_for(path: str, spark: Session) -> Files:
    """The file system of a path: Spark's view of it if there is a session, else one that needs no JVM."""
    if spark is not None:
        from tscm_spark.io.filesystem.spark import files_of_session

        return files_of_session(spark, scheme_of(path))
    if not is_remote(path):
        return LocalFiles()
    if scheme_of(path) in STORES:
        return StoreFiles.at(path)
    raise InputError(f"only Spark can reach {path}. Use the Spark engine (spark=, --engine spark).")


def locate(path: PathLike, spark: Session) -> tuple[Files, str]:
    """The file system of a path, and the path in full."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"a path is needed, not {path!r}.")
    if os.fspath(path).startswith("table:"):
        raise InputError(f"{path} is in a catalog, where only a result can be stored. Give a path.")
    files = files_for(os.fspath(path), spark)
    return files, files.full(os.fspath(path))


def try_writing(folder: PathLike, spark: Session, is_dry_run: bool) -> None:
    """Raise before the work if a remote folder cannot be written. `check_writable` covers local ones.

    Only a dry run removes the folders that it made, since a concurrent job may be about to use them.
    """
    files, full = locate(folder, spark)
    if not isinstance(files, LocalFiles):
        files.try_writing(full, leave_no_folder=is_dry_run)
