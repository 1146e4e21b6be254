"""Focused outliers (Perozzi et al., KDD 2014): members by their links who dissent on the focus attributes."""

import numpy as np

from tscm_spark.algorithms.arrays import Flags, Floats, Ints
from tscm_spark.algorithms.enrichment import Shared

ODDS = 20
"""How much likelier a member's values must be for a stranger than for a true member."""
RARE = 0.1
"""Dissent on everything is enough too, where a true member would do that no more often than this."""


def faults(values: Floats, owners: Ints, shared: Shared) -> Flags:
    """Members by attributes: what each outlier dissents on. Any other member's row is all false."""
    share = ((shared.agreeing + 0.5) / (shared.known + 1))[owners]
    chance = np.clip(shared.chance, 1e-9, 1 - 1e-9)[owners]
    counts = ~np.isnan(values) & ((shared.share > 0.5) & (shared.agreement > 0))[owners]
    agrees = counts & (values >= shared.low[owners]) & (values <= shared.high[owners])
    dissents = counts & ~agrees
    log_odds = (agrees * np.log(chance / share) + dissents * np.log((1 - chance) / (1 - share))).sum(1)
    mostly = (log_odds > np.log(ODDS)) & (dissents.sum(1) > agrees.sum(1))
    wholly = ~agrees.any(1) & ((dissents * np.log(1 - share)).sum(1) <= np.log(RARE))
    return dissents & (mostly | wholly)[:, None]
