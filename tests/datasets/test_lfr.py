import sys

import numpy as np
import pytest

from tscm_spark.datasets import lfr
from tscm_spark.errors import InputError
from tscm_spark.settings.generator import GeneratorSettings


@pytest.mark.parametrize("given", [{}, {"mixing": 0.1}, {"mixing": 0.6}, {"min_community": 20}])
def test_the_graph_is_simple_with_the_degree_and_mixing_asked_for(given):
    settings = GeneratorSettings(node_count=2000, **given)
    edges, community_of = lfr.structure(settings)
    assert (edges.src < edges.dst).all()
    assert not edges.duplicated().any()
    assert 2 * len(edges) / 2000 == pytest.approx(30, abs=1.5)
    assert (community_of[edges.src] != community_of[edges.dst]).mean() == pytest.approx(
        settings.mixing, abs=0.03
    )
    assert np.bincount(community_of).min() >= settings.min_community
    assert (community_of[1:] == community_of[:-1]).mean() < 0.1


def test_the_seed_alone_decides():
    first, other, again = (lfr.generate(GeneratorSettings(node_count=1000, seed=seed)) for seed in (1, 2, 1))
    assert first.edges.equals(again.edges)
    assert first.nodes.equals(again.nodes)
    assert first.samples == again.samples
    assert not first.edges.equals(other.edges)


def test_an_impossible_graph_is_refused():
    with pytest.raises(InputError, match="no LFR graph has a mean degree of 30"):
        lfr.generate(GeneratorSettings(min_community=5))


def test_without_networkit_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "networkit", None)
    with pytest.raises(InputError, match=r"tscm-spark\[generate\]"):
        lfr.generate(GeneratorSettings())


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"focus_count": 20}, "--focus-count"),
        ({"mean_degree": 100}, "--mean-degree"),
        ({"node_count": 50}, "--max-degree"),
        ({"max_community": 30}, "--max-community"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(given, named):
    with pytest.raises(InputError, match=named):
        GeneratorSettings(**given)
