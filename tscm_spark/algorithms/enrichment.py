"""What a group shares on an attribute, against what chance would give it.

One measure serves every kind: find the value, or the range of numbers, whose share of the group most exceeds
its share of the graph. For numbers this is Kuiper's statistic. It uses ranks alone and counts dissenters
without measuring them, so neither skew nor a wild value moves it. Missing values are left out on both sides.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from tscm_spark.algorithms.arrays import Flags, Floats, Groups, Ints, offsets, stable_order
from tscm_spark.algorithms.attributes import BINARY, CATEGORICAL, NUMERIC, Block, Statistics
from tscm_spark.algorithms.jit import kernel

_KUIPER_MEAN = 1.25
"""The best range of m random numbers exceeds its chance by this much over the root of m."""


@dataclass(frozen=True)
class Population:
    """The graph that groups are compared with: exact counts, and a stratified sample of nodes for ranks."""

    statistics: Statistics
    sample: Block

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self.sample.values.T, axis=1)

    def quantiles(self, column: int) -> Floats:
        """The sample's values of a column, sorted."""
        return self._sorted[column][: np.searchsorted(self._sorted[column], np.inf)]

    @cached_property
    def threshold(self) -> Floats:
        """The value above which a node holds a column: 0 for a flag, and the median for a number."""
        threshold = np.where(self.statistics.kind == BINARY, 0, np.inf)
        for column in np.flatnonzero(self.statistics.kind == NUMERIC).tolist():
            if len(quantiles := self.quantiles(column)):
                threshold[column] = quantiles[(len(quantiles) - 1) // 2]
        return threshold

    @cached_property
    def rate(self) -> Floats:
        """For each attribute, the share of nodes that hold it, among those with a value."""
        s, values = self.statistics, self.sample.values
        sampled = (values > self.threshold).sum(0) / np.maximum((~np.isnan(values)).sum(0), 1)
        columns = np.where(s.kind == BINARY, s.total / np.maximum(s.present, 1), sampled)
        return np.append(columns, s.tag_count / np.maximum(s.present[s.tag_column], 1))

    def values(self, block: Block, attribute: int) -> Floats:
        """An attribute as a column of the block; a tag becomes 0, 1 or missing."""
        return block.attribute(attribute, int(self.statistics.column_of(np.asarray(attribute))))


class Shared(NamedTuple):
    """Each array is groups by attributes, but for the last two, which have an entry for each attribute."""

    known: Floats
    agreeing: Floats
    chance: Floats
    """The share of the whole graph that lies from `low` to `high`."""
    low: Floats
    high: Floats
    free: Flags
    """Whether a group picks its own value, as opposed to holding the attribute or not."""
    present: Ints
    """The nodes of the whole graph that have a value."""

    @property
    def correction(self) -> Floats:
        """The finite population correction, as a factor on the counts. It is at most 2."""
        return 1 / np.maximum(1 - self.known / np.maximum(self.present, 1), 0.5)

    @property
    def share(self) -> Floats:
        return self.agreeing / np.maximum(self.known, 1)

    @property
    def is_range(self) -> Flags:
        return self.free & (self.high > self.low)

    @property
    def comparisons(self) -> Floats:
        """About how many values or ranges as likely as this one the group could have picked."""
        return np.where(
            self.is_range, 2 * self.known, np.where(self.free, 1 / np.maximum(self.chance, 1e-12), 1)
        )

    @property
    def agreement(self) -> Floats:
        """Cohen's kappa: 0 at chance, 1 if all agree. The bias of choosing the best value is taken off."""
        deviation = np.where(
            self.is_range, _KUIPER_MEAN, 2 * self.free * np.sqrt(self.chance * (1 - self.chance))
        )
        bias = deviation / np.sqrt(np.maximum(self.known, 1) * self.correction)
        excess = np.where(self.agreeing > self.free, self.share - self.chance - bias, 0)
        # Any group fits a wide enough range, so a wide one gets no credit for leaving little to exceed.
        room = 1 - np.where(self.is_range, np.minimum(self.chance, 1 / 3), self.chance) - bias
        return np.clip(excess / np.maximum(room, 1e-9), 0, 1)

    @property
    def p_value(self) -> Floats:
        """How often as many random nodes would agree as well, on any value that they could pick."""
        agreeing, others = (
            (self.agreeing - self.is_range) * self.correction,
            (self.known - self.agreeing + self.is_range) * self.correction,
        )
        binomial_tail = np.where(
            agreeing > 0, betainc(np.maximum(agreeing, 1e-9), others + 1, self.chance), 1
        )
        return np.minimum(binomial_tail * self.comparisons, 1)

    def log_odds(self, agreement: float) -> Floats:
        """The log likelihood ratio of the counts, for a group with this kappa against random nodes."""
        chance = np.clip(self.chance, 1e-12, 1 - 1e-12)
        for_each = np.log1p(agreement * (1 - chance) / chance)
        return (
            self.agreeing * for_each
            + (self.known - self.agreeing) * np.log1p(-agreement)
            - np.log(np.maximum(self.comparisons, 1))
        )


def measure(
    population: Population, block: Block, groups: Groups, attributes: Ints, as_held: Flags | bool = False
) -> Shared:
    """What each group of the block's nodes shares. With `as_held`, a number is only high or not."""
    s = population.statistics
    rows, owners = np.searchsorted(block.nodes, groups.items), groups.owners
    kinds = s.kind_of(attributes)
    free = (kinds == CATEGORICAL) | ((kinds == NUMERIC) & ~np.asarray(as_held))
    found = np.zeros((5, len(groups), len(attributes)))
    for slot, attribute in enumerate(attributes):
        values = population.values(block, attribute)[rows]
        is_known = ~np.isnan(values)
        values, owner = values[is_known], owners[is_known]
        known = np.bincount(owner, minlength=len(groups))
        found[0, :, slot] = known
        if free[slot]:
            by_value = np.argsort(values)  # Sorted values are searched for far quicker.
            ranked = values[by_value], *_cumulative(population, attribute, values[by_value])
            values, below, through = np.take(ranked, stable_order(owner[by_value]), axis=1)
            found[1:, :, slot] = _best_ranges(offsets(known), values, below, through, kinds[slot] == NUMERIC)
        else:
            threshold = population.threshold[attribute] if attribute < s.columns else 0
            found[1, :, slot] = np.bincount(owner, values > threshold, len(groups))
            found[2:, :, slot] = [[population.rate[attribute]], [np.nextafter(threshold, np.inf)], [np.inf]]
    return Shared(found[0], found[1], found[2], found[3], found[4], free, s.present[s.column_of(attributes)])


def _cumulative(population: Population, column: int, values: Floats) -> tuple[Floats, Floats]:
    """The share of the graph below each value, and through it."""
    s = population.statistics
    if s.kind[column] == CATEGORICAL:
        return np.zeros(len(values)), s.categories(column)[values.astype(np.int64)] / max(
            s.present[column], 1
        )
    quantiles = population.quantiles(column)
    below, through = np.searchsorted(quantiles, values, "left"), np.searchsorted(quantiles, values, "right")
    # The extra one is the value itself, which the sample may lack.
    return below / (len(quantiles) + 1), (through + 1) / (len(quantiles) + 1)


@kernel
def _best_ranges(starts: Ints, values: Floats, below: Floats, through: Floats, ordered: bool) -> Floats:
    """For each group's sorted values: agreeing, chance, low and high. One pass, as for a best subarray."""
    found = np.zeros((4, len(starts) - 1))
    for group in range(len(starts) - 1):
        begin, end = starts[group], starts[group + 1]
        best, first, known = -np.inf, begin, end - begin
        found[1, group], found[2, group], found[3, group] = 1.0, np.nan, np.nan
        for last in range(begin, end):
            is_new = last > begin and values[last] != values[last - 1]
            if is_new and (not ordered or (last - first) / known <= below[last] - below[first]):
                first = last
            chance = through[last] - below[first]
            excess = (last - first + 1) / known - chance
            if excess > best:
                best = excess
                found[0, group], found[1, group] = last - first + 1, chance
                found[2, group], found[3, group] = values[first], values[last]
    return found
