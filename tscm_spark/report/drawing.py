"""Which nodes and links of a community or an ego network are drawn, and where."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tscm_spark.errors import InputError
from tscm_spark.report.layout import layout, spread
from tscm_spark.report.view import MOST_MEMBERS, View, node_names

MOST_MARKED = 30
MOST_LABELS = 4
MOST_NEIGHBOURS = 500
MOST_LINKS = 3_000
PALETTE = ("#2b6cb0", "#2f9e6e", "#9b5fc0", "#d9622b", "#56b4e9", "#d4699f", "#8a8f2a", "#8c5a3c")
GREY, SAMPLE, OUTLIER = "#b4bcc8", "#f5b301", "#c92a2a"


@dataclass(frozen=True)
class Drawing:
    nodes: pd.DataFrame
    """name, x, y (0 to 1), colour, strength (0 to 1), is_sample, is_outlier"""
    links: np.ndarray
    """Pairs of rows of `nodes`."""
    note: str
    """What is left out, if anything is."""


def colour_of(view: View, community: int) -> str:
    """Around one node, a community keeps its colour in every drawing."""
    if not view.is_explore:
        return PALETTE[0]
    return PALETTE[community] if community < len(PALETTE) else GREY


def community_drawing(view: View, community: int) -> Drawing:
    count = len(view.communities)
    if isinstance(community, bool) or community not in range(count):
        remedy = f"Give a number from 0 to {count - 1}." if count else "This result has none."
        raise InputError(f"there is no community {community!r}. {remedy}")
    members, edges = view.members_of(community), view.tables["edges"]
    links = _links(members["id"], edges[edges["community"].isin([community])])
    kept = _core(members, links)
    nodes = members.iloc[kept]
    strength = nodes["strength"] / max(nodes["strength"].max(), 1e-9)
    nodes = nodes.assign(name=node_names(nodes), colour=colour_of(view, community), strength=strength)
    size = view.size(community)
    notes = [f"{len(nodes)} of {size:,} members are drawn."] if len(nodes) < size else []
    if len(members) > 1 and not len(links):
        notes.append("The result holds no links for this community.")
    links = _links(pd.Series(kept), pd.DataFrame(links, columns=["src", "dst"]))
    return _placed(nodes, layout(len(nodes), links, np.ones(len(links))), links, notes)


def ego_drawing(view: View) -> Drawing:
    """The node and its neighbours. One that is in several communities has the colour of its strongest."""
    if not view.is_explore:
        raise InputError("only a result of explore has an ego network. Use plot_community for one of mine.")
    edges = view.tables["edges"][view.tables["edges"]["community"].isna()]
    edges = edges[["src", "dst"]].astype(str)
    ids = pd.concat([_ego_id(view), edges["src"], edges["dst"]]).drop_duplicates()
    coloured = view.members.assign(
        id=view.members["id"].astype(str), grey=view.members["community"] >= len(PALETTE)
    )
    coloured = coloured.sort_values(["grey", "strength", "community"], ascending=[True, False, True])
    nodes = pd.DataFrame({"id": ids[: MOST_NEIGHBOURS + 1]}).merge(coloured.drop_duplicates("id"), how="left")
    group = nodes["community"].astype(float).fillna(-1).to_numpy(int)
    nodes = nodes.assign(
        name=[view.samples[0], *node_names(nodes)[1:]],
        colour=[GREY if number < 0 else colour_of(view, number) for number in group],
        strength=0.7,
        is_sample=np.arange(len(nodes)) == 0,
        is_outlier=False,
    )
    # The node is linked to all, which would pull them into one ball: it is put among them afterwards.
    links = _links(nodes["id"][1:], edges)
    ends = group[1:][links]
    around = layout(len(nodes) - 1, links, np.where((ends[:, 0] == ends[:, 1]) & (ends[:, 0] >= 0), 1.0, 2.0))
    points = np.vstack([around.mean(axis=0) if len(around) > 1 else (0.3, 0.5), around])
    is_cut = len(ids) > MOST_NEIGHBOURS
    notes = [f"At most {MOST_NEIGHBOURS} neighbours are drawn."] if is_cut else []
    return _placed(nodes, points, _links(nodes["id"], edges), notes)


def _ego_id(view: View) -> pd.Series:
    """The node's id as the tables spell it, which the user may not have: 7 for "007"."""
    found = view.members["id"][view.members["is_sample"]][:1].astype(str)
    return found if len(found) else pd.Series(view.summary["samples"][:1], dtype=str)


def _links(ids: pd.Series, edges: pd.DataFrame) -> np.ndarray:
    """The edges between these ids, as pairs of positions."""
    index = pd.Index(ids)
    pairs = np.column_stack([index.get_indexer(edges["src"]), index.get_indexer(edges["dst"])])
    return pairs[(pairs >= 0).all(axis=1)]


def _core(members: pd.DataFrame, links: np.ndarray) -> np.ndarray:
    """The samples, some outliers, and then one by one the member with the most links to those chosen.

    The strongest members of a large community are seldom linked to each other, and would look disconnected.
    """
    if len(members) <= MOST_MEMBERS:
        return np.arange(len(members))
    marked = (np.flatnonzero(members[flag])[:MOST_MARKED] for flag in ("is_sample", "is_outlier"))
    waiting = list(dict.fromkeys(np.concatenate(list(marked))))
    ends = np.concatenate([links, links[:, ::-1]])
    score = np.bincount(ends[:, 0], minlength=len(members)) / (len(ends) + 1)
    for _ in range(MOST_MEMBERS):
        chosen = waiting.pop() if waiting else score.argmax()
        score[chosen] = -np.inf
        score[ends[ends[:, 0] == chosen, 1]] += 1
    return np.flatnonzero(np.isinf(score))


def _placed(nodes: pd.DataFrame, points: np.ndarray, links: np.ndarray, notes: list[str]) -> Drawing:
    points = 0.5 + (points - 0.5) * min(np.sqrt(len(nodes) / 16), 1)  # A handful need not fill the frame.
    points = spread(points, gap=min(0.06, 0.45 / np.sqrt(len(nodes))))
    if len(links) > MOST_LINKS:
        notes = [*notes, f"{MOST_LINKS:,} of the {len(links):,} links between them are drawn."]
        links = links[np.linspace(0, len(links) - 1, MOST_LINKS).astype(int)]
    columns = ["name", "colour", "strength", "is_sample", "is_outlier"]
    placed = nodes[columns].reset_index(drop=True).assign(x=points[:, 0], y=points[:, 1])
    return Drawing(placed, links, " ".join(notes))
