"""The speed benchmark runs, on small graphs and without a JVM."""

import pytest

from benchmarks import speed

pytestmark = pytest.mark.slow


def test_whole_processes_are_timed_and_scored(tmp_path):
    benchmark = speed.Benchmark(tmp_path, nodes=2_000)
    assert list(benchmark.louvain()) == [run["seconds"] for run in benchmark.runs.values()]
    benchmark.mine("memory", benchmark.planted, speed.BATCH)
    ours, theirs, batch = benchmark.runs.values()
    assert ours["precision"] > 0.95 > 0.5 > theirs["precision"]
    assert batch["precision"] == ours["precision"]
    assert batch["home"] > 0.9


def test_customers_are_grouped_by_their_account(tmp_path):
    benchmark = speed.Benchmark(tmp_path, nodes=1_500)
    benchmark.mine("memory", benchmark.customers)
    (ours,) = benchmark.runs.values()
    assert min(ours["Q"], ours["precision"]) > 0.9


def test_a_real_graph_with_text_ids_is_only_read(tmp_path, scored):
    colleges = scored("colleges", is_grouping=True)
    before = set(colleges.iterdir())
    benchmark = speed.Benchmark(tmp_path, 0, colleges)
    benchmark.colleges_louvain()
    ours, theirs = benchmark.runs.values()
    assert min(ours["focus"], ours["home"], ours["Q"], theirs["Q"]) > 0.9
    assert set(colleges.iterdir()) == before
