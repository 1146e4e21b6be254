"""What the subspace stage hands to the later ones."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd
from numpy.typing import NDArray

from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.algorithms.attributes import Subspace
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.methods.communities import Communities
from tscm_spark.methods.run import Run

EVIDENCE = {
    **dict.fromkeys(("attribute", "value", "kind", "shared"), "object"),
    **dict.fromkeys(("evidence", "share", "overall_share"), "float64"),
    "in_focus": "bool",
    "reason": "object",
}
"""The columns of the evidence table."""
CLOSE = "it is a close second reading"


@dataclass(frozen=True)
class Focus:
    """A subspace, the exemplars that it came from, and the rest of the subspace and evidence tables."""

    subspace: Subspace
    exemplars: Ints
    roles: NDArray
    agreement: Floats
    tolerance: Floats
    evidence: pd.DataFrame = field(default_factory=pd.DataFrame)


class Rival(NamedTuple):
    """Another reading of the samples."""

    nodes: Ints
    size: int
    probability: float
    columns: tuple[int, ...]
    """Those that name it."""
    setting: str
    value: Ints | float
    """What to give the setting to get this reading: columns, nodes or a number."""


class Belief(NamedTuple):
    """How sure the method is of the samples' group."""

    ranked: Ints
    probability: Floats
    reasons: list[str | None]
    """For each ranked node."""
    left_out: Floats
    """Each sample's probability, by the other samples."""
    confidence: float | None
    """The F1 to expect of the homes."""
    rivals: list[Rival]
    spans_communities: bool = False
    """Whether all the communities together are likelier to be the samples' group than the homes are."""


class Search(ABC):
    """A focus, and how a method judges the communities that are found under it."""

    def __init__(self, run: Run, focus: Focus) -> None:
        self.run, self.focus = run, focus
        self.homes = Climbs.joined([])
        """Communities of the samples that are returned whatever else is found. They lead the candidates."""
        self.least_match: float | Floats = run.query.least_match
        """For each candidate. One that was in the previous result needs less, so that it does not flicker."""

    @abstractmethod
    def match(self, communities: Communities) -> Floats:
        """From 0 to 1: how like the samples' group each community is."""

    def belief(self, found: Climbs, members: int) -> Belief | None:
        """Of the chosen communities, which have so many members in all. The paper's method has none."""
        return None


class Found(NamedTuple):
    """Communities in rank order, and the focus that they were found under."""

    focus: Focus
    communities: Communities
    match: Floats
