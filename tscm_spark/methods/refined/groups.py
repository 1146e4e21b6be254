"""What the stages from re-weighting to the climb are given, and what they give."""

from collections.abc import Hashable
from typing import NamedTuple

from tscm_spark.algorithms.agreement import Agreement, Codes
from tscm_spark.algorithms.arrays import Flags, Floats, Ints
from tscm_spark.engines.shards import Parts


class Scope(NamedTuple):
    """The nodes that may join a group."""

    key: bytes
    nodes: Parts[Flags]


class Grouping(NamedTuple):
    agreement: Agreement
    scope: Scope | None = None
    past: Parts[Codes] | None = None
    """Each node's community in the previous result, or `BACKGROUND`."""

    @property
    def key(self) -> Hashable:
        """Equal for groupings that give the same groups in one graph."""
        return self.agreement.key, self.scope and self.scope.key, self.past


class Placed(NamedTuple):
    """A shard's nodes."""

    nodes: Ints
    label: Codes
    """Each one's group. It is negative for a node that has none."""
    probability: Floats
    """That it is in that group."""
    codes: Codes
    past: Codes


class Partition(NamedTuple):
    agreement: Agreement
    nodes: Parts[Placed]
    centres: Codes
    sizes: Ints
    past: Ints
    """The previous community that each group carries on, or `BACKGROUND`."""
