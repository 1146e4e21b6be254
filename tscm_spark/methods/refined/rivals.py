"""Other readings of the samples that have a part of the vote, and the setting that would get each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.methods.refined.home import Home
from tscm_spark.methods.refined.vote import Ballot, best_cut, expected_f1
from tscm_spark.methods.search import Rival

MOST_RIVALS, LEAST_SHARE = 3, 0.05
_SAME = 2 / 3
"""The F1 at which two groups are one reading: a Jaccard index of a half."""


def rivals_of(home: Home) -> list[Rival]:
    """By falling probability."""
    readings, region, found = home.ballot.readings, home.region, []
    voted = np.flatnonzero(home.weights > LEAST_SHARE / 100)
    members, weights = readings.members[:, voted].tocsc(), home.weights[voted]
    own = region.rows_of(home.groups.items)
    for rows in [own, *map(region.rows_of, home.groups)]:
        weights = weights * (expected_f1(members, rows) < _SAME)
    while weights.sum() >= LEAST_SHARE:
        best = int(weights.argmax())
        membership = members[:, [best]].toarray()[:, 0]
        rows = np.flatnonzero(membership >= 0.5)
        is_same = (expected_f1(members, rows) >= _SAME) | (np.arange(len(voted)) == best)
        if (share := float(weights[is_same].sum())) >= LEAST_SHARE and len(rows):
            found.append((share, rows, membership, voted[best]))
        weights = weights * ~is_same
    rivals = []
    for share, rows, membership, group in sorted(found, key=lambda each: -each[0])[:MOST_RIVALS]:
        columns = readings.columns[readings.reading[group]]
        tried = list(_steered(home, own, membership, columns))
        cuts = [best_cut(ballot.probability(ballot.posterior())) for *_, ballot in tried]
        gets = np.array([expected_f1(membership >= 0.5, cut) for cut in cuts])
        setting, value, _ = tried[int(np.argmax(gets >= min(gets.max(), _SAME)))]
        size = round(len(rows) * readings.size[group] / membership.sum())
        rivals.append(
            Rival(region.nodes[rows], size, share / max(home.weights.sum(), 1), columns, setting, value)
        )
    return rivals


def _steered(
    home: Home, own: Ints, membership: Floats, columns: tuple[int, ...]
) -> Iterator[tuple[str, Ints | float, Ballot]]:
    """Settings that might get a reading, the plainest first, each with the question that it would put."""
    ballot, nodes = home.ballot, home.region.nodes
    if columns:
        yield "require", np.array(columns), replace(ballot, columns=np.append(ballot.columns, columns))
    # The node that best tells the two apart is surely in one alone, and well linked there.
    contrast = (membership - home.probability) * (
        ballot.readings.links @ np.abs(membership - home.probability)
    )
    contrast[np.append(ballot.samples, ballot.counter_examples)] = 0
    if contrast[added := contrast.argmax()] > 0 and added not in own:
        yield "samples", nodes[[added]], replace(ballot, samples=np.union1d(ballot.samples, [added]))
    if contrast[barred := contrast.argmin()] < 0:
        against = np.union1d(ballot.counter_examples, [barred])
        yield "counter_examples", nodes[[barred]], replace(ballot, counter_examples=against)
    resolution = float(np.clip(ballot.resolution * (0.5 if membership.sum() > len(own) else 2), 0.1, 3))
    yield "resolution", resolution, replace(ballot, resolution=resolution)
