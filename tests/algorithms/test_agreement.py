import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata

from tests.algorithms.inputs import in_memory, rows_of
from tscm_spark.algorithms.agreement import LACKING, MISSING, Agreement, ranks
from tscm_spark.algorithms.attributes import BINARY, CATEGORICAL, NUMERIC


@given(st.lists(st.integers(0, 9), min_size=1))
def test_ranks_are_twice_the_mid_ranks(values):
    values = np.array(values, float)
    assert ranks(np.sort(values), values).tolist() == (2 * rankdata(values) - 1).tolist()


def test_a_value_that_the_sample_lacks_ranks_between_its_neighbours():
    assert ranks(np.array([1.0, 3, 3]), np.array([0.0, 1, 2, 3, 4])).tolist() == [0, 1, 2, 4, 6]


@pytest.mark.parametrize("cut", [1, 2, 3])
@pytest.mark.parametrize("within", [None, np.arange(0, 80, 2)])
def test_a_node_picks_an_agreeing_neighbour_or_else_a_blank_one(cut, within):
    random, network = np.random.default_rng(cut), nx.gnm_random_graph(80, 400, seed=cut)
    table = pd.DataFrame(
        {
            "a": random.permutation(80) + 0.5,
            "b": pd.array(random.random(80) < 0.6, "boolean"),
            "c": random.choice(list("xy"), 80),
        }
    ).mask((random.random((80, 3)) < 0.1) | (random.random((80, 1)) < 0.15))
    rank = table["a"].rank()
    agreement = Agreement(
        attributes=np.arange(3),
        kind=np.array([NUMERIC, BINARY, CATEGORICAL]),
        column=np.arange(3),
        quantiles=(np.sort(table["a"].dropna()), np.empty(0), np.empty(0)),
        tolerance=np.array([2 * 15, 0, 0]),
        cut=cut,
    )
    block = in_memory(table.assign(id=range(80))).all_nodes
    is_eligible, hashes = (
        np.isin(block.nodes, block.nodes if within is None else within),
        random.permutation(80),
    )
    nodes, picks, degree = agreement.picks(
        rows_of(network), agreement.coded(block, hashes, is_eligible, None)
    )

    flag, category = table["b"].fillna(False), table["c"]

    def agreed(u, v):
        same = pd.notna(category[u]) and category[u] == category[v]
        return int(abs(rank[u] - rank[v]) <= 15) + int(flag[u] and flag[v]) + int(same)

    counted = network if within is None else network.subgraph(within.tolist())
    agreeing = {u: [v for v in counted[u] if agreed(u, v) >= cut] for u in counted if agreed(u, u) >= cut}
    choices = {
        u: some or [v for v in counted[u] if table.loc[v].isna().all()] for u, some in agreeing.items()
    }
    assert nodes.tolist() == sorted(u for u in choices if choices[u])
    assert degree.tolist() == [len(agreeing[u]) for u in nodes]
    assert picks.tolist() == [min(choices[u], key=lambda v: hashes[u] ^ hashes[v]) for u in nodes]
    assert degree.any()


def test_dissent_is_the_share_of_traits_that_differ_and_a_blank_is_none():
    kind = np.array([NUMERIC, CATEGORICAL, BINARY])
    agreement = Agreement(np.arange(3), kind, np.arange(3), (), np.array([2, 0, 0]), 2)
    codes = np.array([[10, 3, 0], [14, 5, LACKING], [90, MISSING, 0], [MISSING] * 3, [90, 5, 0]])
    centres = np.array([[12, 3, 0]] * 4 + [[MISSING, MISSING, 0]])
    assert agreement.dissent(codes, centres).tolist() == [0, 2 / 3, 1 / 3, 0, 0]
