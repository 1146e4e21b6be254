"""Long lists on large graphs: quality beside personalised PageRank, and time beside that of two samples.

    python -m benchmarks.long_lists FOLDER/colleges --samples 500 --groups 5 10
    python -m benchmarks.long_lists --customers 200000 --samples 20000 --groups 600

A list is drawn from so many true groups, and one sample in ten from outside them. Times are of the processor,
in memory, on a prepared graph.
"""

import argparse
import logging
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import tscm_spark
from benchmarks import customers
from benchmarks.peers import Peers
from benchmarks.real import read, show
from benchmarks.unnamed import average_precision, f1, with_strays


def measure(folder: Path, size: int, group_counts: Sequence[int]) -> Iterator[dict[str, Any]]:
    edges, nodes, truth = read(folder, "edges", "nodes", "truth")
    graph, peers, ids = tscm_spark.prepare(edges, nodes, engine="memory"), Peers(edges, nodes), nodes["id"]
    group, names = pd.factorize(ids.map(truth.set_index("id")["community"]))
    sizes = (truth[truth["is_target"]] if "is_target" in truth else truth)["community"].value_counts()
    random, is_known = np.random.default_rng(0), (group >= 0) | ("grouping" not in truth)

    def timed(samples: np.ndarray) -> tuple[tscm_spark.Result, float]:
        start = time.process_time()
        return graph.mine(ids.iloc[samples]), time.process_time() - start

    pair = np.flatnonzero(group == names.get_loc(sizes.index[len(sizes) // 2]))[:2]
    pair_seconds = min(timed(pair)[1] for _ in range(2))  # The first also compiles and fills caches.
    for count in group_counts:
        large = np.flatnonzero(sizes.reindex(names, fill_value=0) >= 2 * size / count)
        wanted = np.isin(group, random.choice(large, count, replace=False))
        samples, strays = with_strays(random, wanted, size), size // 10
        result, seconds = timed(samples)
        probability = ids.map(result.ranking.set_index("id")["probability"]).fillna(0).to_numpy(float)
        is_stray = result.samples.set_index("id")["is_stray"].loc[ids.iloc[samples]].to_numpy(bool)
        others = is_known & ~np.isin(np.arange(len(ids)), samples)
        yield {
            "groups": count,
            "F1": f1((probability >= 0.5) & is_known, wanted),
            "AP": average_precision(probability[others], wanted[others]),
            "PageRank AP": average_precision(peers.pagerank(samples)[others], wanted[others]),
            "strays marked": is_stray[-strays:].mean(),
            "members marked": is_stray[:-strays].mean(),
            "seconds": seconds,
            "seconds for two": pair_seconds,
        }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("folder", type=Path, nargs="?", help="with edges, nodes and truth, as for real.py")
    source.add_argument("--customers", type=int, help="generate a graph of so many customers instead")
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--groups", type=int, nargs="+", default=[5, 10])
    options = parser.parse_args(arguments)
    logging.getLogger("tscm_spark").setLevel(logging.ERROR)
    with TemporaryDirectory() as scratch:
        if options.customers:
            customers.write(Path(scratch), options.customers)
        rows = pd.DataFrame(measure(options.folder or Path(scratch), options.samples, options.groups))
    show(f"Lists of {options.samples:,} samples", rows.set_index("groups"))


if __name__ == "__main__":
    main()
