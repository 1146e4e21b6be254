from pathlib import Path

import pandas as pd

from tests.io.store.answers import answer
from tscm_spark import Result, load_result
from tscm_spark.methods.search import CLOSE


def test_the_whole_text():
    assert repr(Result(answer())) == (
        """1 community like that of Zoë (ann) and bob, in a graph of 1,200 nodes and 1 edge.

Focus attributes
  work         0.750  ########################
  likes=first  0.250  ########

Communities
    #  match
    0   1.00  home  3 members; work = nurse (67%, 4% overall)
  1 outlier; 2 other candidates left out.

Columns
  categorical  work
  tags         likes
  left out     name (unique to each node)

Warnings
  - 1 self loop was dropped."""
    )


def test_a_long_answer_is_cut_but_keeps_its_home():
    long = answer()
    many = pd.concat([long.tables["communities"]] * 100, ignore_index=True)
    long.tables["communities"] = many.assign(community=range(100), is_home=many.index == 70)
    long.summary["kinds"] = {f"c{number}": "numeric" for number in range(3000)}
    text = repr(Result(long))
    assert "   70   1.00  home" in text
    assert "and 84 more" in text
    assert "c5 and 2,994 more" in text
    assert len(text.splitlines()) < 40


def test_columns_that_are_left_out_for_one_reason_share_a_line():
    given = answer()
    given.summary["left_out_columns"] |= {
        "code": "unique to each node",
        **{f"c{n}": f"r{n}" for n in range(9)},
    }
    assert "  left out     name, code (unique to each node)\n" in repr(Result(given))
    assert "  left out     c4 (r4)\n  left out     and 4 more\n" in repr(Result(given))


def test_users_text_cannot_steer_the_terminal():
    assert "likes=\\x1b[2J\\n" in repr(Result(answer(mark="\x1b[2J\n")))


def test_a_close_second_reading_comes_with_its_flag():
    given = answer()
    given.tables["evidence"] = pd.DataFrame(
        [
            ("year", None, "numeric", "2008", CLOSE),
            ("likes", "hip hop", "tags", "hip hop", CLOSE),
            ("age", None, "numeric", "30", "the samples do not share it"),
        ],
        columns=["attribute", "value", "kind", "shared", "reason"],
    )
    assert [line for line in repr(Result(given)).splitlines() if "also shared" in line] == [
        "  also shared: year = 2008; try --require year",
        "  also shared: likes has hip hop; try --require 'likes=hip hop'",
    ]


def test_a_result_stored_without_evidence_prints():
    stored = load_result(Path(__file__).parent / "io" / "store" / "format_1")
    assert stored.evidence.empty
    assert stored.communities["description"][0] in repr(stored)
