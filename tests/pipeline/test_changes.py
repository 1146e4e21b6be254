"""Keys and changes, on tables worked by hand. A node is a letter, and a community is a word."""

import pandas as pd
import pyarrow as pa
import pytest
from chispa import assert_df_equality

from tests.frames import with_none
from tests.io.store.test_distributed import jobs_of
from tscm_spark import Result
from tscm_spark.io.store.tables import to_spark
from tscm_spark.pipeline.answer import Answer
from tscm_spark.pipeline.changes import compared, with_first_keys


def night(*communities, focus=(("work", 1.0),)):
    rows = [(number, node) for number, nodes in enumerate(communities) for node in nodes]
    tables = {
        "members": pd.DataFrame(rows, columns=["community", "id"]),
        "communities": pd.DataFrame({"community": range(len(communities)), "size": map(len, communities)}),
        "subspace": pd.DataFrame(focus, columns=["attribute", "weight"]),
    }
    return with_first_keys(Answer(tables, {"command": "mine"}))


def distributed(answer, spark):
    members = to_spark(pa.Table.from_pandas(answer.tables["members"]), spark)
    return Answer(answer.tables | {"members": members}, answer.summary)


@pytest.fixture(params=["memory", "spark"])
def follow(request):
    def follow(previous, answer):
        if request.param == "spark":
            answer = distributed(answer, request.getfixturevalue("spark"))
        return compared(answer, previous)

    return follow


def keys(answer):
    return answer.tables["communities"]["key"].tolist()


def changes(answer):
    return list(with_none(Result(answer).changes).itertuples(index=False, name=None))


def test_each_kind_of_change(follow):
    before = night("abcde", "fgh", "ij", "klm", "no", "pqr")
    after = follow(before, night("pqm", "fghij", "de", "abc", "klx", "yz"))
    assert keys(after) == [5, 1, 6, 0, 3, 7]
    assert changes(after) == [
        ("born", 7, None, 2, None),
        ("ended", None, 4, 2, None),
        ("split", 6, 0, 2, None),
        ("merged", 1, 2, 2, None),
        ("joined", 3, None, 1, "x"),
        ("joined", 7, None, 1, "y"),
        ("joined", 7, None, 1, "z"),
        ("left", None, 4, 1, "n"),
        ("left", None, 4, 1, "o"),
        ("left", None, 5, 1, "r"),
        ("moved", 1, 2, 1, "i"),
        ("moved", 1, 2, 1, "j"),
        ("moved", 5, 3, 1, "m"),
        ("moved", 6, 0, 1, "d"),
        ("moved", 6, 0, 1, "e"),
    ]
    counts = {"born": 1, "ended": 1, "split": 1, "merged": 1, "joined": 3, "left": 3, "moved": 5}
    assert after.summary["changes"] == counts | {"share": 11 / 21, "lost_focus": []}
    assert after.summary["next_key"] == 8


def test_a_new_order_is_no_change_even_if_communities_overlap(follow):
    after = follow(night("abcdef", "abc", "cxy"), night("cxy", "abc", "abcdef"))
    assert (keys(after), changes(after), after.summary["changes"]["share"]) == ([2, 1, 0], [], 0)


def test_a_node_that_keeps_one_of_its_communities_has_not_moved(follow):
    assert changes(follow(night("abc", "cde"), night("ab", "cde"))) == []


def test_ids_of_two_types_are_matched_as_text(follow):
    after = follow(night(["1", "2", "x"]), night([1, 2, 3]))
    assert changes(after) == [("joined", 0, None, 1, "3"), ("left", None, 0, 1, "x")]


def test_whole_numbers_keep_every_digit(follow):
    after = follow(night([1, 2], [3]), night([1, 2, 2**53 + 1]))
    assert [row[-1] for row in changes(after)] == [None, 2**53 + 1, 3]


def test_a_retired_key_is_never_used_again():
    second = compared(night("ab"), night("ab", "cd"))
    empty = compared(night(), second)
    assert changes(empty) == [("ended", None, 0, 2, None), *[("left", None, 0, 1, node) for node in "ab"]]
    assert keys(compared(night("cd", "ab"), second)) == [2, 0]
    assert keys(compared(night("cd", "ab"), empty)) == [2, 3]


def test_a_few_shared_members_pass_on_no_key():
    assert keys(compared(night("axy"), night("abc"))) == [1]


@pytest.mark.parametrize(
    ("focus", "lost"), [(["work"], []), (["town", "age"], ["work"]), ([], ["work", "town"])]
)
def test_the_focus_is_lost_with_half_of_its_weight(focus, lost):
    before = night("ab", focus=[("work", 0.6), ("town", 0.4)])
    after = compared(night("ab", focus=[(name, 1 / len(focus)) for name in focus]), before)
    assert after.summary["changes"]["lost_focus"] == lost


def test_the_steps_on_spark(spark):
    from tscm_spark.engines.spark import changes as steps

    before = spark.createDataFrame([(10, 1), (2, 1), (2, 2), (2, 3)], "community long, id long")
    after = spark.createDataFrame([(0, "2"), (0, "3"), (1, "x")], "community long, id string")
    nodes = steps.memberships(before, after)
    rows = [("1", "2,10", ""), ("2", "2", "0"), ("3", "2", "0"), ("x", "", "1")]
    loose = {"ignore_row_order": True, "ignore_nullable": True}
    assert_df_equality(nodes, spark.createDataFrame(rows, ["id", "before", "after"]), **loose)
    rows = [("2,10", "", 1), ("2", "0", 2), ("", "1", 1)]
    assert_df_equality(
        steps.flows(nodes), spark.createDataFrame(rows, ["before", "after", "members"]), **loose
    )

    common = "change string, key long, previous_key long, members long"
    events = spark.createDataFrame([("split", 11, 2, 2, 0)], f"{common}, position long")
    moves = spark.createDataFrame(
        [("moved", 11, 2, 1, 1, "2", "0")], f"{common}, position long, before string, after string"
    )
    rows = [("split", 11, 2, 2, None), ("moved", 11, 2, 1, "2"), ("moved", 11, 2, 1, "3")]
    assert_df_equality(
        steps.changes(nodes, events, moves), spark.createDataFrame(rows, f"{common}, id string")
    )


def test_a_comparison_takes_three_jobs(spark):
    before, after = distributed(night("abc"), spark), distributed(night("abd"), spark)
    with jobs_of(spark) as jobs:
        compared(after, before)
    assert len(jobs) <= 3
