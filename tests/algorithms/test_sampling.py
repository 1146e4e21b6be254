import numpy as np
import pytest
from scipy.stats import chisquare, kstest

from tscm_spark.algorithms.sampling import stratified, uniform

SIZE = 20_000
COUNTS = [SIZE + 1, 2 * SIZE, 46_314, 46_368, 2**16, 10**6, 2**31 - 1]
COUNTS += np.geomspace(SIZE + 2, 2e9, 200).astype(np.int64).tolist()


def test_the_hash_is_splitmix64():
    """The generator's first output from seed 0, as published with it."""
    assert uniform(np.array([0])).item() == (0xE220A8397B1DCDAF >> 11) / 2**53


def test_fractions_are_even_and_unrelated_to_their_neighbours():
    fractions = uniform(np.arange(50_000))
    assert kstest(fractions, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(fractions[1:], fractions[:-1])[0, 1]) < 0.02


@pytest.mark.parametrize("count", [0, 1, SIZE])
def test_a_small_graph_is_its_own_sample(count):
    assert stratified(count, SIZE).tolist() == list(range(count))


def test_no_run_of_nodes_is_passed_over_at_any_size():
    for count in COUNTS:
        drawn = stratified(count, SIZE)
        gaps = np.diff(drawn, prepend=-1, append=count)
        assert len(drawn) == SIZE
        assert 0 < gaps.min() <= gaps.max() <= 2 * count / SIZE + 1, count
        assert np.abs(np.histogram(drawn, 100, (0, count))[0] - SIZE / 100).max() <= 2, count


@pytest.mark.parametrize("period", [2, 3, 10, 50])
def test_ids_that_take_turns_are_drawn_alike(period):
    """Every tenth node of 200,000 would be a sample of one kind."""
    for count in (46_314, SIZE * period, 10**6):
        assert chisquare(np.bincount(stratified(count, SIZE) % period, minlength=period)).pvalue > 0.001, (
            count
        )
