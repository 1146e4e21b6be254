"""Quality on real graphs, beside tools that are blind to attributes.

    python benchmarks/real.py FOLDER

Each subfolder has edges.parquet (src, dst), nodes.parquet (id, attributes), truth.parquet (community, id)
and queries.csv (community, sample1, sample2). A query's score is the F1 of a set of nodes against its true
community. For TSCM the set is all returned communities where the truth is a topic, and the home communities
where it is a circle of friends: the folders facebook_*, which are pooled.

The peers are NetworKit's ParallelLeiden (the communities that hold the samples), NetworKit's LFMLocal from
the samples, and personalised PageRank (0.85, in SciPy) cut at the least conductance.
"""

import argparse
import logging
import sys
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any
from zlib import crc32

import networkit
import numpy as np
import pandas as pd
from scipy import sparse

import tscm_spark
from tscm_spark.datasets.scores import set_f1

METHODS = ("refined", "paper")
PEERS = {"Leiden": "leiden", "LFM": "lfm", "PageRank": "pagerank_sweep", "everyone": "everyone"}
CIRCLES = "facebook_"
DBLP, DBLP_PAIR = "dblp_can", ("1975", "1856")


class Peers:
    """The bare structure of a graph. Each peer takes the samples' numbers and returns node numbers."""

    def __init__(self, edges: pd.DataFrame, nodes: pd.DataFrame) -> None:
        self.ids = pd.Index(pd.concat([nodes["id"], edges["src"], edges["dst"]]).astype(str).unique())
        src, dst = (self.ids.get_indexer(edges[end].astype(str)) for end in ("src", "dst"))
        rows = sparse.csr_array((np.ones(len(src)), (src, dst)), shape=(len(self.ids),) * 2)
        upper = sparse.coo_array(sparse.triu(rows + rows.T, k=1))
        self.links = sparse.csr_array((upper + upper.T) > 0, dtype=float)
        self.graph = networkit.Graph(len(self.ids))
        self.graph.addEdges((upper.row.astype(np.int64), upper.col.astype(np.int64)))

    def find(self, peer: str, samples: list[str]) -> pd.Index:
        return self.ids[getattr(self, PEERS[peer])(self.ids.get_indexer(samples))]

    @cached_property
    def partition(self) -> np.ndarray:
        networkit.setNumberOfThreads(1)
        networkit.setSeed(0, False)
        return np.array(networkit.community.ParallelLeiden(self.graph).run().getPartition().getVector())

    def leiden(self, samples: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.partition, self.partition[samples]))

    def lfm(self, samples: np.ndarray) -> np.ndarray:
        return np.array(sorted(networkit.scd.LFMLocal(self.graph).expandOneCommunity(samples.tolist())), int)

    def pagerank_sweep(self, samples: np.ndarray) -> np.ndarray:
        degree = self.links.sum(axis=1)
        restart = np.bincount(samples, minlength=len(degree)) / len(samples)
        rank = restart
        for _ in range(100):
            rank = 0.15 * restart + 0.85 * self.links @ (rank / np.maximum(degree, 1))
        order = np.argsort(-rank / np.maximum(degree, 1), kind="stable")[: np.count_nonzero(rank)]
        volume = np.cumsum(degree[order])
        cut = volume - 2 * np.cumsum(np.ravel(sparse.tril(self.links[order][:, order]).sum(axis=1)))
        # Without the limit of half the volume, the samples' whole component would win, with no cut at all.
        conductance = np.where(
            (volume > 0) & (volume <= degree.sum() / 2), cut / np.maximum(volume, 1), np.inf
        )
        return order[: conductance.argmin() + 1]

    def everyone(self, samples: np.ndarray) -> np.ndarray:
        return np.arange(len(self.ids))


def read_graph(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    return pd.read_parquet(folder / "edges.parquet"), pd.read_parquet(folder / "nodes.parquet")


def as_counts(nodes: pd.DataFrame, columns: int) -> pd.DataFrame:
    """The nodes' `tags` dealt into so many columns of counts, by a hash that mixes unrelated tags."""
    counts = np.zeros((len(nodes), columns), int)
    for row, tags in zip(counts, nodes["tags"], strict=True):
        np.add.at(row, [crc32(str(tag).encode()) % columns for tag in tags], 1)
    return pd.DataFrame(counts, nodes["id"]).add_prefix("count").reset_index()


def measure(
    folder: Path, methods: Sequence[str], most: int | None, counts: int | None = None
) -> Iterator[dict[str, Any]]:
    """A row for each query, with each method's F1."""
    print(folder.name, file=sys.stderr)
    edges, nodes = read_graph(folder)
    nodes = as_counts(nodes, counts) if counts and "tags" in nodes else nodes
    graph, peers = tscm_spark.prepare(edges, nodes), Peers(edges, nodes)
    truth = pd.read_parquet(folder / "truth.parquet").astype(str).groupby("community")["id"]
    queries = pd.read_csv(folder / "queries.csv", dtype=str, keep_default_na=False)
    if most and most < len(queries):
        queries = queries.sample(most, random_state=0)
    is_circle = folder.name.startswith(CIRCLES)
    for query in queries.itertuples():
        samples = [query.sample1, query.sample2]
        row: dict[str, Any] = {"graph": f"{CIRCLES}*" if is_circle else folder.name}
        for method in methods:
            if method in PEERS:
                found = peers.find(method, samples)
            else:
                found = returned(graph.mine(samples=samples, method=method), home_only=is_circle)
            row[method] = set_f1(found, truth.get_group(query.community))
        yield row


def returned(result: Any, home_only: bool) -> pd.Series:
    communities = result.communities[result.communities["is_home"]] if home_only else result.communities
    return result.members["id"][result.members["community"].isin(communities["community"])]


def print_dblp(folder: Path, methods: Sequence[str]) -> None:
    """The subspace of the paper's two data miners, which should be their conferences."""
    graph = tscm_spark.prepare(*read_graph(folder))
    for method in methods:
        subspace = graph.mine(samples=list(DBLP_PAIR), method=method).subspace
        top = subspace.nlargest(8, "weight")
        print(f"## The DBLP pair, {method}: {len(top)} of {len(subspace)} hold {top['weight'].sum():.0%}\n")
        print(top[["value", "weight"]].to_markdown(index=False, floatfmt=".3f"), end="\n\n")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--graphs", default="*", help='a pattern of subfolders, such as "c*"')
    parser.add_argument("--methods", nargs="+", choices=[*METHODS, *PEERS], default=[*METHODS, *PEERS])
    parser.add_argument("--queries", type=int, help="at most this many queries a graph (default: all)")
    parser.add_argument(
        "--counts", type=int, help="hash the scored graphs' tags into this many count columns"
    )
    options = parser.parse_args(arguments)
    logging.getLogger("tscm_spark").setLevel(logging.ERROR)

    folders = sorted(options.folder.glob(options.graphs))
    scored = [folder for folder in folders if (folder / "queries.csv").exists()]
    has_dblp = options.folder / DBLP in folders
    if not scored and not has_dblp:
        parser.error(f"no subfolder of {options.folder} has a queries.csv")
    rows = [
        row for folder in scored for row in measure(folder, options.methods, options.queries, options.counts)
    ]
    if rows:
        by_graph = pd.DataFrame(rows).groupby("graph")
        table = by_graph.mean().assign(queries=by_graph.size()).reset_index()
        print(f"## Mean F1\n\n{table.to_markdown(index=False, floatfmt='.3f')}\n")
    if has_dblp:
        print_dblp(options.folder / DBLP, [method for method in options.methods if method in METHODS])


if __name__ == "__main__":
    main()
