from tscm_spark.datasets import social_graph


def test_colleagues_share_work_and_place_except_the_dissenters():
    graph = social_graph()
    assert graph.nodes["id"].is_unique
    people = graph.nodes.set_index("id")[["work", "location"]]
    assert people.loc[graph.samples].to_numpy().tolist() == [["nurse", "Leeds"]] * 2
    assert graph.truth.community.nunique() == 6
    for number, ids in graph.truth.groupby("community").id:
        agrees = people.loc[ids] == people.loc[ids].mode().iloc[0]
        assert (agrees.mean() > 0.8).all()
        assert not agrees.loc[graph.outliers.id[graph.outliers.community == number]].any(axis=None)


def test_it_is_always_the_same_simple_graph():
    first, second = social_graph(), social_graph()
    assert first.edges.equals(second.edges)
    assert first.nodes.equals(second.nodes)
    assert len({frozenset(pair) for pair in first.edges.to_numpy() if pair[0] != pair[1]}) == len(first.edges)
    assert set(first.edges.stack()) == set(first.nodes.id)
