"""The second source of evidence: what most of the home community shares.

Home comes from links alone, so what it shares was not selected for and a plain test against chance is fair.
It finds traits that are too weak to show around two samples, or on which a sample dissents.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from tscm_spark.algorithms.arrays import Flags, Floats, Groups, Ints
from tscm_spark.algorithms.attributes import TAGS
from tscm_spark.algorithms.enrichment import Shared, measure
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.surroundings import Value
from tscm_spark.methods.run import Run


class Trait(NamedTuple):
    value: Value
    share: float
    base: float
    agreement: float
    is_general: bool
    """Whether it holds in the homes of most samples. A very small home has less say."""

    @property
    def evidence(self) -> float:
        return self.share * float(np.log(self.share / self.base))


def traits_of(run: Run, homes: Groups) -> list[Trait]:
    """The strongest is first. Their values are those of the first home."""
    s, allowed, block = run.statistics, run.steering.allowed, run.block(homes.items)
    holders = np.bincount(block.tags.items, minlength=len(s.tag_count))
    could_be = np.append(s.kind != TAGS, 2 * holders > (~np.isnan(block.values)).sum(0)[s.tag_column])
    could_be[s.columns :] &= (np.array(run.catalog.units) != "text")[s.tag_column]
    attributes = np.flatnonzero(allowed & could_be)
    shared = measure(run.population, block, homes, attributes)
    is_trait = are_traits(shared, tested=int(allowed.sum()))
    for dimensions in run.catalog.vectors.values():  # An embedding is shared as a whole, or not at all.
        places = np.isin(attributes, dimensions)
        is_trait[places] &= 2 * is_trait[places].sum() > len(dimensions)
    votes = homes.sums(np.isin(homes.items, run.samples)) * np.minimum(homes.sizes, PARAMETERS.least_size)
    is_general = 2 * votes @ (shared.agreement >= PARAMETERS.least_agreement) > votes.sum()
    share, base, agreement = (
        pooled(each, shared) for each in (shared.share, shared.chance, shared.agreement)
    )
    values = map(Value, attributes.tolist(), s.column_of(attributes).tolist(), shared.low[0], shared.high[0])
    traits = compress(map(Trait, values, share, base, agreement, is_general), is_trait)
    return sorted(traits, key=lambda trait: -trait.evidence)


def pooled(values: Floats, shared: Shared) -> Floats:
    """The mean over groups of a figure for each attribute, by the members that have a value."""
    return (values * shared.known).sum(0) / np.maximum(shared.known.sum(0), 1)


def combined(p_values: Floats, axis: int) -> Floats:
    """The p-values along an axis as one, by Fisher's method."""
    return chdtrc(2 * p_values.shape[axis], -2 * np.log(np.maximum(p_values, 1e-300)).sum(axis))


def significant(p_values: Floats, tested: int) -> Flags:
    """Benjamini and Hochberg's procedure. Chance often gives one weak discovery, and hardly ever three."""
    ordered, alarms = np.sort(p_values), PARAMETERS.false_alarms
    adjusted = ordered * tested / np.arange(1, len(ordered) + 1)
    found = p_values <= ordered[adjusted <= alarms].max(initial=-1)
    return found & ((adjusted <= alarms / 5).any() or found.sum() >= 3)


def are_traits(shared: Shared, tested: int) -> Flags:
    """One false trait would rule out every like group, so a doubtful one must also look like the others."""
    p_values, agreement = combined(shared.p_value, axis=0), pooled(shared.agreement, shared)
    is_common = (pooled(shared.share, shared) > 0.5) & (agreement >= PARAMETERS.least_agreement)
    likely = is_common & significant(p_values, tested)
    if not likely.any():
        return likely
    typical = min(float(np.median(agreement[likely])), 1 - PARAMETERS.false_alarms)
    prior = np.log(likely.sum() / max(tested - likely.sum(), 1))
    is_certain = p_values * tested < PARAMETERS.false_alarms**2 / 2
    return is_common & (is_certain | (shared.log_odds(typical).sum(0) + prior > 0))


def ends_with_home(run: Run, members: Ints, traits: list[Trait]) -> bool:
    """Whether these values stop where home does. If its outside neighbours hold them, it is part of more."""
    rows = run.links.rows(members, max(min(run.rows_at_once // len(members), run.query.max_neighbours), 1))
    outside = rows.dst[~np.isin(rows.dst, members)]
    block = run.block(outside).of(outside)
    excess = spread = 0.0
    for trait in traits:
        known = max(int((~np.isnan(block.values[:, trait.value.column])).sum()), 1)
        excess += trait.value.held_in(block).sum() / known - trait.base
        spread += trait.base * (1 - trait.base) / known
    inside = sum(trait.share - trait.base for trait in traits)
    return excess < max(PARAMETERS.false_alarms * inside, PARAMETERS.z_score * np.sqrt(spread))
