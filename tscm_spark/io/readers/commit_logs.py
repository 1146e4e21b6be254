"""Folders with a commit log. That of Spark's streaming sink is followed; other formats are refused."""

import json
import re
from posixpath import basename
from urllib.parse import unquote

from tscm_spark.errors import InputError
from tscm_spark.io.filesystem import File, Files

_TABLE_FILES = {
    "Hudi": r"-[\da-f]{12}[-\d]*_\d+-\d+-\d+_\d{14,17}\.\w+$",
    "Hive ACID": r"/(base|(delete_)?delta)_\d{7}(_v?\d+)*/[^/]+$",
    "Paimon": r"/bucket-\d+/data-[\da-f]{8}-[^/]+$",
    "DuckLake": r"/ducklake-[\da-f]{8}-[^/]+$",
}
"""Each format's names for its data files. A glob inside a table matches these, but not the log."""


def committed(found: list[File], name: str, files: Files, warnings: list[str]) -> list[File]:
    paths = [file.path.replace("\\", "/") for file in found]
    for format, pattern in _TABLE_FILES.items():
        if any(re.search(pattern, path) for path in paths):
            raise InputError(
                f"{name} is of a table in {format} format, whose files keep deleted rows. Read the table "
                "with its own connector and pass the frame, or save it as plain Parquet."
            )
    roots = {path: re.sub(r"(/[^/]*=[^/]*)*/[^/]*$", "", path) for path in paths}  # Above the partitions
    logs = {root: _streamed(root, files) for root in {roots[path] for path in paths if "/part-" in path}}
    stale = {p for p in paths if (log := logs.get(roots[p])) is not None and basename(p) not in log}
    if len(stale) == len(found):
        raise InputError(f"{name} has no file that its _spark_metadata lists. Check the step that writes it.")
    if stale:
        warnings.append(
            f"{name}: files that the stream's log, _spark_metadata, does not list were skipped "
            f'({len(stale):,}), such as "{basename(min(stale))}".'
        )
    return [file for file, path in zip(found, paths, strict=True) if path not in stale]


def _streamed(root: str, files: Files) -> set[str] | None:
    """The files that Spark's streaming sink committed, by name, as the folder may have been moved since."""
    log = f"{root}/_spark_metadata"
    batches = [name for name in files.children(log) if re.fullmatch(r"\d+(\.compact)?", name)]
    start = max((int(name.split(".")[0]) for name in batches if "." in name), default=0)
    contents = (files.content(f"{log}/{name}") for name in batches if int(name.split(".")[0]) >= start)
    lines = (line for content in contents for line in content.splitlines()[1:] if line)
    try:
        return {unquote(basename(json.loads(line)["path"])) for line in lines} if batches else None
    except (json.JSONDecodeError, KeyError):
        raise InputError(f"{log} is damaged. Copy it again, or remove it to read every file.") from None
