"""numba compilation, cached on disk by the source's content.

numba's own cache goes by the source's path, which is new in every YARN container and with every --py-files.
"""

import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import Any, TypeVar, cast

import numba

from tscm_spark import machine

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

    class Cache(caching.FunctionCache):
        """A disk that is full, or fails, costs only the time to compile."""

        _impl_class: Any = type("Keeper", (caching.CompileResultCacheImpl,), {"_locator_classes": [Locator]})

        def load_overload(self, *arguments: Any) -> Any:
            with suppress(OSError):
                return super().load_overload(*arguments)

        def save_overload(self, *arguments: Any) -> None:
            with suppress(OSError):
                super().save_overload(*arguments)

    return Cache


def _cache_folder() -> str:
    """A container often has no home, and then the machine's temporary folder serves."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    usual = os.path.join(home, "tscm-spark") if os.path.isabs(home) else ""
    folders = filter(None, (os.environ.get("NUMBA_CACHE_DIR"), usual))
    return next(filter(machine.can_write, folders), None) or machine.private_folder()
