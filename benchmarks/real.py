"""Quality on real graphs, beside what one would try instead.

    python -m benchmarks.real FOLDER [--graphs "c*" ...] [--embeddings CACHE]
    python -m benchmarks.real FOLDER --works hidden signs logs lists

Each subfolder has edges.parquet (src, dst), nodes.parquet (id, attributes), truth.parquet (community, id)
and queries.csv (community, sample1, sample2).

Groupings have `grouping`, the column that holds the truth, in the last two files, and `is_target` in the
truth. Focus is the share of queries in which that column leads. Home is the F1 of the home communities
against the samples' group, Q the mean best F1 of each target, and precision that of each returned community.

Any other query scores the F1 of a set of nodes against its true community: all returned communities for a
topic, and the home ones for a circle of friends. Those are the folders facebook_*, which are pooled.

The peers are a look-alike search (TF-IDF, 64 singular vectors, smoothing over the links, cosine), NetworKit's
ParallelLeiden and LFMLocal, personalised PageRank cut at the least conductance, and GROUP BY the true column
with its blanks filled by the neighbours' vote.

With --works, the queries are drawn from the truth and no column names the group; see unnamed.py.
Long lists on large graphs are in long_lists.py.
"""

import argparse
import logging
import sys
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import pandas as pd

import tscm_spark
from benchmarks import groupings, topics, unnamed
from benchmarks.embeddings import embedded
from benchmarks.peers import PEERS

METHODS = ("refined", "paper")
EVERY_METHOD = (*METHODS, *PEERS, "GROUP BY")
SET_ASIDE = ("amherst", "citeseer", "coauthor_cs")
"""No constant was chosen on these, so they are reported apart."""
ONLY_BY_NAME = ("colleges",)
"""Too large to be run by a pattern."""
DBLP, DBLP_PAIR = "dblp_can", ("1975", "1856")


def read(folder: Path, *names: str) -> list[pd.DataFrame]:
    return [pd.read_parquet(folder / f"{name}.parquet") for name in names]


def read_queries(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "queries.csv", dtype=str, keep_default_na=False)


def measure(
    folder: Path, methods: Sequence[str], most: int | None = None, embeddings: Path | None = None
) -> list[dict[str, Any]]:
    print(folder.name, file=sys.stderr)
    edges, nodes, truth = read(folder, "edges", "nodes", "truth")
    name, queries = folder.name, read_queries(folder)
    if most and most < len(queries):
        queries = queries.sample(most, random_state=0)
    if embeddings and "text" in nodes:
        name, nodes = f"{name}, embedded", embedded(nodes, embeddings / f"{name}.parquet")
    scorer: Any = groupings if "grouping" in queries else topics
    methods = [method for method in methods if method in (*METHODS, *scorer.PEERS)]
    return list(scorer.measure(name, edges, nodes, truth, queries, methods))


def show(title: str, table: pd.DataFrame) -> None:
    cells = table.astype(object).where(table.notna(), None).reset_index()
    print(f"## {title}\n\n{cells.to_markdown(index=False, floatfmt='.3f')}\n", flush=True)


def show_groupings(rows: pd.DataFrame, which: str) -> None:
    means = rows.groupby(["graph", "grouping", "method"], sort=False).mean()
    show(f"Groupings, {which}", means)
    show(f"The mean of those groupings, {which}", means.groupby("method", sort=False).mean())


def show_topics(rows: pd.DataFrame, which: str) -> None:
    means = rows.groupby("graph", sort=False).mean()
    means.loc["mean of the topics"] = means[~means.index.str.startswith(topics.CIRCLES)].mean()
    show(f"F1 of topics and circles, {which}", means.drop(columns=topics.RANKING, errors="ignore"))
    if topics.RANKING[0] in means:
        show(f"The ranking of topics, {which}", means[topics.RANKING].dropna(how="all"))


def show_dblp(folder: Path, methods: Sequence[str]) -> None:
    """The subspace of the paper's two data miners, which should be their conferences."""
    graph = tscm_spark.prepare(*read(folder, "edges", "nodes"))
    for method in methods:
        result = graph.mine(list(DBLP_PAIR), method=method)
        top = result.subspace.nlargest(8, "weight")
        show(
            f"The DBLP pair, {method}: {len(result.communities)} communities; "
            f"{len(top)} of {len(result.subspace)} attributes hold {top['weight'].sum():.0%}",
            top.set_index("value")[["weight"]],
        )


def show_works(folder: Path, works: Sequence[str], patterns: Sequence[str]) -> None:
    rows = pd.DataFrame(
        {"work": work, "graph": name + " (set aside)" * (name in SET_ASIDE), **row}
        for work in works
        for name in unnamed.WORKS[work]
        if (folder / name).is_dir() and any(fnmatch(name, pattern) for pattern in patterns)
        for row in unnamed.measure(work, *read(folder / name, "edges", "nodes", "truth"))
    )
    means = rows.drop(columns="calibration").groupby(["work", "samples", "graph"], sort=False).mean()
    show("Groups that no column names", means)
    show("Their means", means.groupby(["work", "samples"], sort=False).mean())
    for kind, some in rows.groupby(rows["work"].eq("lists").map({True: "lists", False: "two samples"})):
        stated, true = some["confidence"], some["F1"]
        correlation, distance = stated.rank().corr(true.rank()), (stated - true).abs().mean()
        honesty = f"rank correlation {correlation:.2f}, mean distance {distance:.2f}"
        show(f"Probabilities with {kind}; confidence against F1: {honesty}", unnamed.calibration(some))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--graphs", nargs="+", default=["*"], help="subfolders or patterns; colleges runs only if named"
    )
    parser.add_argument("--methods", nargs="+", choices=EVERY_METHOD, default=EVERY_METHOD)
    parser.add_argument("--queries", type=int, help="at most this many queries a graph (default: all)")
    parser.add_argument(
        "--embeddings", type=Path, help="replace `text` by sentence embeddings, and keep them in this folder"
    )
    parser.add_argument("--works", nargs="+", choices=list(unnamed.WORKS), help="score these instead")
    options = parser.parse_args(arguments)
    logging.getLogger("tscm_spark").setLevel(logging.ERROR)
    if options.works:
        show_works(options.folder, options.works, options.graphs)
        return

    folders = sorted({folder for pattern in options.graphs for folder in options.folder.glob(pattern)})
    folders = [f for f in folders if f.name not in ONLY_BY_NAME or f.name in options.graphs]
    scored = [folder for folder in folders if (folder / "queries.csv").exists()]
    has_dblp = options.folder / DBLP in folders
    if not scored and not has_dblp:
        parser.error(f"no such subfolder of {options.folder} has a queries.csv")
    for which, is_aside in (("in view when the constants were chosen", False), ("set aside", True)):
        rows = [
            row
            for folder in scored
            if (folder.name in SET_ASIDE) == is_aside
            for row in measure(folder, options.methods, options.queries, options.embeddings)
        ]
        for is_grouping, show_rows in ((True, show_groupings), (False, show_topics)):
            if some := [row for row in rows if ("grouping" in row) == is_grouping]:
                show_rows(pd.DataFrame(some), which)
    if has_dblp:
        show_dblp(options.folder / DBLP, [method for method in options.methods if method in METHODS])


if __name__ == "__main__":
    main()
