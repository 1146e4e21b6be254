"""Seeds: the backbone's communities, by label propagation.

The default method's seeds have a few nodes each, so there are too many for the driver. Tasks merge them, a
block at a time.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy import sparse

from tscm_spark.algorithms import louvain
from tscm_spark.algorithms.agreement import SPAN, Agreement, Coded, Codes, which_alike
from tscm_spark.algorithms.arrays import ONE, Floats, Groups, Ints, totals
from tscm_spark.algorithms.group_sums import Histogram
from tscm_spark.algorithms.louvain import GroupGraph
from tscm_spark.algorithms.seeds import seeds_of
from tscm_spark.engines.base import Backbone, Weighting
from tscm_spark.engines.shards import LINKS, ByKey, Call, Links, Parts, taken
from tscm_spark.methods.run import Run
from tscm_spark.pipeline.blocks import ANY, FIRST_PART, FIRST_PAST, blocked
from tscm_spark.pipeline.propagation import labelled

_PLAIN_LIFT = 100
"""Links at this many times the rate of chance need no evidence from other blocks to tie seeds together."""
_STRIDE = 2_654_435_761
"""A large prime. It spreads the blocks over the memory engine's shards, which take ranges of keys."""


class Seeds(NamedTuple):
    weighting: Weighting
    members: Parts[tuple[Ints, Ints]]
    """Nodes, each with the least node of its merged seed."""
    founders: Ints
    """Those least nodes, in order."""
    inside: Floats
    past: Ints
    """For each merged seed, its links inside, and the previous community that it carries on."""
    labels: int
    """How many label propagation left."""
    backbone_edges: int


class _Seeded(NamedTuple):
    """A row for each node of a seed."""

    vertex: Ints
    """Its block times `SPAN`, plus its label."""
    nodes: Ints
    codes: Codes
    volume: Ints
    past: Codes


def of_labels(run: Run, backbone: Backbone) -> Groups:
    """For the paper's method."""
    seeds = seeds_of(*backbone, run.query.size_limit)
    run.counts["seeds"] = len(seeds)
    return seeds


def merged(
    run: Run, weightings: Sequence[Weighting], picks: Sequence[Parts[pa.Table]], held: ExitStack
) -> list[Seeds]:
    graph = run.graph
    labels = labelled(graph, picks, run.query.rounds, run.engine, held)
    sent = graph.run([
        Call(_send, [LINKS, each.nodes, own["own"], own["neighbours"]])
        for each, own in zip(weightings, blocked(run, weightings, picks, labels), strict=True)
    ])  # fmt: skip
    calls = []
    for each, own in zip(weightings, sent, strict=True):
        step = partial(_merge, each.agreement, run.query.resolution, graph.volume, run.counts["edges"])
        calls.append(Call(step, [own["nodes"], own["links"]]))
    outputs = graph.run(calls)
    reports, found = graph.collect(*(own["report"] for own in outputs)), []
    for weighting, own, report, (_, edges) in zip(weightings, outputs, reports, labels, strict=True):
        founders, inside, past, parts = taken(report, np.argsort(report[0]))
        found.append(Seeds(weighting, own["members"], founders, inside, past, int(parts.sum()), edges))
    return found


def _send(links: Links, nodes: Coded, own: Codes, neighbours: Codes) -> dict[str, ByKey]:
    """To each block, the nodes of its seeds and the links between those."""
    label, block = own.T.astype(np.int64)
    rows = links.rows.take(seeded := np.flatnonzero(label >= 0))
    row, (far_label, far_block) = np.repeat(seeded, np.diff(rows.starts)), neighbours[rows.dst].T
    # A blank node is in the block of a node that picked it.
    adopts = np.flatnonzero((block[row] == ANY) & (far_label == label[row]) & (far_block < FIRST_PAST))
    np.maximum.at(block, row[adopts], far_block[adopts])
    block = np.maximum(block, 0)
    kept = np.flatnonzero((far_label >= 0) & ((far_block == block[row]) | (far_block == ANY)))
    pairs, weight = totals(
        row[kept] * SPAN + far_label[kept], rows.weight[kept] if len(rows.weight) else np.full(len(kept), ONE)
    )
    (row, far_label), vertex = np.divmod(pairs, SPAN), block * SPAN + label
    members = taken(_Seeded(vertex, nodes.nodes, nodes.codes, links.volume, nodes.past), seeded)
    key = block * _STRIDE
    return {
        "nodes": ByKey(key[seeded], members),
        "links": ByKey(key[row], (vertex[row], block[row] * SPAN + far_label, weight)),
    }


def _merge(
    agreement: Agreement, resolution: float, volume: int, edges: int,
    seeded: _Seeded, links: tuple[Ints, Ints, Ints],
) -> dict[str, Any]:  # fmt: skip
    """Merge the seeds of some blocks. Weights are in links of the mean weight."""
    vertices, seed = np.unique(seeded.vertex, return_inverse=True)
    count, unit = len(vertices), volume / (2 * edges)
    centres = Histogram.of(seed.astype(np.int32), seeded.codes).centres(count, agreement.tolerance)[0]
    first, second = (np.searchsorted(vertices, ends).clip(max=count - 1) for ends in links[:2])
    pairs, weight = totals(first * SPAN + second, links[2] * (vertices[second] == links[1]))
    first, second = np.divmod(pairs, SPAN)
    is_like = which_alike(centres, first, second, agreement.tolerance, agreement.slack)
    is_like &= (first != second) & (weight > 0)
    between = sparse.csr_array((weight[is_like] / unit, (first[is_like], second[is_like])), (count, count))
    graph = GroupGraph(
        sparse.csr_array(between + between.T) / 2,
        np.bincount(first, weight * (first == second), count) / unit,
        totals(seed, seeded.volume)[1] / unit,
        centres, agreement.tolerance, agreement.slack, 2.0 * edges, 2.0 * edges,
    )  # fmt: skip
    merged, graph = _merged(graph, vertices // SPAN, resolution)
    founders, carried = np.full((2, len(graph.volume)), SPAN)
    np.minimum.at(founders, merged[seed], seeded.nodes)
    carried[merged[seed]] = seeded.past
    return {
        "members": ByKey(seeded.nodes, (seeded.nodes, founders[merged[seed]])),
        "report": (founders, graph.inside, carried, np.bincount(merged)),
    }


def _merged(graph: GroupGraph, block: Ints, resolution: float) -> tuple[Ints, GroupGraph]:
    """Fragments merge, and then the seeds whose outer links plainly favour their own block of codes."""
    place = np.unique(block, return_inverse=True)[1]
    around = np.where(block < FIRST_PART, np.bincount(place, graph.volume)[place], graph.total)
    merged, graph = louvain.merge(graph, resolution, np.inf)
    while graph.links.nnz:
        others = around[np.unique(merged, return_index=True)[1]] - graph.volume
        expected = resolution * graph.outside * others / np.maximum(graph.total - graph.volume, 1)
        group = louvain.level(graph, graph.to_like > 1 + _PLAIN_LIFT * expected, resolution)
        if group.max() + 1 == len(group):
            break
        merged, graph = group[merged], graph.contracted(group)
    return merged, graph
