"""From an agreement to whole groups: seeds from its backbone, merged, and a climb that settles every node.

None of it depends on the samples, so queries with one focus share it, and those in step share its scans.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from tscm_spark.algorithms.agreement import Agreement, Codes
from tscm_spark.algorithms.arrays import Ints, Rows, distinct
from tscm_spark.algorithms.tally import Round, Tally
from tscm_spark.methods.refined.climb import Climb, Partition, Seeds
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run
from tscm_spark.progress import steps


def seeds_of(run: Run, agreements: Sequence[Agreement]) -> list[Seeds]:
    return run.lockstep.ask(_serve_seeds, (run, agreements), is_heavy=True)


def groups_of(run: Run, agreements: Sequence[Agreement]) -> list[Partition]:
    return run.lockstep.ask(_serve_groups, (run, agreements), is_heavy=True)


def links_inside(run: Run, labels: Codes) -> Ints:
    """The weight of each node's links to its group."""
    groups, nothing = int(labels.max()) + 1, np.empty(0, np.int64)
    measuring = Round(labels, np.zeros(groups), np.empty((groups, 0), np.int32), nothing, nothing, -1, 0, 1)
    tally = run.lockstep.ask(_tallies, (run, measuring), is_heavy=True)
    inside = np.zeros(len(labels), np.int64)
    inside[tally.node] = tally.links
    return inside


def _once_each(
    name: str, make: Callable[[Run, list[Agreement]], Sequence[Any]], requests: list[Any]
) -> list[list[Any]]:
    """Each request's results, with all that the graph does not remember made together."""
    run = requests[0][0]
    wanted = {
        (name, each.key, run.query.rounds, run.query.resolution): each
        for _, some in requests
        for each in some
    }
    found = {key: run.remembered(key, object) for key in wanted if key in run.graph.memo}
    if new := [key for key in wanted if key not in found]:
        for key, made in zip(new, make(run, [wanted[key] for key in new]), strict=True):
            found[key] = run.remembered(key, partial(lambda made: made, made))
    by_key = {key[1]: made for key, made in found.items()}
    return [[by_key[each.key] for each in some] for _, some in requests]


def _make_seeds(run: Run, agreements: list[Agreement]) -> list[Seeds]:
    found = []
    for nodes, labels, degree in run.graph.backbones(agreements, run.query.rounds, run.engine):
        seeds = np.full(run.statistics.nodes, -1, np.int32)
        names, seeds[nodes] = np.unique(labels, return_inverse=True)
        found.append(Seeds(seeds, len(names), int(degree.sum()) // 2))
    return found


def _make_groups(run: Run, agreements: list[Agreement]) -> list[Partition]:
    every = climbs = [Climb(run, *each) for each in zip(agreements, seeds_of(run, agreements), strict=True)]
    _fetch_codes(run, climbs, [np.flatnonzero(climb.labels >= 0) for climb in climbs])
    for number in steps(range(PARAMETERS.passes + 3), "rounds"):
        tallies = _tallies([(run, climb.round(number)) for climb in climbs])
        tallied = list(zip(climbs, tallies, strict=True))
        _fetch_codes(run, climbs, [climb.wanted(tally) for climb, tally in tallied])
        climbs = [climb for climb, tally in tallied if climb.step(tally, number)]
        if not climbs:
            break
    return [climb.partition for climb in every]


_serve_seeds = partial(_once_each, "seeds", _make_seeds)
_serve_groups = partial(_once_each, "groups", _make_groups)


def _tallies(requests: list[tuple[Run, Round]]) -> list[Tally]:
    rounds = [each for _, each in requests]
    members = np.flatnonzero(np.any([each.labels >= 0 for each in rounds], axis=0))
    batches = requests[0][0].graph.scan(partial(_tally_all, rounds), members) if len(members) else []
    return [Tally.joined([batch[at] for batch in batches]) for at in range(len(rounds))]


def _tally_all(rounds: list[Round], rows: Rows, volume: Ints) -> list[Tally]:
    return [each.tally(rows, volume) for each in rounds]


def _fetch_codes(run: Run, climbs: list[Climb], wanted: list[Any]) -> None:
    wanted = [distinct(nodes[~climb.has_codes[nodes]]) for climb, nodes in zip(climbs, wanted, strict=True)]
    lacking = distinct(np.concatenate(wanted))
    for first in range(0, len(lacking), run.rows_at_once):
        block = run.block(lacking[first : first + run.rows_at_once])
        for climb, nodes in zip(climbs, wanted, strict=True):
            own = nodes[(nodes >= block.nodes[0]) & (nodes <= block.nodes[-1])]
            climb.codes[own], climb.has_codes[own] = climb.agreement.codes(block.of(own)), True
