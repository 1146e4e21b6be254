import numpy as np
import pandas as pd
import pytest

from tscm_spark.datasets.planted import Structure, plant
from tscm_spark.errors import InputError
from tscm_spark.settings.generator import GeneratorSettings

COMMUNITY_OF = np.arange(8000) % 40
STRUCTURE = Structure(pd.DataFrame({"src": [0], "dst": [1]}), COMMUNITY_OF)


def planted(**given):
    return plant(STRUCTURE, GeneratorSettings(**given))


def agrees(values):
    """Which members have their community's value."""
    if values.dtype == float:
        return (values - values.median()).abs() < 0.08
    return values if values.dtype == bool else values == values.mode()[0]


def focus_of(members):
    return {name for name in members.columns[1:] if agrees(members[name]).mean() > 0.75}


@pytest.mark.parametrize("kind", ["numeric", "binary", "categorical", "mixed"])
def test_the_targets_and_only_they_have_the_target_subspace(kind):
    # Three of five attributes make ten subspaces, so chance alone would repeat the target's.
    graph = planted(kind=kind, attribute_count=5, focus_count=3)
    focus = {number: focus_of(members) for number, members in graph.nodes.groupby(COMMUNITY_OF)}
    matching = {number for number in focus if focus[number] == set(graph.subspace.attribute)}
    assert {len(names) for names in focus.values()} == {3}
    assert matching == set(COMMUNITY_OF[graph.truth.id])
    assert len(graph.truth) == 5 * 200
    assert graph.subspace.weight.tolist() == pytest.approx([1 / 3] * 3)


def test_a_member_agrees_with_probability_p_or_else_by_chance():
    graph = planted(kind="binary", agreement=0.7, density=0.1)
    targets, focus = graph.nodes.loc[graph.truth.id], list(graph.subspace.attribute)
    assert targets[focus].mean(axis=None) == pytest.approx(0.7 + 0.3 * 0.1, abs=0.02)
    assert targets.drop(columns=["id", *focus]).mean(axis=None) == pytest.approx(0.1, abs=0.02)


def test_dissenters_differ_on_every_focus_attribute_and_are_never_samples():
    graph = planted(kind="mixed", attribute_count=12, focus_count=9, dissenters=0.05)
    assert graph.outliers.groupby("community").size().tolist() == [10] * 5
    for number, ids in graph.truth.groupby("community").id:
        agreement = graph.nodes.loc[ids, graph.subspace.attribute].apply(agrees)
        assert not agreement.loc[graph.outliers.id[graph.outliers.community == number]].any(axis=None)
    assert set(graph.samples) <= set(graph.truth.id[graph.truth.community == 0]) - set(graph.outliers.id)


def test_pure_noise_plants_nothing():
    graph = planted(kind="mixed", pure_noise=True)
    assert graph.subspace.empty
    assert not any(focus_of(members) for _, members in graph.nodes.groupby(COMMUNITY_OF))


def test_missing_skewed_and_many_categories():
    nodes = planted(kind="mixed", missing=0.2, skew=2, categories=50).nodes.drop(columns="id")
    assert nodes.isna().mean().tolist() == pytest.approx([0.2] * 20, abs=0.02)
    assert nodes.a00.mean() > 3 * nodes.a00.median()
    assert nodes.a01.dtype == "boolean"
    assert nodes.a02.nunique() == 50


def test_more_targets_than_communities_is_refused():
    with pytest.raises(InputError, match="40 communities, fewer than the 41 targets"):
        planted(target_count=41)
