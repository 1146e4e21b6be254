import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from tscm_spark.algorithms.louvain import Parts, merge

ALIKE = (np.zeros(1, np.int64), np.ones(1, np.int64), 0)


def merged(network, parts=None, values=None, resolution=1.0, margin=None, weight=1):
    """The groups, as sets of nodes. Without `parts`, each node is one."""
    parts = np.arange(len(network)) if parts is None else parts
    member = sparse.csr_array((np.ones(len(parts)), (np.arange(len(parts)), parts)))
    links = sparse.csr_array(
        member.T @ nx.to_scipy_sparse_array(network, sorted(network), float, None) @ member * weight
    )
    volume = links.sum(axis=1)
    centres = np.array([0] * len(volume) if values is None else values, np.int32)[:, None]
    groups = merge(Parts(links, volume, centres), ALIKE, volume.sum(), resolution, margin)[parts]
    return {frozenset(np.flatnonzero(groups == group).tolist()) for group in groups}


def runs(count, size):
    return {frozenset(range(first, first + size)) for first in range(0, count * size, size)}


@pytest.mark.parametrize("resolution", [0.5, 1.0, 2.0])
@pytest.mark.parametrize(
    "network",
    [nx.Graph(nx.les_miserables_graph().edges), nx.planted_partition_graph(6, 20, 0.5, 0.03, seed=0)],
)
def test_without_a_margin_it_reaches_the_modularity_of_networkx(network, resolution):
    """With links so heavy that none is in doubt."""
    network = nx.convert_node_labels_to_integers(network)
    theirs = nx.community.louvain_communities(network, resolution=resolution, seed=0)
    ours, theirs = (
        nx.community.modularity(network, groups, resolution=resolution)
        for groups in (merged(network, resolution=resolution, weight=1_000), theirs)
    )
    assert ours >= theirs - 0.02


@pytest.mark.parametrize("margin", [None, 0.4])
def test_what_modularity_joins_by_one_link_stays_apart(margin):
    """A ring of many cliques is Fortunato and Barthélemy's case of the resolution limit."""
    ring, cliques = nx.ring_of_cliques(60, 5), np.arange(300) // 5
    assert nx.community.modularity(ring, runs(30, 10)) > nx.community.modularity(ring, runs(60, 5))
    assert merged(ring, cliques, margin=margin) == runs(60, 5)


def test_pieces_of_a_group_join_only_if_they_are_alike():
    ring, quarters = nx.ring_of_cliques(6, 20), np.arange(120) // 5
    assert merged(ring, quarters, margin=0.4) == runs(6, 20)
    assert merged(ring, quarters, values=np.arange(24) // 2 % 2, margin=0.4) == runs(12, 10)
