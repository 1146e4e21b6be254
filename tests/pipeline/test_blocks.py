"""A block with too many links for one task is split, and the groups still come back whole."""

import numpy as np
import pandas as pd
import pytest

import tscm_spark
from tests.engines.twins import small_shards, twins
from tests.pipeline.test_climb import agreement_on, climbed, random_graph
from tscm_spark.algorithms.agreement import SPAN
from tscm_spark.algorithms.arrays import Rows, offsets
from tscm_spark.datasets.lfr import generate
from tscm_spark.datasets.scores import quality
from tscm_spark.engines.shards import Links
from tscm_spark.pipeline import blocks, seeds
from tscm_spark.settings.generator import GeneratorSettings


def test_a_node_takes_the_least_label_with_half_the_top_votes_in_its_block():
    """Only block 7 is to be split, and node 5 is in no seed. Label 5 has 1 vote against 3 or against 2."""
    own = np.array([[9, 7], [5, 7], [9, 7], [9, 7], [1, 8], [-1, 7]], np.int32)
    heard = [[1, 2, 3, 4, 5], [0, 2, 3], [1, 3], [4, 5], [0, 1], [0]]
    starts = offsets(np.array([len(each) for each in heard]))
    links = Links(Rows(np.arange(6), starts, np.concatenate(heard), np.empty(0, np.int64)), np.ones(6), [])
    voted = blocks._vote(np.array([7]), links, own, own)["own"]
    assert voted[:, 0].tolist() == [9, 9, 5, 9, 1, -1]


def block_sizes(monkeypatch, most_links):
    """A list that fills with the nodes of each block, as it is merged."""
    sizes, merge = [], seeds._merge

    def watched(*given):
        sizes.extend(np.unique(given[-2].vertex // SPAN, return_counts=True)[1])
        return merge(*given)

    monkeypatch.setattr(seeds, "_merge", watched)
    monkeypatch.setattr(blocks, "MOST_LINKS", most_links)
    return sizes


@pytest.mark.parametrize("kind", ["numeric", "categorical"])
def test_no_part_has_much_of_a_split_block_and_the_communities_stay_whole(monkeypatch, kind):
    graph = generate(GeneratorSettings(node_count=10_000, target_count=80, kind=kind))
    sizes = block_sizes(monkeypatch, 2_000)
    result = tscm_spark.mine(graph.edges, graph.nodes, samples=graph.samples)
    assert max(sizes) < sum(sizes) / 5
    assert min(quality(result.members, graph.truth)) > 0.97


def test_a_previous_community_is_split_too_and_keeps_its_key(monkeypatch):
    """Four teams of 2,000 are in cliques of 20, and each member has two more links within its team."""
    ids, random = np.arange(8_000), np.random.default_rng(0)
    src = np.tile(ids, 8)
    reach = np.repeat([20] * 6 + [2_000] * 2, len(ids))
    edges = pd.DataFrame({"src": src, "dst": src // reach * reach + random.integers(reach)})
    nodes = pd.DataFrame({"id": ids, "team": np.array(list("abcd"))[ids // 2_000]})
    first = tscm_spark.mine(edges, nodes, samples=[0, 700, 1_500])
    sizes = block_sizes(monkeypatch, 2_000)
    second = tscm_spark.mine(edges, nodes, samples=[0, 700, 1_500], previous=first)
    assert max(sizes) < 1_000
    assert second.communities["size"].tolist() == [2_000] * 4
    assert set(second.communities["key"]) == set(first.communities["key"])
    assert second.changes.empty


def test_both_engines_split_alike(spark, monkeypatch):
    with small_shards(800), twins(spark, *random_graph(2)) as (memory, graph):
        agreement = agreement_on(memory, "every kind")
        whole = climbed(memory, agreement)
        memory.memo.clear()
        monkeypatch.setattr(blocks, "MOST_LINKS", 60)
        expected, found = climbed(memory, agreement), climbed(graph, agreement)
    assert expected.probability.tolist() != whole.probability.tolist()
    assert found.label.tolist() == expected.label.tolist()
    assert found.probability.tolist() == expected.probability.tolist()
