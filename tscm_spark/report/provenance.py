"""The sections that say how far to trust a run: its counts, warnings, stage times, input and settings."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

from tscm_spark.errors import counted
from tscm_spark.plain_text import columns_by_value
from tscm_spark.report.excerpts import distinct_ids
from tscm_spark.report.markup import Html, bar, in_words, join, note, short, table, tag
from tscm_spark.report.view import View, node_names

MOST_ROWS = 40
MOST_NAMES = 12
WARNINGS_IN_VIEW = 3


def totals(view: View) -> Html:
    counts = view.summary["counts"]
    tiles = (
        (distinct_ids(view.tables["members"]), "distinct member", "distinct members"),
        (distinct_ids(view.tables["outliers"]), "outlier", "outliers"),
        (counts.get("left_out", 0), "candidate left out", "candidates left out"),
        (counts["nodes"], "node in the graph", "nodes in the graph"),
        (counts["edges"], "edge", "edges"),
    )
    return tag(
        "div.totals", (tag("div", tag("b", f"{n:,}"), one if n == 1 else many) for n, one, many in tiles)
    )


def notices(view: View) -> Html:
    """The advice and the warnings. Many warnings fold away, so that they do not bury the answer."""
    advice, warnings = view.summary.get("advice"), view.summary["warnings"]
    items = [tag("li", warning) for warning in warnings[:MOST_ROWS]]
    if len(warnings) > MOST_ROWS:
        items.append(tag("li", f"and {len(warnings) - MOST_ROWS:,} more, in the result's summary"))
    folded = items[WARNINGS_IN_VIEW:]
    more = tag("details", tag("summary", f"{len(warnings) - WARNINGS_IN_VIEW:,} more"), tag("ul", folded))
    return join(
        tag("aside.advice", tag("b", "What to try"), tag("div", advice)) if advice else None,
        bool(items)
        and tag(
            "aside",
            tag("b", "Warnings"),
            tag("div", tag("ul", items[:WARNINGS_IN_VIEW]), bool(folded) and more),
        ),
    )


def exemplars(view: View) -> Html | None:
    """Where a focus came from, if there is no evidence table to tell."""
    rows = view.tables["exemplars"]
    if rows.empty or len(view.evidence) or view.summary["settings"].get("subspace") is not None:
        return None
    return note(
        f"Learnt from {counted(len(rows), 'exemplar')}: ", in_words(node_names(rows[:5]), len(rows)), "."
    )


def run_details(view: View) -> Html:
    summary = view.summary
    longest = max([*summary["seconds"].values(), 1e-9])
    stages = {name: bar(s / longest, f"{s:,.2f}", "plain") for name, s in summary["seconds"].items()}
    columns = columns_by_value(summary["kinds"])
    if left_out := summary["left_out_columns"]:
        columns["left out"] = [f"{short(column, 25)} ({reason})" for column, reason in left_out.items()]
    counts = {name.replace("_", " "): f"{n:,}" for name, n in summary["counts"].items() if n}
    settings = {name: value for name, value in summary["settings"].items() if value not in (None, [])}
    return tag(
        "div.run",
        tag("div", _pairs("Seconds by stage", stages), _pairs("Columns", columns)),
        tag("div", _pairs("Counts", counts)),
        tag("div", _pairs("Settings", settings), _pairs("Versions", summary["versions"])),
    )


def _pairs(title: str, pairs: Mapping[str, Any]) -> Html:
    rows = (
        [tag("th", short(name)), tag("td", _value(value))] for name, value in islice(pairs.items(), MOST_ROWS)
    )
    return join(tag("h3", title), table("pairs", [], rows))


def _value(value: Any) -> str:
    if isinstance(value, list):
        return in_words([short(each, 100) for each in value[:MOST_NAMES]], len(value))
    return value if isinstance(value, Html) else short(value)
