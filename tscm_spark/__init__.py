"""Target subspace and community mining (TSCM) on Spark.

Name two nodes of a group; find the attributes that define it and every community like it. Start at `mine`.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from tscm_spark.errors import InputError, TooMuchChange
from tscm_spark.machine import address_cap
from tscm_spark.version import __version__

if TYPE_CHECKING:
    from tscm_spark import datasets as datasets
    from tscm_spark.api import Result, explore, load_graph, load_result, mine, prepare

__all__ = [
    "InputError",
    "Result",
    "TooMuchChange",
    "__version__",
    "explore",
    "load_graph",
    "load_result",
    "mine",
    "prepare",
]

if address_cap():  # Arrow's own allocator would reserve a gigabyte of it at once.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def __getattr__(name: str) -> Any:
    """Import on first use, so that `tscm --help` and Spark's workers load only what they need."""
    if name in __all__:
        return getattr(import_module("tscm_spark.api"), name)
    if name == "datasets":
        return import_module("tscm_spark.datasets")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "datasets"]
