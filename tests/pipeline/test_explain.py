import numpy as np
import pandas as pd
import pytest

import tscm_spark
from tests.pipeline.graphs import clique, cliques, workplaces


@pytest.fixture(scope="module")
def result():
    edges, nodes = workplaces()
    return tscm_spark.mine(
        edges, nodes.assign(name="Person " + nodes["id"].astype(str)), [0, 1], label_column="name"
    )


def test_the_profile_and_its_line_count_members_and_everyone(result):
    # 11 of the 12 members have job0, and so does one node in each of the 7 cliques without a shared job.
    row = result.profile.query("community == 0 and attribute == 'job'").iloc[0]
    assert (row["shared"], row["share"], row["overall_share"]) == ("job0", 11 / 12, 18 / 144)
    assert result.communities["description"][0] == (
        "12 members; job = job0 (92%, 12% overall); town = town0 (92%, 14% overall)"
    )


def test_an_outlier_comes_with_its_attributes_and_its_label(result):
    assert result.outliers.to_numpy().tolist() == [[0, 5, "Person 5", ["job", "town"]]]
    assert result.members.query("is_outlier")["id"].tolist() == [5]


def test_members_are_sorted_by_strength(result):
    home = result.members.query("community == 0")
    assert home["strength"].is_monotonic_decreasing
    assert set(home["id"][-3:]) == {5, 10, 11}  # the dissenter, and the two with a link out


def test_the_exemplars_and_the_inner_edges_are_kept(result):
    assert set(result.exemplars["id"]) == clique(0)
    assert result.edges.groupby("community").size().tolist() == [66, 66, 66]


def test_ranges_are_in_the_users_units():
    node = np.arange(144)
    pay = np.where(node < 12, 30_000 + 10 * node, 1_000 * (node * 37 % 144))
    hired = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        np.where(node < 12, 500 + node, node * 53 % 144 * 9), "D"
    )
    nodes = pd.DataFrame({"id": node, "pay": pay + 0.0, "hired": hired.date})
    profile = tscm_spark.mine(cliques(), nodes, [0, 1]).profile.query("community == 0").set_index("attribute")
    assert profile["shared"].to_dict() == {"pay": "30000 to 30110", "hired": "2021-05-15 to 2021-05-26"}
    assert profile.loc["pay", ["low", "high", "share"]].tolist() == [30_000, 30_110, 1]


def test_shares_count_the_nodes_whose_value_is_missing(tmp_path):
    node = np.arange(144)
    home = node < 12
    nodes = pd.DataFrame(
        {
            "job": np.where(home, "nurse", [f"job{x}" for x in node % 5]),
            "likes": [["tea"] if at_home else ["jazz"] for at_home in home],
            "pay": np.where(home, node, 100 + node * 37 % 144),
            "remote": pd.array(home, "boolean"),
        }
    )[node % 3 > 0].reindex(node)
    result = tscm_spark.mine(cliques(), nodes.assign(id=node), [0, 1])
    assert result.profile["attribute"].tolist() == result.subspace["attribute"].tolist()
    assert result.profile["share"].tolist() == [8 / 12] * 4
    assert result.profile["overall_share"].tolist() == pytest.approx([8 / 144] * 4)
    assert result.communities["description"][0].startswith("12 members; job = nurse (67%, 6% overall)")
    assert (result.communities["match"].tolist(), len(result.outliers)) == ([1], 0)
    result.report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("(67% vs 6%)") == 4


def at(text):
    return pd.Timestamp(f"2024-03-01 {text}")


@pytest.mark.parametrize(
    ("low", "high", "other", "text"),
    [
        (4.87, 18.43, 100.0, "4.8 to 18.5"),
        (-18.43, -4.87, 100.0, "-18.5 to -4.8"),
        (-0.7, -0.00001, 100.0, "-0.7 to 0"),
        (51.47066, 51.47191, 100.0, "51.47066 to 51.47191"),
        (1.23456e-9, 3.45621e-9, 1.0, "1.23e-09 to 3.46e-09"),
        (0.013, 500.2, 0.0, "0.01 to 501"),  # not from 0, which every other node has
        (4.87, 18.43, 18.5, "4.8 to 18.43"),
        (1234567.5, 1234567.5, 0.0, "1234567.5"),
        (np.float32(0.1), np.float32(0.1), np.float32(7), "0.1"),
        (at("10:00:00.7"), at("10:00:09.2"), at("12:00"), "2024-03-01 10:00:00 to 2024-03-01 10:00:10"),
        (at("10:00:00.7"), at("10:00:09.25"), at("10:00:10"), "2024-03-01 10:00:00 to 2024-03-01 10:00:09.3"),
    ],
)
def test_a_range_is_rounded_outwards_and_takes_in_nobody_else(low, high, other, text):
    nodes = pd.DataFrame({"id": range(144), "x": np.array([low, high] * 6 + [other] * 132)})
    row = tscm_spark.mine(cliques(), nodes, [0, 1], subspace="x").profile.iloc[0]
    assert (row["shared"], row["share"], row["overall_share"]) == (text, 1, pytest.approx(12 / 144))


@pytest.mark.parametrize(("above", "text"), [(9.0, "over 0.124"), (0.12349, "over 0.12346")])
def test_a_threshold_is_rounded_to_keep_its_holders_above_it(above, text):
    nodes = pd.DataFrame({"id": range(144), "x": [above] * 12 + [0.123456] * 132})
    theme = pd.DataFrame({"attribute": ["x"], "role": "theme"})
    assert tscm_spark.mine(cliques(), nodes, [0, 1], subspace=theme).profile["shared"][0] == text


def test_strength_is_weighed_as_the_report_says(tmp_path):
    def strength_and_page(result):
        result.report(tmp_path / "report.html")
        home = result.members.query("community == 0").set_index("id")
        return home["strength"], (tmp_path / "report.html").read_text()

    # All 11 links of node 5 stay inside, but it dissents. Node 11 agrees, and has a twelfth link, out.
    graph = tscm_spark.prepare(*workplaces())
    strength, page = strength_and_page(graph.mine([0, 1]))
    assert strength[[5, 11]].tolist() == pytest.approx([0.5, 11 / 12])  # dissent on all the focus halves it
    assert "cut by up to half where it dissents" in page

    strength, page = strength_and_page(graph.mine([0, 1], method="paper", subspace="job"))
    assert strength[[5, 11]].tolist() == pytest.approx([1, (10 + 1 / np.e) / (10 + 2 / np.e)])
    assert "every link weighed by how alike its ends are" in page
