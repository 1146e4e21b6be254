"""The focus: what home shares beyond chance, less what a naming column already explains."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.arrays import Groups, Ints, distinct
from tscm_spark.algorithms.attributes import BINARY, Block
from tscm_spark.algorithms.cosine import cosine_agreement
from tscm_spark.algorithms.lsa import unit
from tscm_spark.algorithms.sampling import stratified
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.shared import Candidate, Value, against, candidates, evidence
from tscm_spark.methods.refined.theme import can_have_theme, is_count
from tscm_spark.methods.refined.topics import projection_of
from tscm_spark.methods.run import Run

_COMPARED = 2_000
"""The members, and the other nodes, whose vectors are compared."""


@dataclass
class Decision:
    """The focus, and the candidates that it was chosen from."""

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
    run: Run, homes: Groups, column: int | None = None, theme_nodes: Ints | None = None,
    region: Block | None = None,
) -> Decision:  # fmt: skip
    """`column` names the group according to the vote. A theme is sought among the `theme_nodes`."""
    weighed = candidates(run, homes)
    shared = [each for each in weighed if each.is_significant and each.is_general]
    named = [each for each in weighed if each.value.attribute == column and _is_exact(run, each)]
    named = named or _dominant(run, shared)
    if shared and not named and region is not None:
        around = region.take(np.flatnonzero(~np.isin(region.nodes, homes.items)))
        local = {each.value for each in _dominant(run, against(around, shared))}
        named = [each for each in shared if each.value in local]
    shared = [each for each in shared if each not in named]
    if named:
        controls = _Controls.of(run, homes, named)
        # A value can name several groups, as when schools share dorm codes. One more trait tells them apart.
        apart = [trait for trait in shared if controls.contrast(trait) > PARAMETERS.least_agreement]
        apart = sorted(apart, key=controls.contrast, reverse=True)[:1] if controls.are_enough else []
        size = len(homes.items) / run.statistics.nodes
        shared = [trait for trait in shared if trait in apart or 2 * trait.share * size > trait.base]
    decision = Decision(weighed, named + shared, is_named=bool(named))
    if theme_nodes is not None and can_have_theme(run):
        _weigh_theme(run, Groups.of([theme_nodes]), decision)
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
        and not is_count(run)[first.value.column]
        and kappa(first.share, first.base) > most
        and first.evidence > most * sum(each.evidence for each in shared)
    ]


class _Controls(NamedTuple):
    """Matched controls: a sample of the nodes outside home that have the values of some traits."""

    block: Block
    are_enough: bool
    """Whether they stand for at least half as many nodes as home has."""

    @classmethod
    def of(cls, run: Run, homes: Groups, traits: list[Candidate]) -> "_Controls":
        sample = run.population.sample
        is_control = [~np.isin(sample.nodes, homes.items), *(each.value.held_in(sample) for each in traits)]
        block = sample.take(np.flatnonzero(np.all(is_control, axis=0)))
        least = len(homes.items) / 2 * len(sample) / run.statistics.nodes
        return cls(block, len(block) >= max(least, PARAMETERS.few))

    def contrast(self, trait: Candidate) -> float:
        """Home's share of the value less theirs, which is smoothed by one pseudo-count at the base rate."""
        known = trait.value.known_in(self.block)
        return float(trait.share - (trait.value.held_in(self.block).sum() + trait.base) / (known + 1))


def kappa(share: float, base: float) -> float:
    return (share - base) / max(1 - base, 1e-12)


def _weigh_theme(run: Run, homes: Groups, decision: Decision) -> None:
    """A theme is what home shares beyond its tags, flags and traits. It takes in tags, flags and counts.

    Beside any other trait, it must set home apart from the other nodes that have that trait.
    """
    is_kept = ~is_count(run) | decision.is_named
    kept = [trait for trait in decision.traits if is_kept[trait.value.column]]
    controls = _Controls.of(run, homes, kept)
    if kept and not controls.are_enough:
        return
    projection = projection_of(run)
    tfidf = projection.tfidf.without(decision.attributes)
    own, usual = (
        tfidf.vectors(block.take(stratified(len(block), _COMPARED)))
        for block in (run.block(homes.items), controls.block)
    )
    inside, outside = projection.of(own), projection.of(usual)
    if len(inside) < 2 or len(outside) < 2 or not outside.any():
        return
    inside, outside = unit(inside - outside.mean(0)), unit(outside - outside.mean(0))
    near = cosine_agreement(inside, Groups.of([np.arange(len(inside))]), outside, len(outside))[1]
    share, base = near.share.item(), max(near.chance.item(), 1 / len(outside))
    decision.theme = evidence(share, base), share, base
    bias = np.sqrt(1 / len(inside) + 1 / len(outside)) / 2  # Of choosing the best threshold on the cosine.
    p_value = np.exp(-(((share - base) / bias) ** 2) / 2)  # Of a one-sided Kolmogorov-Smirnov test.
    has_flags = any(run.statistics.kind[value.column] == BINARY for value in decision.values)
    # A group that shares a few flags also stands out by lacking the others, which is no theme.
    is_positive = not has_flags or _positive_share(run, own, usual) > 0.5
    is_significant = p_value < PARAMETERS.significance / 5
    if is_positive and is_significant and kappa(share - bias, base) > PARAMETERS.least_agreement:
        decision.traits, decision.has_theme = kept, True


def _positive_share(run: Run, own: sparse.csr_array, usual: sparse.csr_array) -> float:
    """Of the unbiased squared distance between the means, the share on attributes where `own` is higher."""
    mean, squares = np.ravel(own.mean(axis=0)), np.ravel(own.power(2).mean(axis=0))
    excess = mean - np.ravel(usual.mean(axis=0))
    is_more = excess > 0
    is_more[: run.statistics.columns] |= run.catalog.is_dimension  # The sign of an embedding is arbitrary.
    distance = excess**2 - (squares - mean**2) / (own.shape[0] - 1)
    return float(distance[is_more].sum() / max(distance.sum(), 1e-12))
