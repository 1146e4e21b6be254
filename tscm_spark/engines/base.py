"""What the pipeline asks of an engine. Both engines give the same answer to every call, bit for bit.

Arrays of nodes that go in are sorted and distinct, and may be empty.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol, TypeVar

import pandas as pd
import pyarrow as pa

from tscm_spark.algorithms.agreement import Agreement, Codes
from tscm_spark.algorithms.arrays import Edges, Floats, Groups, Ints, Rows
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.climb import Climbs, Rule
from tscm_spark.algorithms.group_sums import Sums
from tscm_spark.algorithms.likelihood import Model
from tscm_spark.algorithms.lsa import Projection, Vectors
from tscm_spark.algorithms.similarity import Distance
from tscm_spark.engines.memo import Memo
from tscm_spark.schema.catalog import Catalog
from tscm_spark.settings.engine import EngineSettings

T = TypeVar("T")


class Degrees(NamedTuple):
    links: Ints
    volume: Ints
    """The sum of the user's edge weights, in fixed point: `links * ONE` without a weight column."""


class Backbone(NamedTuple):
    """The nodes that have a backbone edge, in order, after label propagation."""

    nodes: Ints
    labels: Ints
    backbone_degree: Ints


class Seeds(NamedTuple):
    count: int  # type: ignore[assignment]
    backbone_edges: int
    labels: Any
    """Each node's seed, in the engine's own form."""


class Round(NamedTuple):
    names: Ints
    """The number in `model` of each group that the round before left."""
    model: Model


class Members(NamedTuple):
    """The nodes that are in a group, in order."""

    nodes: Ints
    labels: Codes
    probability: Floats
    inside: Ints
    """The weight of each one's links to its group."""
    codes: Codes


class Labels(Protocol):
    """Each node's group under each of some agreements, from one round of the climb to the next."""

    def seeds(self) -> list[Sums]: ...

    def move(self, rounds: dict[int, Round]) -> dict[int, Sums]:
        """A round for each of the agreements with these positions."""

    def members(self, at: int) -> Members:
        """As they went into that agreement's last round."""


class Network(Protocol):
    """The paper's re-weighted graph: an edge weighs the `product` of its similarity and the user's weight."""

    def similarity_range(self) -> tuple[int, int]:
        """The mean, rounded down, and the maximum of the edges' similarity."""

    def backbone(self, cut: int, rounds: int) -> Backbone:
        """Label propagation, as in `label_propagation`, on the edges whose similarity is `cut` or more."""

    def expand(self, seeds: Groups, rule: Rule) -> Climbs:
        """Climb from each seed to its end, in the seeds' order. A node's volume is the sum of its weights."""


class VectorTable(Protocol):
    """A vector for every node, kept where the graph is."""

    width: int

    def map(self, step: Callable[[Ints, Vectors], T]) -> list[T]:
        """The step of each batch of nodes and their vectors. Batches come in any size and order."""

    def at(self, nodes: Ints) -> Vectors: ...

    def close(self) -> None: ...


class Graph(Protocol):
    """A prepared graph: undirected, simple, its nodes numbered in order of id."""

    catalog: Catalog
    origin: str
    """Where the ids came from, for messages."""
    memo: Memo
    vectors: dict[bytes, VectorTable]
    """The nodes' smoothed vectors, by the attributes that were left out of them. `close` frees them."""

    @property
    def all_degrees(self) -> Degrees: ...

    def find(self, ids: Sequence[str], role: str) -> Ints:
        """The numbers of the nodes with these ids, in the order given.

        An unknown id is an InputError that calls it by `role` ("sample") and names the closest id.
        """

    @property
    def has_labels(self) -> bool: ...

    def matching(self, texts: Sequence[str]) -> pa.Table:
        """`node`, `id` as text and [`label`] of the nodes whose id or label is one of these, in order."""

    def labels_with(self, parts: Sequence[str]) -> list[str]:
        """The `NEARBY` labels that hold most of these parts in lower case; in a tie, the shortest."""

    def names(self, nodes: Ints) -> pd.DataFrame:
        """A row for each node, in order: `id` in the user's own type and, with a label column, `label`."""

    def block(self, nodes: Ints) -> Block: ...

    def degrees(self, nodes: Ints) -> Degrees: ...

    def rows(self, nodes: Ints, within: Ints | None = None, most: int | None = None) -> Edges:
        """The edges out of these nodes, with the user's edge weight (ONE without a weight column).

        `within` keeps those that end at one of its nodes. `most` then keeps, for each node, only that many:
        the ones whose far ends come first in `arrays.scrambled` order.
        """

    def map_nodes(self, step: Callable[[Block], T]) -> list[T]:
        """The step of each batch of nodes. Batches come in any size and order."""

    def scan(self, step: Callable[[Rows, Ints], T], towards: Ints | None = None) -> list[T]:
        """The step of each batch of whole rows, given every node's volume. A node without links has no row.

        With `towards`, the step needs only the links that end at those nodes, and the others may be left out.
        """

    def seeds(self, agreements: Sequence[Agreement], rounds: int, settings: EngineSettings) -> list[Seeds]:
        """For each agreement, label propagation on its `picks`."""

    def climb(
        self, agreements: Sequence[Agreement], seeds: Sequence[Seeds], settings: EngineSettings
    ) -> AbstractContextManager[Labels]:
        """Whatever the labels and their seeds cache is freed when the context ends."""

    def project(
        self, projection: Projection, hops: int, own_share: float, settings: EngineSettings
    ) -> VectorTable:
        """Every node's vector, `lsa.smoothed` so many times."""

    def reweigh(self, distance: Distance, settings: EngineSettings) -> AbstractContextManager[Network]:
        """Whatever the network caches is freed when its context ends."""

    def check(self, settings: EngineSettings) -> None:
        """Raise now if a query with these settings could not finish: for want of a JAR, say."""

    def stage(self, name: str) -> AbstractContextManager[None]:
        """Label the work done in this context, where the engine has jobs to label."""

    def versions(self) -> dict[str, str]:
        """`engine`, and the versions of what it runs on."""

    def close(self) -> None:
        """Free what the graph has cached."""
