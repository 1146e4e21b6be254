import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from tscm_spark.algorithms.louvain import GroupGraph, merge


def merged(network, parts, values=None, homophily=np.inf, resolution=1.0):
    """The groups, as sets of nodes. `values` has one for each part."""
    links = sparse.csr_array(nx.to_scipy_sparse_array(network, sorted(network), float, None))
    centres = (np.zeros(len(parts)) if values is None else values[parts]).astype(np.int32)[:, None]
    volume = links.sum(axis=1)
    like = sparse.csr_array(links.multiply(centres == centres.T))
    like.eliminate_zeros()
    graph = GroupGraph(like, 0 * volume, volume, centres, np.zeros(1, int), 0, volume.sum(), volume.sum())
    groups = merge(graph.contracted(parts), resolution, homophily)[0][parts]
    return {frozenset(np.flatnonzero(groups == group).tolist()) for group in groups}


def runs(count, size):
    return {frozenset(range(first, first + size)) for first in range(0, count * size, size)}


@pytest.mark.parametrize("resolution", [0.5, 1.0, 2.0])
@pytest.mark.parametrize(
    "network",
    [nx.Graph(nx.les_miserables_graph().edges), nx.planted_partition_graph(6, 20, 0.5, 0.03, seed=0)],
)
def test_it_reaches_the_modularity_of_networkx(network, resolution):
    network = nx.convert_node_labels_to_integers(network)
    theirs = nx.community.louvain_communities(network, resolution=resolution, seed=0)
    ours, theirs = (
        nx.community.modularity(network, groups, resolution=resolution)
        for groups in (merged(network, np.arange(len(network)), resolution=resolution), theirs)
    )
    assert ours >= theirs - 0.02


def test_single_nodes_merge_into_the_planted_groups():
    assert merged(nx.planted_partition_graph(6, 20, 0.5, 0.03, seed=0), np.arange(120)) == runs(6, 20)


@pytest.mark.parametrize("homophily", [1.2, np.inf])
def test_what_modularity_joins_by_one_link_stays_apart(homophily):
    """A ring of many cliques is Fortunato and Barthélemy's case of the resolution limit."""
    ring = nx.ring_of_cliques(60, 5)
    assert nx.community.modularity(ring, runs(30, 10)) > nx.community.modularity(ring, runs(60, 5))
    assert merged(ring, np.arange(300) // 5, homophily=homophily) == runs(60, 5)


def test_fragments_of_a_group_join_only_if_they_are_alike():
    ring, quarters = nx.ring_of_cliques(6, 20), np.arange(120) // 5
    assert merged(ring, quarters) == runs(6, 20)
    assert merged(ring, quarters, values=np.arange(24) // 2 % 2) == runs(12, 10)


def test_cliques_join_if_their_outer_links_favour_their_own_value():
    ring, cliques = nx.ring_of_cliques(60, 5), np.arange(300) // 5
    assert merged(ring, cliques, np.arange(60) // 15, homophily=1.2) == runs(4, 75)
    assert merged(ring, cliques, np.arange(60) // 15) == runs(60, 5)
    assert merged(ring, cliques, np.random.default_rng(0).integers(4, size=60), homophily=1.2) == runs(60, 5)


def test_whole_groups_keep_apart_while_the_fragments_of_others_join():
    """The first 40 cliques are like in pairs. The rest have two values, and the odd link within one."""
    ring, cliques = nx.ring_of_cliques(60, 5), np.arange(300) // 5
    values = np.where(np.arange(60) < 40, np.arange(60) // 2 + 2, np.arange(60) % 2)
    ring.add_edges_from([(202, 212), (207, 217)])
    found = merged(ring, cliques, values, homophily=1.2)
    assert found == runs(20, 10) | (runs(60, 5) - runs(40, 5))
