"""numba compilation, cached on disk wherever that is possible."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use. numba cannot cache code in an archive (--py-files) or with nowhere to write."""
    config: Any = numba.config
    callers = config.CACHE_DIR
    config.CACHE_DIR = callers or _cache_folder()  # numba reads it only while it decorates.
    try:
        return cast(F, numba.njit(cache=Path(__file__).is_file(), nogil=True)(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True)(function))
    finally:
        config.CACHE_DIR = callers


def _cache_folder() -> str:
    """Not beside the source, where the files would outlive `pip uninstall` and import as an empty package."""
    root = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(root, "tscm-spark") if os.path.isabs(root) else ""
