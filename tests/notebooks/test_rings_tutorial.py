"""The second tutorial runs, prints what its page shows, and finds the rings."""

import re
import shlex
from pathlib import Path

import pytest

import tscm_spark
from tscm_spark.cli import main

PAGE = (Path(__file__).parents[2] / "docs/tutorial-rings.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_page_shows_what_its_code_and_its_command_give(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in re.findall(r"```python\n(.*?)```\n```text\n(.*?)```", PAGE, re.S):
        exec(code, names)
        assert capsys.readouterr().out == shown
    assert min(names["score"]) > 0.9
    (command,) = re.findall(r"```sh\n(.*?)```", PAGE, re.S)
    assert main(shlex.split(command.replace("\\\n", ""))[1:]) == 0
    assert tscm_spark.load_result("rings").members.equals(names["result"].members)
    assert "Tied by" in Path("rings/report.html").read_text(encoding="utf-8")
