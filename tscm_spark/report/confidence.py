"""The section that says how sure the answer is, and what else the samples may mean."""

from tscm_spark.pipeline.belief import flags
from tscm_spark.plain_text import reading_in_words
from tscm_spark.report.markup import Html, bar, short, table, tag
from tscm_spark.report.view import View


def sentence(view: View) -> Html | None:
    if (confidence := view.summary.get("confidence")) is None:
        return None
    return tag(
        "p",
        "The confidence is ",
        tag("b", f"{confidence:.2f}"),
        ": the F1 to expect of home against the group that the samples were drawn from.",
    )


def readings(view: View) -> Html | None:
    rows = [
        [
            tag("td.name", short(reading_in_words(reading), 80)),
            tag("td.wide", bar(reading["probability"], f"{reading['probability']:.2f}", "close")),
            tag("td", tag("code", short(flags(reading), 200))),
        ]
        for reading in view.summary["readings"]
    ]
    return table("readings", ["Other reading", "Probability", "To get it"], rows) if rows else None
