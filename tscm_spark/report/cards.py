"""The sections that draw: a card for each top community, and the ego network."""

from collections import Counter
from itertools import chain
from typing import Any

from tscm_spark.plain_text import counted
from tscm_spark.report.drawing import (
    GREY,
    OUTLIER,
    PALETTE,
    SAMPLE,
    colour_of,
    community_drawing,
    ego_drawing,
)
from tscm_spark.report.findings import MOST_TRAITS, community_name, note
from tscm_spark.report.markup import Html, in_words, join, short, tag
from tscm_spark.report.svg import key, svg
from tscm_spark.report.view import View, node_names, percent

MOST_NAMES = 3


def legend(view: View) -> Html:
    return join(
        key("member (larger if stronger)", GREY if view.is_explore else PALETTE[0]),
        key("the node" if view.is_explore else "sample", SAMPLE),
        key("outlier: linked in, but dissents", OUTLIER),
    )


def strength_note(view: View) -> Html:
    is_paper = view.summary["settings"].get("method") == "paper"
    if view.subspace.empty or (view.is_explore and not is_paper):
        weighing = ""
    elif is_paper:
        weighing = ", with every link weighed by how alike its ends are"
    else:
        weighing = ", marked down where those links fit the focus less. A home may go by its links alone"
    return note(f"A member's strength is the share of its links that stay in the community{weighing}.")


def card(view: View, row: Any) -> Html:
    drawing = community_drawing(view, row.community)
    members = view.members_of(row.community)
    strongest = node_names(members[~members["is_sample"] & ~members["is_outlier"]][:MOST_NAMES])
    facts = {
        "Shared": [
            tag("div", view.trait(each), " ", tag("small", f"({percent(each.share)})"))
            for each in view.traits(row.community, MOST_TRAITS)
        ],
        "Focus": _own_focus(view, row.community) if view.is_explore else None,
        "Strongest": in_words(strongest),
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
    """As in the paper's figure 7."""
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


def _own_focus(view: View, community: int) -> Html:
    own = view.subspace[view.subspace["community"] == community]
    parts = [join(view.name(row), " ", tag("small", f"({row.weight:.2f})")) for row in own[:3].itertuples()]
    return in_words(parts, len(own))


def _outliers(view: View, community: int) -> Html | None:
    """A few by name, then the attributes that are most often at fault."""
    own = view.tables["outliers"][view.tables["outliers"]["community"] == community]
    if own.empty:
        return None
    faults = [name for name, _ in Counter(chain.from_iterable(own["attributes"])).most_common()]
    on = in_words([short(name, 40) for name in faults[:2]], len(faults))
    return join(in_words(node_names(own[:MOST_NAMES]), len(own)), " ", tag("small", "(on ", on, ")"))
