"""The subspace: from the samples to the focus attributes."""

from collections import Counter
from collections.abc import Sequence

from tscm_spark.errors import InputError
from tscm_spark.methods import paper
from tscm_spark.methods.refined import search as refined
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Search
from tscm_spark.settings.query import QuerySettings


def mine_subspace(run: Run) -> Search:
    return (paper if run.query.method == "paper" else refined).mine_subspace(run)


def check_samples(samples: Sequence[str], query: QuerySettings) -> None:
    """What can be said of the samples without a graph."""
    for sample, times in Counter(samples).items():
        if times > 1:
            raise InputError(f'sample "{sample}" is given {times} times. Name different nodes of the group.')
    if len(samples) < 2 and query.subspace is None:
        hint = "Separate ids by spaces, not commas. " if any("," in sample for sample in samples) else ""
        raise InputError(
            f"mine needs two samples or more, and got {len(samples)}. {hint}Name another node of the group, "
            "give a subspace, or use explore for the communities around one node."
        )
    if query.like == "values" and not samples:
        raise InputError(
            'like (--like) is "values", but there are no samples to take them from. Give samples, or name '
            "the values in require (--require), as column=value."
        )
    for sample in set(samples) & set(query.counter_examples):
        raise InputError(f'"{sample}" is both a sample and a counter-example. Drop it from one of the two.')
