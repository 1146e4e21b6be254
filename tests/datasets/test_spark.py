import numpy as np
import pandas as pd
import pytest

from tscm_spark.datasets.spark import generate
from tscm_spark.errors import InputError
from tscm_spark.settings.generator import GeneratorSettings

SETTINGS = GeneratorSettings(node_count=3001, attribute_count=4, focus_count=2, target_count=20)


def collected(frame):
    return pd.DataFrame(sorted(frame.collect()), columns=frame.columns)


@pytest.fixture(scope="module")
def graph(spark):
    planted = generate(spark, SETTINGS, partitions=1)
    return planted, collected(planted.edges), collected(planted.nodes)


def test_the_graph_is_simple_skewed_and_mixed_as_asked(graph):
    planted, edges, nodes = graph
    ends = np.sort(edges.to_numpy(), axis=1)
    assert nodes.id.tolist() == list(range(3001))
    assert (ends[:, 0] < ends[:, 1]).all()
    assert len(np.unique(ends, axis=0)) == len(ends)
    degrees = np.bincount(ends.ravel())
    assert degrees.mean() == pytest.approx(30, abs=1)
    assert degrees.max() > 2 * np.median(degrees)
    community = planted.truth.set_index("id").community
    first, second = edges.src.map(community), edges.dst.map(community)
    assert 2 * (first == second).sum() / degrees[community.index].sum() == pytest.approx(0.8, abs=0.03)
    assert community.value_counts().between(40, 81).all()


def test_targets_agree_on_the_subspace_alone_and_hold_the_samples(graph):
    planted, _, nodes = graph
    for _, ids in planted.truth.groupby("community").id:
        values = nodes.set_index("id").loc[ids]
        shares = ((values - values.median()).abs() < 0.08).mean()
        assert shares.index[shares > 0.7].tolist() == planted.subspace.attribute.tolist()
    assert set(planted.samples) <= set(planted.truth.id[planted.truth.community == 0])


def test_partitioning_changes_nothing(spark, graph):
    _, edges, nodes = graph
    again = generate(spark, SETTINGS, partitions=7)
    assert collected(again.edges).equals(edges)
    assert collected(again.nodes).equals(nodes)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"kind": "binary"}, "--kind"),
        ({"node_count": 300}, "--node-count"),
        ({"min_community": 5}, "cannot hold"),
    ],
)
def test_what_it_cannot_make_is_refused(spark, given, cause):
    with pytest.raises(InputError, match=cause):
        generate(spark, GeneratorSettings(**given))
