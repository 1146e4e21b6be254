"""What a prepared graph remembers from one query to the next."""

from collections.abc import Callable, Hashable
from dataclasses import is_dataclass
from typing import Any, TypeVar

T = TypeVar("T")


class Memo:
    """Values by key. Those that were used longest ago go when all together pass the limit.

    `functools.lru_cache` counts entries and not bytes. `cachetools.LRUCache` fixes its limit when it is made,
    and refuses a larger value. Here each query brings its own limit, and the newest value always stays.
    """

    def __init__(self) -> None:
        self._entries: dict[Hashable, tuple[Any, int]] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._entries

    def get(self, key: Hashable, make: Callable[[], T], limit: int) -> T:
        if (entry := self._entries.pop(key, None)) is None:
            value = make()
            entry = value, _size(value)
        self._entries[key] = entry
        while len(self._entries) > 1 and sum(size for _, size in self._entries.values()) > limit:
            del self._entries[next(iter(self._entries))]
        return entry[0]

    def clear(self) -> None:
        self._entries.clear()


def _size(value: Any) -> int:
    """The bytes of the arrays and frames in a value."""
    if hasattr(value, "memory_usage"):
        return 8 * value.size * 4  # Most of a frame's cells are text.
    if hasattr(value, "nbytes"):
        return value.nbytes
    if is_dataclass(value):
        value = list(vars(value).values())
    return sum(map(_size, value)) if isinstance(value, tuple | list) else 64
