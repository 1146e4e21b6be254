import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path
from threading import Barrier

import pytest

from tests.io.store.answers import DOCS, answer, contents, documented_read, mark_of
from tscm_spark import InputError, Result, load_result
from tscm_spark.io.filesystem import LocalFiles
from tscm_spark.io.store import publish


def result(mark):
    return Result(answer(mark=mark))


def state(path):
    try:
        return mark_of(load_result(path))
    except InputError as error:
        assert "holds no finished result" in str(error)
        return None


@pytest.fixture(scope="module")
def remains(tmp_path_factory):
    """For a first run and a replacing one, the folder after a real kill at each step."""
    folder = tmp_path_factory.mktemp("kills")
    subprocess.run(
        [sys.executable, "-m", "tests.io.store.killed_writer", folder], cwd=DOCS.parent, check=True
    )
    steps = {case: max(int(p.name) for p in (folder / case).iterdir()) for case in ("first", "again")}
    assert min(steps.values()) > 25
    return {case: [folder / case / str(step) for step in range(last + 1)] for case, last in steps.items()}


@pytest.mark.parametrize(("case", "before"), [("first", None), ("again", "old")])
@pytest.mark.slow
def test_a_kill_at_any_step_leaves_the_old_result_or_the_new(remains, case, before):
    assert [found for found, _ in groupby(map(state, remains[case]))] == [before, "new"]


def test_plain_spark_reads_the_same_after_a_kill(remains, spark):
    # Spark's read depends only on the manifests, so take the first and last step of each of their states.
    for _, same in groupby(
        remains["again"], lambda path: sorted(map(len, contents(path / "commits").values()))
    ):
        first, *rest = same
        for path in (first, *rest[-1:]):
            assert documented_read(spark, path).collect()[2]["label"] == state(path)


@pytest.mark.parametrize("case", ["first", "again"])
@pytest.mark.slow
def test_a_rerun_after_a_kill_works_and_clears_up(remains, case, tmp_path):
    rerun = result("rerun")
    for step, killed in enumerate(remains[case]):
        path = tmp_path / str(step)
        if killed.exists():
            shutil.copytree(killed, path)
        rerun.write(path, overwrite=state(path) is not None)
        assert state(path) == "rerun"
        assert len(os.listdir(path)) == 2
        assert len(os.listdir(path / "commits")) == 1


def test_a_manifest_cut_at_any_byte_is_passed_over(tmp_path, spark):
    result("old").write(tmp_path)
    name = "result-000002-0123abcd"
    whole = json.dumps({"run": name, "format_version": 1})
    for length in range(len(whole)):
        (tmp_path / "commits" / f"{name}.json").write_text(whole[:length])
        assert state(tmp_path) == "old"
    (tmp_path / "commits" / f"{name}.json").write_text(whole[:20])
    assert documented_read(spark, tmp_path).collect()[2]["label"] == "old"


def test_a_result_is_replaced_only_with_overwrite(tmp_path):
    result("old").write(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"already holds a result.*--overwrite"):
        result("new").write(tmp_path)
    assert contents(tmp_path) == before
    result("new").write(tmp_path, overwrite=True)
    assert state(tmp_path) == "new"
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("theirs", ["thesis.tex", "summary.json", "commits/1.json", "result-1/x", "_SUCCESS"])
def test_a_folder_that_is_not_ours_is_refused(tmp_path, theirs):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_text("{}")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="never replaced"):
        result("new").write(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("below", ["", "inner/most"])
def test_a_file_in_the_way_is_refused(tmp_path, below):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="is a file"):
        result("new").write(tmp_path / "file" / below, overwrite=True)
    assert contents(tmp_path) == {"file": b"mine"}


def test_a_graph_and_a_result_do_not_replace_each_other(tmp_path):
    with publish.publishing(tmp_path, "graph", 1, overwrite=False) as run:
        run.write_json("catalog.json", {})
    with pytest.raises(InputError, match="is not a result"):
        result("new").write(tmp_path, overwrite=True)
    with pytest.raises(InputError, match="holds a prepared graph, not a result"):
        load_result(tmp_path)


def test_a_writer_that_fails_leaves_the_folder_as_it_was(tmp_path):
    result("old").write(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ZeroDivisionError), publish.publishing(tmp_path, "result", 1, overwrite=True) as run:
        run.write_json("summary.json", {})
        run.write_json("more.json", 1 / 0)
    assert contents(tmp_path) == before


def test_a_first_run_that_fails_after_a_lake_table_can_be_repeated(tmp_path):
    with pytest.raises(ZeroDivisionError), publish.publishing(tmp_path, "result", 1, overwrite=False) as run:
        run.write_json("summary.json", {})
        (tmp_path / "delta").mkdir()
        run.write_json("more.json", 1 / 0)
    result("new").write(tmp_path)
    assert state(tmp_path) == "new"


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_of_two_writers_at_once_the_later_wins(tmp_path, order):
    writers = [publish.publishing(tmp_path, "graph", 1, overwrite=True) for _ in range(2)]
    for number, writer in enumerate(writers):
        writer.__enter__().write_json("number.json", number)
    for number in order:
        writers[number].__exit__(None, None, None)
    assert publish.published(tmp_path, "graph", 1).read_json("number.json") == 1


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_of_two_first_writers_the_first_to_finish_wins(tmp_path, order):
    writers = [publish.publishing(tmp_path, "graph", 1, overwrite=False) for _ in range(2)]
    for number, writer in enumerate(writers):
        writer.__enter__().write_json("number.json", number)
    writers[order[0]].__exit__(None, None, None)
    with pytest.raises(InputError, match="already holds"):
        writers[order[1]].__exit__(None, None, None)
    assert publish.published(tmp_path, "graph", 1).read_json("number.json") == order[0]
    assert len(os.listdir(tmp_path)) == 2


@pytest.mark.parametrize("writers", [2, 4])
def test_of_first_writers_that_commit_together_one_succeeds(tmp_path, monkeypatch, writers):
    """All find the folder empty, and all have written a manifest before any looks for the others."""
    together, write = Barrier(writers, timeout=60), LocalFiles.write

    def in_step(self, path, content):
        is_manifest = "/commits/" in path
        if is_manifest:
            together.wait()
        write(self, path, content)
        if is_manifest:
            together.wait()

    monkeypatch.setattr(LocalFiles, "write", in_step)
    with ThreadPoolExecutor(writers) as pool:
        errors = [pool.submit(result(str(mark)).write, tmp_path) for mark in range(writers)]
        errors = [future.exception() for future in errors]
    assert errors.count(None) == 1
    assert all("already holds a result" in str(error) for error in filter(None, errors))
    assert state(tmp_path) == str(errors.index(None))
    assert len(os.listdir(tmp_path)) == 2


def test_the_last_runs_are_kept_and_each_opens(tmp_path):
    for mark in "abc":
        result(mark).write(tmp_path, keep=3)
    (tmp_path / "result-000004-0123abcd").mkdir()  # What a kill leaves takes no run's place.
    (tmp_path / "commits/result-000004-0123abcd.json").write_text('{"run":')
    result("d").write(tmp_path, keep=3)
    marks = {run: mark_of(load_result(tmp_path, run=run)) for run in (None, -1, -2, -3, 2, 3, 5)}
    assert marks == {None: "d", -1: "d", -2: "c", -3: "b", 2: "b", 3: "c", 5: "d"}
    assert [state(folder) for folder in sorted(tmp_path.glob("result-*"))] == ["b", "c", "d"]
    for run in (1, 4, 0, -4, "b"):
        with pytest.raises(InputError, match=r"has no run .* kept: 2, 3, 5\.$"):
            load_result(tmp_path, run=run)
    result("e").write(tmp_path, overwrite=True)
    assert [state(folder) for folder in tmp_path.glob("result-*")] == ["e"]


def test_a_reader_follows_a_replacement_that_overtakes_it(tmp_path, monkeypatch):
    result("old").write(tmp_path)
    read = LocalFiles.read

    def overtaken(self, path):
        if "-000001-" in path and path.endswith("members.parquet"):
            result("new").write(tmp_path, overwrite=True)
        return read(self, path)

    monkeypatch.setattr(LocalFiles, "read", overtaken)
    assert state(tmp_path) == "new"


def test_a_later_format_is_refused(tmp_path):
    with publish.publishing(tmp_path, "result", 2, overwrite=False) as run:
        run.write_json("anything.json", {})
    with pytest.raises(InputError, match=r"has format 2.*reads up to format 1\. Upgrade"):
        load_result(tmp_path)


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("not Parquet")])
def test_a_damaged_result_says_so(tmp_path, damage):
    result("old").write(tmp_path)
    damage(next(tmp_path.glob("*/members.parquet")))
    with pytest.raises(InputError, match="is damaged"):
        load_result(tmp_path)
