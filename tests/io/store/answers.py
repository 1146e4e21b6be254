"""A small answer written out by hand, so that the store's tests do not depend on the method."""

import re
from pathlib import Path

import pandas as pd

from tscm_spark.io.store import tables
from tscm_spark.pipeline.answer import LARGE_TABLES, TABLES, Answer

DOCS = Path(__file__).parents[3] / "docs"


def answer(ids=("ann", "bob", "cy"), mark="first", dtype=None):
    """`mark` is in the summary and in two tables, so that a mix of two answers shows."""
    ids = pd.Series(ids, dtype=dtype)
    frames = {
        "subspace": {
            "attribute": ["work", "likes"], "value": [None, mark], "kind": ["categorical", "tags"],
            "weight": [0.75, 0.25], "role": "trait", "agreement": [0.9, None], "tolerance": None,
        },
        "communities": {
            "community": [0], "size": 3, "fitness": 0.5, "match": 1.0, "is_home": True, "is_capped": False,
            "description": "3 members; work = nurse (67%, 4% overall)", "key": 0,
        },
        "members": {
            "community": 0, "id": ids, "label": ["Zoë", None, mark], "strength": [1.0, 0.5, 0.25],
            "is_sample": [True, True, False], "is_outlier": [False, False, True],
        },
        "profile": {
            "community": [0], "attribute": "work", "value": None, "kind": "categorical", "shared": "nurse",
            "low": None, "high": None, "share": 2 / 3, "overall_share": 0.04,
        },
        "exemplars": {"id": [], "label": []},
        "outliers": {"community": 0, "id": ids[2:], "label": mark, "attributes": [["work", "likes=x"]]},
        "edges": {"community": [0, None], "src": ids[:2].to_numpy(), "dst": ids[1:].to_numpy()},
        "evidence": {
            "attribute": ["work", "age"], "value": None, "kind": ["categorical", "numeric"],
            "shared": ["nurse", "30 to 34"], "evidence": [1.9, 0.0], "share": [2 / 3, 0.1],
            "overall_share": [0.04, 0.1], "in_focus": [True, False], "reason": [None, "no more than chance"],
        },
        "ranking": {
            "id": ids, "label": ["Zoë", None, mark], "probability": [1.0, 1.0, 0.25],
            "community": [0, 0, None], "is_sample": [True, True, False], "reason": "1 of 1 link to members",
        },
        "samples": {
            "id": ids[:2], "label": ["Zoë", None], "community": 0, "probability": 0.5, "is_stray": False,
        },
        "changes": {"change": "joined", "key": 0, "previous_key": None, "members": 1, "id": ids[2:]},
    }  # fmt: skip
    summary = {
        "status": "ok", "command": "mine", "samples": [str(id) for id in ids[:2]], "settings": {"mark": mark},
        "versions": {}, "counts": {"nodes": 1200, "edges": 1, "left_out": 2}, "seconds": {"prepare": 0.5},
        "kinds": {"work": "categorical", "likes": "tags"}, "advice": None, "next_key": 1,
        "left_out_columns": {"name": "unique to each node"}, "warnings": ["1 self loop was dropped."],
    }  # fmt: skip
    return Answer({name: pd.DataFrame(columns) for name, columns in frames.items()}, summary)


def on_executors(given, spark):
    """The answer with its large tables as Spark frames, of three partitions."""
    from tscm_spark.io.store.distributed import POSITION, numbered

    frames = dict(given.tables)
    for name, table in tables.typed(given.tables).items():
        if name in LARGE_TABLES:
            rows = numbered(tables.to_spark(table, spark)).repartitionByRange(3, POSITION)
            frames[name] = rows.sortWithinPartitions(POSITION).drop(POSITION)
    counts = given.summary["counts"]
    counts.update({name: len(given.tables[name]) for name in ("members", "outliers")})
    return Answer(frames, given.summary)


def assert_same(left, right):
    for name in TABLES:
        pd.testing.assert_frame_equal(
            getattr(left.to_pandas(), name), getattr(right.to_pandas(), name), obj=name
        )
    assert left.summary == right.summary


def mark_of(result):
    (mark,) = {result.summary["settings"]["mark"], result.members["label"][2], result.subspace["value"][1]}
    return mark


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def documented_read(spark, out, lake=None):
    """The members, by the very lines that docs/output.md gives for plain Spark."""
    names = {"spark": spark, "out": str(out), "lake": lake}
    exec(code_blocks("output.md", "python")[1 if lake else 0], names)
    return names["members"]
