import pandas as pd

from tests.report.pages import Page
from tscm_spark.report import report_html


def with_ranking(answer, count, text=str):
    ids = [text(f"id{n}") for n in range(count)]
    rows = pd.DataFrame({"id": ids, "label": [text(f"Name {n}") for n in range(count)], "community": 0})
    answer.tables["ranking"] = rows.assign(
        probability=0.9, is_sample=rows.index < 2, reason=text("7 of 9 links")
    )
    answer.tables["samples"] = rows[:3].assign(probability=[0.8, 0.01, 0.5], is_stray=[False, True, False])
    return answer


def test_the_head_of_the_ranking_and_the_verdicts_are_shown(answer_of):
    page = Page(report_html(with_ranking(answer_of(), 42)))
    assert "Reason 1 id2 Name 2 0.90 #0 7 of 9 links 2 id3" in page.text
    assert "1 likely stray among 3 samples." in page.text
    assert "Verdict 1 id1 Name 1 0.01 #0 likely stray 2 id2 Name 2 0.50 #0 not a stray" in page.text
    assert "The first 15 of 40. A search covers all of them." in page.text
    assert page.count("tr", hidden="") == 25


def test_a_long_ranking_is_cut_and_its_text_stays_text(answer_of):
    html = report_html(with_ranking(answer_of(), 20_000, lambda text: "<script>x</script>" * 9 + text))
    page = Page(html)
    assert len(html.encode()) < 1_000_000 and page.count("script") == 1
    assert "The first 15 of 19,998. A search covers the first" in page.text
