import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import betabinom

from tscm_spark.algorithms.agreement import BACKGROUND, EXCLUDED, LACKING, MISSING
from tscm_spark.algorithms.group_sums import Histogram
from tscm_spark.algorithms.likelihood import link_log_ratio


@pytest.mark.parametrize(("inside", "degree"), [(0, 1), (0, 30), (4, 9), (500, 500)])
def test_the_link_term_is_a_ratio_of_beta_binomials(inside, degree):
    """Chance is 0.2 and cohesion 0.5, so a member expects 0.6 of its links inside."""
    expected = betabinom.logpmf(inside, degree, 6, 4) - betabinom.logpmf(inside, degree, 2, 8)
    assert link_log_ratio(float(inside), degree, 0.2, 0.5, 10.0) == pytest.approx(expected)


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


def test_a_values_frequency_counts_the_background_but_not_blanks_or_the_excluded():
    labels = np.array([0, 0, BACKGROUND, BACKGROUND, BACKGROUND, EXCLUDED], np.int32)
    codes = np.array([[5], [6], [7], [20], [MISSING], [5]], np.int32)
    found = Histogram.of(labels, codes).frequency(np.array([[5], [6], [20]], np.int32), np.array([1]))
    assert found.ravel().tolist() == [2 / 4, 3 / 4, 1 / 4]
