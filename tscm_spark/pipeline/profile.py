"""What each community shares of the focus, and which of its members dissent."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from tscm_spark.algorithms.arrays import Flags, Floats, Groups, Ints
from tscm_spark.algorithms.attributes import NUMERIC, Block
from tscm_spark.algorithms.cosine import cosine_agreement
from tscm_spark.algorithms.enrichment import Population, Shared, measure
from tscm_spark.algorithms.outliers import faults
from tscm_spark.algorithms.sampling import stratified
from tscm_spark.algorithms.tfidf import TfIdf
from tscm_spark.methods import attribute_names
from tscm_spark.methods.communities import Communities
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus
from tscm_spark.pipeline import descriptions

MOST_ATTRIBUTES = 50
_SLACK = 0.002
"""The share of the graph that rounding may move across the end of a range."""
_OTHER_VECTORS = 2_000
"""The nodes whose embeddings stand for the graph's."""


class _Figures(NamedTuple):
    """Communities by attributes."""

    low: Floats
    high: Floats
    limits: Floats
    share: Floats
    overall: Floats
    excess: Floats
    """How far the community stands out."""
    sizes: Ints
    held: sparse.csr_array
    """For a theme, over all attributes: the members that hold each."""


@dataclass(frozen=True)
class Profiler:
    """It measures the heaviest focus attributes, and holds all that a task needs for that."""

    population: Population
    attributes: Ints
    in_theme: Flags
    names: list[str]
    embeddings: list[Ints]
    words: TfIdf | None

    @classmethod
    def of(cls, run: Run, focus: Focus) -> "Profiler":
        attributes, in_theme = _heaviest(run, focus)
        names, embeddings = attribute_names.names(run.catalog, attributes), list(run.catalog.vectors.values())
        words = descriptions.words_of(run) if in_theme.any() else None
        return cls(run.population, attributes, in_theme, names, embeddings, words)

    def describe(self, run: Run, communities: Communities, first: int) -> tuple[pd.DataFrame, list[str]]:
        """The rows of the profile and the descriptions, for communities that are numbered from `first`."""
        if not len(self.attributes) or not communities:
            return pd.DataFrame(), [descriptions.members(size) for size in communities.sizes]
        figures: _Figures = communities.map(run, self._figures)
        rows = _rows(run, self.attributes, figures, first)
        words = descriptions.own_words(run, figures.held, figures.sizes) if self.words else []
        return rows, descriptions.lines(rows, figures.excess, communities.sizes, words)

    def faults(self, block: Block, groups: Groups) -> tuple[Flags, list[str]]:
        if not len(self.attributes) or not groups:
            return np.zeros((len(groups.items), 0), np.bool_), self.names
        shared, values = self._measured(block, groups)
        return faults(values, groups.owners, shared), self.names

    def _figures(self, block: Block, groups: Groups) -> _Figures:
        shared, values = self._measured(block, groups)
        return _Figures(
            shared.low,
            shared.high,
            _limits(self.population, self.attributes, shared, groups, values),
            shared.agreeing / groups.sizes[:, None],
            _overall(self.population, self.attributes, shared),
            np.where(shared.agreement > 0, shared.share - shared.chance, 0),
            groups.sizes,
            descriptions.holders(self.words, block, groups)
            if self.words
            else sparse.csr_array((len(groups), 1)),
        )

    def _measured(self, block: Block, groups: Groups) -> tuple[Shared, Floats]:
        """What each group shares, and members by attributes: their values, or their embeddings' cosines."""
        population, rows = self.population, np.searchsorted(block.nodes, groups.items)
        shared = measure(population, block, groups, self.attributes, as_held=self.in_theme)
        values = np.column_stack([population.values(block, attribute)[rows] for attribute in self.attributes])
        some = stratified(len(population.sample), _OTHER_VECTORS)
        for dimensions in self.embeddings:
            for slot in np.flatnonzero(self.attributes == dimensions[0]):
                others = population.sample.values[np.ix_(some, dimensions)]
                values[:, slot], near = cosine_agreement(
                    block.values[np.ix_(rows, dimensions)], groups, others, shared.present[slot]
                )
                for whole, part in zip(shared, near, strict=True):
                    whole[..., slot] = part[..., 0]
        return shared, values


def _heaviest(run: Run, focus: Focus) -> tuple[Ints, Flags]:
    """The attributes to profile, and whether each is of a theme. An embedding is its first dimension."""
    attributes, weights = focus.subspace.attributes.copy(), focus.subspace.weights
    for dimensions in run.catalog.vectors.values():
        attributes[np.isin(attributes, dimensions)] = dimensions[0]
    attributes, firsts, places = np.unique(attributes, return_index=True, return_inverse=True)
    order = np.argsort(-np.bincount(places, weights), kind="stable")[:MOST_ATTRIBUTES]
    return attributes[order], focus.roles[firsts[order]] == "theme"


def _rows(run: Run, attributes: Ints, figures: _Figures, first: int) -> pd.DataFrame:
    count, low, high = len(figures.sizes), figures.low.ravel(), figures.high.ravel()
    each, limits = np.tile(attributes, count), figures.limits.reshape(-1, 2)
    is_number = run.statistics.kind_of(each) == NUMERIC
    named = attribute_names.parts(run.catalog, attributes)
    return pd.DataFrame(
        {
            "community": np.repeat(first + np.arange(count), len(attributes)),
            **{name: np.tile(np.array(column, object), count) for name, column in named.items()},
            "shared": [
                attribute_names.shared_text(run.catalog, *cell)
                for cell in zip(each, low, high, limits, strict=True)
            ],
            "low": np.where(is_number, np.where(np.isinf(high), np.nextafter(low, -np.inf), low), np.nan),
            "high": np.where(is_number & np.isfinite(high), high, np.nan),
            "share": figures.share.ravel(),
            "overall_share": figures.overall.ravel(),
        }
    )


def _overall(population: Population, attributes: Ints, shared: Shared) -> Floats:
    """The share of all nodes that have each value. `chance` is of those with any value, and pads a range."""
    s, among_present = population.statistics, shared.chance.copy()
    for slot in np.flatnonzero(shared.free & (s.kind_of(attributes) == NUMERIC)):
        quantiles, low, high = (
            population.quantiles(attributes[slot]),
            shared.low[:, slot],
            shared.high[:, slot],
        )
        inside = np.searchsorted(quantiles, high, "right") - np.searchsorted(quantiles, low, "left")
        among_present[:, slot] = inside / max(len(quantiles), 1)
    holders = np.where(np.isnan(shared.low), 0, among_present * shared.present)
    return np.maximum(holders, shared.agreeing) / s.nodes  # The sample of a large graph may miss them all.


def _limits(
    population: Population, attributes: Ints, shared: Shared, groups: Groups, values: Floats
) -> Floats:
    """The values below and above each range at which a rounded end would make its shares untrue."""
    limits = np.zeros((*shared.low.shape, 2))
    for slot in np.flatnonzero(population.statistics.kind_of(attributes) == NUMERIC):
        quantiles, low, own = population.quantiles(attributes[slot]), shared.low[:, slot], values[:, slot]
        high = shared.high[:, slot] if shared.free[slot] else np.nextafter(low, -np.inf)
        padded, slack = np.r_[-np.inf, quantiles, np.inf], int(_SLACK * len(quantiles))
        below = padded.take(np.searchsorted(quantiles, low, "left") - slack, mode="clip")
        above = padded.take(np.searchsorted(quantiles, high, "right") + 1 + slack, mode="clip")
        np.maximum.at(below, groups.owners, np.where(own < low[groups.owners], own, -np.inf))
        np.minimum.at(above, groups.owners, np.where(own > high[groups.owners], own, np.inf))
        limits[:, slot] = np.column_stack([below, above])
    return limits
