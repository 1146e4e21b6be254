"""What each community shares of the focus, and which of its members dissent."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from tscm_spark.algorithms.arrays import Flags, Floats, Groups, Ints
from tscm_spark.algorithms.attributes import NUMERIC, Block
from tscm_spark.algorithms.cosine import nearness
from tscm_spark.algorithms.enrichment import Population, Shared, measure
from tscm_spark.algorithms.outliers import faults
from tscm_spark.algorithms.sampling import stratified
from tscm_spark.methods import attribute_names
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus
from tscm_spark.pipeline import descriptions

MOST_ATTRIBUTES = 50
_SLACK = 0.002
"""The share of the graph that rounding may move across the end of a range."""
_OTHER_VECTORS = 2_000
"""The nodes whose embeddings stand for the graph's."""


class Profile(NamedTuple):
    rows: list[pd.DataFrame]
    descriptions: list[str]
    is_outlier: Flags
    """For each member in turn."""
    faults: list[list[str]]
    """For each outlier in turn, the attributes that make it one."""


def describe(run: Run, focus: Focus, communities: Groups, first: int) -> Profile:
    """Profile the heaviest focus attributes of communities that are numbered from `first`."""
    attributes, in_theme = _heaviest(run, focus)
    sizes = communities.sizes
    if not len(attributes) or not len(communities):
        return Profile([], [descriptions.members(size) for size in sizes], np.zeros(sizes.sum(), bool), [])
    names = np.array(attribute_names.names(run.catalog, attributes), object)
    rows, excess, held, at_fault = [], [], [], []
    for picked, batch, block in run.blocks(communities):
        shared, values = _measured(run, block, batch, attributes, in_theme)
        rows.append(_rows(run, attributes, shared, batch, values, picked + first))
        excess.append(np.where(shared.agreement > 0, shared.share - shared.chance, 0))
        at_fault.append(faults(values, batch.owners, shared))
        if in_theme.any():
            held.append(descriptions.holders(run, block, batch))
    words = (
        descriptions.own_words(run, sparse.csr_array(sparse.vstack(held)), sizes)
        if held
        else [[]] * len(sizes)
    )
    lines = descriptions.lines(pd.concat(rows), np.concatenate(excess), sizes, words)
    dissents = np.concatenate(at_fault)
    is_outlier = dissents.sum(axis=1) > 0
    return Profile(rows, lines, is_outlier, [names[row].tolist() for row in dissents[is_outlier]])


def _heaviest(run: Run, focus: Focus) -> tuple[Ints, Flags]:
    """The attributes to profile, and whether each is of a theme. An embedding is its first dimension."""
    attributes, weights = focus.subspace.attributes.copy(), focus.subspace.weights
    for dimensions in run.catalog.vectors.values():
        attributes[np.isin(attributes, dimensions)] = dimensions[0]
    attributes, firsts, places = np.unique(attributes, return_index=True, return_inverse=True)
    order = np.argsort(-np.bincount(places, weights), kind="stable")[:MOST_ATTRIBUTES]
    return attributes[order], focus.roles[firsts[order]] == "theme"


def _measured(
    run: Run, block: Block, groups: Groups, attributes: Ints, in_theme: Flags
) -> tuple[Shared, Floats]:
    """What each group shares, and members by attributes: their values, or for an embedding their cosines."""
    population, rows = run.population, np.searchsorted(block.nodes, groups.items)
    shared = measure(population, block, groups, attributes, as_held=in_theme)
    values = np.column_stack([population.values(block, attribute)[rows] for attribute in attributes])
    for dimensions in run.catalog.vectors.values():
        for slot in np.flatnonzero(attributes == dimensions[0]):
            others = population.sample.values[
                np.ix_(stratified(len(population.sample), _OTHER_VECTORS), dimensions)
            ]
            values[:, slot], near = nearness(
                block.values[np.ix_(rows, dimensions)], groups, others, shared.present[slot]
            )
            for whole, part in zip(shared, near, strict=True):
                whole[..., slot] = part[..., 0]
    return shared, values


def _rows(
    run: Run, attributes: Ints, shared: Shared, groups: Groups, values: Floats, numbers: Ints
) -> pd.DataFrame:
    each = np.tile(attributes, len(numbers))
    low, high = shared.low.ravel(), shared.high.ravel()
    is_number = run.statistics.kind_of(each) == NUMERIC
    limits = _limits(run.population, attributes, shared, groups, values).reshape(-1, 2)
    return pd.DataFrame(
        {
            "community": np.repeat(numbers, len(attributes)),
            **attribute_names.parts(run.catalog, each),
            "shared": [
                attribute_names.shared_text(run.catalog, *cell)
                for cell in zip(each, low, high, limits, strict=True)
            ],
            "low": np.where(is_number, np.where(np.isinf(high), np.nextafter(low, -np.inf), low), np.nan),
            "high": np.where(is_number & np.isfinite(high), high, np.nan),
            "share": (shared.agreeing / groups.sizes[:, None]).ravel(),
            "overall_share": _overall(run.population, attributes, shared).ravel(),
        }
    )


def _overall(population: Population, attributes: Ints, shared: Shared) -> Floats:
    """The share of all nodes that have each value. `chance` is of those with any value, and pads a range."""
    s, among_present = population.statistics, shared.chance.copy()
    for slot in np.flatnonzero(shared.free & (s.kind_of(attributes) == NUMERIC)):
        knots, low, high = population.knots(attributes[slot]), shared.low[:, slot], shared.high[:, slot]
        inside = np.searchsorted(knots, high, "right") - np.searchsorted(knots, low, "left")
        among_present[:, slot] = inside / max(len(knots), 1)
    holders = np.where(np.isnan(shared.low), 0, among_present * shared.present)
    return np.maximum(holders, shared.agreeing) / s.nodes  # The sample of a large graph may miss them all.


def _limits(
    population: Population, attributes: Ints, shared: Shared, groups: Groups, values: Floats
) -> Floats:
    """The values below and above each range at which a rounded end would make its shares untrue."""
    limits = np.zeros((*shared.low.shape, 2))
    for slot in np.flatnonzero(population.statistics.kind_of(attributes) == NUMERIC):
        knots, low, own = population.knots(attributes[slot]), shared.low[:, slot], values[:, slot]
        high = shared.high[:, slot] if shared.free[slot] else np.nextafter(low, -np.inf)
        padded, slack = np.r_[-np.inf, knots, np.inf], int(_SLACK * len(knots))
        below = padded.take(np.searchsorted(knots, low, "left") - slack, mode="clip")
        above = padded.take(np.searchsorted(knots, high, "right") + 1 + slack, mode="clip")
        np.maximum.at(below, groups.owners, np.where(own < low[groups.owners], own, -np.inf))
        np.minimum.at(above, groups.owners, np.where(own > high[groups.owners], own, np.inf))
        limits[:, slot] = np.column_stack([below, above])
    return limits
