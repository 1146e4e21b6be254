"""The section that says what has changed since the previous run."""

from typing import Any

import pandas as pd

from tscm_spark.pipeline.changes import EVENTS, MOVES
from tscm_spark.plain_text import changes_in_words
from tscm_spark.report.excerpts import head
from tscm_spark.report.markup import Html, join, note, short, table, tag
from tscm_spark.report.view import View

MOST_ROWS = 200


def counts(view: View) -> Html | None:
    changes = view.summary.get("changes")
    return tag("p", " ".join(changes_in_words(changes))) if changes else None


def listing(view: View) -> Html | None:
    """The table of changes, with those of communities before those of members."""
    if not (total := sum(view.summary["changes"][name] for name in (*EVENTS, *MOVES))):
        return None
    ranks = dict(zip(view.communities["key"], view.communities["community"], strict=True))

    def cells(row: Any) -> list[Html]:
        return [
            tag("td", row.change),
            tag("td.name", f"a community of {row.members:,}" if row.change in EVENTS else short(row.id)),
            tag("td", not pd.isna(row.previous_key) and int(row.previous_key)),
            tag("td", not pd.isna(row.key) and f"{int(row.key)} (#{ranks[row.key]})"),
        ]

    rows = head(view.tables["changes"], MOST_ROWS)
    return join(
        table("changes", ["Change", "Of", "Previous key", "Key"], map(cells, rows.itertuples())),
        len(rows) < total and note(f"Showing {len(rows)} of {total:,} changes."),
    )
