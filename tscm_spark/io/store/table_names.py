"""Where a result is in a catalog. Names and run ids go into SQL, so only harmless characters pass."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from tscm_spark.errors import InputError

_PART = r"(?:[A-Za-z0-9_]+|`[A-Za-z0-9_ -]+`)"
_SAFE_NAME = re.compile(r"[^\W_]([\w .=+-]{0,58}[\w=+-])?")


def is_catalog(place: Any) -> bool:
    return isinstance(place, str) and place.startswith("table:")


def check_query_name(name: str) -> None:
    # Hindi and Thai, among others, write vowels as marks on a letter.
    if not _SAFE_NAME.fullmatch("".join("_" if unicodedata.category(c)[0] == "M" else c for c in name)):
        raise InputError(
            "a name must suit a folder: a letter or digit, then up to 59 of those, spaces or _-.=+"
        )


@dataclass(frozen=True)
class TableNames:
    """`table:catalog.db.prefix`, or for one of many queries `table:catalog.db.prefix/query`."""

    parts: tuple[str, ...]
    query: str | None

    @classmethod
    def of(cls, place: Any) -> "TableNames":
        name, slash, query = place.removeprefix("table:").partition("/")
        if not re.fullmatch(rf"{_PART}(\.{_PART})*", name):
            raise InputError(
                f"{place!r} names no tables. Write table:db.prefix or table:catalog.db.prefix, "
                "in letters, digits and _."
            )
        if slash:
            check_query_name(query)
        return cls(tuple(part.strip("`") for part in name.split(".")), query or None)

    @property
    def database(self) -> str:
        return ".".join(f"`{part}`" for part in self.parts[:-1])

    def table(self, name: str) -> str:
        return f"{self.database}.`{self.parts[-1]}_{name}`".removeprefix(".")

    def partition(self, run_id: str) -> dict[str, str]:
        return {"query": self.query, "run_id": run_id} if self.query else {"run_id": run_id}
