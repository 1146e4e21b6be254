"""The sections that draw: a card for each top community, and the ego network."""

from typing import Any

from tscm_spark.errors import counted
from tscm_spark.report.drawing import (
    GREY,
    OUTLIER,
    PALETTE,
    SAMPLE,
    colour_of,
    community_drawing,
    ego_drawing,
)
from tscm_spark.report.findings import MOST_TRAITS, community_name
from tscm_spark.report.markup import Html, in_words, join, note, short, tag
from tscm_spark.report.svg import key, svg
from tscm_spark.report.view import MOST_NAMES, View, node_names, percent


def legend(view: View) -> Html:
    return join(
        key("member (larger if stronger)", GREY if view.is_explore else PALETTE[0]),
        key("the node" if view.is_explore else "sample", SAMPLE),
        key("outlier: linked in, but dissents", OUTLIER),
    )


def card(view: View, row: Any) -> Html:
    drawing = community_drawing(view, row.community)
    facts = {
        "Set apart by": view.own_words(row.community),
        "Shared": [
            tag("div", view.trait(each), " ", tag("small", f"({percent(each.share)})"))
            for each in view.traits(row.community, MOST_TRAITS)
        ],
        "Focus": _own_focus(view, row.community) if view.is_explore else None,
        "Tied by": _ties(view, row.community),
        "Strongest": in_words(_strongest(view, row.community)),
        "Outliers": _outliers(view, row.community),
    }
    return tag(
        "article",
        tag(
            "h3",
            community_name(view, row),
            tag("small", f"{counted(row.size, 'member')}, match {row.match:.2f}"),
        ),
        svg(drawing, f"The members of community {row.community} and their links", 340, 250),
        tag("dl", ((tag("dt", name), tag("dd", fact)) for name, fact in facts.items() if fact)),
        drawing.note and note(drawing.note),
        id=f"community-{row.community}",
    )


def ego_network(view: View) -> Html:
    """The drawing and legend of the ego network, as in the paper's figure 7."""
    drawing = ego_drawing(view)
    neighbours = drawing.nodes["colour"][1:].value_counts()

    def entry(name: str, colour: str, traits: list[Any]) -> Html:
        count = tag("small", counted(int(neighbours.get(colour, 0)), "neighbour"))
        return tag("li", key(name, colour), count, (tag("div", view.trait(row)) for row in traits))

    numbers = view.communities["community"][: len(PALETTE)]
    entries = [entry(f"#{number}", colour_of(view, number), view.traits(number, 2)) for number in numbers]
    rest = "Another community, or none" if len(view.communities) > len(PALETTE) else "No community"
    return join(
        tag(
            "div.ego",
            svg(drawing, "The node's neighbours, coloured by community", 720, 540),
            tag("ul", entries, GREY in neighbours and entry(rest, GREY, [])),
        ),
        drawing.note and note(drawing.note),
    )


def _strongest(view: View, community: int) -> list[str]:
    """The names of the strongest members. Ties go to more links, as one inner link gives full strength."""
    members, edges = view.members_of(community), view.tables["edges"]
    links = edges[edges["community"].isin([community])][["src", "dst"]].stack().value_counts()
    plain = members[~members["is_sample"] & ~members["is_outlier"]]
    ranked = plain.assign(links=plain["id"].map(links)).sort_values(["strength", "links"], ascending=False)
    return node_names(ranked[:MOST_NAMES])


def _ties(view: View, community: int) -> list[Html]:
    """The shared values that most of its members hold."""
    if view.ties is None:
        return []
    own, count = view.ties.of(community)
    rows = [
        tag(
            "div",
            f"{short(row.via, 20)} = {short(row.value, 40)} ",
            tag("small", f"({row.members:,} members)"),
        )
        for row in own.itertuples()
    ]
    return rows + [tag("small", f"and {count - len(rows):,} more")] * (count > len(rows))


def _own_focus(view: View, community: int) -> Html:
    own = view.subspace[view.subspace["community"] == community]
    parts = [join(view.name(row), " ", tag("small", f"({row.weight:.2f})")) for row in own[:3].itertuples()]
    return in_words(parts, len(own))


def _outliers(view: View, community: int) -> Html | None:
    """A few outliers by name, and the attributes on which they most often dissent."""
    own, count = view.outliers.of(community)
    if own.empty:
        return None
    dissents = [name for number, name in view.dissents if number == community]
    on = in_words([short(name, 40) for name in dissents[:2]], len(dissents))
    return join(in_words(node_names(own), count), " ", tag("small", "(on ", on, ")"))
