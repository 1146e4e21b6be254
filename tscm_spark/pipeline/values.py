"""Which communities have the values that `require` names, or with `like="values"` those of home."""

import numpy as np

from tscm_spark.algorithms.arrays import Flags, Floats, Groups, Ints
from tscm_spark.algorithms.enrichment import measure
from tscm_spark.methods.conditions import Range
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus


def have_required_values(run: Run, communities: Groups) -> Flags:
    """Whether, in each column, most of the members that have a value have a required one."""
    conditions, found = run.steering.conditions, np.ones(len(communities), np.bool_)
    if conditions:
        values = _values(run, communities, np.array(list(conditions)))
        for own, ranges in zip(values, conditions.values(), strict=True):
            found &= _share(communities, own, ranges) > 0.5
    return found


def have_values_of(run: Run, focus: Focus, homes: Groups, communities: Groups) -> Flags:
    """Whether each community has some home's value on every trait that this home agrees on.

    Its share of the value must be at least halfway from the graph's to the home's.
    """
    s, traits = run.statistics, focus.subspace.attributes[focus.roles != "theme"]
    traits = traits[~run.catalog.is_dimension[s.column_of(traits)]]
    traits = np.setdiff1d(traits, np.array(list(run.steering.conditions), np.int64))
    if not len(traits):
        return np.ones(len(communities), np.bool_)
    shared = measure(run.population, run.block(homes.items), homes, traits)
    least, agrees = (shared.share + shared.chance) / 2, shared.agreement >= PARAMETERS.least_agreement
    values, found = _values(run, communities, traits), np.zeros(len(communities), np.bool_)
    # A home that agrees on nothing would let every community in.
    for home in np.flatnonzero(agrees.any(axis=1)):
        is_like = np.ones(len(communities), np.bool_)
        for at in np.flatnonzero(agrees[home]):
            own = shared.low[home, at], shared.high[home, at]
            is_like &= _share(communities, values[at], [own]) >= least[home, at]
        found |= is_like
    if agrees.any():
        return found
    run.warn(
        "The samples' group agrees on no value of the focus, so communities are matched by the focus alone."
    )
    return ~found


def _values(run: Run, communities: Groups, attributes: Ints) -> Floats:
    """Attributes by members."""
    parts = [np.empty((len(attributes), 0))]
    for _, batch, block in run.blocks(communities):
        rows = np.searchsorted(block.nodes, batch.items)
        parts.append(np.array([run.population.values(block, attribute)[rows] for attribute in attributes]))
    return np.concatenate(parts, axis=1)


def _share(communities: Groups, values: Floats, ranges: list[Range]) -> Floats:
    inside = np.zeros(len(values), np.bool_)
    for low, high in ranges:
        inside |= (low <= values) & (values <= high)
    return communities.sums(inside) / np.maximum(communities.sums(~np.isnan(values)), 1)
