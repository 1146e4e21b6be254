"""The default method's edge weight and backbone: how far two ends agree, and one such edge for each node.

The Spark engine states `picks` again as column expressions.
"""

from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tscm_spark.algorithms.arrays import Flags, Floats, Ints, Rows
from tscm_spark.algorithms.attributes import BINARY, NUMERIC, TAGS, Block
from tscm_spark.algorithms.jit import kernel

Codes = NDArray[np.int32]
MISSING, LACKING = -1, -2
"""The codes of a blank, and of a flag or tag that is not held. Neither agrees with anything."""
OUT, BLANK, ABLE = range(3)
"""A node cannot be on the backbone, has no value on any attribute, or could agree with another."""
BACKGROUND, EXCLUDED = -1, -2
"""The labels of a node that is in no group, and of one that may join none."""
NO_PICK = np.iinfo(np.int64).max
SPAN = 2**31
"""Node numbers and hashes are below this."""


class Coded(NamedTuple):
    """What an agreement needs to know of each node."""

    nodes: Ints
    codes: Codes
    is_eligible: Flags
    """Whether it may join a group."""
    role: NDArray[np.int8]
    """OUT, BLANK or ABLE."""
    hashes: Ints
    """Of its id, in 31 bits."""
    past: Codes
    """Its community in the previous result, or `BACKGROUND`."""


@dataclass(frozen=True)
class Agreement:
    """An edge weighs the number of attributes on which its ends' codes differ by `tolerance` at most."""

    attributes: Ints
    kind: Ints
    column: Ints
    quantiles: tuple[Floats, ...]
    """For a numeric attribute, a sorted sample of its values, among which a value's rank is its code."""
    tolerance: Ints
    cut: int
    """The least weight of a backbone edge."""

    @cached_property
    def key(self) -> bytes:
        """Equal for agreements that give the same groups in one graph."""
        parts = self.attributes, self.tolerance, [self.cut]
        return b"".join(sha256(np.asarray(part, np.int64).tobytes()).digest() for part in parts)

    @property
    def is_theme_alone(self) -> bool:
        """Whether there is no trait, so that all the nodes that count are alike."""
        return not len(self.attributes)

    @property
    def slack(self) -> int:
        """The traits on which the ends of a backbone edge, or two like groups, may differ."""
        return len(self.attributes) - self.cut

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
                    ranks(self.quantiles[slot], values[known]) if kind == NUMERIC else values[known]
                )
        return codes

    def dissent(self, codes: Codes, centres: Codes) -> Floats:
        """For each row of both, the share of the attributes on which the code differs from the centre."""
        differs = (codes == LACKING) | (abs(codes - centres) > self.tolerance)
        return (differs & (codes != MISSING) & (centres != MISSING)).sum(1) / max(len(self.attributes), 1)

    def coded(self, block: Block, hashes: Ints, is_eligible: Flags, past: Codes) -> Coded:
        codes = self.codes(block)
        role = np.where(
            (codes >= 0).sum(1) >= self.cut, ABLE, np.where((codes == MISSING).all(1), BLANK, OUT)
        )
        return Coded(
            block.nodes, codes, is_eligible, np.where(is_eligible, role, OUT).astype(np.int8), hashes, past
        )

    def picks(self, rows: Rows, every: Coded) -> tuple[Ints, Ints, Ints]:
        """The rows' nodes that pick, the far ends of their picks, and their degree in the whole backbone.

        A pick is the backbone edge with the least hash: label propagation needs no more for small, pure
        seeds. A node without one picks among its blank neighbours, which ties users together by their items.
        """
        keys, degree = _picks(rows, every.codes, every.role, every.hashes, self.tolerance, self.cut)
        picking = keys != NO_PICK
        return rows.src[picking], keys[picking] % SPAN, degree[picking]


def ranks(quantiles: Floats, values: Floats) -> Ints:
    """Twice each value's mid-rank among the quantiles, so that ties stay whole numbers."""
    order, found = np.argsort(values), np.empty(len(values), np.int64)
    ordered = values[order]  # A search for sorted values is quicker, even with the sort.
    found[order] = np.searchsorted(quantiles, ordered, "left") + np.searchsorted(quantiles, ordered, "right")
    return found


@kernel
def _picks(
    rows: Rows, codes: Codes, role: NDArray[np.int8], hashes: Ints, tolerance: Ints, cut: int
) -> tuple[Ints, Ints]:
    src, starts, dst, _ = rows
    keys, degree = np.full(len(src), NO_PICK), np.zeros(len(src), np.int64)
    agreed = np.empty(np.append(np.diff(starts), 0).max(), np.int64)
    for row in range(len(src)):
        u, ends = src[row], dst[starts[row] : starts[row + 1]]
        if role[u] != ABLE:
            continue
        agreed[: len(ends)] = 0
        for slot in range(len(tolerance)):  # The ends are the inner loop, so that their cache misses overlap.
            own = codes[u, slot]
            if own >= 0:
                low, high = max(own - tolerance[slot], 0), own + tolerance[slot]
                for at in range(len(ends)):
                    other = codes[ends[at], slot]
                    agreed[at] += (low <= other) & (other <= high)
        for at in range(len(ends)):
            v = np.int64(ends[at])
            is_blank = role[v] == BLANK
            if role[v] == OUT or (agreed[at] < cut and not is_blank):
                continue
            degree[row] += 0 if is_blank else 1
            keys[row] = min(keys[row], (is_blank * SPAN + (hashes[u] ^ hashes[v])) * SPAN + v)
    return keys, degree


@kernel
def agrees(first: int, second: int, tolerance: int) -> bool:
    return (first >= 0) & (second >= 0) & (abs(first - second) <= tolerance)


@kernel
def are_alike(centres: Codes, first: int, second: int, tolerance: Ints, slack: int) -> bool:
    """Whether two groups' centres differ on `slack` traits at most. A blank differs from any code."""
    differing = 0
    for slot in range(len(tolerance)):
        differing += not agrees(centres[first, slot], centres[second, slot], tolerance[slot])
    return differing <= slack


@kernel
def which_alike(centres: Codes, first: Ints, second: Ints, tolerance: Ints, slack: int) -> Flags:
    """`are_alike` for many pairs."""
    found = np.empty(len(first), np.bool_)
    for pair in range(len(first)):
        found[pair] = are_alike(centres, first[pair], second[pair], tolerance, slack)
    return found
