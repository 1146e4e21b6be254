"""The sections that say what was found: the headline, the focus, the communities and the heat map."""

import re
from typing import Any

import pandas as pd

from tscm_spark.errors import counted
from tscm_spark.report import excerpts
from tscm_spark.report.drawing import colour_of
from tscm_spark.report.markup import Html, bar, in_words, join, note, table, tag
from tscm_spark.report.view import MOST_SAMPLES, HeatMap, View, key, percent, shared_value

MOST_TRAITS = 4
CLEAR = 0.15
"""If no trait's share is this far above the whole graph's, the opening sentence calls the focus weak."""


def headline(view: View) -> Html:
    found = (
        counted(len(view.communities), "community", "communities")
        if len(view.communities)
        else "No community"
    )
    samples = in_words([tag("em", name) for name in view.samples[:MOST_SAMPLES]], len(view.samples))
    if view.is_explore:
        return join(found, " around ", samples)
    if not view.samples:
        return join(found, " in the given subspace")
    if view.summary["status"] == "no_focus":
        return join("The group of ", samples, " shares nothing beyond chance")
    return join(found, " like that of ", samples)


def lead_sentence(view: View) -> Html:
    """The answer in a sentence."""
    if view.is_explore:
        best = (row for number in view.communities["community"][:20] for row in view.traits(number, 1))
        clear = dict.fromkeys(view.trait(row) for row in best if row.share - row.overall_share >= CLEAR)
        names = [tag("b", name) for name in clear][:MOST_TRAITS]
        return (
            join("Its communities stand out by ", in_words(names), ".")
            if names
            else join("No attribute stands out clearly.")
        )
    if view.summary["status"] == "no_focus":
        return join("With no focus attribute to search by, only the samples' own communities are returned.")
    no_home = " No community holds a sample." if view.samples and view.home is None else None
    return join(_traits_sentence(view), _theme_sentence(view), no_home)


def _traits_sentence(view: View) -> Html | None:
    focus = view.subspace.drop(view.theme.index)
    keys = set(map(key, focus.itertuples()))
    traits = [row for row in view.traits(view.home, len(view.subspace)) if key(row) in keys]
    if shared := traits[:MOST_TRAITS]:
        is_weak = max(row.share - row.overall_share for row in shared) < CLEAR
        opening = "Their group stands out only weakly, by " if is_weak else "Their group stands out by "
        return join(opening, in_words([tag("b", view.trait(row)) for row in shared]), ". ")
    return join("The focus is on ", _names(view, focus), ". ") if len(focus) else None


def _theme_sentence(view: View) -> Html | None:
    if view.theme.empty:
        return None
    opening = (
        "The focus is a theme" if len(view.theme) == len(view.subspace) else "The focus also has a theme"
    )
    is_embedded = (view.theme["kind"] == "vector").all()
    return join(
        opening, " in the embedding " if is_embedded else ", marked by ", _names(view, view.theme), "."
    )


def _names(view: View, subspace: pd.DataFrame) -> Html:
    return in_words([tag("b", view.name(row)) for row in subspace[:MOST_TRAITS].itertuples()], len(subspace))


def focus_chart(view: View, most: int) -> Html:
    """The weights as bars, each beside how common the shared value is at home and in the whole graph."""
    shown, rest = view.subspace[:most], view.subspace[most:]
    at_home = {key(row): row for row in view.profile(view.home).itertuples()}
    measured = [at_home[key(row)] for row in shown.itertuples() if key(row) in at_home]
    has_shares, has_values = bool(measured), any(map(shared_value, measured))
    digits = 2 if shown["weight"].min() >= 0.05 else 3

    def cells(row: Any) -> list[Html | None]:
        weight = bar(row.weight / shown["weight"].max(), f"{row.weight:.{digits}f}")
        name = [tag("td.name", view.name(row)), tag("td.wide", weight)]
        if (home := at_home.get(key(row))) is None:
            return [*name, tag("td", colspan=2 + has_values) if has_shares else None]
        return [
            *name,
            tag("td", shared_value(home)) if has_values else None,
            tag("td.wide", bar(home.share, percent(home.share), "good")),
            tag("td.wide", bar(home.overall_share, percent(home.overall_share), "plain")),
        ]

    head = ["Attribute", "Weight", *["Shared value"] * has_values]
    head += ["At home", "In the whole graph"] if has_shares else []
    return join(
        table("focus", head, map(cells, shown.itertuples())),
        len(rest) > 0
        and note(f"Not shown: {len(rest):,} more, with {percent(rest['weight'].sum())} of the weight."),
    )


def community_table(view: View, most: int, linked: set[int]) -> Html:
    """Each cell of a sortable column carries its number in `data-sort`."""
    shown = view.top(most)
    outliers = excerpts.sizes(view.tables["outliers"], shown["community"].tolist())

    def cells(row: Any) -> list[Html]:
        dissenting = int(outliers.get(row.community, 0))
        name = community_name(view, row, f"#community-{row.community}" if row.community in linked else None)
        return [
            tag("td.nowrap", name, data_sort=row.community),
            tag("td", bar(row.match, f"{row.match:.2f}"), data_sort=row.match),
            tag("td.number", f"{row.size:,}", data_sort=row.size),
            tag("td.number", f"{row.fitness:.2f}", data_sort=row.fitness),
            tag("td.number", f"{dissenting:,}", data_sort=dissenting),
            tag("td.traits", _traits(view, row.community)),
        ]

    head = [
        tag("th", "Community", aria_sort="ascending"),
        "Match",
        *(tag("th.number", title) for title in ("Members", "Fitness", "Outliers")),
        tag("th.traits", "What they share"),
    ]
    return join(table("communities", head, map(cells, shown.itertuples())), left_out(len(shown), view))


def heat_map(view: View, heat: HeatMap) -> Html:
    rows = zip(view.top(len(heat.communities)).itertuples(), heat.cells, strict=True)
    width = f"width:{99 / len(heat.names):.1f}%"
    cut = len(heat.names) < heat.attributes
    return join(
        table(
            "heat",
            [tag("th"), *(tag("th", _breakable(name), style=width) for name in heat.names)],
            ([tag("th.nowrap", community_name(view, row)), map(_heat_cell, cells)] for row, cells in rows),
        ),
        left_out(len(heat.communities), view),
        cut and note(f"Showing {len(heat.names)} of {heat.attributes:,} attributes."),
    )


def community_name(view: View, row: Any, link: str | None = None) -> Html:
    """Its number and its badges. Around one node every community is home, so it shows its colour instead."""
    return join(
        view.is_explore and tag("i.dot", style=f"color:{colour_of(view, row.community)}"),
        tag("a" if link else "span", f"#{row.community}", href=link),
        not view.is_explore and row.is_home and tag("span.badge.home", "home", title="It holds a sample"),
        row.is_capped and tag("span.badge.capped", "capped", title="It was cut at max_size"),
    )


def left_out(shown: int, view: View) -> Html | None:
    total = len(view.communities)
    return note(f"Showing {shown:,} of {total:,} communities.") if shown < total else None


def _traits(view: View, community: int) -> Html:
    chips = [
        tag(
            "span.trait",
            view.trait(row),
            " ",
            tag("small", f"({percent(row.share)} vs {percent(row.overall_share)})"),
        )
        for row in view.traits(community, MOST_TRAITS)
    ]
    if words := view.own_words(community):
        chips.insert(0, tag("div", "Set apart by ", tag("b", words)))
    return join(chips or tag("small", "nothing that stands out"))


def _breakable(name: str) -> Html:
    """Let a narrow header break after punctuation, rather than inside a word."""
    return join((part, Html("<wbr>")) for part in re.split(r"(?<=[._=/])", name))


def _heat_cell(row: Any) -> Html:
    if row is None or pd.isna(row.shared):
        return tag("td.empty")
    return tag(
        "td.dark" if row.kappa > 0.7 else "td",
        tag("b", percent(row.share)),
        tag("span", shared_value(row)),
        style=f"background:rgba(30,90,160,{0.04 + 0.96 * row.kappa:.2f})",
        title=f"{shared_value(row)} ({percent(row.overall_share)} in the whole graph)".strip(),
    )
