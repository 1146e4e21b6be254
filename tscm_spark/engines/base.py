"""What the pipeline asks of an engine. Both engines give the same answer to every call, bit for bit.

Arrays of nodes that go in are sorted and distinct, and may be empty.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

import pandas as pd

from tscm_spark.algorithms.arrays import Edges, Groups, Ints
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.climb import Climbs, Rule
from tscm_spark.algorithms.similarity import Theme, Weighting
from tscm_spark.schema.catalog import Catalog
from tscm_spark.settings.engine import EngineSettings


class Degrees(NamedTuple):
    links: Ints
    volume: Ints
    """The sum of the user's edge weights, in fixed point: `links * ONE` without a weight column."""


class Backbone(NamedTuple):
    """The nodes that have a backbone edge, in order, after label propagation."""

    nodes: Ints
    labels: Ints
    backbone_degree: Ints


class Network(Protocol):
    """The graph re-weighted: an edge's weight is `weights.product(similarity, the user's edge weight)`."""

    def similarity_range(self) -> tuple[int, int]:
        """The mean, rounded down, and the maximum of the edges' similarity."""

    def backbone(self, cut: int, rounds: int) -> Backbone:
        """Label propagation, as in `method.propagation`, on the edges whose similarity is `cut` or more."""

    def expand(self, seeds: Groups, rule: Rule) -> Climbs:
        """Climb from each seed to its end, in the seeds' order.

        A node's volume is the sum of its weights here if `rule.weighted_volume`, else `Degrees.volume`.
        """


class Field(Protocol):
    """A theme's score at every node, smoothed over the graph as `weights.smooth` defines."""

    def at(self, nodes: Ints) -> Ints: ...

    def reweigh(self, low: int, high: int, floor: int) -> AbstractContextManager[Network]:
        """An edge's similarity is the lesser of its ends' `weights.level(score, low, high, floor)`."""


class Graph(Protocol):
    """A prepared graph: undirected, simple, its nodes numbered in order of id."""

    catalog: Catalog

    def find(self, ids: Sequence[str], role: str) -> Ints:
        """The numbers of the nodes with these ids, in the order given.

        An unknown id is an InputError that calls it by `role` ("sample") and names the closest id.
        """

    def names(self, nodes: Ints) -> pd.DataFrame:
        """A row for each node, in order: `id` in the user's own type and, with a label column, `label`."""

    def block(self, nodes: Ints) -> Block: ...

    def degrees(self, nodes: Ints) -> Degrees: ...

    def rows(self, nodes: Ints, within: Ints | None = None, most: int | None = None) -> Edges:
        """The edges out of these nodes, with the user's edge weight (ONE without a weight column).

        `within` keeps those that end at one of its nodes. `most` then keeps, for each node, only that many:
        the ones whose far ends come first in `arrays.scrambled` order.
        """

    def reweigh(self, weighting: Weighting, settings: EngineSettings) -> AbstractContextManager[Network]:
        """Whatever the network caches is freed when its context ends."""

    def spread(self, theme: Theme, settings: EngineSettings) -> AbstractContextManager[Field]: ...

    def check(self, settings: EngineSettings) -> None:
        """Raise now if a query with these settings could not finish: for want of a JAR, say."""

    def stage(self, name: str) -> AbstractContextManager[None]:
        """Label the work done in this context, where the engine has jobs to label."""

    def versions(self) -> dict[str, str]:
        """`engine`, and the versions of what it runs on."""

    def close(self) -> None:
        """Free what the graph has cached."""
