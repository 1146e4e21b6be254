"""Quality on payment logs with fraud rings, beside what a fraud team would try.

    python -m benchmarks.rings [FOLDER ...] [--seeds 3]

Without a folder, the logs are those of `datasets.payment_log`. A folder holds `events.parquet` with `time`,
`account`, `amount` and the shared values, `accounts.parquet`, and `truth.parquet` with each ring and `id`.
Our scores are means over queries from two accounts of each of the first rings.
"""

import argparse
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import networkit
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import tscm_spark
from tscm_spark.datasets import payment_log, quality

QUERIES = 5
BUSY = 20, 30, 50, 100
"""The peers drop a value that more accounts share. Each gets the cut that scores best on each log."""
LEAST_SIZE, LEAST_AMOUNT = 8, 100
"""The peers return groups of this size. Told the amount, they keep accounts with this median payment."""


def scores(
    events: pd.DataFrame, accounts: pd.DataFrame, truth: pd.DataFrame
) -> Iterator[tuple[str, float, float]]:
    via = [name for name in events if name not in ("time", "account", "amount")]
    settings = {"src_column": "account", "via": via, "time_column": "time", "edge_attributes": "amount"}
    with tscm_spark.prepare(events, accounts, **settings) as graph:  # type: ignore[arg-type]
        for ring in truth.groupby("community")["id"].agg(list)[:QUERIES]:
            yield "tscm-spark", *quality(graph.mine(ring[:2]).members, truth)
    rows = [row for busy in BUSY for row in peers(events, via, truth, busy)]
    for name in dict.fromkeys(row[0] for row in rows):
        yield max((row for row in rows if row[0] == name), key=lambda row: row[1] + row[2])


def peers(
    events: pd.DataFrame, via: list[str], truth: pd.DataFrame, busy: int
) -> Iterator[tuple[str, float, float]]:
    amount = events.groupby("account")["amount"].median()
    links = sparse.csr_array(sharing(events, via, amount.index, busy))
    for told, least in {"": 0, ", told the amount": LEAST_AMOUNT}.items():
        kept = np.flatnonzero(amount >= least)
        among = sparse.coo_array(links[kept][:, kept])
        found = {"Connected components": connected_components(among)[1], "Leiden": leiden(among)}
        for name, labels in found.items():
            groups = pd.DataFrame({"community": labels, "id": amount.index[kept]})
            yield name + told, *quality(groups[np.bincount(labels)[labels] >= LEAST_SIZE], truth)


def sharing(events: pd.DataFrame, via: list[str], accounts: pd.Index, busy: int) -> sparse.coo_array:
    """For each pair of accounts, once, how many values they share that are not busy."""
    held = events.melt("account", via).dropna().drop_duplicates()
    value = held.groupby(["variable", "value"]).ngroup().to_numpy()
    is_rare = np.bincount(value)[value] <= busy
    ends = accounts.get_indexer(held["account"])[is_rare], value[is_rare]
    holds = sparse.csr_array((np.ones(is_rare.sum()), ends), (len(accounts), value.max() + 1))
    return sparse.coo_array(sparse.triu(holds @ holds.T, k=1))


def leiden(links: sparse.coo_array) -> np.ndarray:
    networkit.setNumberOfThreads(1)
    networkit.setSeed(0, False)
    graph = networkit.Graph(links.shape[0], weighted=True)
    graph.addEdges((links.data, (links.row.astype(np.int64), links.col.astype(np.int64))))
    return np.array(networkit.community.ParallelLeiden(graph).run().getPartition().getVector())


def read(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    events, accounts, truth = (
        pd.read_parquet(folder / f"{n}.parquet") for n in ("events", "accounts", "truth")
    )
    return events, accounts, truth.set_axis(["community", "id"], axis=1)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--seeds", type=int, default=3, help="how many logs to generate (default: 3)")
    options = parser.parse_args(arguments)
    logging.getLogger("tscm_spark").setLevel("ERROR")
    logs = (
        map(read, options.folders) if options.folders else (payment_log(n)[:3] for n in range(options.seeds))
    )
    table = pd.DataFrame([row for log in logs for row in scores(*log)], columns=["method", "Q", "precision"])
    print(table.groupby("method", sort=False).mean().to_markdown(floatfmt=".2f"))


if __name__ == "__main__":
    main()
