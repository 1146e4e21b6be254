"""Traits: the attributes on which most of a group agrees, far beyond chance."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri

from tscm_spark.algorithms.arrays import ONE, Flags, Floats, Groups, Ints, fixed
from tscm_spark.algorithms.attributes import CATEGORICAL, NUMERIC, TAGS, Block, Subspace
from tscm_spark.algorithms.enrichment import Population, Shared, measure
from tscm_spark.algorithms.similarity import Agreement

FALSE_ALARMS = 0.01
"""How often a group of random nodes may be said to share something."""
_FALSE_TRAITS = 0.05
"""Once a group is known to share something: the false discovery rate among its traits."""
_BEYOND_DOUBT = 1e-3
LEAST_AGREEMENT, PLAIN_AGREEMENT = 1 / 3, 2 / 3
TELLING = 12
"""Fewer nodes than this say too little to rule a trait out."""
_BACKBONE_DEGREE = 2
"""The backbone leaves a like group this many edges a member. They gather on the members that agree most."""
USUAL_AGREEMENT, USUAL_TOLERANCE = 0.75, 0.075
"""What is expected on an attribute that the user named, when no home community says better."""


@dataclass(frozen=True)
class Traits:
    subspace: Subspace
    agreement: Floats
    """What a like group is expected to reach on each attribute."""
    tolerance: Floats
    """How far apart two numbers may be and still agree, as a share of all nodes. NaN for other kinds."""


def candidates(population: Population, block: Block, allowed: Flags) -> Ints:
    """Every column, and the tags that could be a majority's."""
    s = population.statistics
    holders = np.bincount(block.tags.items, minlength=len(s.tag_count))
    known = (~np.isnan(block.values)).sum(0)[s.tag_column]
    return np.flatnonzero(allowed & np.append(s.kind != TAGS, 2 * holders > known))


def pooled(values: Floats, shared: Shared) -> Floats:
    """The mean over groups of a figure for each attribute, by the members that have a value."""
    return (values * shared.known).sum(0) / np.maximum(shared.known.sum(0), 1)


def significant(p_values: Floats, tested: int) -> Flags:
    """Benjamini and Hochberg's procedure. Chance often gives one weak discovery, and hardly ever three."""
    ordered = np.sort(p_values)
    adjusted = ordered * tested / np.arange(1, len(ordered) + 1)
    found = p_values <= ordered[adjusted <= _FALSE_TRAITS].max(initial=-1)
    return found & ((adjusted <= FALSE_ALARMS).any() or found.sum() >= 3)


def _combined(p_values: Floats, axis: int) -> Floats:
    """The p-values along an axis as one, by Fisher's method."""
    return chdtrc(2 * p_values.shape[axis], -2 * np.log(np.maximum(p_values, 1e-300)).sum(axis))


def are_traits(shared: Shared, tested: int) -> Flags:
    """One false trait would rule out every like group, so a doubtful one must also look like the others."""
    p_values, agreement = _combined(shared.p_value, axis=0), pooled(shared.agreement, shared)
    is_common = (pooled(shared.share, shared) > 0.5) & (agreement >= LEAST_AGREEMENT)
    likely = is_common & significant(p_values, tested)
    if not likely.any():
        return likely
    typical = min(float(np.median(agreement[likely])), 0.95)
    prior = np.log(likely.sum() / max(tested - likely.sum(), 1))
    return is_common & ((p_values * tested < _BEYOND_DOUBT) | (shared.log_odds(typical).sum(0) + prior > 0))


def calibrated(population: Population, block: Block, homes: Groups, subspace: Subspace) -> Traits:
    """The traits as the home communities have them. Where they do not share one, the usual is expected."""
    shared = measure(population, block, homes, subspace.attributes)
    agreement = pooled(shared.agreement, shared)
    is_shared = agreement >= LEAST_AGREEMENT
    # Home's range is often the narrowest that it could be, by luck or in a thin tail, hence the lower bound.
    tolerance = np.where(is_shared, np.maximum(pooled(shared.chance, shared) / 2, 0.04), USUAL_TOLERANCE)
    is_number = population.statistics.kind_of(subspace.attributes) == NUMERIC
    return Traits(
        subspace, np.where(is_shared, agreement, USUAL_AGREEMENT), np.where(is_number, tolerance, np.nan)
    )


def weighting(population: Population, traits: Traits, floor: float) -> Agreement:
    attributes, kind = traits.subspace.attributes, population.statistics.kind_of(traits.subspace.attributes)
    knots = tuple(
        population.knots(a) if k == NUMERIC else np.empty(0) for a, k in zip(attributes, kind, strict=True)
    )
    tolerance = (np.nan_to_num(traits.tolerance) * 2 * np.array([len(each) for each in knots])).astype(
        np.int64
    )
    weight = fixed(traits.subspace.weights * (1 - floor))
    return Agreement(attributes, kind, knots, tolerance, weight, ONE - int(weight.sum()))


def backbone_cut(
    population: Population, traits: Traits, weights: Agreement, inner_degree: float
) -> tuple[int, float]:
    """As high a cut as a like group can bear, and the backbone degree that its members should then have.

    An edge inside such a group agrees on each trait independently, so its similarity is about normal.
    """
    s, attributes = population.statistics, traits.subspace.attributes
    rate = np.where(np.isin(weights.kind, (NUMERIC, CATEGORICAL)), 0, population.rate[attributes])
    share = (rate + traits.agreement * (1 - rate)) * s.present[s.column_of(attributes)] / s.nodes
    # Two numbers in the shared range are a little too far apart now and then, and two others close by chance.
    agrees = np.where(weights.kind == NUMERIC, 0.9 * share**2 + (1 - share**2) * 0.1, share**2)
    weight = weights.weight.astype(float)
    mean, deviation = weight @ agrees, np.sqrt(weight**2 @ (agrees * (1 - agrees)))
    passing = np.clip(_BACKBONE_DEGREE / max(inner_degree, 1), 0.05, 0.7)
    # Half an attribute's slack, since similarity moves in whole attributes.
    cut = min(mean + ndtri(1 - passing) * deviation, weight.sum()) - weight.mean() / 2
    return weights.floor + max(int(cut), 1), float(min(passing * inner_degree, _BACKBONE_DEGREE))


def match(traits: Traits, shared: Shared) -> Floats:
    """How fully each group agrees on the traits, against home. The weakest trait counts as much as all.

    A group that agrees on five traits of six is another kind of group, and the mean alone would hide that.
    """
    weights = traits.subspace.weights
    ratio = np.minimum(shared.agreement / traits.agreement, 1)
    # A trait that the user gave less than half the weight of the heaviest cannot rule a group out alone.
    say = np.minimum(2 * weights / weights.max(), 1)
    weakest = (1 - (1 - ratio) * say).min(1)
    by_chance = _combined(shared.p_value, axis=1)
    # Among thousands of groups, some fit a range by luck. So each range must also beat chance on its own.
    by_chance += np.where(shared.is_range & (say == 1), shared.p_value, 0).max(1)
    return np.sqrt(weakest * (ratio * weights).sum(1)) * FALSE_ALARMS / (FALSE_ALARMS + by_chance)
