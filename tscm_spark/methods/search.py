"""What the subspace stage hands to the later ones."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Groups, Ints
from tscm_spark.algorithms.attributes import Subspace
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.algorithms.seeds import seeds_of
from tscm_spark.engines.base import Network
from tscm_spark.methods.run import Run


@dataclass(frozen=True)
class Focus:
    """A subspace, the exemplars that it came from, and the rest of the result's subspace table."""

    subspace: Subspace
    exemplars: Ints
    role: str
    agreement: Floats | None = None
    tolerance: Floats | None = None


class Search(ABC):
    """The stages that follow the subspace, which each method decides in its own way."""

    def __init__(self, run: Run, focus: Focus) -> None:
        self.run, self.focus = run, focus
        self.homes = Climbs.joined([])
        """Communities of the samples that are returned whatever else is found."""

    @abstractmethod
    def reweigh(self) -> AbstractContextManager[Network]: ...

    @abstractmethod
    def seeds(self, network: Network) -> Groups: ...

    def expand(self, network: Network, seeds: Groups) -> Climbs:
        return network.expand(seeds, self.run.rule)

    @abstractmethod
    def match(self, climbs: Climbs) -> Floats:
        """From 0 to 1: how like the samples' group each community is."""

    def backbone_seeds(self, network: Network, cut: int, least_degree: float = 0) -> Groups:
        """Label propagation on the edges that make the cut. A seed needs this mean degree in the backbone."""
        nodes, labels, degree = network.backbone(cut, self.run.query.rounds)
        self.run.counts["backbone_edges"] = int(degree.sum()) // 2
        seeds = seeds_of(nodes, labels, degree, self.run.query.max_size)
        return seeds.take(
            np.flatnonzero(seeds.means(degree[np.searchsorted(nodes, seeds.items)]) >= least_degree)
        )


class Found(NamedTuple):
    """Communities in rank order, and the focus that they were found under."""

    focus: Focus
    climbs: Climbs
    match: Floats
