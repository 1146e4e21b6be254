from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tscm_spark.algorithms.arrays import Groups
from tscm_spark.algorithms.attributes import Subspace
from tscm_spark.algorithms.enrichment import Population, measure
from tscm_spark.engines.memory.prepare import prepare
from tscm_spark.methods.refined import traits
from tscm_spark.methods.refined.shared import significant
from tscm_spark.settings.graph import GraphSettings


def shared(values, *groups, **settings):
    nodes = pd.DataFrame({"id": range(len(values)), "x": values})
    graph = prepare(pd.DataFrame({"src": [0], "dst": [1]}), nodes, GraphSettings(**settings))
    population = Population(graph.catalog.statistics, graph.all_nodes)
    return measure(population, graph.all_nodes, Groups.of(groups), np.array([0]))


@given(st.lists(st.integers(0, 12), min_size=4, max_size=30), st.data())
def test_the_shared_range_is_the_best_of_all_ranges(values, data):
    group = sorted(data.draw(st.sets(st.integers(0, len(values) - 1), min_size=1)))
    everyone, own = np.array(values), np.array(values)[group]

    def excess(low, high):
        chance = (((everyone >= low) & (everyone <= high)).sum() + 1) / (len(values) + 1)
        return ((own >= low) & (own <= high)).mean() - chance

    found = shared(values, group, numeric="x")
    best = max(excess(*ends) for ends in combinations_with_replacement(sorted(set(own)), 2))
    assert (found.share - found.chance).item() == pytest.approx(best)
    assert excess(found.low.item(), found.high.item()) == pytest.approx(best)


def test_a_flag_agrees_by_cohens_kappa_and_missing_values_are_no_evidence():
    found = shared(pd.array([1, 1, 1, 0, None, 0, *[0, 0, 0, 1, 1] * 9_999][:-1], "boolean"), range(5))
    assert found.agreement.item() == pytest.approx((3 / 4 - 0.4) / 0.6, rel=1e-3)
    assert found.p_value.item() == pytest.approx(4 * 0.4**3 * 0.6 + 0.4**4, rel=1e-3)


def test_skew_changes_nothing():
    values = np.random.default_rng(0).random(200)
    group = np.sort(np.argsort(values)[[*range(50, 70), 3, 199]])
    plain, skewed = shared(values, group), shared(np.exp(30 * values), group)
    assert plain.agreeing.item() == skewed.agreeing.item() == 20
    assert plain.agreement == skewed.agreement


@pytest.mark.parametrize("kind", ["numeric", "categorical"])
def test_random_groups_are_rarely_significant(kind):
    random = np.random.default_rng(0)
    values = random.random(20_000) if kind == "numeric" else random.choice(list("abcdefgh"), 20_000)
    p_values = shared(values, *np.arange(20_000).reshape(-1, 25)).p_value
    assert 0.002 < (p_values < 0.05).mean() < 0.075


def test_one_weak_discovery_is_not_a_focus_but_three_are():
    assert not significant(np.array([0.002, 0.5, 0.9]), tested=20).any()
    assert significant(np.array([0.0004, 0.004, 0.9]), tested=20).tolist() == [True, True, False]
    assert significant(np.array([0.002, 0.004, 0.007, 0.02]), tested=20).tolist() == [True] * 3 + [False]


def test_a_range_that_a_group_fits_by_luck_does_not_make_it_match():
    """Groups of 20 agree on five numbers of six. Without a test of each range, one in 40 matches."""
    random, groups = np.random.default_rng(0), Groups.of(np.arange(40_000).reshape(-1, 20))
    values = random.random((40_000, 6))
    values[:, :5] = values[::20, :5].repeat(20, 0) + random.normal(0, 0.02, (40_000, 5))
    nodes = pd.DataFrame(values, columns=list("abcdef")).rename_axis("id").reset_index()
    graph = prepare(pd.DataFrame({"src": [0], "dst": [1]}), nodes, GraphSettings())
    found = measure(
        Population(graph.catalog.statistics, graph.all_nodes), graph.all_nodes, groups, np.arange(6)
    )
    wanted = traits.Traits(Subspace.of(np.arange(6), np.ones(6)), np.full(6, 0.85), np.full(6, 0.05))
    assert (traits.match(wanted, found) >= 0.5).mean() < 0.005
