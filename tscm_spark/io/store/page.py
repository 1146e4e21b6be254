"""The HTML report as a file. It carries a stamp, so that only a report of ours is ever replaced."""

import os
from contextlib import suppress

from tscm_spark.errors import InputError, Outage
from tscm_spark.io import Session
from tscm_spark.io.filesystem import Files, PathLike, locate
from tscm_spark.io.filesystem.paths import is_hidden
from tscm_spark.io.store.table_names import is_catalog

NAME = "report.html"

_STAMP = "<!-- written by tscm-spark -->"


def default_path(folder: PathLike) -> str:
    """Where a result's report goes by default: in its folder or, for tables of a catalog, the working one."""
    if is_catalog(folder):
        return NAME
    return f"{os.fspath(folder).rstrip('/')}/{NAME}".removeprefix("./")


def check_page(path: PathLike, spark: Session) -> None:
    files, full = locate(path, spark)
    folder, _, name = full.rpartition("/")
    try:
        files.check_writable(folder)
        is_foreign = name in files.children(folder or "/") and not _is_ours(files, full)
    except Outage:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error}. Give another file for the report.") from None
    if is_foreign:
        raise InputError(f"{path} exists and is not a report of tscm, so it is kept. Give another file name.")


def write_page(html: str, path: PathLike, spark: Session) -> None:
    check_page(path, spark)
    files, full = locate(path, spark)
    doctype, end, rest = html.partition(">")
    files.write(full, f"{doctype}{end}{_STAMP}{rest}".encode())


def remove_stale(files: Files, root: str) -> None:
    """Remove the report of a result that is about to be replaced."""
    if NAME in files.children(root) and _is_ours(files, f"{root}/{NAME}"):
        files.delete(f"{root}/{NAME}")


def _is_ours(files: Files, path: str) -> bool:
    """Whether a file has our stamp, or is empty after a killed write. Spark Connect writes it as a folder."""
    with suppress(NotADirectoryError):
        names = [name for name in files.children(path) if not is_hidden(name)]
        if len(names) != 1 or not names[0].startswith("part-"):
            return False
    content = b"".join(files.read(path))
    return not content or _STAMP.encode() in content[:200]
