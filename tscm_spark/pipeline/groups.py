"""The default method's stages from re-weighting to the climb, in order.

They depend on the focus alone. So the graph remembers what they give, and queries in step share their passes.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, cast

from tscm_spark.engines.lockstep import Lockstep
from tscm_spark.methods.refined.groups import Grouping, Partition
from tscm_spark.methods.run import Run
from tscm_spark.pipeline import backbone, expand, reweigh, seeds
from tscm_spark.pipeline.seeds import Seeds


def seeds_for(run: Run, groupings: Sequence[Grouping]) -> list[Seeds]:
    return run.lockstep.ask(_serve_seeds, (run, groupings), is_heavy=True)


def partitions_for(run: Run, groupings: Sequence[Grouping]) -> list[Partition]:
    return run.lockstep.ask(_serve_partitions, (run, groupings), is_heavy=True)


def _seeds(run: Run, groupings: list[Grouping]) -> list[Seeds]:
    with ExitStack() as held:
        weightings = reweigh.by_agreement(run, groupings)
        return seeds.merged(run, weightings, backbone.by_agreement(run, weightings, held), held)


def _partitions(run: Run, groupings: list[Grouping]) -> list[Partition]:
    lockstep = Lockstep()
    climb = partial(expand.all_at_once, lockstep.shared(run.graph), resolution=run.query.resolution)
    found = lockstep.run([partial(climb, each) for each in seeds_for(run, groupings)])
    for error in (each for each in found if isinstance(each, Exception)):
        raise error
    return cast(list[Partition], found)


def _once_each(
    make: Callable[[Run, list[Grouping]], Sequence[Any]], requests: list[tuple[Run, Sequence[Grouping]]]
) -> list[list[Any]]:
    """Each request's results, with all that the graph does not remember made together."""
    run = requests[0][0]

    def key(grouping: Grouping) -> Any:
        return make, grouping.key, run.query.rounds, run.query.resolution

    wanted = {key(each): each for _, some in requests for each in some}
    found = {each: run.remembered(each, object) for each in wanted if each in run.graph.memo}
    if new := [each for each in wanted if each not in found]:
        for each, made in zip(new, make(run, [wanted[each] for each in new]), strict=True):
            found[each] = run.remembered(each, partial(lambda made: made, made))
    return [[found[key(each)] for each in some] for _, some in requests]


_serve_seeds, _serve_partitions = partial(_once_each, _seeds), partial(_once_each, _partitions)
