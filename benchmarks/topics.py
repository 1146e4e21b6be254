"""Scores where the truth is a topic, or a circle of friends."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import tscm_spark
from benchmarks.peers import PEERS, Peers
from tscm_spark.datasets.scores import set_f1

CIRCLES = "facebook_"
RANKING = ["communities", "tied", "top purity", "bottom purity"]
LEAST_FOR_TIES = 10
"""Among fewer communities, the best alone would be a large share."""


def ranking(communities: pd.DataFrame, members: pd.DataFrame, wanted: pd.Series) -> dict[str, float]:
    """How well `match` tells apart the communities beyond home. Purity is the share in the true topic."""
    others = communities[~communities["is_home"]].sort_values("match", ascending=False, kind="stable")
    is_wanted, half = members["id"].astype(str).isin(wanted), len(others) // 2
    top, bottom = (
        is_wanted[members["community"].isin(some["community"])].mean()
        for some in (others.head(half), others.tail(half))
    )
    is_tied = others["match"] >= others["match"].max() - 1e-6
    tied = is_tied.mean() if len(others) >= LEAST_FOR_TIES else np.nan
    return dict(zip(RANKING, (len(communities), tied, top, bottom), strict=True))


def measure(
    name: str,
    edges: pd.DataFrame,
    nodes: pd.DataFrame,
    truth: pd.DataFrame,
    queries: pd.DataFrame,
    methods: Sequence[str],
) -> Iterator[dict[str, Any]]:
    """A row for each query: each method's F1, and the default method's ranking."""
    graph, peers, is_circle = tscm_spark.prepare(edges, nodes), Peers(edges, nodes), name.startswith(CIRCLES)
    groups = truth.astype(str).groupby("community")["id"]
    for query in queries.itertuples():
        samples, wanted = [query.sample1, query.sample2], groups.get_group(query.community)
        row: dict[str, Any] = {"graph": f"{CIRCLES}*" if is_circle else name}
        for method in methods:
            if method in PEERS:
                row[method] = set_f1(peers.find(method, samples), wanted)
                continue
            result = graph.mine(samples, method=method)
            communities, members = result.communities, result.members
            counted = communities["community"][communities["is_home"] | (not is_circle)]
            row[method] = set_f1(members["id"][members["community"].isin(counted)], wanted)
            if method == "refined" and not is_circle:
                row |= ranking(communities, members, wanted)
        yield row
