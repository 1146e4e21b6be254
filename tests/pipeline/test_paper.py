import numpy as np
import pandas as pd
import pytest

import tscm_spark
from tests.frames import with_none
from tests.pipeline.graphs import KINDS, cliques, communities, mixed_graph
from tests.pipeline.oracle import CLOSE, Paper


def weights_of(table):
    return {(row.attribute, row.value): row.weight for row in with_none(table).itertuples()}


@pytest.mark.parametrize("seed", range(24))
def test_mine_is_the_papers_algorithm(seed):
    edges, nodes, group = mixed_graph(seed)
    samples, beta, extend = group[: 2 + seed % 3], (0.5, 0.2, 1.0, 0.0)[seed % 4], seed % 5 > 0
    paper = Paper(edges, nodes, KINDS)
    exemplars = paper.exemplars(samples) if extend else set(samples)
    subspace, fitness = paper.mine(exemplars, beta)

    result = tscm_spark.mine(edges, nodes, samples, method="paper", beta=beta, extend_samples=extend)

    assert set(result.exemplars["id"]) == exemplars
    assert weights_of(result.subspace) == pytest.approx(subspace, abs=CLOSE)
    assert dict(zip(communities(result), result.communities["fitness"], strict=True)) == pytest.approx(
        fitness, abs=1e-6
    )


@pytest.mark.parametrize("seed", range(6))
def test_explore_climbs_from_each_neighbourhood_community_under_its_own_subspace(seed):
    edges, nodes, group = mixed_graph(seed, groups=6)
    paper = Paper(edges, nodes, KINDS)
    more = pd.DataFrame({"src": group[0], "dst": sorted(paper.neighbours[max(set(range(54)) - set(group))])})
    edges = pd.concat([edges, more])
    paper, expected = Paper(edges, nodes, KINDS), {}
    for exemplars in paper.exemplar_sets(group[0]):
        subspace = paper.compute_subspace(exemplars)
        expected[frozenset(exemplars)] = subspace, paper.adjust(paper.reweigh(subspace), exemplars)

    result = tscm_spark.explore(edges, nodes, group[0], method="paper", beta=1)

    assert set(communities(result)) == {frozenset(end) for _, end in expected.values()}
    for number, members in enumerate(communities(result)):
        subspace, end = expected[frozenset(result.exemplars.query(f"community == {number}")["id"])]
        assert members == end
        assert weights_of(result.subspace.query(f"community == {number}")) == pytest.approx(
            subspace, abs=CLOSE
        )


@pytest.mark.parametrize("seed", range(6))
def test_no_single_move_improves_a_community_unless_the_size_limit_stopped_it(seed):
    edges, nodes, group = mixed_graph(seed)
    paper = Paper(edges, nodes, KINDS)
    for max_size in (4, 100):
        result = tscm_spark.mine(edges, nodes, group[:2], method="paper", max_size=max_size)
        weights = paper.reweigh(weights_of(result.subspace))
        assert result.communities["is_capped"].any() == (max_size == 4)
        assert result.communities["size"].max() <= max_size
        for members, is_capped in zip(communities(result), result.communities["is_capped"], strict=True):
            best = max(paper.fitness(weights, moved) for moved in paper.moves(members))
            assert (best > paper.fitness(weights, members) + CLOSE) == is_capped


def test_an_edge_weight_multiplies_the_similarity():
    edges = cliques(3, 4).assign(w=lambda e: np.where(e.src // 4 == e.dst // 4, 4.0, 1.0))
    nodes = pd.DataFrame({"id": range(12), "team": list("aaaabbbbcccc")})
    result = tscm_spark.mine(edges, nodes, [0, 1], method="paper", weight_column="w")
    # Six edges of weight 4 and similarity 1, from both ends; two of weight 1 and similarity 1/e lead out.
    assert result.communities["fitness"].tolist() == pytest.approx([48 / (48 + 2 / np.e)] * 3)
