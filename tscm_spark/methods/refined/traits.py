"""Traits: attributes on which each community agrees, at a value of its own."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from tscm_spark.algorithms.agreement import Agreement
from tscm_spark.algorithms.arrays import Floats, Groups, Ints
from tscm_spark.algorithms.attributes import CATEGORICAL, NUMERIC, Subspace
from tscm_spark.algorithms.enrichment import Shared, measure
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.shared import combined, pooled
from tscm_spark.methods.run import Run
from tscm_spark.methods.steering import Given

MOST_COMPARED = 24
"""The traits that the backbone and the climb compare. More would tell groups apart no better."""
_USUAL_AGREEMENT, _USUAL_WIDTH = 0.75, 0.15
"""What is expected of a trait that no home shows, such as a required one."""
_STEP = 2 ** (1 / 4)
"""Tolerances are rounded up to a power of this, so that like queries have the same."""


@dataclass(frozen=True)
class Traits:
    subspace: Subspace
    agreement: Floats
    """What a like group is expected to reach on each attribute."""
    tolerance: Floats
    """How far apart two numbers may be and still agree, as a share of all nodes. NaN for other kinds."""


def calibrated(run: Run, homes: Groups, attributes: Ints, previous: Given | None = None) -> Traits:
    """The traits as they were given or were before, or else as the homes have them, or else as is usual."""
    p, given = PARAMETERS, run.steering.given or previous
    shared = measure(run.population, run.block(homes.items), homes, attributes)
    agreement, width = pooled(shared.agreement, shared), pooled(shared.chance * shared.is_range, shared)
    is_shared = agreement >= p.least_agreement
    agreement, width = (
        np.where(is_shared, agreement, _USUAL_AGREEMENT),
        np.where(is_shared, width, _USUAL_WIDTH),
    )
    # A home in a thin tail spans fewer ranks than like groups do, hence the lower bound.
    tolerance = _STEP ** np.ceil(np.log(np.maximum(width / 2, 0.04)) / np.log(_STEP)) * (width > 0)
    tolerance = np.where(run.statistics.kind_of(attributes) == NUMERIC, tolerance, np.nan)
    weights = agreement * (1 - _shared_by_counter_examples(run, attributes, shared) / 2)
    if given:
        at, kept = (
            np.searchsorted(attributes, given.subspace.attributes),
            np.isin(given.subspace.attributes, attributes),
        )
        for own, theirs, least in ((agreement, given.agreement, 1e-9), (tolerance, given.tolerance, 0)):
            own[at[kept]] = np.where(theirs[kept] >= least, theirs[kept], own[at[kept]])
        weights[at[kept]] = given.subspace.weights[kept]
    mined = ~np.isin(attributes, run.steering.required) | np.isin(
        attributes, given.subspace.attributes if given else []
    )
    weights[~mined] = weights[mined].max(initial=0) or 1
    return Traits(Subspace.of(attributes, weights), agreement, tolerance)


def _shared_by_counter_examples(run: Run, attributes: Ints, shared: Shared) -> Floats:
    """For each trait, the share of the counter-examples that have home's value too."""
    shared_by = np.zeros(len(attributes))
    for slot, attribute in enumerate(attributes if len(run.counter_examples) else ()):
        values = run.population.values(run.block(run.counter_examples), attribute)[:, None]
        shared_by[slot] = ((values >= shared.low[:, slot]) & (values <= shared.high[:, slot])).any(1).mean()
    return shared_by


def agreement_of(run: Run, traits: Traits) -> Agreement:
    """Traits count alike, down to a third of the top weight. So most queries of a focus share this."""
    s, weights = run.statistics, traits.subspace.weights
    heavy = traits.subspace.heaviest(MOST_COMPARED)
    at = np.sort(heavy[3 * weights[heavy] >= weights.max(initial=0)])
    attributes = traits.subspace.attributes[at]
    kind, column = s.kind_of(attributes), s.column_of(attributes)
    quantiles = tuple(
        run.population.quantiles(a) if k == NUMERIC else np.empty(0)
        for a, k in zip(attributes, kind, strict=True)
    )
    tolerance = np.nan_to_num(traits.tolerance[at]) * 2 * np.array([len(each) for each in quantiles])
    rate = np.where(np.isin(kind, (NUMERIC, CATEGORICAL)), 0, run.population.rate[attributes])
    share = (rate + traits.agreement[at] * (1 - rate)) * s.present[column] / s.nodes
    cut = _cut(share**2 * np.where(tolerance > 0, 0.9, 1), 2 * run.counts["edges"] / s.nodes)
    return Agreement(attributes, kind, column, quantiles, tolerance.astype(np.int64), cut)


def _cut(agrees: Floats, degree: float) -> int:
    """As many traits as leave a like group's members a few backbone edges each, and at least most of them."""
    counts = np.arange(1, len(agrees) + 1)
    passing = bdtrc(counts - 1, len(agrees), agrees.mean()) if len(agrees) else counts
    return int(counts[(passing * degree >= PARAMETERS.few) | (counts <= len(agrees) // 2 + 1)].max(initial=0))


def match(traits: Traits, shared: Shared) -> Floats:
    """How fully each group agrees on the traits, against home. The weakest trait counts as much as all.

    A group that agrees on five traits of six is another kind of group, and the mean alone would hide that.
    """
    weights, alpha = traits.subspace.weights, PARAMETERS.significance / 5
    ratio = np.minimum(shared.agreement / traits.agreement, 1)
    # A trait with under half of the top weight has its shortfall scaled down.
    importance = np.minimum(2 * weights / weights.max(), 1)
    weakest = (1 - (1 - ratio) * importance).min(1)
    # Among thousands of groups some fit a range by chance, so each range must be significant on its own too.
    p_value = combined(shared.p_value, axis=1) + (shared.p_value * (shared.is_range & (importance == 1))).max(
        1
    )
    return np.sqrt(weakest * (ratio @ weights)) * alpha / (alpha + p_value)
