"""Other readings of the samples that have a part of the vote, and the setting that would get each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.methods.refined.home import Home
from tscm_spark.methods.refined.readings import NO_COLUMN
from tscm_spark.methods.refined.vote import Vote, best_cut, expected_f1
from tscm_spark.methods.search import Rival

MOST_RIVALS, LEAST_SHARE = 3, 0.05
_SAME = 2 / 3
"""The F1 at which two groups are one reading: a Jaccard index of a half."""


def rivals_of(home: Home) -> list[Rival]:
    """By falling probability."""
    readings, region, found = home.vote.readings, home.region, []
    voted = np.flatnonzero(home.posterior > LEAST_SHARE / 100)
    members, posterior = readings.members[:, voted].tocsc(), home.posterior[voted]
    own = region.rows_of(home.groups.items)
    for rows in [own, *map(region.rows_of, home.groups)]:
        posterior = posterior * (expected_f1(members, rows) < _SAME)
    while posterior.sum() >= LEAST_SHARE:
        best = int(posterior.argmax())
        membership = members[:, [best]].toarray()[:, 0]
        rows = np.flatnonzero(membership >= 0.5)
        is_same = (expected_f1(members, rows) >= _SAME) | (np.arange(len(voted)) == best)
        if (share := float(posterior[is_same].sum())) >= LEAST_SHARE and len(rows):
            found.append((share, rows, membership, voted[best]))
        posterior = posterior * ~is_same
    rivals = []
    for share, rows, membership, group in sorted(found, key=lambda each: -each[0])[:MOST_RIVALS]:
        columns = () if readings.column[group] == NO_COLUMN else (int(readings.column[group]),)
        tried = list(_steered(home, own, membership, columns))
        cuts = [best_cut(vote.probability(vote.posterior())) for *_, vote in tried]
        f1 = np.array([expected_f1(membership >= 0.5, cut) for cut in cuts])
        setting, value, _ = tried[int(np.argmax(f1 >= min(f1.max(), _SAME)))]
        size = round(len(rows) * readings.size[group] / membership.sum())
        probability = share / max(home.posterior.sum(), 1)
        rivals.append(Rival(region.nodes[rows], size, probability, columns, setting, value))
    return rivals


def _steered(
    home: Home, own: Ints, membership: Floats, columns: tuple[int, ...]
) -> Iterator[tuple[str, Ints | float, Vote]]:
    """Settings that might get a reading, the simplest first, each with the vote under it."""
    vote, nodes = home.vote, home.region.nodes
    if columns:
        asked = np.append(vote.asked_columns, columns)
        yield "require", np.array(columns), replace(vote, asked_columns=asked)
    # The node that best tells the two apart is surely in one alone, and well linked there.
    difference = membership - home.probability
    contrast = difference * (vote.readings.links @ np.abs(difference))
    contrast[np.append(vote.samples, vote.counter_examples)] = 0
    if contrast[added := contrast.argmax()] > 0 and added not in own:
        yield "samples", nodes[[added]], replace(vote, samples=np.union1d(vote.samples, [added]))
    if contrast[excluded := contrast.argmin()] < 0:
        against = np.union1d(vote.counter_examples, [excluded])
        yield "counter_examples", nodes[[excluded]], replace(vote, counter_examples=against)
    resolution = float(np.clip(vote.resolution * (0.5 if membership.sum() > len(own) else 2), 0.1, 3))
    yield "resolution", resolution, replace(vote, resolution=resolution)
