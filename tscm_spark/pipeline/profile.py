"""What each community shares, in a table and in a line, and which of its members dissent."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tscm_spark.algorithms.arrays import Floats, Groups, Ints
from tscm_spark.algorithms.attributes import NUMERIC
from tscm_spark.algorithms.enrichment import Population, Shared, measure
from tscm_spark.algorithms.outliers import faults
from tscm_spark.methods import attribute_names
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus

MOST_ATTRIBUTES = 50
_IN_A_LINE = 4
_SLACK = 0.002
"""The share of the graph that rounding may move across the end of a range."""


class Profile(NamedTuple):
    rows: list[pd.DataFrame]
    descriptions: list[str]
    faults: list[list[str]]
    """For each member in turn, the attributes that make it an outlier, if any do."""


def describe(run: Run, focus: Focus, communities: Groups, first: int) -> Profile:
    """Profile the heaviest focus attributes of communities that are numbered from `first`."""
    heaviest = focus.subspace.heaviest(MOST_ATTRIBUTES)
    attributes, in_theme = focus.subspace.attributes[heaviest], focus.roles[heaviest] == "theme"
    if not len(attributes):
        return Profile([], [_members(size) for size in communities.sizes], [[] for _ in communities.items])
    names = np.array(attribute_names.names(run.catalog, attributes), object)
    profile = Profile([], [], [])
    for picked, batch, block in run.blocks(communities):
        shared = measure(run.population, block, batch, attributes, as_held=in_theme)
        values = np.column_stack([run.population.values(block, attribute) for attribute in attributes])
        values = values[np.searchsorted(block.nodes, batch.items)]
        rows = _rows(run, attributes, shared, batch, values, picked + first)
        profile.rows.append(rows)
        profile.descriptions.extend(_lines(rows, shared, batch.sizes))
        at_fault = faults(values, batch.owners, shared)
        profile.faults.extend(list(names[row]) for row in at_fault)
    return profile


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


def _lines(rows: pd.DataFrame, shared: Shared, sizes: Ints) -> list[str]:
    """Each line names, in the subspace's order, the few attributes on which its community stands out most."""
    cells = (
        rows[["attribute", "kind", "shared", "share", "overall_share"]].to_numpy().reshape(len(sizes), -1, 5)
    )
    excess = np.where(shared.agreement > 0, shared.share - shared.chance, 0)
    lines = []
    for size, row, stands_out in zip(sizes, cells, excess, strict=True):
        best = np.sort(np.argsort(-stands_out, kind="stable")[:_IN_A_LINE])
        lines.append(
            "; ".join([_members(size), *(_clause(*row[slot]) for slot in best if stands_out[slot] > 0)])
        )
    return lines


def _clause(column: str, kind: str, shared: str, share: float, overall: float) -> str:
    verb = (
        " has "
        if kind in ("tags", "text")
        else " "
        if shared.startswith("over ") and kind == "numeric"
        else " = "
    )
    return f"{column}{verb}{shared} ({_percent(share)}, {_percent(overall)} overall)"


def _percent(share: float) -> str:
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def _members(size: int) -> str:
    return f"{size:,} member{'' if size == 1 else 's'}"
