"""What a query hands to the layers above."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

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
    "changes",
)
LARGE_TABLES = ("members", "outliers", "ties", "changes")
"""Those that may have a row for each node."""
SMALL_TABLES = tuple(name for name in TABLES if name not in LARGE_TABLES)


@dataclass(frozen=True)
class Answer:
    """The tables named in TABLES, and the summary. docs/output.md lists the columns.

    A table is a pandas frame. One of LARGE_TABLES may instead be a Spark frame, with its rows in order.
    """

    tables: dict[str, Any]
    summary: dict[str, Any]

    def count(self, name: str) -> int:
        """The number of members or outliers, without a Spark job."""
        table = self.tables[name]
        return self.summary["counts"][name] if is_distributed(table) else len(table)

    def sample_labels(self, most: int) -> dict[str, Any]:
        """The labels of the first samples that have one, by their ids as text."""
        wanted, members, labels = list(map(str, self.summary["samples"][:most])), self.tables["members"], {}
        if "label" not in members.columns:
            return {}
        for name in ("samples", "exemplars", "members"):
            table, unknown = self.tables.get(name), [id_ for id_ in wanted if id_ not in labels]
            if table is None or not unknown:
                continue
            if name == "members":
                table = table[table["is_sample"]]
            if is_distributed(table):
                ids = table["id"].cast("string")
                labels.update(table.where(ids.isin(unknown)).select(ids, "label").collect())
            else:
                labels.update(zip(map(str, table["id"]), table["label"], strict=True))
        return {id_: labels[id_] for id_ in wanted if not pd.isna(labels.get(id_))}


def is_distributed(table: Any) -> bool:
    """Whether a table of an answer is a Spark frame."""
    return not isinstance(table, pd.DataFrame | pa.Table)
