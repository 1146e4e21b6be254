"""The README's Python runs, and its demo output is what the demo prints."""

import re
from pathlib import Path

import pytest

import tscm_spark
from tscm_spark.cli import main

pytestmark = pytest.mark.slow

README = (Path(__file__).parents[1] / "README.md").read_text()


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", README, re.S)[1], names)
    assert sorted(tscm_spark.load_result("result").subspace["attribute"]) == ["location", "work"]
    assert names["players"].communities["description"].str.contains("sport = ").all()
    assert (tmp_path / "report.html").exists()


def test_the_demo_prints_what_the_readme_shows(capsys):
    main(["demo", "--engine", "memory"])
    shown = re.search(r"```\n(\d+ communities.*?)    \.\.\.\n```", README, re.S)[1]
    assert capsys.readouterr().out.startswith(shown)
