"""Settings of how a result or a graph is stored."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any

from tscm_spark.settings.declaration import Group, number, one_of, setting, switch, whole

LAKE_FORMATS = ("delta", "iceberg")


def _run_id(value: Any) -> str:
    """Parse a run id. It goes into SQL, so no quote or escape may pass."""
    text = value.isoformat() if isinstance(value, date) else str(value)
    if isinstance(value, bool) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.:+-]{0,99}", text):
        raise ValueError("a letter or digit and then up to 99 of those or _.:+-, as in 2026-01-31")
    return text


@dataclass(frozen=True)
class WriteSettings(Group):
    overwrite: bool = setting(False, switch, "replace what an earlier run wrote to the folder")


@dataclass(frozen=True)
class OutputSettings(WriteSettings):
    format: str = setting(
        "parquet",
        one_of(("parquet", "csv", *LAKE_FORMATS)),
        "Parquet is always written; another format adds a copy of each table",
    )
    keep: int | None = setting(
        None, whole(1), "add this run to the folder and keep the last so many; it needs no overwrite"
    )
    run_id: str | None = setting(
        None, _run_id, "in catalog tables, the partition of this run, such as 2026-01-31; a rerun replaces it"
    )
    max_change: float | None = setting(
        None,
        number(0, 1),
        "store nothing if more than this share of the members changes, or the focus is lost",
    )

    @property
    def replaces(self) -> bool:
        """Whether the folder may already hold a result."""
        return self.overwrite or self.keep is not None
