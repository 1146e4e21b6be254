"""Blocking, as in record linkage: which seeds are merged in one task.

A block is one code of a trait on which like seeds must be equal. The members of a previous community are a
block too, so that each seed has one past. A block with too many links for a task is split into parts.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from tscm_spark.algorithms.agreement import BACKGROUND, BLANK, SPAN, Agreement, Coded, Codes
from tscm_spark.algorithms.arrays import Ints, offsets, totals
from tscm_spark.algorithms.sampling import uniform
from tscm_spark.engines.base import Weighting
from tscm_spark.engines.shards import LINKS, ByKey, Call, Links, Outputs, Parts, Summed, ToNeighbours, dense
from tscm_spark.methods.run import Run
from tscm_spark.pipeline.propagation import Labelled
from tscm_spark.schema.packing import integers

ANY = -1
"""The block of a node without values."""
FIRST_PART, FIRST_PAST = SPAN // 4, SPAN // 2
"""Blocks are numbered by their codes, and their parts follow. Then come previous communities, and theirs."""
MOST_LINKS = 16_000_000
"""In a block: the backbone's edges, counted from both ends."""


def blocked(
    run: Run, weightings: Sequence[Weighting], picks: Sequence[Parts[pa.Table]], labelled: Sequence[Labelled]
) -> list[Outputs]:
    """`own` has each node's label and block, and `neighbours` has its neighbours'."""
    told = run.graph.run([
        Call(partial(_tell, _trait(run, each.agreement)), [LINKS, each.nodes, own.labels])
        for each, own in zip(weightings, labelled, strict=True)
    ])  # fmt: skip
    return [
        _split(run, blocks, picked) if 2 * own.backbone_edges > MOST_LINKS else blocks
        for blocks, picked, own in zip(told, picks, labelled, strict=True)
    ]


def _trait(run: Run, agreement: Agreement) -> int | None:
    """Of the traits on which like seeds must be equal, the one with the most categories."""
    exact = np.flatnonzero((agreement.tolerance == 0) & (agreement.slack == 0)).tolist()
    return max(
        exact, key=lambda trait: len(run.statistics.categories(int(agreement.column[trait]))), default=None
    )


def _tell(trait: int | None, links: Links, nodes: Coded, labels: tuple[Ints, Ints]) -> dict[str, Any]:
    block = np.where(nodes.role == BLANK, ANY, 0 if trait is None else nodes.codes[:, trait])
    block = np.where(nodes.past != BACKGROUND, FIRST_PAST + nodes.past, block)
    return _told(links, dense(nodes.nodes, *labels), block)


def _told(links: Links, label: Ints, block: Ints) -> dict[str, Any]:
    own = np.column_stack([label, block]).astype(np.int32)
    return {"own": own, "neighbours": ToNeighbours(links, own)}


def _split(run: Run, told: Outputs, picks: Parts[pa.Table]) -> Outputs:
    """Label propagation on all of a block's links gathers its nodes, so that few groups are cut."""
    graph = run.graph
    sizes = graph.apply(_sizes, LINKS, told["own"], picks)["links"]
    ((blocks, links),) = graph.summed(Summed(sizes, partial(_over, MOST_LINKS)))
    if not len(blocks):
        return told
    voted = told
    for _ in range(run.query.rounds):
        voted = graph.apply(partial(_vote, blocks), LINKS, voted["own"], voted["neighbours"])
    return graph.apply(partial(_deal, blocks, -(-links // MOST_LINKS)), LINKS, told["own"], voted["own"])


def _sizes(links: Links, own: Codes, picks: pa.Table) -> dict[str, ByKey]:
    block = own[np.searchsorted(links.rows.src, integers(picks["node"])), 1]
    blocks, sizes = totals(block.astype(np.int64), integers(picks["degree"]))
    return {"links": ByKey(blocks, (blocks, sizes))}


def _over(most: int, blocks: Ints, links: Ints) -> tuple[Ints, Ints]:
    return blocks[links > most], links[links > most]


def _vote(blocks: Ints, links: Links, own: Codes, neighbours: Codes) -> dict[str, Any]:
    """In these blocks, a node takes the least label that has half as many votes as the commonest.

    It and its neighbours in the block have a vote each. The commonest would hardly spread on a sparse graph.
    """
    label, block = own.T.astype(np.int64)
    rows = links.rows.take(voters := np.flatnonzero((label >= 0) & np.isin(block, blocks)))
    row, (far_label, far_block) = np.repeat(voters, np.diff(rows.starts)), neighbours[rows.dst].T
    heard = (row * SPAN + far_label)[(far_label >= 0) & (far_block == block[row])]
    pairs, votes = np.unique(np.append(heard, voters * SPAN + label[voters]), return_counts=True)
    most = np.zeros(len(label), np.int64)
    most[voters] = np.maximum.reduceat(votes, np.searchsorted(pairs, voters * SPAN))
    common = pairs[2 * votes >= most[pairs // SPAN]]
    label[voters] = common[np.searchsorted(common, voters * SPAN)] % SPAN
    return _told(links, label, block)


def _deal(blocks: Ints, parts: Ints, links: Links, own: Codes, voted: Codes) -> dict[str, Any]:
    """Each of these blocks goes into so many parts, by the hashes of the labels after the vote."""
    label, block = own.T.astype(np.int64)
    dealt = np.flatnonzero((label >= 0) & np.isin(block, blocks))
    at = np.searchsorted(blocks, block[dealt])
    first = FIRST_PART + FIRST_PAST * (blocks >= FIRST_PAST) + offsets(parts)[:-1]
    block[dealt] = first[at] + (uniform(voted[dealt, 0]) * parts[at]).astype(np.int64)
    return _told(links, label, block)
