import re
from pathlib import Path

import numpy as np
import pytest

import tscm_spark
from tests.people import few_people
from tests.report.pages import Page
from tscm_spark.errors import InputError
from tscm_spark.pipeline import descriptions
from tscm_spark.report import report_html, summary_html, write_report

HOSTILE = "\"'><script>x=1</script>"


def test_the_page_says_what_was_found_and_how_far_to_trust_it(answer_of):
    page = Page(report_html(answer_of()))
    for expected in (
        "3 communities like that of n0 and n1",
        "stands out by work = work-0 and location = location-0.",
        "work 0.67 work-0 90% 4%",
        "#1capped 0.50 12 0.50 1 work = work-1 (45% vs 4%)",
        "n16 (on work and location)",
        "7candidates left out",
        "Mind work.",
        "prepare 1.25",
        "name (unique)",
    ):
        assert expected in page.text
    assert "Showing" not in page.text
    assert (page.count("svg"), page.count("circle")) == (3, 18)
    assert (page.count("path", class_="sample"), page.count("circle", class_="outlier")) == (2, 3)


def test_weak_evidence_is_called_weak(answer_of):
    answer = answer_of()
    answer.tables["profile"]["share"] = 0.1
    assert "stands out only weakly, by work = work-0" in Page(summary_html(answer)).text


def with_theme(answer, kind, values):
    """The last attributes of the focus become a theme in the column "bio"."""
    subspace, profile = answer.tables["subspace"], answer.tables["profile"]
    for name, value in zip(subspace["attribute"][-len(values) :].tolist(), values, strict=True):
        for table in (subspace, profile):
            table.loc[table["attribute"] == name, ["attribute", "value", "kind"]] = ["bio", value, kind]
    subspace.loc[subspace["attribute"] == "bio", "role"] = "theme"
    answer.summary["kinds"]["bio"] = kind
    return answer


def test_a_theme_is_told_by_its_words(answer_of):
    text = Page(report_html(with_theme(answer_of(), "text", ["jazz", "piano"]))).text
    assert "The focus is a theme, marked by jazz and piano." in text
    assert "jazz (90% vs 4%)" in text
    assert "stay in the community." in text
    assert "trait" not in text


def test_a_trait_and_a_theme_are_both_named(answer_of):
    text = Page(report_html(with_theme(answer_of(), "text", ["jazz"]))).text
    assert "stands out by work = work-0. The focus also has a theme, marked by jazz." in text
    assert "by up to half where it dissents" in text


def test_an_embedding_is_told_by_its_cosine(answer_of):
    answer = with_theme(answer_of(attributes=["work"]), "vector", [None])
    answer.tables["profile"]["shared"] = "cosine over 0.3 to the centre"
    text = Page(report_html(answer)).text
    assert "The focus is a theme in the embedding bio." in text
    assert "bio: cosine over 0.3 to the centre (90% vs 4%)" in text


def test_a_community_has_the_words_that_the_pipeline_says_set_it_apart(answer_of):
    answer = with_theme(answer_of(), "text", ["jazz", "piano"])
    rows = answer.tables["profile"]
    answer.tables["communities"]["description"] = descriptions.lines(
        rows, np.ones((3, 2)), np.array([5, 1200, 3]), [[], ["bebop", "swing"], []]
    )
    text = Page(report_html(answer)).text
    assert "Set apart by bebop, swingjazz (45% vs 4%)" in text
    assert text.count("Set apart by") == 2


def test_of_equally_strong_members_the_better_linked_is_named_first(answer_of):
    answer = answer_of(sizes=[3, 4])
    answer.tables["members"]["strength"] = 1.0
    assert "Strongestn4, n5 and n3" in Page(report_html(answer)).text


def test_a_result_stored_without_evidence_still_reports(tmp_path):
    stored = tscm_spark.load_result(Path(__file__).parents[1] / "io/store/format_1")
    stored.report(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert page.count("article") == len(stored.communities) > 0
    assert page.count("table", class_="evidence") == 0
    assert "Learnt from" in page.text
    assert "beyond chance" not in page.text


def test_labels_stand_in_for_ids_where_there_are_any(answer_of):
    answer = answer_of(labels=True)
    answer.tables["members"].loc[2, "label"] = None
    text = Page(report_html(answer)).text
    assert "like that of Person 0 and Person 1" in text
    assert "Strongestn2 and Person 3" in text
    assert "n0" not in text


def test_no_focus_shows_the_advice_and_the_home(answer_of):
    page = Page(report_html(answer_of(sizes=[5], attributes=[])))
    assert "The group of n0 and n1 shares nothing beyond chance" in page.text
    assert "Try other samples." in page.text
    assert (page.count("svg"), page.count("table", class_="heat")) == (1, 0)


@pytest.mark.parametrize("render", [report_html, summary_html])
@pytest.mark.parametrize(("command", "expected"), [("mine", "like that of n0"), ("explore", "around n0")])
def test_an_empty_result_says_so(answer_of, render, command, expected):
    text = Page(render(answer_of(sizes=[], command=command))).text
    assert f"No community {expected}" in text
    assert not re.search(r"\bnan\b", text)


def test_a_home_that_ranks_low_is_still_shown(answer_of):
    answer = answer_of(sizes=[2] * 20)
    answer.tables["communities"]["is_home"] = answer.tables["communities"]["community"] == 19
    assert Page(report_html(answer)).count("article", id="community-19") == 1
    assert "#19home" in Page(summary_html(answer)).text


@pytest.mark.parametrize("command", ["mine", "explore"])
def test_users_text_adds_no_markup_and_nothing_is_fetched(answer_of, command):
    plain, hostile = (
        answer_of(command=command, labels=True, text=text) for text in (str, lambda name: HOSTILE + name)
    )
    for render, scripts in ((report_html, 1), (summary_html, 0)):
        page, expected = Page(render(hostile)), Page(render(plain))
        shapes = [
            [(name, set(given)) for name, given in p.elements if name != "wbr"] for p in (page, expected)
        ]
        assert shapes[0] == shapes[1]
        assert page.count("script") == scripts
        assert HOSTILE + "Person 0" in page.text
        assert not re.search(r'src=|href="[^#]|url\(|@import', render(plain))


def test_a_script_in_an_id_a_value_and_a_column_name_comes_through_the_pipeline_as_text(tmp_path):
    people = few_people()
    nodes = people.nodes.assign(id=HOSTILE + people.nodes.id, work=HOSTILE + people.nodes.work)
    nodes = nodes.rename(columns={"location": HOSTILE + "location"})
    samples = [HOSTILE + sample for sample in people.samples]
    tscm_spark.mine(HOSTILE + people.edges, nodes, samples=samples).report(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert page.count("script") == 1
    for text in (samples[0], HOSTILE + "nurse", HOSTILE + "location"):
        assert text in page.text


@pytest.mark.parametrize("command", ["mine", "explore"])
@pytest.mark.slow
def test_a_huge_result_with_the_costliest_text_stays_small_and_says_what_it_left_out(answer_of, command):
    answer = answer_of(
        sizes=[700] * 13 + [2] * 400,
        attributes=[f"a{i}" for i in range(60)],
        text=lambda name: name + '"' * 1000,
        command=command,
    )
    html = report_html(answer)
    assert len(html.encode()) < 4_000_000
    text = Page(html).text
    for expected in (
        "Showing 200 of 413 communities.",
        "Showing 12 of 413 communities.",
        "Showing 10 of 60 attributes.",
        "120 of 700 members are drawn.",
        "and 20 more, in the result's summary",
        "Not shown: 48 more" if command == "mine" else "At most 500 neighbours are drawn.",
    ):
        assert expected in text
    assert len(summary_html(answer)) < 200_000


def test_the_file_is_utf8_and_the_same_each_time(answer_of, tmp_path):
    answer = answer_of(text=lambda name: f"{name} Zoë 北京\x00")
    answer.summary["warnings"].append("The name of a file may hold an undecoded byte: \udce9.")
    for name in ("new/a.html", "b.html"):
        write_report(answer, tmp_path / name)
    content = (tmp_path / "new/a.html").read_bytes()
    assert content == (tmp_path / "b.html").read_bytes()
    assert r"n0 Zoë 北京\x00" in content.decode()
    assert r"undecoded byte: \udce9." in content.decode()


def test_a_path_that_cannot_be_written_is_refused(answer_of, tmp_path):
    with pytest.raises(InputError, match="is not a report of tscm"):
        write_report(answer_of(), tmp_path)
