import pandas as pd
import pytest

from tscm_spark.datasets.scores import quality, set_f1, subspace_similarity


def groups(*members):
    rows = [(number, node) for number, ids in enumerate(members) for node in ids]
    return pd.DataFrame(rows, columns=["community", "id"])


def subspace(*rows):
    return pd.DataFrame(rows, columns=["attribute", "value", "weight"])


def test_q_and_precision_by_hand():
    truth = groups([1, 2, 3, 4], [5, 6], [20, 21])
    found = groups([1, 2, 3], [4, 5, 6, 7], [8, 9], [1, 2])
    # The F1s that are not 0: found 0 and 3 against target 0 (6/7, 2/3); found 1 against 0 and 1 (1/4, 2/3).
    assert quality(found, truth) == pytest.approx(((6 / 7 + 2 / 3) / 3, (6 / 7 + 2 / 3 + 2 / 3) / 4))


def test_ids_match_as_text_and_repeated_rows_count_once():
    assert quality(groups(["1", "2", "2"]), groups([1, 2])) == (1, 1)


@pytest.mark.parametrize("found", [groups(), groups([7, 8])])
def test_nothing_found_scores_zero(found):
    assert quality(found, groups([1, 2])) == (0, 0)


def test_subspace_similarity_is_the_cosine():
    found = subspace(("a", None, 0.6), ("tags", "x", 0.3), ("tags", "y", 0.1))
    target = subspace(("a", float("nan"), 0.5), ("tags", "x", 0.5))
    assert subspace_similarity(found, target) == pytest.approx(0.45 / (0.46 * 0.5) ** 0.5)
    assert subspace_similarity(subspace(), target) == 0


def test_set_f1():
    assert set_f1([1, 2, 3], ["2", "3", "4", "5"]) == pytest.approx(4 / 7)
    assert set_f1([], []) == 0
