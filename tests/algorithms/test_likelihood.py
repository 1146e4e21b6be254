from functools import partial

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import dirichlet_multinomial

from tscm_spark.algorithms.agreement import BACKGROUND, LACKING, MISSING
from tscm_spark.algorithms.arrays import ONE, Rows
from tscm_spark.algorithms.group_sums import Histogram, summarised
from tscm_spark.algorithms.likelihood import GroupTable, Model, Nodes, Rates
from tscm_spark.algorithms.threads import parallel


@pytest.mark.parametrize("past", [BACKGROUND, 7])
@pytest.mark.parametrize("links", [(1, 0, 0), (1, 1, 30), (4, 2, 3), (40, 45, 0)])
def test_the_probability_is_the_posterior_of_dirichlet_multinomial_links(links, past):
    """A node of group 0 has these links to group 0, to group 1 and to the rest. Group 0 may be its past."""
    stranger, degree = np.array([1.0, 2.0, 3.0]), np.array([sum(links)])
    traits, pasts = np.empty((2, 0), np.int32), np.array([past, BACKGROUND])
    groups = GroupTable(np.array([11.0, 20.0]), stranger[:2], traits, np.empty((2, 0)), pasts)
    model = Model(groups, Rates(np.empty(0), 30.0, 6.0, 4.0, np.log(3)), np.empty(0, np.int64), 0)
    rows = Rows(degree * 0, np.append(0, degree), np.repeat([0, 1, 2], links).astype(np.int32), degree[:0])
    node = Nodes(
        np.zeros(1, np.int32), np.empty((1, 0), np.int32), degree, degree * ONE, pasts[:1].astype(np.int32)
    )
    given = rows, np.array([0, 1, BACKGROUND], np.int32), node
    parameters = stranger + np.array([[4, 0, 0], [0, 4, 0], [0, 0, 0]])
    joint = dirichlet_multinomial.pmf(links, parameters, sum(links)) * [
        30 if past == 7 else 10,
        20 * (links[1] > 0),
        30,
    ]
    assert model.probability(*given)[0] == pytest.approx(joint[0] / joint.sum(), abs=1e-8)
    assert model.moves(*given).label[0] == [0, 1, BACKGROUND][joint.argmax()]


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(LACKING, 12), st.integers(LACKING, 3)), min_size=1))
def test_a_centre_is_the_code_that_most_members_agree_with(rows):
    table, tolerance = np.array(rows, np.int32), np.array([2, 0])
    centres, agreeing, known = Histogram.of(table[:, 0], table[:, 1:]).centres(3, tolerance)
    for group, trait in np.ndindex(3, 2):
        codes = [row[1 + trait] for row in rows if row[0] == group and row[1 + trait] != MISSING]
        held = sorted(code for code in codes if code >= 0)
        counts = [sum(abs(code - centre) <= tolerance[trait] for code in held) for centre in held]
        centre = held[np.argmax(counts)] if held else 0 if codes else MISSING
        found = centres[group, trait], agreeing[group, trait], known[group, trait]
        assert found == (centre, max(counts, default=0), len(codes))


def test_a_summary_has_the_members_at_their_centre_and_counts_the_dissenters():
    labels = np.array([3, 3, 3, 3, 3, 8, 8], np.int32)
    codes = np.array(
        [[4, 0], [5, 0], [6, MISSING], [20, 0], [30, 0], [9, LACKING], [MISSING, LACKING]], np.int32
    )
    tolerance = np.array([1, 0])
    once = summarised(tolerance, *Histogram.of(labels, codes))
    expected = [[3, 0, LACKING, 2], [3, 0, 5, 3], [3, 1, 0, 4], [8, 0, 9, 1], [8, 1, LACKING, 2]]
    for found in (once, summarised(tolerance, *once)):
        assert np.column_stack([*found.columns, found.counts]).tolist() == expected


def test_a_values_frequency_leaves_out_blanks():
    labels, codes = np.zeros(5, np.int32), np.array([[5], [6], [7], [20], [MISSING]], np.int32)
    found = Histogram.of(labels, codes).frequency(np.array([[5], [6], [20]], np.int32), np.array([1]))
    assert found.ravel().tolist() == [2 / 4, 3 / 4, 1 / 4]


def test_threads_that_share_a_new_model_all_find_the_group_that_a_value_names(monkeypatch):
    """Node i holds the centre of group i, and has one link, to the last group."""
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 4)
    count = 50_000
    every, ones = np.arange(count), np.ones(count, np.int64)
    centres, none = every[::-1, None].astype(np.int32), np.full(count, BACKGROUND)
    groups = GroupTable(ones * 9.0, ones * 1.0, centres, np.full((count, 1), 20.0), none)
    rates = Rates(np.array([-20.0]), 1.0, float(count), 1.0, 0.0)
    rows = Rows(every, np.arange(count + 1), np.zeros(count, np.int32), every[:0])
    nodes = Nodes(none.astype(np.int32), centres, ones, ones * ONE, none.astype(np.int32))
    for _ in range(20):
        moves = partial(Model(groups, rates, np.zeros(1, np.int64), 0).moves, rows, nodes=nodes)
        for found in parallel(moves, [np.array([count - 1], np.int32)] * 4):
            np.testing.assert_array_equal(found.label, every)
