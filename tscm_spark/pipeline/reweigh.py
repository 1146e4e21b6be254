"""Re-weighting: an edge weighs more, the more alike its ends are in the focus.

For the paper's method, `Graph.reweigh` gives each edge its similarity. For the default one, each node gets a
code on each trait, and an edge weighs the traits on which its ends agree. That weight is worked out in the
scan that takes the backbone, and is never stored.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from tscm_spark.algorithms.agreement import BACKGROUND, Agreement, Coded, Codes
from tscm_spark.algorithms.arrays import Flags
from tscm_spark.engines.base import Network, Weighting
from tscm_spark.engines.shards import ATTRIBUTES, Attributes, Call
from tscm_spark.methods.paper import PaperSearch
from tscm_spark.methods.refined.groups import Grouping
from tscm_spark.methods.run import Run


def by_similarity(run: Run, search: PaperSearch) -> AbstractContextManager[Network]:
    return run.graph.reweigh(search.distance, run.engine)


def by_agreement(run: Run, groupings: Sequence[Grouping]) -> list[Weighting]:
    calls = [
        Call(partial(_coded, each.agreement), [ATTRIBUTES, each.scope and each.scope.nodes, each.past])
        for each in groupings
    ]
    outputs = run.graph.run(calls)
    return [Weighting(each.agreement, own["nodes"]) for each, own in zip(groupings, outputs, strict=True)]


def _coded(
    agreement: Agreement, attributes: Attributes, in_scope: Flags | None, past: Codes | None
) -> dict[str, Coded]:
    is_eligible = np.ones(len(attributes.block), np.bool_) if in_scope is None else in_scope
    past = np.where(is_eligible, BACKGROUND if past is None else past, BACKGROUND).astype(np.int32)
    return {"nodes": agreement.coded(attributes.block, attributes.hashes, is_eligible, past)}
