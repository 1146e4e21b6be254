"""The section that shows the working: each attribute that was weighed, and why it is or is not in focus."""

import shlex
from typing import Any

import pandas as pd

from tscm_spark.methods.search import CLOSE
from tscm_spark.plain_text import MOST_READINGS, attribute_name
from tscm_spark.report.markup import Html, bar, in_words, join, note, short, table, tag
from tscm_spark.report.view import View, percent

MOST_NUMBERS = 6
FULL_BAR = 1.0
"""The least evidence that fills a bar, so that the best of several weak values does not look strong."""


def evidence_chart(view: View, most: int) -> Html:
    """The focus, then the second readings, then the rest by falling evidence."""
    rows = _per_value(view.evidence) if view.is_explore else view.evidence
    rows = rows.assign(is_close=rows["reason"].eq(CLOSE) & (not view.is_explore))
    # A focus of many traits must leave room for what lost to it.
    is_past_half = rows["in_focus"] & (rows["in_focus"].cumsum() > most // 2)
    kept = rows.assign(early=~is_past_half & (rows["in_focus"] | rows["is_close"]))
    kept = kept.sort_values(["early", "evidence"], ascending=False, kind="stable")[:most]
    shown = kept.sort_values(["in_focus", "is_close", "evidence"], ascending=False, kind="stable")
    longest = max(shown["evidence"].fillna(0).max(), FULL_BAR)

    def cells(row: Any) -> list[Html]:
        colour = "accent" if row.in_focus else "close" if row.is_close else "plain"
        is_weighed = not pd.isna(row.evidence)
        return [
            tag("td.name", _label(view, row)),
            tag("td.wide", is_weighed and bar(row.evidence / longest, f"{row.evidence:.2f}", colour)),
            tag(
                "td.nowrap",
                not pd.isna(row.share) and f"{percent(row.share)} vs {percent(row.overall_share)}",
            ),
            tag("td.verdict", _verdict(view, row)),
        ]

    head = ["Attribute", "Evidence", "Share vs chance", "In the focus, or why not"]
    return join(
        table("evidence", head, map(cells, shown.itertuples())),
        len(shown) < len(rows) and note(f"Showing {len(shown)} of the {len(rows):,} that were weighed."),
    )


def second_readings(view: View) -> Html | None:
    """For Jupyter: what else the samples share, and the argument that puts it in focus."""
    if view.is_explore:
        return None
    close = view.evidence[view.evidence["reason"] == CLOSE][:MOST_READINGS]
    parts = [
        join(_label(view, row), " (", tag("code", f"require={attribute_name(row)!r}"), ")")
        for row in close.itertuples()
    ]
    return note("Also shared: ", in_words(parts), ".") if parts else None


def _per_value(evidence: pd.DataFrame) -> pd.DataFrame:
    """A row for each value, where `explore` has one per community. `holders` have it in their focus."""
    ranked = evidence.sort_values(["in_focus", "evidence"], ascending=False, kind="stable")
    value = ranked.groupby(["attribute", "value", "shared"], dropna=False, sort=False).ngroup()
    holders = ranked["community"][ranked["in_focus"]].groupby(value).agg(sorted)
    return ranked.assign(holders=value.map(holders))[~value.duplicated()]


def _label(view: View, row: Any) -> str:
    if row.kind == "link":
        return f"links by {short(row.value, 40)}"
    if row.kind == "theme":
        return "a theme" if pd.isna(row.shared) else f"a theme in {short(row.shared, 40)}"
    return view.trait(row)


def _verdict(view: View, row: Any) -> Html:
    if view.is_explore:
        if not row.in_focus:
            return tag("small", "In no community's focus")
        numbers = [f"#{number}" for number in row.holders[:MOST_NUMBERS]]
        return tag("b", "In the focus of ", in_words(numbers, len(row.holders)))
    if row.in_focus:
        return tag("b", f"Used, with {row.shared}" if row.kind == "link" else "In the focus")
    if row.is_close:
        flag = f"--require {shlex.quote(attribute_name(row))}"
        return join("A close second reading: try ", tag("code", flag))
    return tag("small", row.reason[:1].upper(), row.reason[1:])
