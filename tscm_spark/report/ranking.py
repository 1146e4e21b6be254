"""The ranking and the samples' verdicts, as tables that the page's script can search."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from tscm_spark.errors import counted
from tscm_spark.report.markup import Html, join, note, short, tag
from tscm_spark.report.view import View

ROWS_IN_VIEW = 15
RANKING_BYTES, SAMPLES_BYTES = 750_000, 250_000


def ranking(view: View) -> Html | None:
    """The best nodes that are not samples."""
    rows = view.tables.get("ranking")
    if rows is None or (rows := rows[~rows["is_sample"].astype(bool)]).empty:
        return None
    return _searchable(rows, "Reason", lambda row: _text(row.reason, 160), RANKING_BYTES)


def verdicts(view: View) -> Html | None:
    """The table of samples, with the least probable members first."""
    rows = view.tables.get("samples")
    if rows is None or rows.empty:
        return None
    strays = int(rows["is_stray"].sum())
    return join(
        tag("p", f"{counted(strays, 'likely stray')} among {counted(len(rows), 'sample')}."),
        _searchable(rows.sort_values("probability", kind="stable"), "Verdict", _verdict, SAMPLES_BYTES),
    )


def _verdict(row: Any) -> str:
    return tag("b", "likely stray") if row.is_stray else "not a stray"


def _searchable(rows: pd.DataFrame, title: str, comment: Callable[[Any], str], room: int) -> Html:
    """As many rows as fit in `room` bytes. All but the first few are hidden until a search finds them."""
    names, body = [name for name in ("id", "label") if name in rows], list[Html]()
    for rank, row in enumerate(rows.itertuples(), 1):
        cells = (
            tag("td", rank),
            (tag("td.name", _text(getattr(row, name))) for name in names),
            tag("td", f"{row.probability:.2f}"),
            tag("td", "" if pd.isna(row.community) else f"#{int(row.community)}"),
            tag("td", comment(row)),
        )
        line = tag("tr", cells, hidden="" if rank > ROWS_IN_VIEW else None)
        if (room := room - len(line.encode())) < 0:
            break
        body.append(line)
    head = (tag("th", name) for name in ("", *map(str.title, names), "Probability", "Community", title))
    reach = "all of them" if len(body) == len(rows) else f"the first {len(body):,}"
    return tag(
        "div.searchable",
        tag("div.scroll", tag("table", tag("thead", tag("tr", head)), tag("tbody", body))),
        len(rows) > ROWS_IN_VIEW
        and note(f"The first {ROWS_IN_VIEW} of {len(rows):,}. A search covers {reach}."),
    )


def _text(value: Any, most: int = 60) -> str:
    return "" if pd.isna(value) else short(value, most)
