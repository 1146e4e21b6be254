from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

from tscm_spark.errors import InputError
from tscm_spark.report.drawing import GREY, MOST_LINKS, MOST_MEMBERS, PALETTE, community_drawing, ego_drawing
from tscm_spark.report.layout import layout, spread
from tscm_spark.report.view import View


def test_two_cliques_with_a_bridge_lie_apart():
    links = np.array([*combinations(range(6), 2), *combinations(range(6, 12), 2), (0, 6)])
    points = layout(12, links, np.ones(len(links)))
    assert cdist(points[1:6], points[7:]).min() > max(pdist(points[:6]).mean(), pdist(points[6:]).mean())


@pytest.mark.parametrize("count", [2, 3, 40])
@pytest.mark.parametrize("shape", ["dust", "star", "clique"])
def test_nodes_that_the_links_cannot_tell_apart_do_not_hide_each_other(count, shape):
    pairs = {"dust": [], "star": [(0, i) for i in range(1, count)], "clique": combinations(range(count), 2)}
    links = np.array(list(pairs[shape]), int).reshape(-1, 2)
    points = spread(layout(count, links, np.ones(len(links))), gap=0.05)
    assert ((points >= 0) & (points <= 1)).all()
    assert pdist(points).min() > 0.04


def test_a_large_community_keeps_its_marked_members_and_a_linked_core(answer_of):
    drawing = community_drawing(View(answer_of(sizes=[1000])), 0)
    assert len(drawing.nodes) == MOST_MEMBERS
    assert drawing.nodes.name[drawing.nodes.is_sample | drawing.nodes.is_outlier].tolist() == [
        "n0",
        "n1",
        "n999",
    ]
    assert len(drawing.links) == MOST_MEMBERS - 2
    assert drawing.note == "120 of 1,000 members are drawn."


def test_links_are_bounded_and_their_absence_is_explained(answer_of):
    answer = answer_of(sizes=[100, 4])
    clique = combinations(answer.tables["members"].id[:100], 2)
    answer.tables["edges"] = pd.DataFrame(clique, columns=["src", "dst"]).assign(community=0)
    dense, bare = (community_drawing(View(answer), number) for number in (0, 1))
    assert (len(dense.links), dense.note) == (MOST_LINKS, "3,000 of the 4,950 links between them are drawn.")
    assert bare.note == "The result holds no links for this community."


def test_neighbours_have_the_colour_of_their_strongest_community(answer_of):
    answer = answer_of(sizes=[3, 2], command="explore")
    members = answer.tables["members"]
    also = members[members.id.isin(["n1", "n2"])].assign(community=1, strength=0.4)
    answer.tables["members"] = pd.concat([members, also], ignore_index=True)
    drawing = ego_drawing(View(answer))
    colours = dict(zip(drawing.nodes.name, drawing.nodes.colour, strict=True))
    assert [colours[name] for name in ("n1", "n2", "n3", "stranger")] == [
        PALETTE[0],
        PALETTE[1],
        PALETTE[1],
        GREY,
    ]
    assert drawing.nodes.name[drawing.nodes.is_sample].tolist() == ["n0"]
    assert len(drawing.links) == 5


def test_what_a_result_lacks_is_refused(answer_of):
    with pytest.raises(InputError, match=r"no community 3\. Give a number from 0 to 2"):
        community_drawing(View(answer_of()), 3)
    with pytest.raises(InputError, match="only a result of explore"):
        ego_drawing(View(answer_of()))
