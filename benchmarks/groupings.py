"""Scores where one column holds the truth: people in dorms, years or classes, or counties in states."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

import tscm_spark
from benchmarks.peers import Peers
from tscm_spark.datasets.scores import quality, set_f1

PEERS = ("Leiden", "GROUP BY")
LEADING = {"colleges": 0.2}
"""The share of the top weight that puts a column in focus is 0.8, but for a focus of two columns."""


def scores(members: pd.DataFrame, homes: Any, truth: pd.DataFrame, community: Any) -> dict[str, float]:
    """Home, Q and precision against one grouping. A node whose true value is unknown does not count."""
    members = members[members["id"].astype(str).isin(truth["id"].astype(str))]
    home = members["id"][members["community"].isin(homes)]
    return {
        "home": set_f1(home, truth["id"][truth["community"] == community]),
        "Q": quality(members, truth[truth["is_target"]]).q,
        "precision": quality(members, truth).precision,
    }


def result_scores(result: Any, graph: str, truth: pd.DataFrame, query: Any) -> dict[str, float]:
    weights = result.subspace.groupby("attribute")["weight"].sum()
    leading = weights.index[weights >= LEADING.get(graph, 0.8) * weights.max()]
    homes = result.communities["community"][result.communities["is_home"]]
    known = truth[truth["grouping"] == query.grouping]
    return {
        "focus": float(query.grouping in leading),
        **scores(result.members, homes, known, query.community),
    }


def measure(
    name: str,
    edges: pd.DataFrame,
    nodes: pd.DataFrame,
    truth: pd.DataFrame,
    queries: pd.DataFrame,
    methods: Sequence[str],
) -> Iterator[dict[str, Any]]:
    """A row for each query and method. GROUP BY is told the column, and the others only the samples."""
    graph, ids = tscm_spark.prepare(edges, nodes), nodes["id"].astype(str)
    peers = Peers(edges, nodes) if set(PEERS) & set(methods) else None
    for query in queries.itertuples():
        samples = [query.sample1, query.sample2]
        for method in methods:
            if peers and method in PEERS:
                labels = peers.partition if method == "Leiden" else peers.filled(nodes[query.grouping])
                members = pd.DataFrame({"community": labels, "id": ids}).dropna()
                homes = members["community"][members["id"].isin(samples)]
                found = scores(members, homes, truth[truth["grouping"] == query.grouping], query.community)
            else:
                found = result_scores(graph.mine(samples, method=method), name, truth, query)
            yield {"graph": name, "grouping": query.grouping, "method": method, **found}
