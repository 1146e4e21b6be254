"""What a group shares on an embedding: how near its members are to its centre, against other nodes."""

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Groups
from tscm_spark.algorithms.enrichment import Shared
from tscm_spark.algorithms.lsa import unit

_BARS = np.arange(-100, 100) / 100
"""The cosines that are tried as a group's edge."""


def cosine_agreement(vectors: Floats, groups: Groups, others: Floats, present: int) -> tuple[Floats, Shared]:
    """Each member's cosine to the rest of its group, and the bar that most parts members from `others`.

    `vectors` has a unit row for each item of `groups`, or NaN. `present` nodes of the graph have one.
    """
    others, cosines = others[~np.isnan(others[:, 0])], np.full(len(vectors), np.nan)
    found = np.zeros((4, len(groups), 1))
    for group, start in enumerate(groups.starts[:-1]):
        rows = np.arange(start, groups.starts[group + 1])
        rows = rows[~np.isnan(vectors[rows, 0])]
        total = vectors[rows].sum(0)
        cosines[rows] = (vectors[rows] * unit(total - vectors[rows])).sum(1)
        inside, outside = (
            len(each) - np.searchsorted(np.sort(each), _BARS, "right")
            for each in (cosines[rows], others @ unit(total))
        )
        chance = outside / max(len(others), 1)
        best = np.argmax(inside / max(len(rows), 1) - chance)
        found[:, group, 0] = len(rows), inside[best], chance[best], np.nextafter(_BARS[best], np.inf)
    known, agreeing, chance, low = found
    high = np.full(low.shape, np.inf)
    return cosines, Shared(known, agreeing, chance, low, high, np.zeros(1, np.bool_), np.array([present]))
