"""The DataFrame steps from coded links to seeds, each on a few rows."""

import numpy as np
from chispa import assert_df_equality

from tscm_spark.algorithms.agreement import ABLE, BLANK, LACKING, MISSING, OUT, Agreement
from tscm_spark.engines.spark.backbone import at_both_ends, backbone, picks, reweigh
from tscm_spark.engines.spark.propagation import by_part, disjoint_union, most_voted, votes_of

TRAITS = np.array([4, 7])
AGREEMENTS = {0: Agreement(TRAITS, TRAITS, TRAITS, (), tolerance=np.array([2, 0]), cut=2)}


def frame(spark, names, *rows, kind="int"):
    cells = (", ".join(f"{kind}({'null' if cell is None else cell})" for cell in row) for row in rows)
    return spark.sql(f"SELECT * FROM VALUES {', '.join(f'({row})' for row in cells)} AS t({names})")


def assert_rows(found, expected):
    assert_df_equality(found, expected, ignore_row_order=True, ignore_nullable=True)


def test_a_link_weighs_the_traits_on_which_its_ends_agree(spark):
    names = "src_code4, dst_code4, src_code7, dst_code7"
    rows = [
        (10, 12, 3, 3, 2),
        (10, 13, 3, 3, 1),
        (0, MISSING, 3, 4, 0),
        (MISSING, MISSING, LACKING, LACKING, 0),
    ]
    expected = frame(spark, f"{names}, weight0", *rows)
    assert_rows(reweigh(expected.drop("weight0"), AGREEMENTS), expected)


def test_the_backbone_ranks_heavy_links_before_those_to_blanks(spark):
    rows = [
        (1, 2, ABLE, ABLE, 2, 5, 3),
        (1, 3, ABLE, ABLE, 1, 5, 5),
        (1, 4, ABLE, BLANK, 0, 5, 1),
        (4, 6, BLANK, ABLE, 0, 1, 8),
        (1, 5, ABLE, OUT, 2, 5, 0),
    ]
    links = frame(spark, "src, dst, src_role0, dst_role0, weight0, src_hash, dst_hash", *rows)
    ranked = (1, 2, 6, 0), (2, 1, 6, 0), (1, 4, 4, 1), (4, 1, 4, None), (4, 6, 9, None), (6, 4, 9, 1)
    assert_rows(backbone(links, AGREEMENTS), frame(spark, "src, dst, hash, rank0", *ranked))


def test_a_node_picks_its_link_of_least_rank_and_hash_for_each_agreement(spark):
    rows = (1, 2, 5, 1, 1), (1, 3, 7, 0, None), (1, 4, 9, 0, 1), (2, 1, 5, None, None)
    links = frame(spark, "src, dst, hash, rank0, rank1", *rows)
    expected = frame(spark, "node, agreement, degree, pick", (1, 0, 2, 3), (1, 1, 0, 2))
    assert_rows(
        picks(links, [0, 1]), expected.selectExpr("node", "agreement", "bigint(degree)", "bigint(pick)")
    )


def test_a_pick_is_listed_at_both_ends_and_its_degree_once(spark):
    picked = frame(spark, "agreement, node, pick, degree", (0, 1, 2, 5), (1, 2, 1, 3))
    rows = (0, 1, 2, 5), (0, 2, 1, 0), (1, 2, 1, 3), (1, 1, 2, 0)
    assert_rows(at_both_ends(picked), frame(spark, "part, node, neighbour, degree", *rows))


def test_the_parts_of_a_union_share_no_vertex_and_come_apart_again(spark):
    edges = frame(spark, "part, src, dst", (0, 1, 2), (1, 1, 2), kind="bigint")
    union = frame(spark, "src, dst", (1, 2), (2**31 + 1, 2**31 + 2), kind="bigint")
    assert_rows(disjoint_union(edges), union)
    assert_rows(by_part(union.toDF("node", "label")), edges.toDF("part", "node", "label"))


def test_a_node_takes_the_commonest_label_of_itself_and_its_neighbours(spark):
    votes = votes_of(frame(spark, "src, dst", (1, 2), (2, 3)), 1)
    assert_rows(votes, frame(spark, "src, dst", (1, 1), (1, 2), (2, 1), (2, 2), (2, 3), (3, 2), (3, 3)))
    labels = frame(spark, "node, label", (1, 9), (2, 5), (3, 9))
    assert_rows(most_voted(votes, labels), frame(spark, "node, label", (1, 5), (2, 9), (3, 5)))
