"""The README's Python runs, its answer is the tutorial's, and the manual's links lead somewhere."""

import re
from pathlib import Path

import pytest

import tscm_spark

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", README, re.S)[1], names)
    assert sorted(tscm_spark.load_result("result").subspace["attribute"]) == ["location", "work"]
    assert names["players"].communities["description"].str.contains("sport = ").all()
    assert (tmp_path / "report.html").exists()


def test_the_answer_is_the_tutorials():
    shown = re.search(r"```text\n(\d+ communities.*?)  \.\.\.\n```", README, re.S)[1]
    assert shown in (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name)
def test_each_link_has_its_file_and_heading(page):
    for path, anchor in re.findall(
        r"\]\((?!https?:)([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (
                path
            )
