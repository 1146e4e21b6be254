import numpy as np
import pytest
from scipy.spatial.distance import cosine

from tscm_spark.algorithms.arrays import Groups
from tscm_spark.algorithms.cosine import cosine_agreement
from tscm_spark.algorithms.lsa import unit


def test_a_member_is_compared_with_the_rest_of_its_group():
    """The first group is tight, and the second is as loose as the graph. Member 0 has no vector."""
    random = np.random.default_rng(0)
    vectors, others = unit(random.normal(size=(60, 16))), unit(random.normal(size=(500, 16)))
    vectors[:30] = unit(vectors[:30] + 3)
    vectors[0] = np.nan
    cosines, shared = cosine_agreement(vectors, Groups.of([range(30), range(30, 60)]), others, 500)
    expected = [
        1 - cosine(vectors[member], vectors[sorted(set(group) - {member})].mean(0))
        for group in (range(1, 30), range(30, 60))
        for member in group
    ]
    assert cosines == pytest.approx([np.nan, *expected], nan_ok=True)
    assert (shared.known[0, 0], shared.agreeing[0, 0], shared.chance[0, 0]) == (29, 29, 0)
    assert (shared.share - shared.chance)[1, 0] < 0.3
