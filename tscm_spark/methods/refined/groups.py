"""From an agreement to whole groups: seeds from its backbone, merged, and a climb that settles every node.

None of it depends on the samples, so queries with one focus share it, and those in step share its scans.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tscm_spark.algorithms.agreement import Agreement, Codes
from tscm_spark.algorithms.arrays import ONE, Floats, Ints, Rows, row_sums
from tscm_spark.engines.base import Members, Round, Seeds
from tscm_spark.methods.refined.climb import Climb
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run
from tscm_spark.progress import steps


@dataclass(frozen=True)
class Partition:
    agreement: Agreement
    labels: Codes
    """Each node's group, or -1."""
    probability: Floats
    """That each node is in its group. 0 if it has none."""
    inside: Ints
    """The weight of each node's links to its group."""
    dissent: Floats
    """The share of the traits on which each node differs from its group."""
    centres: Codes

    @classmethod
    def of(cls, agreement: Agreement, members: Members, centres: Codes, nodes: int) -> "Partition":
        def spread(values: Any, default: int = 0) -> Any:
            every = np.full(nodes, default, values.dtype)
            every[members.nodes] = values
            return every

        dissent = agreement.dissent(members.codes, centres[members.labels])
        probability, inside, dissent = map(spread, (members.probability, members.inside, dissent))
        return cls(agreement, spread(members.labels, -1), probability, inside, dissent, centres)


def seeds_of(run: Run, agreements: Sequence[Agreement]) -> list[Seeds]:
    return run.lockstep.ask(_serve_seeds, (run, agreements), is_heavy=True)


def groups_of(run: Run, agreements: Sequence[Agreement]) -> list[Partition]:
    return run.lockstep.ask(_serve_groups, (run, agreements), is_heavy=True)


def links_inside(run: Run, labels: Codes) -> Ints:
    """The weight of each node's links to its group."""
    return run.lockstep.ask(_serve_inside, (run, labels), is_heavy=True)


def _serve_inside(requests: list[tuple[Run, Codes]]) -> list[Ints]:
    labellings = [labels for _, labels in requests]
    members = np.flatnonzero(np.any([labels >= 0 for labels in labellings], axis=0))
    inside = np.zeros((len(labellings), len(labellings[0])), np.int64)
    for nodes, some in (
        requests[0][0].graph.scan(partial(_inside, labellings), members) if len(members) else ()
    ):
        inside[:, nodes] = some
    return list(inside)


def _inside(labellings: list[Codes], rows: Rows, _: Ints) -> tuple[Ints, list[Ints]]:
    span, starts = slice(rows.starts[0], rows.starts[-1]), rows.starts - rows.starts[0]
    weight = rows.weight[span] if len(rows.weight) else ONE
    return rows.src, [
        row_sums(starts, weight * (labels[rows.dst[span]] == np.repeat(labels[rows.src], np.diff(starts))))
        * (labels[rows.src] >= 0)
        for labels in labellings
    ]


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
    return run.graph.seeds(agreements, run.query.rounds, run.engine)


def _make_groups(run: Run, agreements: list[Agreement]) -> list[Partition]:
    seeds = seeds_of(run, agreements)
    with run.graph.climb(agreements, seeds, run.engine) as labels:
        climbs = [
            Climb(sums, agreement, run.counts["edges"], each.backbone_edges, run.query.resolution)
            for agreement, each, sums in zip(agreements, seeds, labels.seeds(), strict=True)
        ]
        climbing = list(range(len(climbs)))
        for _ in steps(range(PARAMETERS.passes + 1), "rounds"):
            sums = labels.move({at: Round(climbs[at].names, climbs[at].model) for at in climbing})
            if not (climbing := [at for at in climbing if climbs[at].step(sums[at])]):
                break
        return [
            Partition.of(agreement, labels.members(at), climb.model.groups.centres, run.statistics.nodes)
            for at, (agreement, climb) in enumerate(zip(agreements, climbs, strict=True))
        ]


_serve_seeds = partial(_once_each, "seeds", _make_seeds)
_serve_groups = partial(_once_each, "groups", _make_groups)
