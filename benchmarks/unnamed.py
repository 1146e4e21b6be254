"""Scores where no column names the group: from two samples, and from lists that hold strays.

`hidden` is a grouping without its column. `signs` adds three coarse columns, each right for half the nodes.
`logs` sums repeated rows. `lists` gives 10 or 50 members of a large group, one in ten of them wrong.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import tscm_spark
from benchmarks.peers import Peers

_GROUPINGS = (
    "caltech",
    "rice",
    "smith",
    "amherst",
    "primary_school",
    "physicians",
    "us_counties",
    "addhealth",
)
WORKS = {
    "hidden": _GROUPINGS,
    "signs": _GROUPINGS,
    "logs": ("football", "house_111", "trade", "us_flights"),
    "lists": ("cora", "citeseer", "acm", "amazon_photo", "rice", "amherst", "addhealth", "us_counties"),
}
PAIRS, LISTS, LIST_SIZES = 16, 4, (10, 50)
"""The queries on a graph."""


class Task(NamedTuple):
    nodes: pd.DataFrame
    group: np.ndarray
    """Each node's true group, or -1 if that is unknown."""
    queries: list[tuple[int, np.ndarray]]
    """A group, and the rows of its samples."""


def task(work: str, nodes: pd.DataFrame, truth: pd.DataFrame, degree: np.ndarray, seed: int) -> Task:
    random = np.random.default_rng(seed)
    if "grouping" in truth:
        column = truth["grouping"].iloc[0]
        truth, nodes = truth[truth["grouping"] == column], nodes.drop(columns=column)
    by_id = truth.drop_duplicates("id", keep="last").set_index("id")
    group, names = pd.factorize(nodes["id"].map(by_id["community"]))
    for sign in range(3 * (work == "signs")):
        levels = int(np.clip(len(names), 3, 6))
        right, wrong = (
            (random.permutation(len(names)) % levels)[group],
            random.integers(levels, size=len(group)),
        )
        values = np.where((group >= 0) & (random.random(len(group)) < 0.5), right, wrong)
        nodes = nodes.assign(**{f"sign{sign}": [f"v{value}" for value in values]})
    sizes = (truth[truth["is_target"]] if "is_target" in truth else truth)["community"].value_counts()
    targets = random.permutation(np.flatnonzero(sizes.reindex(names) >= (150 if work == "lists" else 10)))
    if work == "lists":
        queries = [(g, with_strays(random, group == g, size)) for g in targets[:LISTS] for size in LIST_SIZES]
    else:
        queries = [(g, _draw(random, (group == g) & (degree > 1), 2)) for g in np.resize(targets, PAIRS)]
    return Task(nodes, group, queries)


def with_strays(random: np.random.Generator, wanted: np.ndarray, size: int) -> np.ndarray:
    """Rows of wanted nodes, but for the last tenth."""
    return np.append(_draw(random, wanted, size - size // 10), _draw(random, ~wanted, size // 10))


def _draw(random: np.random.Generator, among: np.ndarray, count: int) -> np.ndarray:
    return random.choice(np.flatnonzero(among), count, replace=False)


def f1(found: np.ndarray, wanted: np.ndarray) -> float:
    return float(2 * (found & wanted).sum() / (found.sum() + wanted.sum()))


def average_precision(scores: np.ndarray, wanted: np.ndarray) -> float:
    """Ties are broken at random."""
    hits = wanted[np.lexsort((np.random.default_rng(0).random(len(scores)), -scores))]
    return float((hits.cumsum() / np.arange(1, len(hits) + 1))[hits].mean())


def measure(
    work: str, edges: pd.DataFrame, nodes: pd.DataFrame, truth: pd.DataFrame, seed: int = 0
) -> Iterator[dict[str, Any]]:
    """A row for each query. The answer is home or, for a list, the nodes with a probability of a half."""
    settings: dict[str, Any] = {}
    if work == "logs":
        settings = {"repeats": "sum", "weight_column": "weight" if "weight" in edges else None}
    degree = Peers(edges, nodes).links.sum(axis=1)
    nodes, group, queries = task(work, nodes, truth, degree, seed)
    graph, peers, known = (
        tscm_spark.prepare(edges, nodes, **settings),
        Peers(edges, nodes, work == "logs"),
        group >= 0,
    )
    for target, samples in queries:
        result, wanted = graph.mine(list(nodes["id"].iloc[samples])), group == target
        others = known & ~np.isin(np.arange(len(group)), samples)
        probability = nodes["id"].map(result.ranking.set_index("id")["probability"]).fillna(0).to_numpy(float)
        homes = result.members.merge(result.communities.query("is_home"), on="community")
        found = probability >= 0.5 if work == "lists" else nodes["id"].isin(homes["id"]).to_numpy()
        row = {
            "samples": len(samples),
            "F1": f1(found & known, wanted),
            "AP": average_precision(probability[others], wanted[others]),
            "confidence": result.summary["confidence"],
            "calibration": (probability[others], wanted[others]),
            "PageRank AP": average_precision(peers.pagerank(samples)[others], wanted[others]),
        }
        if work == "lists":
            log_odds = peers.logistic_regression(samples)
            row["regression F1"] = f1((log_odds > 0) & known, wanted)
            row["regression AP"] = average_precision(log_odds[others], wanted[others])
        else:
            row["Leiden F1"] = f1(np.isin(peers.partition, peers.partition[samples]) & known, wanted)
        yield row


def calibration(rows: pd.DataFrame) -> pd.DataFrame:
    """By tenths of the stated probability: its mean, and the share of those nodes that are in the group.

    Each query counts alike, whatever the size of its ranking.
    """
    parts = []
    for stated, wanted in rows["calibration"]:
        if (is_ranked := stated > 0).any():
            part = {"stated": stated[is_ranked], "true": wanted[is_ranked], "weight": 1 / stated.sum()}
            parts.append(pd.DataFrame(part))
    nodes = pd.concat(parts)
    weighted = nodes[["stated", "true"]].mul(nodes["weight"], axis=0).assign(weight=nodes["weight"])
    sums = weighted.groupby((nodes["stated"].to_numpy().clip(max=0.999) * 10 // 1) / 10).sum()
    return sums[["stated", "true"]].div(sums["weight"], axis=0).rename_axis("from")
