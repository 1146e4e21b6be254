"""The report and the Jupyter summary, put together. Every list in them is bounded, and so is their size."""

from base64 import b64encode
from collections.abc import Iterator
from hashlib import sha256
from importlib.resources import files
from typing import Any

from tscm_spark.io.filesystem import PathLike
from tscm_spark.io.store.page import write_page
from tscm_spark.pipeline.answer import Answer
from tscm_spark.report import captions, cards, changes, confidence, evidence, findings, provenance, ranking
from tscm_spark.report.markup import Html, note, tag
from tscm_spark.report.view import MOST_CARDS, View

MOST_ATTRIBUTES = 12
MOST_COMMUNITIES = 200
ROWS_IN_VIEW = 15
IN_A_SUMMARY = 6


def write_report(answer: Answer, path: PathLike, spark: Any = None) -> None:
    """Write the report, and make its folder if need be. Only a report of ours is replaced."""
    write_page(report_html(answer), path, spark)


def report_html(answer: Answer) -> str:
    """One page that needs no other file. Its policy lets a browser fetch nothing and run only our script."""
    view, script = View(answer), Html(_asset("sort.js") + _asset("search.js"))
    digest = b64encode(sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{policy}">'),
        tag("title", "TSCM report", view.samples and f": {', '.join(view.samples[:3])}"),
        tag("style", _asset("tables.css"), _asset("page.css")),
    )
    header = tag(
        "header",
        tag("p.eyebrow", f"TSCM report · {view.summary['settings'].get('method', 'refined')} method"),
        tag("h1", findings.headline(view)),
        tag("p.lede", findings.lead_sentence(view)),
        provenance.totals(view),
        provenance.notices(view),
    )
    body = tag("body.tscm", tag("main", header, _sections(view)), tag("script", script))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def summary_html(answer: Answer) -> str:
    """A compact fragment without scripts, whose styles apply to itself alone."""
    view = View(answer)
    return str(
        tag(
            # The last two classes keep Jupyter from typesetting users' dollar signs as mathematics.
            "div.tscm.tex2jax_ignore.mathjax_ignore",
            tag("style", _asset("tables.css")),
            tag("p", tag("b", findings.headline(view), ". "), findings.lead_sentence(view)),
            not view.is_explore and len(view.subspace) > 0 and findings.focus_chart(view, IN_A_SUMMARY),
            confidence.sentence(view),
            changes.counts(view),
            evidence.second_readings(view),
            len(view.communities) > 0 and findings.community_table(view, IN_A_SUMMARY, linked=set()),
            provenance.notices(view),
        )
    )


def _sections(view: View) -> Iterator[Html]:
    drawn, heat = view.top(MOST_CARDS), view.heat()
    if view.is_explore:
        yield _section("Ego network", captions.EGO, cards.ego_network(view))
    elif len(view.subspace):
        chart = findings.focus_chart(view, MOST_ATTRIBUTES)
        yield _section("Focus attributes", captions.focus(view), chart, provenance.exemplars(view))
    if view.summary.get("changes"):
        yield _section("Changes", captions.CHANGES, changes.counts(view), changes.listing(view))
    if view.summary.get("confidence") is not None:
        yield _section(
            "Confidence", captions.CONFIDENCE, confidence.sentence(view), confidence.readings(view)
        )
    if ranked := ranking.ranking(view):
        yield _section("Ranking", captions.RANKING, ranked)
    if verdicts := ranking.verdicts(view):
        yield _section("Samples", captions.SAMPLES, verdicts)
    if view.evidence["evidence"].notna().any():
        yield _section("Evidence", captions.evidence(view), evidence.evidence_chart(view, MOST_ATTRIBUTES))
    if len(drawn):
        listing = findings.community_table(view, MOST_COMMUNITIES, linked=set(drawn["community"]))
        scrolls = len(view.communities) > ROWS_IN_VIEW and note("Scroll the table for more.")
        yield _section("Communities", captions.communities(view), listing, scrolls)
        grid = tag("div.cards", (cards.card(view, row) for row in drawn.itertuples()))
        notes = note(captions.strength(view)), findings.left_out(len(drawn), view)
        yield _section("Inside the communities", cards.legend(view), grid, *notes)
    if heat.communities and heat.names:
        yield _section("Agreement by attribute", captions.HEAT, findings.heat_map(view, heat))
    yield _section("The run", captions.RUN, provenance.run_details(view))


def _section(title: str, hint: str, *content: object) -> Html:
    return tag("section", tag("h2", title), tag("p.hint", hint), content)


def _asset(name: str) -> Html:
    return Html(files("tscm_spark.report").joinpath(name).read_text(encoding="utf-8"))
