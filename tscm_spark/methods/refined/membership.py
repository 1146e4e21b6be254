"""One query's view of the groups: its samples at home, its counter-examples out, and its size limit kept."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tscm_spark.algorithms.agreement import BACKGROUND, SPAN, Agreement, Codes
from tscm_spark.algorithms.arrays import ONE, Flags, Floats, Groups, Ints, fixed, offsets, row_sums, totals
from tscm_spark.algorithms.climb import CAPPED, DONE, Climbs
from tscm_spark.algorithms.louvain import cohesion
from tscm_spark.engines.shards import (
    ATTRIBUTES,
    LINKS,
    Attributes,
    ByKey,
    Links,
    Parts,
    Summed,
    ToNeighbours,
    taken,
)
from tscm_spark.methods.communities import PIECE, Communities, Members, are_few
from tscm_spark.methods.refined.groups import Partition, Placed
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run

MOST_AT_HOME = 1_000_000
"""The most members of the homes that come to the driver, to be ranked. Of more, a sample does."""


class _Edits(NamedTuple):
    nodes: Ints
    labels: Codes
    probability: Floats
    dissolved: Flags


class Membership:
    """The groups of some nodes are on the driver, where they may be changed."""

    def __init__(self, run: Run, partition: Partition, nodes: Ints) -> None:
        self._run, self._partition = run, partition
        neighbours = run.links.rows(run.counter_examples, run.query.max_neighbours).dst
        self.nodes = np.unique(np.concatenate([nodes, run.anchors, neighbours]))
        (placed,) = run.graph.collect(run.graph.apply(partial(_among, self.nodes), partition.nodes)["nodes"])
        _, labels, self.probability, *_ = taken(placed, np.argsort(placed.nodes))
        self.labels = np.maximum(labels, BACKGROUND)
        self.dissolved = np.zeros(len(partition.sizes), np.bool_)
        """For each group, whether the members that are not among `nodes` leave it."""

    def of(self, nodes: Ints) -> Codes:
        return self.labels[np.searchsorted(self.nodes, nodes)]

    def move(self, nodes: Ints, labels: Any, probability: Floats | None = None) -> None:
        """Without a `probability`, a node that changes its group is in the new one for certain."""
        at = np.searchsorted(self.nodes, nodes)
        kept = np.where(self.labels[at] == labels, self.probability[at], 1)
        self.labels[at], self.probability[at] = labels, kept if probability is None else probability

    def communities(
        self, level: Parts[Floats] | None = None, are_known: bool = False
    ) -> tuple[Communities, Floats]:
        """The groups in order of label, and their members' mean `level`."""
        run, graph, (agreement, placed, centres, sizes, _) = self._run, self._run.graph, self._partition
        self.move(run.counter_examples, BACKGROUND)
        self.probability[np.isin(self.nodes, run.samples)] = 1
        count = max(len(sizes), int(self.labels.max(initial=BACKGROUND)) + 1)
        most = np.bincount(self.labels + 1, minlength=count + 1)[1:]
        most[: len(sizes)] += sizes * ~self.dissolved
        edits = _Edits(self.nodes, self.labels, self.probability, self.dissolved)
        edited = graph.apply(partial(_edit, edits), LINKS, placed)
        capped = np.empty(0, np.int64)
        if (limit := run.query.max_size) is not None and most.max(initial=0) > limit:
            ranks = graph.apply(partial(_rank, run.samples, limit), LINKS, edited["nodes"], edited["far"])
            cuts = graph.apply(partial(_cut, limit), ranks["best"])
            (capped,) = graph.collect(cuts["capped"])
            edited = graph.apply(_keep, LINKS, edited["nodes"], cuts["kept"])

        # Each group's share of its members that come to the driver: all, if the whole answer is small.
        are_known |= are_few(run, int(most.sum()))
        homes = np.isin(np.arange(count), self.of(run.samples))
        fetched = np.ones(count) if are_known else homes * MOST_AT_HOME / max(most[homes].sum(), 1)
        step = partial(_measure, agreement, centres, -(-most // PIECE), fetched, self.nodes)
        measured = graph.apply(step, LINKS, ATTRIBUTES, edited["nodes"], edited["far"], level)
        sums, known = graph.collect(Summed(measured["sums"]), measured["known"])
        labels, sums = totals(*sums)
        size, volume, inside, levels = sums.T
        known = taken(known, np.lexsort((known.nodes, known.label)))
        members = Groups(offsets(np.bincount(known.label, minlength=count)[labels]), known.nodes)
        fitness, state = (
            cohesion(inside, volume, graph.volume),
            np.where(np.isin(labels, capped), CAPPED, DONE),
        )
        climbs = Climbs(members, known.strength, fitness, state, known.probability)
        pieces = None if are_known else measured["pieces"]
        return Communities(climbs, size, labels, pieces, count), levels / ONE / size


def distinctness(communities: Communities, homes: Communities) -> Floats:
    """From 0 to 1: how plainly links mark out each group. No more is asked than home has."""
    fitness, at_home = communities.known.fitness, homes.known.fitness.min(initial=PARAMETERS.cohesion)
    size = np.minimum(communities.sizes / homes.sizes.min(initial=PARAMETERS.least_size), 1) ** 2
    return np.where(communities.known.state == CAPPED, 1, np.minimum(fitness / max(at_home, 1e-9), size))


def _among(nodes: Ints, placed: Placed) -> dict[str, Placed]:
    return {"nodes": taken(placed, np.flatnonzero(np.isin(placed.nodes, nodes)))}


def _edit(edits: _Edits, links: Links, placed: Placed) -> dict[str, Any]:
    label, probability = np.maximum(placed.label, BACKGROUND), placed.probability.copy()
    label[np.append(edits.dissolved, False)[label]] = BACKGROUND
    _, own, given = np.intersect1d(placed.nodes, edits.nodes, assume_unique=True, return_indices=True)
    label[own], probability[own] = edits.labels[given], edits.probability[given]
    return {"nodes": placed._replace(label=label, probability=probability), "far": ToNeighbours(links, label)}


def _inside(links: Links, label: Codes, far: Codes) -> Ints:
    """The weight of each node's links to its group."""
    _, starts, dst, weight = links.rows
    is_inside = far[dst] == np.repeat(label, links.degree)
    return row_sums(starts, is_inside * weight) if len(weight) else row_sums(starts, is_inside) * ONE


def _rank(samples: Ints, limit: int, links: Links, placed: Placed, far: Codes) -> dict[str, ByKey]:
    """A group keeps its samples and its best-linked members. One more shows that it is past the limit."""
    merit = np.where(
        np.isin(placed.nodes, samples), np.iinfo(np.int64).max, _inside(links, placed.label, far)
    )
    rows = taken((placed.label, merit, placed.nodes), np.flatnonzero(placed.label >= 0))
    best = taken(rows, _best(rows, limit + 1))
    return {"best": ByKey(best[0], best)}


def _cut(limit: int, rows: tuple[Codes, Ints, Ints]) -> dict[str, Any]:
    kept = rows[2][_best(rows, limit)]
    return {"kept": ByKey(kept, kept), "capped": np.flatnonzero(np.bincount(rows[0]) > limit)}


def _best(rows: tuple[Codes, Ints, Ints], limit: int) -> Ints:
    label, merit, nodes = rows
    order = np.lexsort((nodes, -merit, label))
    return order[np.arange(len(order)) - np.searchsorted(label[order], label[order]) < limit]


def _keep(links: Links, placed: Placed, kept: Ints) -> dict[str, Any]:
    label = np.where(np.isin(placed.nodes, kept), placed.label, BACKGROUND).astype(np.int32)
    return {"nodes": placed._replace(label=label), "far": ToNeighbours(links, label)}


def _measure(
    agreement: Agreement, centres: Codes, pieces: Ints, fetched: Floats, known: Ints,
    links: Links, attributes: Attributes, placed: Placed, far: Codes, level: Floats | None,
) -> dict[str, Any]:  # fmt: skip
    """Sums by group, and the members. A group that the climb did not make has no centre to dissent from."""
    at = np.flatnonzero(placed.label >= 0)
    (nodes, label, probability, codes, _), hashes = taken(placed, at), attributes.hashes[at]
    inside, volume, dissent = _inside(links, placed.label, far)[at], links.volume[at], np.zeros(len(at))
    has_centre = label < len(centres)
    dissent[has_centre] = agreement.dissent(codes[has_centre], centres[label[has_centre]])
    strength = inside / np.maximum(volume, 1) * (1 - dissent / 2)
    members = Members(nodes, label.astype(np.int64), hashes % pieces[label], strength, probability)
    levels = fixed(np.zeros(len(at)) if level is None else level[at])
    labels, sums = totals(members.label, np.column_stack([np.ones_like(at), volume, inside, levels]))
    is_known = (hashes < fetched[label] * SPAN) | np.isin(nodes, known)
    described = members, attributes.block.take(at), attributes.names.take(at)
    return {
        "sums": ByKey(labels, (labels, sums)),
        "known": taken(members, np.flatnonzero(is_known)),
        "pieces": ByKey(members.label + members.piece, described),
    }
