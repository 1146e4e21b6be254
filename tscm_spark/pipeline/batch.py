"""Many queries on one graph, in step, so that they share its scans."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from tscm_spark.engines.lockstep import Lockstep
from tscm_spark.pipeline.answer import Answer

IN_STEP = 32
"""The most queries at once. The driver holds all their answers."""

Ask = Callable[[Lockstep | None], Answer]


def answers(asks: Sequence[Ask], in_step: int) -> Iterator[Answer | Exception]:
    """Each query's answer or error, in order. Each is what the query would give alone."""
    for first in range(0, len(asks), in_step):
        some, lockstep = asks[first : first + in_step], Lockstep()
        yield from lockstep.run([partial(ask, lockstep if len(some) > 1 else None) for ask in some])
