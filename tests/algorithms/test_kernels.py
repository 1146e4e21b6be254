from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.pipeline.oracle import lpa
from tscm_spark.algorithms.arrays import ONE, Edges, Groups, row_sums
from tscm_spark.algorithms.climb import CAPPED, DONE, PAUSED, Region, Rule, climb
from tscm_spark.algorithms.label_propagation import propagate
from tscm_spark.algorithms.redundancy import diverse
from tscm_spark.algorithms.seeds import seeds_of

graphs = st.sets(st.sampled_from(list(combinations(range(12), 2))), min_size=1)
TRIANGLE_WITH_TAIL = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (3, 6), (3, 7)]


def both_ways(pairs):
    src, dst = np.array(sorted([*pairs, *(pair[::-1] for pair in pairs)])).T.copy()
    return Edges(src, dst, np.full(len(src), ONE))


def region(edges, row_nodes):
    nodes = np.arange(12)
    volume = row_sums(np.searchsorted(edges.src, np.arange(13)), edges.weight)
    return Region.of(row_nodes, edges.where(np.isin(edges.src, row_nodes)), nodes, volume)


def climbed(pairs, seed, rule):
    return climb(region(both_ways(pairs), np.arange(12)), Groups.of([seed]), rule)[0]


@pytest.mark.parametrize("pairs", [[(0, 1)], [(4, 0), (4, 1), (4, 2), (4, 3)], [(0, 1), (1, 2), (0, 2)]])
def test_an_edge_a_star_and_a_triangle_each_give_one_seed(pairs):
    edges = both_ways(pairs)
    (seed,) = seeds_of(*propagate(edges.src, edges.dst, 5), max_size=99)
    assert set(seed) == set(edges.src)


@given(graphs, st.integers(1, 6))
def test_propagation_is_plain_voting(pairs, rounds):
    edges = both_ways(pairs)
    assert [set(seed) for seed in seeds_of(*propagate(edges.src, edges.dst, rounds), 99)] == lpa(
        pairs, rounds
    )


def test_an_oversized_seed_keeps_its_best_linked_nodes():
    (seed,) = seeds_of(np.arange(5), np.zeros(5, int), np.array([1, 3, 1, 4, 2]), max_size=3)
    assert seed.tolist() == [1, 3, 4]


def test_equation_5_and_the_strength_of_members():
    end = climbed(TRIANGLE_WITH_TAIL, [0, 1], Rule(1.0, 99))
    assert (end.members.items.tolist(), end.state[0]) == ([0, 1, 2], DONE)
    assert end.fitness[0] == 6 / 7  # with node 3 it would be 8 / 12
    assert end.strength.tolist() == [1, 1, 2 / 3]


def test_the_resolution_is_the_exponent_of_the_volume():
    assert climbed(TRIANGLE_WITH_TAIL, [0, 1], Rule(1.1, 99)).fitness[0] == pytest.approx(6 / 7**1.1)
    assert len(climbed(TRIANGLE_WITH_TAIL, [0, 1], Rule(0.5, 99)).members.items) == 8


def test_a_climb_removes_what_does_not_belong_unless_it_is_anchored():
    pairs = [*TRIANGLE_WITH_TAIL, (8, 9), (8, 10), (8, 11)]
    assert climbed(pairs, [0, 1, 2, 8], Rule(1.0, 99)).members.items.tolist() == [0, 1, 2]
    assert 8 in climbed(pairs, [0, 1, 2, 8], Rule(1.0, 99, anchors=(8,))).members.items
    assert climbed(pairs, [0, 1], Rule(1.0, 99, anchors=(2,))).members.items.tolist() == [0, 1]


def test_the_size_limit_stops_a_climb_and_marks_it():
    end = climbed(TRIANGLE_WITH_TAIL, [3, 4], Rule(1.0, 3))
    assert (end.members.items.tolist(), end.state[0]) == ([3, 4, 5], CAPPED)


@given(graphs, st.integers(1, 3))
def test_a_climb_that_pauses_for_rows_ends_where_an_unbroken_one_does(pairs, prefetch):
    edges, rule = both_ways(pairs), Rule(1.0, 99)
    edges = edges._replace(weight=(edges.src * edges.dst % 5 + 1) * ONE)
    seeds = start = Groups.of([min(pairs)])
    held = seeds.items
    while True:
        end, wanted = climb(region(edges, held), seeds, rule, prefetch)
        if end.state[0] != PAUSED:
            break
        assert 0 < len(wanted.items) <= prefetch
        seeds, held = end.members, np.union1d(held, wanted.items)
    whole = climb(region(edges, np.arange(12)), start, rule)[0]
    assert (end.members.items.tolist(), end.fitness[0]) == (whole.members.items.tolist(), whole.fitness[0])


@given(st.lists(st.sets(st.integers(0, 9), min_size=1), max_size=9), st.sampled_from([0, 0.2, 0.5, 1]))
def test_the_redundancy_filter_is_the_papers(sets, beta):
    kept = []
    for index in reversed(range(len(sets))):
        if all(len(sets[index] & sets[k]) / len(sets[index] | sets[k]) < beta for k in kept):
            kept.append(index)
    assert (
        diverse(Groups.of(sorted(each) for each in sets), np.arange(len(sets))[::-1], beta).tolist() == kept
    )
