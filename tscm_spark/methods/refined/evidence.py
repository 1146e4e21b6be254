"""The one measure: a value's evidence is share x log(share / base), for the sample that it surrounds least.

`share` is how much of a sample's surroundings holds the value, and `base` how much of the graph's links do.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from tscm_spark.algorithms.arrays import Flags, Floats, Ints, distinct
from tscm_spark.algorithms.attributes import BINARY, CATEGORICAL, TAGS, Block, Statistics
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.surroundings import Surroundings, Value

_WIDTHS = np.array([0, 1, 2, 4, 8, 16, 32]) / 100
"""How far a range is tried to either side of a sample, as shares of the graph."""


class Candidate(NamedTuple):
    """An attribute's value with the most evidence."""

    value: Value
    evidence: float
    share: float
    base: float
    surprise: float
    """Minus the log of a bound on the chance of such surroundings."""
    agreeing: int
    dissenting: int
    """The samples that hold the value, and those that have another."""

    def is_significant(self, tested: int) -> bool:
        return self.evidence > 0 and self.surprise > np.log(tested / PARAMETERS.false_alarms)


class Masses(NamedTuple):
    """The weight of the nodes that hold each of some values, and of those that have any value."""

    near: Floats
    near_known: Floats
    """Samples by values."""
    far: Floats
    far_known: Floats


def weigh(around: Surroundings, statistics: Statistics, allowed: Flags) -> list[Candidate]:
    """A candidate for each allowed column, and each allowed tag of the samples'. The strongest is first."""
    columns = np.flatnonzero(allowed[: statistics.columns] & (statistics.kind != TAGS))
    found = [_of_column(around, int(column), statistics.kind[column]) for column in columns]
    return sorted([*found, *_of_tags(around, statistics, allowed)], key=lambda each: -each.evidence)


def measure(around: Surroundings, masses: Masses) -> tuple[Floats, Floats, Floats, Floats]:
    """For each value: the evidence, share, base and surprise. One sample in four may be a stray."""
    visits, usual = around.visits, around.volume.mean() if len(around.far) else 1.0
    base = (masses.far + usual) / (masses.far_known + 2 * usual)
    # A node's worth of visits is at the base, so that two or three neighbours prove little.
    one = ((visits**2).sum(1) / np.maximum(visits.sum(1), 1e-300))[:, None]
    is_seen = one[:, 0] > 0
    if not is_seen.any():
        return base * 0, base, base, base * 0
    shares = ((masses.near + one * base)[is_seen] / (masses.near_known + one)[is_seen]).clip(1e-12, 1 - 1e-12)
    share = np.sort(shares, axis=0)[len(shares) // 4]
    pooled = visits.sum(0)
    nodes = masses.near_known.sum(0) * pooled.sum() / (pooled**2).sum()
    mean = shares.mean(0)
    divergence = xlogy(mean, mean / base) + xlogy(1 - mean, (1 - mean) / (1 - base))
    return np.maximum(share * np.log(share / base), 0), share, base, nodes * divergence


def _candidates(
    around: Surroundings, masses: Masses, own: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats, Floats, Ints, Ints]:
    """The figures of a `Candidate` for each range. `own` is samples by ranges: their values."""
    evidence, share, base, surprise = measure(around, masses)
    agreeing, blank = ((own >= low) & (own <= high)).sum(0), np.isnan(own).sum(0)
    doubts = (len(own) - agreeing - blank + blank / 3) * 2 / max(len(own), 2) + (low < high) / 3
    coincidence = np.maximum(agreeing - 1, 0) * -np.log(base) - (low < high) * np.log(len(low))
    evidence = evidence * PARAMETERS.doubt**doubts * np.where(low < high, 1 - base, 1)
    return evidence, share, base, surprise + coincidence, agreeing, len(own) - agreeing - blank


def _of_column(around: Surroundings, column: int, kind: int) -> Candidate:
    own, near, far = (block.values[:, column] for block in (around.samples, around.near, around.far))
    low = high = np.ones(1)
    if kind != BINARY:
        low = high = np.unique(own[~np.isnan(own)])
    if kind == CATEGORICAL and (known := ~np.isnan(near)).any():
        commonest = np.bincount(near[known].astype(np.int64), around.visits.sum(0)[known]).argmax()
        low = high = np.union1d(low, [commonest])
    elif kind not in (BINARY, CATEGORICAL) and len(knots := np.sort(far[~np.isnan(far)])):
        low, high = _ranges(knots, low[np.linspace(0, len(low) - 1, min(len(low), 4)).astype(int)])
    if not len(low):
        return Candidate(Value(column, column, np.nan, np.nan), 0, np.nan, np.nan, 0, 0, 0)
    masses = Masses(*_within(near, around.visits, low, high), *_within(far, around.volume, low, high))
    figures = _candidates(around, masses, own[:, None], low, high)
    # A number that the samples share exactly is preferred to a range, unless that is far the stronger.
    is_exact = (low == high) & (figures[4] > 1)
    best = np.lexsort((high - low, -figures[4], -figures[0] / np.where(is_exact, PARAMETERS.close, 1)))[0]
    return Candidate(
        Value(column, column, float(low[best]), float(high[best])), *(each[best].item() for each in figures)
    )


def _ranges(knots: Floats, centres: Floats) -> tuple[Floats, Floats]:
    steps = (_WIDTHS * len(knots)).astype(np.int64)
    first, last = (np.searchsorted(knots, centres, side)[:, None] for side in ("left", "right"))
    low = np.minimum(knots.take(first - steps, mode="clip"), centres[:, None])
    high = np.maximum(knots.take(last - 1 + steps, mode="clip"), centres[:, None])
    ends = np.unique(low[:, :, None] + 1j * high[:, None, :])
    return ends.real, ends.imag


def _within(values: Floats, weights: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The weight of the values in each range, and of all that are not missing."""
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    below = np.cumsum(np.insert(weights[..., order], 0, 0, axis=-1), axis=-1)
    first, last = np.searchsorted(values[order], low, "left"), np.searchsorted(values[order], high, "right")
    return below[..., last] - below[..., first], below[..., -1:]


def _of_tags(around: Surroundings, statistics: Statistics, allowed: Flags) -> Iterator[Candidate]:
    tags = distinct(around.samples.tags.items)
    tags = tags[allowed[statistics.columns + tags]]
    columns = statistics.tag_column[tags]

    def mass(block: Block, weights: Floats) -> tuple[Floats, Floats]:
        known = weights @ ~np.isnan(block.values[:, distinct(columns)])
        return weights @ _held(block, statistics)[:, tags], known[
            ..., np.searchsorted(distinct(columns), columns)
        ]

    if len(tags):
        masses = Masses(*mass(around.near, around.visits), *mass(around.far, around.volume))
        own = _held(around.samples, statistics)[:, tags].toarray() + around.samples.values[:, columns] * 0
        figures = _candidates(around, masses, own, np.ones(1), np.ones(1))
        for at, (tag, column) in enumerate(zip(tags.tolist(), columns.tolist(), strict=True)):
            yield Candidate(
                Value(statistics.columns + tag, column, 1, 1), *(each[at].item() for each in figures)
            )


def _held(block: Block, statistics: Statistics) -> sparse.csr_array:
    tags = block.tags
    return sparse.csr_array(
        (np.ones(len(tags.items)), tags.items, tags.starts), (len(block), len(statistics.tag_count))
    )
