"""The focus: what home shares beyond chance, less what only comes with the rest of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.special import chdtrc

from tscm_spark.algorithms.arrays import Floats, Groups, Ints, distinct
from tscm_spark.algorithms.attributes import BINARY, NUMERIC, Block
from tscm_spark.algorithms.cosine import cosine_agreement
from tscm_spark.algorithms.lsa import unit
from tscm_spark.algorithms.sampling import stratified
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.shared import Candidate, Value, candidates, evidence
from tscm_spark.methods.refined.theme import can_have_theme, is_held
from tscm_spark.methods.refined.topics import projection_of
from tscm_spark.methods.run import Run

_COMPARED = 2_000
"""The members, and the other nodes, whose vectors are compared."""


@dataclass
class Decision:
    """The focus, and the working that led to it."""

    weighed: list[Candidate] = field(default_factory=list)
    traits: list[Candidate] = field(default_factory=list)
    is_named: bool = False
    """Whether the first traits name the group, so that it is the holders of their values."""
    theme: tuple[float, float, float] = (0.0, np.nan, np.nan)
    """Its evidence, share and base."""
    has_theme: bool = False

    @property
    def values(self) -> list[Value]:
        return [trait.value for trait in self.traits]

    @property
    def attributes(self) -> Ints:
        return distinct(np.array([value.attribute for value in self.values], np.int64))


def choose_focus(
    run: Run, homes: Groups, naming: tuple[int, ...] = (), theme_scopes: Sequence[Ints] = ()
) -> Decision:
    """`naming` are the columns of the reading that the vote favours, if it is one by columns.

    A theme is sought in each of the `theme_scopes` in turn.
    """
    weighed = candidates(run, homes)
    shared = [each for each in weighed if each.is_significant and each.is_general]
    named = [each for each in weighed if each.value.attribute in naming and _is_exact(run, each)]
    named = named or _dominant(run, shared)
    shared = [each for each in shared if each not in named]
    decision = Decision(weighed, list(named), is_named=bool(named))
    others = _Others.outside(run, homes)
    for trait in named:
        others = others.holding(trait.value)
    # A dorm's code may recur in other schools. What else its residents share only comes with it.
    apart = [trait for trait in shared if others.lack(trait)]
    apart = sorted(apart, key=lambda trait: others.share_of(trait) - trait.share)[:1]
    for trait in shared:
        names_it_too = 2 * trait.share * len(homes.items) > trait.base * run.statistics.nodes
        if not named or names_it_too or trait in apart:
            decision.traits.append(trait)
            others = others.holding(trait.value)
    for members in theme_scopes if can_have_theme(run) and (others.are_many or not named) else ():
        if not decision.has_theme:
            _weigh_theme(run, Groups.of([members]), decision)
    return decision


def _is_exact(run: Run, candidate: Candidate) -> bool:
    value = candidate.value
    is_one = value.low == value.high or run.statistics.kind[value.column] == BINARY
    return is_one and candidate.share > max(0.5, candidate.base)


def _dominant(run: Run, shared: list[Candidate]) -> list[Candidate]:
    """The first of the shared values, if home has few exceptions to it and it has most of the evidence."""
    most = 1 - PARAMETERS.least_agreement
    return [
        first
        for first in shared[:1]
        if _is_exact(run, first)
        and not is_held(run)[first.value.column]
        and kappa(first.share, first.base) > most
        and first.evidence > most * sum(each.evidence for each in shared)
    ]


@dataclass(frozen=True)
class _Others:
    """A sample of the nodes outside home that hold all the values chosen so far."""

    block: Block
    enough: float
    """So many of the sample stand for half as many nodes as home has."""

    @classmethod
    def outside(cls, run: Run, homes: Groups) -> "_Others":
        sample = run.population.sample
        block = sample.take(np.flatnonzero(~np.isin(sample.nodes, homes.items)))
        return cls(block, len(homes.items) / 2 * len(sample) / run.statistics.nodes)

    @property
    def are_many(self) -> bool:
        return len(self.block) >= max(self.enough, PARAMETERS.few)

    def holding(self, value: Value) -> "_Others":
        return _Others(self.block.take(np.flatnonzero(value.held_in(self.block))), self.enough)

    def share_of(self, trait: Candidate) -> float:
        """That hold its value, with one pseudo-count at the graph's rate."""
        known = np.count_nonzero(~np.isnan(self.block.values[:, trait.value.column]))
        return float((trait.value.held_in(self.block).sum() + trait.base) / (known + 1))

    def lack(self, trait: Candidate) -> bool:
        """Whether the trait sets home apart from them."""
        return self.are_many and trait.share - self.share_of(trait) > PARAMETERS.least_agreement


def kappa(share: float, base: float) -> float:
    return (share - base) / max(1 - base, 1e-12)


def _weigh_theme(run: Run, homes: Groups, decision: Decision) -> None:
    """A theme is what home shares beyond its tags, flags and traits. It takes in tags, flags and counts.

    Beside any other trait, it must set home apart from the other nodes that have that trait.
    """
    is_kept = ~is_held(run) | decision.is_named
    kept = [trait for trait in decision.traits if is_kept[trait.value.column]]
    others = _Others.outside(run, homes)
    for trait in kept:
        others = others.holding(trait.value)
    if kept and not others.are_many:
        return
    projection = projection_of(run)
    is_count = is_held(run) & (run.statistics.kind == NUMERIC)
    aside = [value.attribute for value in decision.values if not is_count[value.column]]
    tfidf = projection.tfidf.without(np.array(aside, np.int64))
    held, usual = (
        tfidf.vectors(block.take(stratified(len(block), _COMPARED)))
        for block in (run.block(homes.items), others.block)
    )
    inside, outside = projection.of(held), projection.of(usual)
    if len(inside) < 2 or len(outside) < 2 or not outside.any():
        return
    inside, outside = unit(inside - outside.mean(0)), unit(outside - outside.mean(0))
    near = cosine_agreement(inside, Groups.of([np.arange(len(inside))]), outside, len(outside))[1]
    share, base = near.share.item(), max(near.chance.item(), 1 / len(outside))
    decision.theme = evidence(share, base), share, base
    luck = np.sqrt(1 / len(inside) + 1 / len(outside)) / 2  # What the best of many cosines gains by chance.
    # A few flags leave little else to judge by, so a theme that would take their place must be plainer.
    has_flags = any(run.statistics.kind[value.column] == BINARY for value in decision.values)
    is_held_enough = _share_held(run, held, usual) > (0.5 if has_flags else 0.1)
    if (
        is_held_enough
        and kappa(share - luck, base) > PARAMETERS.least_agreement
        and _are_alike(inside, outside)
    ):
        decision.traits, decision.has_theme = kept, True


def _share_held(run: Run, held: sparse.csr_array, usual: sparse.csr_array) -> float:
    """The share of the members' distance from the others that is in what they hold, not in what they lack."""
    mean, squares = np.ravel(held.mean(axis=0)), np.ravel(held.power(2).mean(axis=0))
    excess = mean - np.ravel(usual.mean(axis=0))
    is_more = excess > 0
    is_more[: run.statistics.columns] |= run.catalog.is_dimension  # An embedding lacks nothing.
    distance = excess**2 - (squares - mean**2) / (held.shape[0] - 1)
    return float(distance[is_more].sum() / max(distance.sum(), 1e-12))


def _are_alike(inside: Floats, outside: Floats) -> bool:
    """Whether the two means differ, by Satterthwaite's chi-squared approximation of their distance."""
    covariance, gap = outside.T @ outside / len(outside), inside.mean(0) - outside.mean(0)
    scale = (covariance**2).sum() / covariance.trace()
    statistic = gap @ gap / (1 / len(inside) + 1 / len(outside)) / scale
    return bool(chdtrc(covariance.trace() / scale, statistic) < PARAMETERS.false_alarms)
