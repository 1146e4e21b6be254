"""Answers made by hand, so that what the report should show is known whatever the method does."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from tscm_spark.methods.search import CLOSE, EVIDENCE
from tscm_spark.pipeline.answer import Answer

SUBSPACE = ["community", "attribute", "value", "kind", "weight", "role"]
PROFILE = ["community", "attribute", "value", "kind", "shared", "share", "overall_share"]


def build(sizes=(5, 12, 3), attributes=("work", "location"), text=str, command="mine", labels=False):
    """Each community is a chain. Nodes 0 and 1 are the samples, and each chain ends in an outlier.

    For explore, node 0 also has a link to everyone else and to a stranger. All of the users' text goes
    through `text`.
    """
    groups = np.split(np.array([text(f"n{i}") for i in range(sum(sizes))], object), np.cumsum(sizes)[:-1])
    groups = groups if sizes else []
    samples = [text("n0"), text("n1")][: 1 if command == "explore" else 2]
    names = [text(name) for name in attributes]
    members = pd.DataFrame(
        [
            (c, node, 1 / (1 + i), node in samples, i == len(ids) - 1)
            for c, ids in enumerate(groups)
            for i, node in enumerate(ids)
        ],
        columns=["community", "id", "strength", "is_sample", "is_outlier"],
    ).astype({"is_sample": bool, "is_outlier": bool})
    if labels:
        members.insert(2, "label", [text(f"Person {i}") for i in range(len(members))])
    links = [(c, *pair) for c, ids in enumerate(groups) for pair in pairwise(ids)]
    if command == "explore":
        links += [(None, samples[0], node) for node in [*members.id[1:], text("stranger")]]
    weights = np.arange(len(names), 0, -1) / sum(range(len(names) + 1))
    subspace = pd.DataFrame(
        [
            (c, name, None, "categorical", weight, "trait")
            for c in range(len(sizes) if command == "explore" else 1)
            for name, weight in zip(names, weights, strict=True)
        ],
        columns=SUBSPACE,
    )
    profile = [
        (c, name, None, "categorical", text(f"{plain}-{c}"), 0.9 / (1 + c), 0.04)
        for c in range(len(sizes))
        for name, plain in zip(names, attributes, strict=True)
    ]
    weighed = [
        *(
            (text(name), None, "categorical", text(f"{name}-0"), 2.0, 0.8, 0.05, True, None)
            for name in attributes
        ),
        (text("start year"), None, "numeric", "2008", 1.5, 0.6, 0.04, False, CLOSE),
        (
            text("sport"),
            None,
            "categorical",
            text("judo"),
            0.1,
            0.2,
            0.1,
            False,
            "the samples do not share it",
        ),
        (text("age"), None, "numeric", None, np.nan, np.nan, np.nan, False, "it is excluded"),
    ]
    evidence = pd.DataFrame(weighed, columns=list(EVIDENCE))
    if command == "explore":
        evidence = pd.DataFrame({"community": range(len(sizes))}).merge(evidence, how="cross")
    numbers = np.arange(len(sizes))
    outliers = members[members.is_outlier]
    tables = {
        "subspace": subspace if command == "explore" else subspace.drop(columns="community"),
        "communities": pd.DataFrame(
            {"community": numbers, "size": sizes, "fitness": 0.5, "match": 1 / (1 + numbers)}
        ).assign(is_home=numbers == 0, is_capped=numbers == 1, description=[f"{n} members" for n in sizes]),
        "members": members,
        "profile": pd.DataFrame(profile, columns=PROFILE).astype({"share": float, "overall_share": float}),
        "evidence": evidence,
        "exemplars": members[:3].filter(["id", "label"]),
        "outliers": outliers.filter(["community", "id", "label"]).assign(attributes=[names] * len(outliers)),
        "edges": pd.DataFrame(links, columns=["community", "src", "dst"]).astype({"community": "Int64"}),
    }
    summary = {
        "status": "ok" if names else "no_focus",
        "command": command,
        "samples": samples,
        "settings": {"method": "refined", "exclude": names},
        "versions": {"tscm_spark": "1.0"},
        "counts": {"nodes": 12345, "edges": 67890, "left_out": 7},
        "kinds": dict.fromkeys(names, "categorical"),
        "left_out_columns": {text("name"): "unique"},
        "warnings": [text(f"Mind {name}.") for name in attributes],
        "advice": None if names else "Try other samples.",
        "seconds": {"prepare": 1.25, "expand": 0.0},
    }
    return Answer(tables, summary)


@pytest.fixture
def answer_of():
    return build
