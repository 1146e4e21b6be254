"""What a query hands to the layers above."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

TABLES = (
    "subspace",
    "communities",
    "members",
    "profile",
    "exemplars",
    "outliers",
    "edges",
    "evidence",
    "ranking",
    "samples",
)


@dataclass(frozen=True)
class Answer:
    """The tables named in TABLES, on the driver, and the summary. docs/output.md lists the columns."""

    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]
