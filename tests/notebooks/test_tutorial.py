"""The tutorial runs on an invented network, and on the published files if OPENFLIGHTS names their folder."""

import os
import re
import shlex
from pathlib import Path

import pytest

import tscm_spark
from tests.notebooks.flights import write_flights
from tests.notebooks.kernel import ROOT, read, run
from tscm_spark.cli import main

PAGE = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
PUBLISHED = os.environ.get("OPENFLIGHTS")
CHECKS = """
assert result.subspace["attribute"].tolist() == ["country"]
assert wider.subspace["attribute"].tolist() == ["summer_time"]
assert wider.communities["size"][0] > 1.5 * result.communities["size"][0]
assert str(brasilia) in set(result.members["id"]) - set(fewer.members["id"])
assert len(fewer.communities) == 4
assert "country" in set(around.subspace["attribute"])
"""


def blocks(language):
    return re.findall(f"```{language}\n(.*?)\n```", PAGE, re.S)


def test_the_page_and_the_notebook_have_the_same_code():
    assert [cell.source for cell in read("tutorial").cells if cell.cell_type == "code"] == blocks("python")


@pytest.mark.slow
def test_the_notebook_and_the_command_give_one_answer(tmp_path, monkeypatch):
    write_flights(tmp_path / "openflights")
    run(read("tutorial"), tmp_path, CHECKS)
    monkeypatch.chdir(tmp_path)
    members = tscm_spark.load_result("airports").members
    assert main(shlex.split(blocks("sh")[-1].replace("\\\n", ""))[1:]) == 0
    assert (tmp_path / "airports/report.html").exists()
    assert tscm_spark.load_result("airports").members.equals(members)


@pytest.mark.slow
@pytest.mark.skipif(not PUBLISHED, reason="OPENFLIGHTS does not name a folder with the published files")
def test_the_page_shows_what_the_published_files_give(tmp_path):
    (tmp_path / "openflights").symlink_to(Path(PUBLISHED).resolve())
    printed = "".join(output.get("text", "") for output in run(read("tutorial"), tmp_path, CHECKS))
    shown = {line for block in blocks("text") for line in block.splitlines()} - {"  ..."}
    assert not shown - {line.rstrip() for line in printed.splitlines()}
