"""What the page and the plots both read from an answer, with users' text already cut short."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tscm_spark.pipeline.answer import Answer
from tscm_spark.plain_text import WORDS
from tscm_spark.report import excerpts
from tscm_spark.report.markup import short

MOST_CARDS = 12
MOST_MEMBERS = 120
MOST_NAMES = 3
MOST_SAMPLES = 4
MOST_HEAT_ROWS = 15
MOST_HEAT_COLUMNS = 10
LEAST_GAIN = 0.35
"""A trait is named if its share exceeds the graph's by at least this fraction of the best trait's gain."""
_OWN_WORDS = re.compile(r"[^;]*; set apart by ([^;]*)")


class HeatMap(NamedTuple):
    communities: list[int]
    names: list[str]
    cells: list[list[Any]]
    """A row of `View.profile` for each community and attribute, or None where that was not measured."""
    attributes: int
    """The number of attributes before they were cut to fit."""


class Excerpt(NamedTuple):
    """Of a large table, the first rows of each community that is drawn, and how many it has in all."""

    rows: pd.DataFrame
    sizes: dict[int, int]

    def of(self, community: int) -> tuple[pd.DataFrame, int]:
        return self.rows[self.rows["community"] == community], self.sizes.get(community, 0)


class View:
    def __init__(self, answer: Answer, drawn: Sequence[int] | None = None) -> None:
        """`drawn` are the communities whose members are shown: by default, the top ones."""
        self._answer, self.tables, self.summary = answer, answer.tables, answer.summary
        self.communities = self.tables["communities"]
        self.drawn = self.top(MOST_CARDS)["community"].tolist() if drawn is None else drawn
        self.is_explore = self.summary["command"] == "explore"
        self.subspace = self.tables["subspace"].sort_values("weight", ascending=False, kind="stable")
        self.evidence = self.tables["evidence"]
        """Empty for the paper's method, and for a result that was stored without the table."""
        self.is_paper = self.summary["settings"].get("method") == "paper"
        self.theme = self.subspace[self.subspace["role"] == "theme"]

    @cached_property
    def samples(self) -> list[str]:
        """The samples' ids or, for the first few, their labels."""
        labels = self._answer.sample_labels(MOST_SAMPLES)
        return [short(labels.get(str(sample), sample)) for sample in self.summary["samples"]]

    @cached_property
    def home(self) -> int | None:
        """The community with the most samples."""
        members = self.tables["members"]
        homes = self.communities["community"][self.communities["is_home"]].tolist()
        if len(homes) > 1:
            held = excerpts.sizes(members[members["is_sample"]], homes)
            homes.sort(key=lambda number: -held.get(number, 0))
        return homes[0] if homes else None

    @cached_property
    def members(self) -> pd.DataFrame:
        """The rows of `members` that a drawing may show, and possibly more."""
        edges = self.tables["edges"]
        edges = edges[edges["community"].isin(self.drawn) | edges["community"].isna()]
        ids = {*edges["src"], *edges["dst"]}
        return excerpts.members_to_draw(self.tables["members"], self.drawn, MOST_MEMBERS, ids)

    @cached_property
    def outliers(self) -> Excerpt:
        return self._excerpt("outliers")

    @cached_property
    def ties(self) -> Excerpt | None:
        return self._excerpt("ties") if "ties" in self.tables else None

    @cached_property
    def dissents(self) -> list[tuple[int, str]]:
        return excerpts.dissents(self.tables["outliers"], self.drawn)

    def _excerpt(self, name: str) -> Excerpt:
        table = self.tables[name]
        return Excerpt(excerpts.first_rows(table, self.drawn, MOST_NAMES), excerpts.sizes(table, self.drawn))

    @cached_property
    def tag_columns(self) -> list[str]:
        return [column for column, kind in self.summary["kinds"].items() if kind in WORDS]

    def name(self, row: Any) -> str:
        """The attribute of a subspace or profile row. A tag names its column only if there are several."""
        if pd.isna(row.value):
            return short(row.attribute)
        return (f"{short(row.attribute, 20)}: " if len(self.tag_columns) > 1 else "") + short(row.value, 40)

    def trait(self, row: Any) -> str:
        """A profile or evidence row in words, such as "work = nurse" or "age over 60"."""
        value = shared_value(row)
        verb = " " if row.kind == "numeric" and value.startswith("over ") else " = "
        verb = ": " if row.kind == "vector" else verb
        return self.name(row) + (verb + value if value else "")

    def own_words(self, community: int) -> str:
        """What sets a community apart from the others of its theme. Only its description has that."""
        found = _OWN_WORDS.match(self.communities["description"].iloc[community])
        return short(found[1], 120) if found else ""

    def top(self, most: int) -> pd.DataFrame:
        """The first communities in rank order, where a home takes the place of a better one if it must."""
        kept = self.communities.sort_values("is_home", ascending=False, kind="stable")[:most]
        return kept.sort_values("community")

    def size(self, community: int) -> int:
        return int(self.communities["size"].iloc[community])

    def members_of(self, community: int) -> pd.DataFrame:
        own = self.members[self.members["community"] == community]
        return own.sort_values("strength", ascending=False, kind="stable")

    def profile(self, community: int | None) -> pd.DataFrame:
        """A community's rows, with Cohen's `kappa`: how far its share goes from the graph's towards 1."""
        rows = self.tables["profile"][self.tables["profile"]["community"] == community]
        room = (1 - rows["overall_share"]).clip(lower=1e-9)
        return rows.assign(kappa=((rows["share"] - rows["overall_share"]) / room).clip(0, 1).fillna(0))

    def traits(self, community: int | None, most: int) -> list[Any]:
        """The rows of its profile on which a community stands out most, in the subspace's order."""
        rows = self.profile(community)
        gain = (rows["share"] - rows["overall_share"])[rows["shared"].notna()]
        best = gain[gain > max(LEAST_GAIN * gain.max(), 0.01)].nlargest(most)
        return list(rows.loc[best.index.sort_values()].itertuples())

    def heat(self) -> HeatMap:
        communities = self.top(MOST_HEAT_ROWS)["community"].tolist()
        ranked = self.subspace
        if self.is_explore:
            # Each community's heaviest attribute comes before any community's second.
            ranked = ranked.assign(turn=ranked.groupby("community").cumcount())
            ranked = ranked.sort_values(["turn", "community"])
        ranked = ranked.drop_duplicates(["attribute", "value"])
        columns = list(ranked[:MOST_HEAT_COLUMNS].itertuples())
        rows = [{key(row): row for row in self.profile(number).itertuples()} for number in communities]
        cells = [[row.get(key(column)) for column in columns] for row in rows]
        return HeatMap(communities, [self.name(column) for column in columns], cells, len(ranked))


def key(row: Any) -> tuple[str, str | None]:
    """What tells one attribute from another, in the subspace and the profile."""
    return row.attribute, None if pd.isna(row.value) else row.value


def shared_value(row: Any) -> str:
    """The value or range of a profile row; nothing for a tag or a word, whose name says it."""
    return "" if pd.isna(row.shared) or row.kind in WORDS else short(row.shared, 40)


def node_names(table: pd.DataFrame) -> list[str]:
    """Each row's label if it has one, and its id if not."""
    labels = table["label"] if "label" in table else [None] * len(table)
    return [short(node if pd.isna(label) else label) for node, label in zip(table["id"], labels, strict=True)]


def percent(share: float) -> str:
    if np.isnan(share):
        return ""
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"
