from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from tests.algorithms.inputs import rows_of
from tscm_spark.algorithms.arrays import ONE
from tscm_spark.algorithms.tally import Round, Tally

GROUPS = 6
CENTRES = np.array([[0], [0], [0], [1], [1], [2]], np.int32)


def a_round(network, moves=2, stride=1):
    labels = np.random.default_rng(0).integers(-1, GROUPS, len(network)).astype(np.int32)
    unit = 1 if nx.is_weighted(network) else ONE
    volume = unit * np.array([network.degree(node, "weight") for node in range(len(network))])
    chance = np.bincount(labels + 1, volume)[1:] / volume.sum()
    return Round(labels, chance, CENTRES, np.zeros(1, int), np.ones(1, int), 0, moves, stride), volume, unit


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("moves", [0, 1, 3])
def test_a_tally_has_each_nodes_own_group_and_its_best_moves(is_weighted, moves):
    network = nx.gnm_random_graph(60, 300, seed=1)
    if is_weighted:
        nx.set_edge_attributes(network, {(u, v): 1 + u * v % 7 for u, v in network.edges}, "weight")
    round_, volume, unit = a_round(network, moves)
    members = [set(np.flatnonzero(round_.labels == group)) for group in range(GROUPS)]
    expected = []
    for node, own in enumerate(round_.labels):
        links = [unit * nx.cut_size(network, {node}, each - {node}, "weight") for each in members]
        gain = np.array(links) - volume[node] * round_.chance
        best = [group for group in np.argsort(-gain, kind="stable") if group != own and gain[group] > 0]
        named = [own] * int(own >= 0 and links[own] > 0) + best[:moves]
        expected += [(node, group, links[group]) for group in named]
    between = {
        a << 32 | b: unit * nx.cut_size(network, members[a], members[b], "weight")
        for a, b in combinations(range(GROUPS), 2)
        if CENTRES[a] == CENTRES[b]
    }

    rows = rows_of(network)
    dealt = np.array_split(np.random.default_rng(1).permutation(len(rows.src)), 3)
    found = Tally.joined([round_.tally(rows.take(some), volume) for some in dealt])
    assert list(zip(found.node, found.group, found.links, strict=True)) == expected
    assert dict(zip(found.pairs, found.between, strict=True)) == between


def test_a_stride_estimates_the_links_between_groups():
    network = nx.gnm_random_graph(6_000, 40_000, seed=2)
    round_, volume, _ = a_round(network, stride=4)
    exact = Counter(tuple(sorted(round_.labels[[u, v]].tolist())) for u, v in network.edges)
    found = round_.tally(rows_of(network), volume)
    assert found.between / ONE == pytest.approx([exact[p] for p in [(0, 1), (0, 2), (1, 2), (3, 4)]], rel=0.2)
