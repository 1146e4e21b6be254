"""What home shares: for each attribute, its commonest value or range, and whether that is beyond chance."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from tscm_spark.algorithms.arrays import Flags, Floats, Groups
from tscm_spark.algorithms.attributes import TAGS, Block
from tscm_spark.algorithms.enrichment import Shared, measure
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run


class Value(NamedTuple):
    """A category, a range of numbers, or a flag or tag that is held: `low` to `high` of an attribute."""

    attribute: int
    column: int
    low: float
    high: float

    def held_in(self, block: Block) -> Flags:
        values = block.attribute(self.attribute, self.column)
        return (values >= self.low) & (values <= self.high)

    def known_in(self, block: Block) -> int:
        """How many of the nodes are not blank in its column."""
        return int(np.count_nonzero(~np.isnan(block.values[:, self.column])))


class Candidate(NamedTuple):
    value: Value
    share: float
    base: float
    """The shares of home, and of the graph, that hold the value."""
    is_significant: bool
    is_general: bool
    """Whether the homes of most samples agree on the attribute. One under `least_size` weighs less."""

    @property
    def evidence(self) -> float:
        return evidence(self.share, self.base)


def evidence(share: float, base: float) -> float:
    return max(float(xlogy(share, share / max(base, 1e-12))), 0.0)


def candidates(run: Run, homes: Groups) -> list[Candidate]:
    """Each column, and each tag of a sample or of most members, by falling evidence."""
    s, allowed, block = run.statistics, run.steering.allowed, run.block(homes.items)
    tag_counts = np.bincount(block.tags.items, minlength=len(s.tag_count))
    is_weighed = 2 * tag_counts > (~np.isnan(block.values)).sum(0)[s.tag_column]
    is_weighed[block.of(np.intersect1d(run.samples, homes.items)[:2]).tags.items] = True
    is_weighed &= (np.array(run.catalog.units) != "text")[s.tag_column]
    attributes = np.flatnonzero(allowed & np.append(s.kind != TAGS, is_weighed))
    shared = measure(run.population, block, homes, attributes)
    is_trait = are_traits(shared, tested=int(allowed.sum()))
    for dimensions in run.catalog.vectors.values():  # An embedding is shared as a whole, or not at all.
        places = np.isin(attributes, dimensions)
        is_trait[places] &= 2 * is_trait[places].sum() > len(dimensions)
    votes = homes.sums(np.isin(homes.items, run.samples)) * np.minimum(homes.sizes, PARAMETERS.least_size)
    is_general = 2 * votes @ (shared.agreement >= PARAMETERS.least_agreement) > votes.sum()
    values = map(Value, attributes.tolist(), s.column_of(attributes).tolist(), shared.low[0], shared.high[0])
    found = map(
        Candidate, values, pooled(shared.share, shared), pooled(shared.chance, shared), is_trait, is_general
    )
    return sorted(found, key=lambda candidate: -candidate.evidence)


def against(around: Block, found: list[Candidate]) -> list[Candidate]:
    """By falling evidence, once no base rate is below the value's share of these nodes.

    All the students around a dorm are of its college, so the college does not set the dorm apart from them.
    """
    rates = (each.value.held_in(around).sum() / max(each.value.known_in(around), 1) for each in found)
    local = (each._replace(base=max(each.base, rate)) for each, rate in zip(found, rates, strict=True))
    return sorted(local, key=lambda candidate: -candidate.evidence)


def pooled(values: Floats, shared: Shared) -> Floats:
    """The mean over groups of a figure for each attribute, by the members that have a value."""
    return (values * shared.known).sum(0) / np.maximum(shared.known.sum(0), 1)


def combined(p_values: Floats, axis: int) -> Floats:
    """The p-values along an axis as one, by Fisher's method."""
    return chdtrc(2 * p_values.shape[axis], -2 * np.log(np.maximum(p_values, 1e-300)).sum(axis))


def significant(p_values: Floats, tested: int) -> Flags:
    """Benjamini and Hochberg's procedure. Fewer than three discoveries need a fifth of the level."""
    ordered, alpha = np.sort(p_values), PARAMETERS.significance
    adjusted = ordered * tested / np.arange(1, len(ordered) + 1)
    found = p_values <= ordered[adjusted <= alpha].max(initial=-1)
    return found & ((adjusted <= alpha / 5).any() or found.sum() >= 3)


def are_traits(shared: Shared, tested: int) -> Flags:
    """Whether most members hold each value, with a kappa and a p-value that suffice.

    One false trait would rule out every like group. So unless its Bonferroni p-value is very small, a trait
    must be more probable than not under an empirical Bayes model: the rate and the kappa of the discoveries.
    """
    p_values, agreement = combined(shared.p_value, axis=0), pooled(shared.agreement, shared)
    is_majority = (pooled(shared.share, shared) > 0.5) & (agreement >= PARAMETERS.least_agreement)
    discovered = is_majority & significant(p_values, tested)
    if not discovered.any():
        return discovered
    usual_kappa = min(float(np.median(agreement[discovered])), 1 - PARAMETERS.significance)
    prior = np.log(discovered.sum() / max(tested - discovered.sum(), 1))
    is_certain = p_values * tested < PARAMETERS.significance**2 / 2
    return is_majority & (is_certain | (shared.log_odds(usual_kappa).sum(0) + prior > 0))
