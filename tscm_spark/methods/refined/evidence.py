"""The traits of the samples' communities."""

from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms import traits
from tscm_spark.algorithms.arrays import Flags, Floats, Groups, Ints
from tscm_spark.algorithms.attributes import NUMERIC, Subspace
from tscm_spark.algorithms.enrichment import Shared, measure
from tscm_spark.methods.run import Run


class Evidence(NamedTuple):
    """Each array has an entry for each trait."""

    traits: Subspace
    agreement: Floats
    is_amount: Flags
    """Whether the group only has much of a number, or little: it is a count, or its range is open-ended."""
    is_value: Flags
    """Whether the group has a value of its own: a category, or a range that is no amount."""
    is_general: Flags
    """Whether it holds in the homes of most samples. A very small home has less say."""


def traits_of(run: Run, homes: Groups) -> Evidence:
    population, allowed, block = run.population, run.steering.allowed, run.block(homes.items)
    attributes = traits.candidates(population, block, allowed)
    shared = measure(population, block, homes, attributes)
    is_trait = traits.are_traits(shared, tested=int(allowed.sum()))
    found = attributes[is_trait]
    shared = measure(population, block, homes, found)
    agreement = traits.pooled(shared.agreement, shared)
    is_amount = population.is_count(found) | _is_open_ended(run, found, shared)
    votes = homes.sums(np.isin(homes.items, run.samples)) * np.minimum(homes.sizes, traits.TELLING)
    return Evidence(
        Subspace.of(found, agreement * (1 - _shunned(run, found, shared) / 2)),
        agreement,
        is_amount,
        shared.free & ~is_amount,
        2 * votes @ (shared.agreement >= traits.LEAST_AGREEMENT) > votes.sum(),
    )


def _is_open_ended(run: Run, attributes: Ints, shared: Shared) -> Flags:
    """Whether under a third as many nodes lie beyond one end of each range as lie in it."""
    beyond = np.ones_like(shared.chance)
    for slot in np.flatnonzero(run.statistics.kind_of(attributes) == NUMERIC):
        knots = run.population.knots(attributes[slot])
        below = np.searchsorted(knots, shared.low[:, slot], "left")
        above = len(knots) - np.searchsorted(knots, shared.high[:, slot], "right")
        beyond[:, slot] = np.minimum(below, above) / max(len(knots), 1)
    return traits.pooled(beyond - shared.chance / 3, shared) < 0


def _shunned(run: Run, attributes: Ints, shared: Shared) -> Floats:
    """For each trait, the share of the counter-examples that have home's value too."""
    shunned, block = np.zeros(len(attributes)), run.block(run.counter_examples)
    for slot, attribute in enumerate(attributes if len(block) else ()):
        values = run.population.values(block, attribute)[:, None]
        shunned[slot] = ((values >= shared.low[:, slot]) & (values <= shared.high[:, slot])).any(1).mean()
    return shunned
