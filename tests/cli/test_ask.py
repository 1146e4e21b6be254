import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import tscm_spark
from tests.io.store.answers import DOCS, contents
from tests.servers import assert_same_result
from tscm_spark import load_result
from tscm_spark.io.filesystem import LocalFiles


def test_mine_prints_the_answer_and_stores_what_python_gives(tscm, question, people):
    done = tscm("mine", *question, "--out", "out")
    expected = tscm_spark.mine(people.edges, people.nodes, people.samples)
    assert done.code == 0
    assert done.out == f"{expected!r}\n\nResult: out\n"
    assert "work = nurse" in done.out
    assert all(f"] {stage} ...\n" in done.err for stage in ("read", "prepare", "subspace", "seeds", "write"))
    assert_same_result(load_result("out"), expected)


def test_json_is_the_stored_summary_and_quiet_is_quiet(tscm, question):
    done = tscm("mine", *question, "--out", "out", "--json", "--log", "quiet", "--top", 2, "--ignore", "age")
    assert done.json == load_result("out").summary
    assert done.json["counts"]["communities"] == 2
    assert done.json["settings"]["ignore"] == ["age"]
    assert done.err == ""


def test_explore(tscm, graph, people):
    done = tscm("explore", *graph, "--node", people.samples[0], "--out", "out")
    assert f"around {people.samples[0]}" in done.out
    assert "focus: " in done.out
    assert_same_result(load_result("out"), tscm_spark.explore(people.edges, people.nodes, people.samples[0]))


def test_without_out_nothing_is_written(tscm, question):
    assert tscm("mine", *question).code == 0
    assert os.listdir() == []


def test_the_demo_on_spark_is_the_demo_in_memory(tscm, spark):
    on_spark = tscm("demo", "--out", "spark", "--json")
    assert on_spark.json["versions"]["engine"] == "spark"
    assert on_spark.err.count("--engine memory gives the same answer") == 1
    assert on_spark.json["settings"]["label_propagation"] == "graphframes"
    assert tscm("demo", "--engine", "memory", "--out", "memory").code == 0
    assert_same_result(load_result("spark"), load_result("memory"))
    assert spark.range(3).count() == 3  # A session that was running is not stopped.


def test_negative_ids_as_samples(tscm, people):
    number = {id: -1 - rank for rank, id in enumerate(people.nodes["id"])}
    people.edges.apply(lambda ids: ids.map(number)).to_parquet("e.parquet")
    people.nodes.assign(id=people.nodes["id"].map(number)).to_parquet("n.parquet")
    samples = [number[id] for id in people.samples]
    graph = ["--engine", "memory", "--edges", "e.parquet", "--nodes", "n.parquet"]
    assert tscm("mine", *graph, "--samples", *samples, "--out", "out").code == 0
    assert set(load_result("out").members.query("is_sample")["id"]) == set(samples)
    assert tscm("explore", *graph, "--node", samples[0], "--json").json["samples"] == [str(samples[0])]


def test_no_focus_is_done_and_gives_advice(tscm, question):
    done = tscm("mine", *question, "--ignore", "work", "location", "sport", "music")
    assert done.code == 0
    assert "No focus" in done.out
    assert "\nAdvice: " in done.out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--samples", "nobody"], 'sample "nobody" is not in'),
        (["--counter-examples", "nobody"], 'counter-example "nobody"'),
        (["--beta", "2"], "beta (--beta) must be a number from 0 to 1"),
        (["--src-column", "left"], '"left"'),
        (["--require", "wrok"], '"work"'),
        (["--edges", "absent.csv"], "absent.csv"),
        (["--subspace", "absent/result"], "absent/result"),
        (["--subspace", "work=-1"], "0 or more"),
        (["--format", "iceberg"], "only Spark writes iceberg"),
        (["--graph", "stored"], "--graph takes the place of --edges"),
        (["--report", "."], "is not a report"),
    ],
)
@pytest.mark.parametrize("dry", [[], ["--dry-run"]])
def test_bad_input_is_one_line_and_writes_nothing(tscm, question, flags, cause, dry):
    assert cause in tscm("mine", *question, "--out", "out", *flags, *dry).error
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["mine", "--samples", "a", "b"], "Give --edges or --graph"),
        (["mine", "--edges", "e"], "Give --samples or --subspace or --queries"),
        (["mine", "--edges", "e", "--samples", "a"], "two samples or more"),
        (["mine", "--edges", "e", "--samples", "a", "a"], "given 2 times"),
        (["explore", "--edges", "e"], "Give --node"),
        (["prepare", "--edges", "e"], "Give --out"),
    ],
)
def test_what_needs_no_spark_is_refused_before_it_starts(tscm, words, cause):
    done = tscm(*words)
    assert cause in done.error
    assert done.err.count("\n") == 1


COUNTS = ["top", "rounds", "max-size", "max-neighbours", "max-columns", "max-vocabulary"]


@pytest.mark.parametrize("name", [*COUNTS, "skip-lines", "memory-budget"])
def test_a_number_too_large_to_hold_is_refused(tscm, question, name):
    assert f"(--{name}) must be a" in tscm("mine", *question, f"--{name}", "9" * 20).error


def test_the_largest_whole_numbers_work(tscm, question):
    flags = [word for name in COUNTS if name != "rounds" for word in (f"--{name}", 2**31 - 1)]
    assert tscm("mine", *question, *flags).out == tscm("mine", *question).out
    assert "from 2 to 2,147,483,647" in tscm("mine", *question, "--max-size", 2**31).error


def test_the_output_is_checked_before_the_graph_is_read(tscm, question):
    assert tscm("mine", *question, "--out", "out").code == 0
    before = contents("out")
    again = tscm("mine", *question, "--out", "out", "--top", 1)
    assert "--overwrite" in again.error
    assert "read ..." not in again.err
    assert contents("out") == before
    assert tscm("mine", *question, "--out", "out", "--top", 1, "--overwrite", "--format", "csv").code == 0
    assert len(pd.read_csv(next(Path("out").glob("*/communities.csv")))) == 1


def test_a_dry_run_prints_kinds_counts_and_warnings(tscm, question, people):
    loop = pd.DataFrame({"src": people.samples[:1], "dst": people.samples[:1]})
    pd.concat([people.edges, loop]).to_parquet("e.parquet")
    flags = [*question, "--edges", "e.parquet", "--out", "out", "--report", "--dry-run"]
    done = tscm("mine", *flags)
    assert done.code == 0
    assert f"{len(people.nodes):,} nodes and {len(people.edges):,} edges" in done.out
    assert "self loops: 1" in done.out
    assert "numeric      age" in done.out
    assert "seeds" not in done.err
    assert tscm("mine", *flags, "--json").json["kinds"]["work"] == "categorical"
    assert os.listdir() == ["e.parquet"]


def test_a_stored_graph_gives_the_same_answer(tscm, graph, question, people):
    assert "Prepared graph: g" in tscm("prepare", *graph, "--out", "g").out
    assert "--overwrite" in tscm("prepare", *graph, "--out", "g").error
    stored = ["--engine", "memory", "--graph", "g", "--samples", *people.samples]
    assert tscm("mine", *stored).out == tscm("mine", *question).out
    assert '"nobody"' in tscm("mine", *stored, "nobody", "--dry-run").error
    assert "never replaced" in tscm("mine", *stored, "--out", "g", "--overwrite").error


def test_a_subspace_by_hand_and_from_an_earlier_result(tscm, graph, question):
    assert tscm("mine", *graph, "--subspace", "work=3", "location=1", "--out", "hand").code == 0
    weights = load_result("hand").subspace.set_index("attribute")["weight"]
    assert weights.to_dict() == {"work": 0.75, "location": 0.25}
    tscm("mine", *question, "--out", "first")
    assert tscm("mine", *graph, "--subspace", "first", "--out", "later").code == 0
    first, later = load_result("first"), load_result("later")
    assert later.subspace["weight"].tolist() == pytest.approx(first.subspace["weight"].tolist())
    assert len(later.communities) == len(first.communities)


def test_a_failure_is_exit_code_1_and_keeps_the_old_result(tscm, question, monkeypatch):
    tscm("mine", *question, "--out", "out")
    before = contents("out")

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(LocalFiles, "write_parquet", full)
    done = tscm("mine", *question, "--out", "out", "--overwrite")
    assert done.code == 1
    assert done.err.endswith("error: OSError: [Errno 28] No space left on device\n")
    assert contents("out") == before


@pytest.mark.parametrize("job", ["mine", "explore", "prepare"])
def test_a_job_passes_on_its_flags_and_exit_code(job):
    script = DOCS.parent / "jobs" / f"{job}.py"
    done = subprocess.run([sys.executable, script, "--egdes", "e"], capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr == f'error: tscm {job} takes no "--egdes". The closest flag is "--edges".\n'


def test_a_kept_run_has_its_own_report(tscm, question):
    for top in (1, 2, 3):
        assert tscm("mine", *question, "--out", "out", "--keep", 2, "--top", top).code == 0
    assert [len(load_result("out", run=run).communities) for run in (2, 3)] == [2, 3]
    (run,) = Path("out").glob("result-000002-*")
    assert tscm("report", run).code == 0
    assert (run / "report.html").exists()
    assert "--keep needs a folder" in tscm("mine", *question, "--keep", 2).error
