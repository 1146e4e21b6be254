"""Kinds of link: how they are kept, weighed by the samples, and steered."""

from math import log

import numpy as np
import pandas as pd
import pytest

import tscm_spark
from tests.engines.prepared import assert_same_graph, cached_frames, everyone, in_memory, on_spark
from tscm_spark.algorithms.arrays import ONE
from tscm_spark.cli.flags import parse
from tscm_spark.engines.views import Views
from tscm_spark.errors import InputError
from tscm_spark.settings.query import QuerySettings

PEOPLE = np.arange(400)
TEAM, CLUB = PEOPLE // 20, PEOPLE % 20
NODES = pd.DataFrame({"id": PEOPLE, "team": [f"t{n}" for n in TEAM], "club": [f"c{n}" for n in CLUB]})


def links(kind, chance, seed):
    src, dst = np.nonzero(np.triu(np.random.default_rng(seed).random((400, 400)) < chance, 1))
    return pd.DataFrame({"src": src, "dst": dst, "kind": kind})


WORK, PLAY = (
    links("work", np.equal.outer(TEAM, TEAM) / 2, 0),
    links("play", np.equal.outer(CLUB, CLUB) / 2, 1),
)
EDGES = pd.concat([WORK, PLAY, links("spam", 0.12, 2)])


@pytest.fixture(scope="module")
def graph():
    return tscm_spark.prepare(EDGES, NODES, kind_column="kind")


@pytest.mark.parametrize(("samples", "kind", "edges"), [([0, 1], "work", WORK), ([0, 20], "play", PLAY)])
def test_the_samples_choose_the_kind_that_holds_them_together(graph, samples, kind, edges):
    result = graph.mine(samples)
    assert result.summary["kind_weights"] == {"play": 0, "spam": 0, "work": 0, kind: 1}
    assert result.members.equals(tscm_spark.mine(edges, NODES, samples).members)
    assert result.summary["counts"]["edges"] == len(EDGES.drop_duplicates(["src", "dst"]))
    assert f"{kind} 1, " in repr(result)


def test_each_kind_has_a_row_of_evidence(graph, tmp_path):
    result = graph.mine([0, 1])
    rows = result.evidence.query("kind == 'link'").set_index("value")
    assert rows["in_focus"].to_dict() == {"work": True, "play": False, "spam": False}
    assert (rows["share"]["play"], rows["evidence"]["play"]) == (0, 0)
    assert rows["evidence"]["work"] == pytest.approx(
        log(20), abs=0.3
    )  # A twentieth of the graph, and closed.
    result.report(tmp_path / "report.html")
    assert "links by work" in (tmp_path / "report.html").read_text()


def test_a_kind_that_mostly_leads_to_other_groups_is_left_out():
    floors = links("floor", np.equal.outer(TEAM // 5, TEAM // 5) / 5, 3)
    result = tscm_spark.mine(pd.concat([WORK, floors]), NODES, [0, 1], kind_column="kind")
    assert result.summary["kind_weights"] == {"floor": 0, "work": 1}
    assert result.evidence.query("value == 'floor'")["evidence"].item() > 0


def test_a_kind_with_small_groups_that_part_the_samples_is_left_out():
    family = PEOPLE * 37 % 400 // 4
    edges = pd.concat([WORK, links("family", np.equal.outer(family, family), 3)])
    result = tscm_spark.mine(edges, NODES, [0, 1], kind_column="kind")
    assert result.summary["kind_weights"] == {"family": 0, "work": 1}


def test_without_a_group_only_noise_is_left_out(graph):
    for result in (graph.explore(0), graph.mine(subspace=["team"])):
        assert result.summary["kind_weights"] == {"play": 1, "spam": 0, "work": 1}


def test_given_weights_stand_and_the_paper_learns_none(graph):
    assert graph.mine([0, 1], kind_weights={"play": 0.25}).summary["kind_weights"] == {
        "play": 0.25, "spam": 0, "work": 1,
    }  # fmt: skip
    assert graph.mine([0, 1], kind_weights="work=0").summary["kind_weights"] == {
        "play": 1,
        "spam": 0,
        "work": 0,
    }
    paper = graph.mine([0, 1], method="paper", kind_weights={"spam": 0})
    assert paper.members.equals(
        tscm_spark.mine(pd.concat([WORK, PLAY]), NODES, [0, 1], method="paper").members
    )


def test_a_batch_weighs_the_kinds_for_each_query(graph):
    for samples, result in zip(([0, 1], [0, 20]), graph.mine_many([[0, 1], [0, 20]]), strict=True):
        assert result.members.equals(graph.mine(samples).members)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"wrok": 1}, 'no link is of that kind. The closest kind is "work"'),
        ({"work": 0, "play": 0, "spam": 0}, "leaves no links"),
        ({"work": -1}, "with a weight from 0"),
        (["work"], "with a weight from 0"),
        (["work=1", "work=2"], "each once"),
    ],
)
def test_bad_weights_are_refused(graph, weights, message):
    with pytest.raises(InputError, match=message):
        graph.mine([0, 1], kind_weights=weights)


def test_kinds_must_be_several_and_few():
    with pytest.raises(InputError, match="needs several kinds of link"):
        tscm_spark.mine(WORK, NODES, [0, 1], kind_column="kind", kind_weights={"work": 1})
    with pytest.raises(InputError, match="kinds of link, and the limit is 32"):
        tscm_spark.prepare(WORK, NODES, kind_column="dst")


def test_flags_and_toml_give_the_same_weights(tmp_path):
    (tmp_path / "job.toml").write_text("kind_weights = {ip = 0, card = 2}")
    for words in (["--kind-weights", "ip=0", "card=2"], ["--config", str(tmp_path / "job.toml")]):
        assert QuerySettings.pick(parse(["mine", *words])[1]).weight_by_kind == {"ip": 0, "card": 2}


FEW = {"src": [1, 2, 1, 2, 3, 3], "dst": [2, 1, 2, 3, 4, 3], "kind": ["a", "a", "b", "b", None, "z"]}
FEW_NODES = {"id": [1, 2, 3, 4], "size": [1.5, 2, 3, 4]}
FEW_WEIGHTS = {"(none)": 0, "a": 0.1, "b": 0.3}


def test_a_view_adds_up_the_kinds_by_their_weights():
    views = Views(in_memory(FEW, FEW_NODES, kind_column="kind", repeats="count"))
    assert views.kinds == {"(none)": 1, "a": 1, "b": 2}
    view = views.weighted(FEW_WEIGHTS, is_damped=False)
    assert (view.rows(everyone(view)).weight / ONE).tolist() == pytest.approx([1, 1, 0.6, 0.6])
    assert view.catalog.counts["edges"] == 2


def test_spark_gives_the_same_views_and_frees_them(spark):
    before = cached_frames(spark)
    ours = Views(on_spark(spark, FEW, FEW_NODES, kind_column="kind"))
    theirs = Views(in_memory(FEW, FEW_NODES, kind_column="kind"))
    assert_same_graph(ours.graph, theirs.graph)
    assert_same_graph(ours.weighted(FEW_WEIGHTS, True), theirs.weighted(FEW_WEIGHTS, True))
    np.testing.assert_equal(ours.rows_by_kind(np.array([0, 1])), theirs.rows_by_kind(np.array([0, 1])))
    ours.close()
    ours.graph.close()
    assert cached_frames(spark) <= before
