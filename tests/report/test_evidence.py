import re

import tscm_spark
from tests.people import few_people
from tests.report.pages import Page
from tscm_spark.report import report_html, summary_html
from tscm_spark.report.evidence import evidence_chart
from tscm_spark.report.view import View


def rows(answer, most=12):
    return [Page(row).text for row in re.findall("<tr>.*?</tr>", evidence_chart(View(answer), most))[1:]]


def test_each_attribute_has_its_evidence_and_its_verdict(answer_of):
    assert rows(answer_of()) == [
        "work = work-0 2.00 80% vs 5% In the focus",
        "location = location-0 2.00 80% vs 5% In the focus",
        "start year = 2008 1.50 60% vs 4% A close second reading: try --require 'start year'",
        "sport = judo 0.10 20% vs 10% The samples do not share it",
        "age It is excluded",
    ]
    widths = re.findall(r"width:([\d.]+)%", evidence_chart(View(answer_of()), 12))
    assert widths == ["100.0", "100.0", "75.0", "5.0"]


def test_weak_evidence_has_a_short_bar(answer_of):
    answer = answer_of()
    answer.tables["evidence"]["evidence"] /= 10
    assert re.findall(r"width:([\d.]+)%", evidence_chart(View(answer), 12))[0] == "20.0"


def test_a_long_focus_leaves_room_for_a_second_reading(answer_of):
    answer = answer_of(attributes=[f"a{i}" for i in range(30)])
    assert [row.split()[0] for row in rows(answer, most=4)] == ["a0", "a1", "a2", "start"]
    assert "Showing 12 of the 33 that were weighed." in Page(report_html(answer)).text


def test_a_tag_is_required_with_its_column(answer_of):
    answer = answer_of()
    answer.tables["evidence"].loc[2, ["attribute", "value", "kind", "shared"]] = [
        "likes",
        "jazz",
        "tags",
        "jazz",
    ]
    assert rows(answer)[2] == "jazz 1.50 60% vs 4% A close second reading: try --require likes=jazz"
    assert "Also shared: jazz (require='likes=jazz')." in Page(summary_html(answer)).text


def test_around_a_node_each_value_is_listed_once_with_its_communities(answer_of):
    answer = answer_of(command="explore")
    evidence = answer.tables["evidence"]
    evidence.loc[(evidence["community"] == 1) & (evidence["attribute"] == "work"), "in_focus"] = False
    assert rows(answer)[:3] == [
        "work = work-0 2.00 80% vs 5% In the focus of #0 and #2",
        "location = location-0 2.00 80% vs 5% In the focus of #0, #1 and #2",
        "start year = 2008 1.50 60% vs 4% In no community's focus",
    ]


def test_the_pipelines_own_table_is_charted(tmp_path):
    people = few_people()
    result = tscm_spark.mine(people.edges, people.nodes, samples=people.samples, exclude="music")
    result.report(tmp_path / "report.html")
    text = Page((tmp_path / "report.html").read_text(encoding="utf-8")).text
    assert re.search(r"work = nurse [\d.]+ \d+% vs \d+% In the focus", text)
    assert "music It is excluded" in text
