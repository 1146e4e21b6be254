"""Which communities have the values that `require` names, or with `like="values"` those of home."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tscm_spark.algorithms.arrays import Flags, Groups
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.enrichment import Population, measure
from tscm_spark.methods.communities import Communities
from tscm_spark.methods.conditions import Range
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus


class _Condition(NamedTuple):
    attribute: int
    ranges: list[Range]
    least: float
    """The share of the members with a value that must have one in the ranges."""


def have_required_values(run: Run, communities: Communities) -> Flags:
    """Whether, in each column, most of the members that have a value have a required one."""
    if not run.steering.conditions or not communities:
        return np.ones(len(communities), np.bool_)
    majority = np.nextafter(0.5, 1)
    wanted = [_Condition(column, ranges, majority) for column, ranges in run.steering.conditions.items()]
    return communities.map(run, partial(_meet_any, run.population, [wanted]))


def have_values_of(run: Run, focus: Focus, homes: Groups, communities: Communities) -> Flags:
    """Whether each community has some home's value on every trait that this home agrees on.

    Its share of the value must be at least halfway from the graph's to the home's.
    """
    s, traits = run.statistics, focus.subspace.attributes[focus.roles != "theme"]
    traits = traits[~run.catalog.is_dimension[s.column_of(traits)]]
    traits = np.setdiff1d(traits, np.array(list(run.steering.conditions), np.int64))
    if not len(traits) or not communities:
        return np.ones(len(communities), np.bool_)
    shared = measure(run.population, run.block(homes.items), homes, traits)
    least, agrees = (shared.share + shared.chance) / 2, shared.agreement >= PARAMETERS.least_agreement
    # A home that agrees on nothing would let every community in.
    alternatives = [
        [
            _Condition(traits[at], [(shared.low[home, at], shared.high[home, at])], least[home, at])
            for at in np.flatnonzero(agrees[home])
        ]
        for home in np.flatnonzero(agrees.any(axis=1))
    ]
    if alternatives:
        return communities.map(run, partial(_meet_any, run.population, alternatives))
    run.warn(
        "The samples' group agrees on no value of the focus, so communities are matched by the focus alone."
    )
    return np.ones(len(communities), np.bool_)


def _meet_any(
    population: Population, alternatives: list[list[_Condition]], block: Block, groups: Groups
) -> Flags:
    """Whether each group meets all the conditions of some alternative."""
    rows, found = np.searchsorted(block.nodes, groups.items), np.zeros(len(groups), np.bool_)

    def meets(attribute: int, ranges: list[Range], least: float) -> Flags:
        values = population.values(block, attribute)[rows]
        inside = np.any([(low <= values) & (values <= high) for low, high in ranges], axis=0)
        return groups.sums(inside) / np.maximum(groups.sums(~np.isnan(values)), 1) >= least

    for conditions in alternatives:
        found |= np.all([meets(*condition) for condition in conditions], axis=0)
    return found
