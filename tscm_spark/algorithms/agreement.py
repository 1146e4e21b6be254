"""The default method's edge weight and backbone: how far two ends agree, and one such edge for each node.

The Spark engine states `picks` again as column expressions.
"""

from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

import numpy as np
from numpy.typing import NDArray

from tscm_spark.algorithms.arrays import SCRAMBLE_FACTOR, SCRAMBLE_PRIME, Floats, Ints, Rows
from tscm_spark.algorithms.attributes import BINARY, NUMERIC, TAGS, Block, Statistics
from tscm_spark.algorithms.jit import kernel

Codes = NDArray[np.int32]
MISSING, LACKING = -1, -2
"""The codes of a blank, and of a flag or tag that is not held. Neither agrees with anything."""
OUT, BLANK, ABLE = range(3)
"""A node cannot be on the backbone, has no value on any attribute, or could agree with another."""
NO_PICK = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Agreement:
    """An edge weighs the attributes on which its ends agree: their codes differ by `tolerance` at most."""

    attributes: Ints
    kind: Ints
    column: Ints
    knots: tuple[Floats, ...]
    """For a numeric attribute, a sorted sample of its values, among which a value's rank is its code."""
    tolerance: Ints
    weight: Ints
    cut: int
    """The least weight of a backbone edge."""
    is_firm: bool
    """Whether links alone marked out home, so that they must vouch for every member of a like group."""
    within: Ints | None = None
    """The only nodes that count, under a theme."""

    @cached_property
    def key(self) -> bytes:
        """Equal for agreements that give the same groups in one graph."""
        parts = (
            self.attributes,
            self.tolerance,
            self.weight,
            [self.cut, self.is_firm],
            [-1] if self.within is None else self.within,
        )
        return b"".join(sha256(np.asarray(part, np.int64).tobytes()).digest() for part in parts)

    @property
    def is_theme_alone(self) -> bool:
        """Whether there is no trait, so that all the nodes that count are alike."""
        return not len(self.attributes)

    @property
    def slack(self) -> int:
        """The weight on which two alike nodes may differ."""
        return int(self.weight.sum()) - self.cut

    def most_codes(self, statistics: Statistics) -> list[int]:
        """For each attribute, a bound on its codes."""
        return [
            2 * len(knots) if kind == NUMERIC else max(len(statistics.categories(column)), 1)
            for kind, column, knots in zip(self.kind, self.column, self.knots, strict=True)
        ]

    def codes(self, block: Block) -> Codes:
        """Rows by attributes."""
        codes = np.full((len(block), len(self.attributes)), MISSING, np.int32)
        for slot, (attribute, kind) in enumerate(zip(self.attributes, self.kind, strict=True)):
            values = block.attribute(attribute, self.column[slot])
            known = ~np.isnan(values)
            if kind in (BINARY, TAGS):
                codes[known, slot] = np.where(values[known] == 1, 0, LACKING)
            else:
                codes[known, slot] = (
                    ranks(self.knots[slot], values[known]) if kind == NUMERIC else values[known]
                )
        return codes

    def standing(self, nodes: Ints, codes: Codes) -> NDArray[np.int8]:
        """OUT, BLANK or ABLE for each node."""
        standing = np.where((codes == MISSING).all(1), BLANK, OUT).astype(np.int8)
        standing[(codes >= 0) @ self.weight >= self.cut] = ABLE
        if self.within is not None:
            standing[~np.isin(nodes, self.within)] = OUT
        return standing

    def picks(self, rows: Rows, codes: Codes, standing: NDArray[np.int8]) -> tuple[Ints, Ints, Ints]:
        """The rows' nodes that pick, the far ends of their picks, and their degree in the whole backbone.

        A pick is the backbone edge with the least hash: label propagation needs no more for small, pure
        seeds. A node without one picks among its blank neighbours, which ties users together by their items.
        """
        keys, degree = _picks(
            rows.src, rows.starts, rows.dst, codes, standing, self.tolerance, self.weight, self.cut
        )
        picking = keys != NO_PICK
        return rows.src[picking], keys[picking] & SCRAMBLE_PRIME, degree[picking]


def ranks(knots: Floats, values: Floats) -> Ints:
    """Twice each value's mid-rank among the knots, so that ties stay whole numbers."""
    order, found = np.argsort(values), np.empty(len(values), np.int64)
    ordered = values[order]  # A search for sorted values is quicker, even with the sort.
    found[order] = np.searchsorted(knots, ordered, "left") + np.searchsorted(knots, ordered, "right")
    return found


def named_groups(codes: Codes, labels: Codes, centres: Codes, few: float) -> Codes:
    """For each node, the group that its codes name, or -1.

    That group has them as its centre, and most of their holders. No other such group has even a `few`.
    """
    values = np.zeros(len(codes) + len(centres), np.int64)
    for column in np.concatenate([codes, centres]).T:
        values = np.unique(values << 32 | column - LACKING, return_inverse=True)[1]
    of_node, of_group = values[: len(codes)], values[len(codes) :]
    inside = np.bincount(labels[np.append(of_group, -1)[labels] == of_node], minlength=len(centres))
    is_named = (2 * inside > np.bincount(of_node, minlength=len(values))[of_group]) & (centres >= 0).all(1)
    is_named &= np.bincount(of_group, inside >= few)[of_group] == 1
    groups = np.full(len(values), -1, np.int32)
    groups[of_group[is_named]] = np.flatnonzero(is_named)
    return groups[of_node]


@kernel
def _picks(
    src: Ints, starts: Ints, dst: Codes, codes: Codes, standing: NDArray[np.int8],
    tolerance: Ints, weight: Ints, cut: int,
) -> tuple[Ints, Ints]:  # fmt: skip
    keys, degree = np.full(len(src), NO_PICK), np.zeros(len(src), np.int64)
    agreed = np.empty(np.append(np.diff(starts), 0).max(), np.int64)
    for row in range(len(src)):
        u, ends = src[row], dst[starts[row] : starts[row + 1]]
        if standing[u] != ABLE:
            continue
        agreed[: len(ends)] = 0
        for slot in range(len(weight)):  # The ends are the inner loop, so that their cache misses overlap.
            own = codes[u, slot]
            if own >= 0:
                low, high = max(own - tolerance[slot], 0), own + tolerance[slot]
                for at in range(len(ends)):
                    other = codes[ends[at], slot]
                    agreed[at] += weight[slot] * ((low <= other) & (other <= high))
        for at in range(len(ends)):
            v = np.int64(ends[at])
            is_blank = standing[v] == BLANK
            if standing[v] == OUT or (agreed[at] < cut and not is_blank):
                continue
            degree[row] += 0 if is_blank else 1
            mixed = (min(u, v) * SCRAMBLE_FACTOR + max(u, v)) % SCRAMBLE_PRIME
            mixed = (mixed * mixed + SCRAMBLE_FACTOR) % SCRAMBLE_PRIME * SCRAMBLE_FACTOR % SCRAMBLE_PRIME
            keys[row] = min(keys[row], np.int64(is_blank) << 62 | mixed << 31 | v)
    return keys, degree


@kernel
def are_alike(centres: Codes, first: int, second: int, tolerance: Ints, weight: Ints, slack: int) -> bool:
    """Whether two groups' typical codes agree. A blank is no difference."""
    differing = 0
    for slot in range(len(weight)):
        a, b = centres[first, slot], centres[second, slot]
        if a != MISSING and b != MISSING and abs(a - b) > tolerance[slot]:
            differing += weight[slot]
    return differing <= slack


@kernel
def typical_codes(starts: Ints, members: Ints, codes: Codes, tolerance: Ints, kind: Ints) -> Codes:
    """For each group and attribute, the middle of the run of codes, two tolerances wide, that most hold."""
    centres = np.full((len(starts) - 1, len(tolerance)), MISSING, np.int32)
    for group in range(len(starts) - 1):
        for slot in range(len(tolerance)):
            held = np.sort(codes[:, slot][members[starts[group] : starts[group + 1]]])
            first = most = 0
            for last in range(len(held)):
                while held[first] < max(held[last] - 2 * tolerance[slot], 0) and first < last:
                    first += 1
                if held[last] >= 0 and last - first >= most:
                    most, centres[group, slot] = last - first + 1, held[(first + last) // 2]
            if kind[slot] in (BINARY, TAGS):
                centres[group, slot] = 0
    return centres


@kernel
def differences(
    codes: Codes, nodes: Codes, centres: Codes, groups: Codes, tolerance: Ints, weight: Ints
) -> tuple[Floats, Floats]:
    """For pairs of a node and a group: the share of the weight on which it dissents, and is blank."""
    dissent, blank, whole = np.zeros(len(nodes)), np.zeros(len(nodes)), max(weight.sum(), 1)
    for pair in range(len(nodes)):
        for slot in range(len(weight)):
            own, typical = codes[nodes[pair], slot], centres[groups[pair], slot]
            if own == MISSING or typical == MISSING:
                blank[pair] += weight[slot] / whole
            elif own == LACKING or abs(own - typical) > tolerance[slot]:
                dissent[pair] += weight[slot] / whole
    return dissent, blank
