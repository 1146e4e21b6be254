"""How paths are spelled: schemes, globs and hidden names."""

import os
import re
from urllib.parse import unquote

PathLike = str | os.PathLike[str]
WILDCARD = re.compile(r"[*?\[{]")


def scheme_of(path: PathLike) -> str | None:
    found = re.match(r"([A-Za-z][\w+.-]+):/", os.fspath(path))
    return found[1].lower() if found else None


def is_uri(path: str) -> bool:
    return scheme_of(path) is not None


def is_remote(path: PathLike) -> bool:
    return scheme_of(path) not in (None, "file")


def local_path(path: str) -> str:
    """A `file:` URI is decoded, unless it names something as it stands: Spark does not encode its own."""
    if path.lower().startswith("file:"):
        plain = re.sub(r"^file:(//(localhost)?(?=/))?", "", path, flags=re.IGNORECASE)
        path = plain if os.path.exists(plain) else unquote(plain)
    return os.path.abspath(os.path.expanduser(path))


def is_hidden(name: str) -> bool:
    """Spark's rule, by which `_SUCCESS`, checksums and unfinished work are not data."""
    return (name.startswith("_") and "=" not in name) or name.startswith(".") or name.endswith("._COPYING_")


def escape_glob(path: str) -> str:
    """A path for Spark's readers, which would take brackets and stars in it for a glob."""
    return re.sub(r"([*?\[\]{}\\])", r"\\\1", path)


def expand_braces(pattern: str) -> list[str]:
    """Hadoop's globs have `{a,b}`; Python's do not."""
    if not (found := re.search(r"\{([^{}]*)\}", pattern)):
        return [pattern]
    before, after = pattern[: found.start()], pattern[found.end() :]
    return [each for choice in found[1].split(",") for each in expand_braces(before + choice + after)]
