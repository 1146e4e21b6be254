import shlex
from pathlib import Path

import pandas as pd
import pytest

from tests.io.store.answers import answer, contents
from tscm_spark import Result

SMALL = ["generate", "--node-count", 1000, "--out"]


def test_the_commands_that_generate_prints_run_and_score_well(tscm):
    mine, evaluate = (shlex.split(line)[1:] for line in tscm(*SMALL, "my graph").out.splitlines()[1:])
    assert len(pd.read_parquet("my graph/nodes.parquet")) == 1000
    assert tscm(*mine, "--engine", "memory").code == 0
    assert min(tscm(*evaluate, "--json").json.values()) > 0.8
    assert tscm(*mine[:5], "--engine", "memory", "--queries", "my graph/queries.csv").code == 0


def test_scores_worked_by_hand(tscm):
    Result(answer()).write("result")
    Path("truth").mkdir()
    pd.DataFrame({"community": [0, 0, 1], "id": ["ann", "bob", "dee"]}).to_parquet("truth/truth.parquet")
    pd.DataFrame({"attribute": ["work"], "weight": [1.0]}).to_parquet("truth/subspace.parquet")
    # The F1 of {ann, bob, cy} against {ann, bob} is 0.8, and the second target is missed.
    expected = {"ss": 3 / 10**0.5, "q": 0.4, "precision": 0.8}
    assert tscm("evaluate", "result", "--truth", "truth", "--json").json == pytest.approx(expected)
    lines = tscm("evaluate", "result", "--truth", "truth").out.splitlines()
    assert [line.split()[:2] for line in lines] == [["SS", "0.949"], ["Q", "0.400"], ["precision", "0.800"]]
    assert "tscm generate" in tscm("evaluate", "result", "--truth", "result").error


def test_generate_replaces_only_its_own_and_only_when_told(tscm):
    tscm(*SMALL, "g")
    before = contents("g")
    assert "--overwrite" in tscm(*SMALL, "g", "--seed", 1).error
    assert contents("g") == before
    assert tscm(*SMALL, "g", "--seed", 1, "--overwrite").code == 0
    assert contents("g")["edges.parquet"] != before["edges.parquet"]

    Path("theirs").mkdir()
    Path("theirs/edges.parquet").write_text("mine")
    assert "never replaced" in tscm(*SMALL, "theirs", "--overwrite").error
    assert "not a folder" in tscm(*SMALL, "theirs/edges.parquet", "--overwrite").error
    assert contents("theirs") == {"edges.parquet": b"mine"}
