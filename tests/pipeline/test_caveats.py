"""Answers that hold only with a caveat say so."""

import pandas as pd
import pytest

import tscm_spark
from tests.pipeline.graphs import clique, cliques, communities, workplaces


def warned(result, words):
    return [warning for warning in result.summary["warnings"] if words in warning]


def test_a_plain_answer_has_no_warning():
    assert tscm_spark.mine(*workplaces(), [0, 1]).summary["warnings"] == []


def test_a_flag_that_the_group_lacks_is_named_with_a_remedy_that_works():
    nodes = pd.DataFrame({"id": range(144), "active": [node >= 12 for node in range(144)]})
    result = tscm_spark.mine(cliques(), nodes, [0, 1])
    assert result.summary["status"] == "no_focus"
    (warning,) = warned(result, "being false")
    assert '"active"' in warning and "categorical" in warning
    assert warned(tscm_spark.mine(cliques(), nodes, [0, 1], require="active"), "being false")
    mended = tscm_spark.mine(cliques(), nodes, [0, 1], categorical="active")
    assert mended.subspace["attribute"].tolist() == ["active"]


def test_a_home_that_lacks_the_focus_has_its_true_match():
    result = tscm_spark.mine(*workplaces(), [0, 1], subspace=["sport"])
    assert set(communities(result)[:3]) == {clique(5), clique(6), clique(7)}
    home = result.communities.iloc[-1]
    assert home["is_home"] and home["match"] == 0
    assert len(warned(result, "does not share the focus")) == 2


def test_a_sample_with_most_of_its_links_elsewhere_is_warned_of():
    edges, nodes = workplaces()
    edges = pd.concat([edges, pd.DataFrame({"src": 0, "dst": range(12, 144, 3)})])
    (warning,) = warned(tscm_spark.mine(edges, nodes, [0, 1]), "few of its links")
    assert '"0"' in warning


def test_explore_says_when_the_cut_left_nothing(tmp_path):
    result = tscm_spark.explore(*workplaces(), 0, min_match=0.99)
    assert result.communities.empty
    assert (result.summary["status"], result.summary["advice"]) == ("ok", None)
    assert len(result.summary["warnings"]) == len(warned(result, "Lower min_match")) == 1
    result.report(tmp_path / "report.html")
    assert "Lower min_match" in (tmp_path / "report.html").read_text()


def test_only_a_tag_can_be_excluded_by_its_value():
    with pytest.raises(tscm_spark.InputError, match=r'takes no value.*"job" alone'):
        tscm_spark.mine(*workplaces(), [0, 1], exclude="job=job0")
