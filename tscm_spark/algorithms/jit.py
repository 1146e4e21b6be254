"""numba compilation, cached on disk by the source's content.

numba's own cache goes by the source's path, which is new in every YARN container and with every --py-files.
"""

import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, and once for a machine."""
    compiled: Any = numba.njit(nogil=True)(function)
    # numba's cache has no public hook. If it changes, or nowhere can be written, kernels go uncached.
    with suppress(ImportError, AttributeError, TypeError, RuntimeError, OSError):
        compiled._cache = _cache_class()(function)
    return cast(F, compiled)


@cache
def _cache_class() -> Any:
    from numba.core import caching

    # A kernel inlines kernels and constants from other files, so all of them name the folder.
    sources = sorted(f.read_bytes() for f in files(__package__).iterdir() if f.name.endswith(".py"))
    folder = os.path.join(_cache_folder(), f"algorithms_{sha256(b''.join(sources)).hexdigest()[:16]}")

    class Locator(caching._CacheLocator):
        def __init__(self, function: Any) -> None:
            self._function, self._py_file = function, function.__code__.co_filename

        @classmethod
        def from_function(cls, function: Any, file: str) -> Any:
            return cls(function)

        def get_cache_path(self) -> str:
            return folder

        def get_source_stamp(self) -> bytes:
            return sha256(inspect.getsource(sys.modules[self._function.__module__]).encode()).digest()

        def get_disambiguator(self) -> str:
            return str(self._function.__code__.co_firstlineno)

    keeper = type("Keeper", (caching.CompileResultCacheImpl,), {"_locator_classes": [Locator]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": keeper})


def _cache_folder() -> str:
    """A container often has no home, and then the machine's temporary folder serves."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    usual = os.path.join(home, "tscm-spark") if os.path.isabs(home) else ""
    for folder in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), usual)):
        with suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    folder = os.path.join(tempfile.gettempdir(), f"tscm-spark-{os.getuid()}")
    os.makedirs(folder, 0o700, exist_ok=True)
    if (found := os.lstat(folder)).st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"others could put code in {folder}")
    return folder
