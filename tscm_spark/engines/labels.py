"""The climb's labels as arrays in one process, which a scan hands to its tasks."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from tscm_spark.algorithms.agreement import BACKGROUND, Agreement, Codes
from tscm_spark.algorithms.arrays import Ints, Rows, totals
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.group_sums import Sums
from tscm_spark.algorithms.likelihood import Model, Moves, Nodes, renamed
from tscm_spark.engines.base import Graph, Members, Round, Seeds


class ArrayLabels:
    """`Labels` for a graph whose nodes' labels and codes one process can hold."""

    def __init__(self, graph: Graph, agreements: Sequence[Agreement], seeds: Sequence[Seeds]) -> None:
        self._graph, degrees = graph, graph.all_degrees
        batches = graph.map_nodes(partial(_codes, agreements))
        order = np.argsort(np.concatenate([nodes for nodes, _ in batches]), kind="stable")
        self._nodes: list[Nodes] = []
        self._moves: dict[int, tuple[Ints, Moves]] = {}
        for at, (agreement, each) in enumerate(zip(agreements, seeds, strict=True)):
            labels = agreement.first_labels(np.arange(len(order)), each.labels)
            self._nodes.append(
                Nodes(labels, np.concatenate([codes[at] for _, codes in batches])[order], *degrees)
            )

    def seeds(self) -> list[Sums]:
        return [Sums.of(nodes) for nodes in self._nodes]

    def move(self, rounds: dict[int, Round]) -> dict[int, Sums]:
        for at, (names, _) in rounds.items():
            labels = self._nodes[at].label
            if at in self._moves:
                nodes, moves = self._moves[at]
                labels = np.minimum(labels, BACKGROUND)
                labels[nodes] = moves.label
            self._nodes[at] = self._nodes[at]._replace(label=renamed(labels, names))
        members = np.flatnonzero(np.any([self._nodes[at].label >= 0 for at in rounds], axis=0))
        degree = self._graph.all_degrees.links.astype(np.int32)
        tasks = [(model, *self._nodes[at][:2]) for at, (_, model) in rounds.items()]
        step, none = partial(_moves, tasks, degree), members[:0]
        batches = self._graph.scan(step, members) if len(members) else [step(Rows.of(none, none, none), none)]
        nodes, sums = np.concatenate([each for each, _ in batches]), {}
        for slot, at in enumerate(rounds):
            *each, pairs, between = map(
                np.concatenate, zip(*(moves[slot] for _, moves in batches), strict=True)
            )
            self._moves[at] = nodes, Moves._make((*each, *totals(pairs, between)))
            sums[at] = Sums.of(Nodes._make(column[nodes] for column in self._nodes[at]), self._moves[at][1])
        return sums

    def members(self, at: int) -> Members:
        (rows, moves), (labels, codes, *_) = self._moves[at], self._nodes[at]
        probability, inside = np.zeros(len(labels)), np.zeros(len(labels), np.int64)
        probability[rows], inside[rows] = moves.probability, moves.inside_before
        nodes = np.flatnonzero(labels >= 0)
        return Members(nodes, labels[nodes], probability[nodes], inside[nodes], codes[nodes])


def seed_array(nodes: Ints, labels: Ints, count: int, backbone_edges: int) -> Seeds:
    """As an array over `count` nodes, with the seeds numbered from 0."""
    seeds = np.full(count, BACKGROUND, np.int32)
    names, seeds[nodes] = np.unique(labels, return_inverse=True)
    return Seeds(len(names), backbone_edges, seeds)


def _codes(agreements: Sequence[Agreement], block: Block) -> tuple[Ints, list[Codes]]:
    return block.nodes, [agreement.codes(block) for agreement in agreements]


def _moves(
    tasks: list[tuple[Model, Codes, Codes]], degree: Codes, rows: Rows, volume: Ints
) -> tuple[Ints, list[Moves]]:
    own = rows.src
    return own, [
        model.moves(rows, labels, Nodes(labels[own], codes[own], degree[own].astype(np.int64), volume[own]))
        for model, labels, codes in tasks
    ]
