"""What the driver's Python process needs as a customer graph grows, and what `previous` costs.

    python -m benchmarks.driver FOLDER [--parts growth previous huge places]

`growth` is from `--nodes` customers to four times as many, with a budget of 32 MB. `previous` is a second run
on the smaller graph, from the first, with the default budget. `huge` has twenty times the customers, that
budget too, and 256 MB for results. `places` has ten times the customers, with coordinates for accounts, so
its seeds are one block, to be split. Jobs are those of the query, without reading, preparing and writing.
"""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import tscm_spark
from benchmarks import customers
from benchmarks.processes import run
from tscm_spark.datasets.scores import quality

_SMALL_BUDGET = "--memory-budget", "32m"
_STAGES = {f"tscm: {name}" for name in ("subspace", "seeds", "expand", "select", "explain", "changes")}


def mine(
    folder: Path, nodes: int, heap: str, *flags: Any, conf: Sequence[str] = (), by_place: bool = False
) -> dict[str, Any]:
    graph, out = folder / f"{'places' if by_place else 'customers'}-{nodes}", folder / f"result-{nodes}"
    if not (graph / "truth.parquet").exists():
        customers.write(graph, nodes, by_place)
    command = [sys.executable, "-m", "tscm_spark", "mine", "--out", out, "--overwrite", *flags]
    command += ["--edges", graph / "edges.parquet", "--nodes", graph / "nodes.parquet"]
    command += ["--samples", *pd.read_csv(graph / "queries.csv").iloc[0]]
    with TemporaryDirectory() as logs:
        logging = {"enabled": "true", "dir": logs, "compress": "false", "rolling.enabled": "false"}
        command += ["--conf", *conf, *(f"spark.eventLog.{key}={value}" for key, value in logging.items())]
        timed = run(list(map(str, command)), heap)
        jobs = _jobs(next(Path(logs).glob("[!.]*")))
    result = tscm_spark.load_result(out)
    scores = quality(result.members, pd.read_parquet(graph / "truth.parquet"))
    print(nodes, *flags, result.summary["seconds"], file=sys.stderr)
    return {"nodes": nodes, **timed._asdict(), "jobs": jobs, "Q": scores.q, "precision": scores.precision}


def _jobs(event_log: Path) -> int:
    with event_log.open() as lines:
        starts = [json.loads(line) for line in lines if '"SparkListenerJobStart"' in line[:50]]
    return sum(start["Properties"].get("spark.job.description") in _STAGES for start in starts)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--parts", nargs="+", choices=["growth", "previous", "huge", "places"], default=["growth", "previous"]
    )
    parser.add_argument("--nodes", type=int, default=1_000_000)
    parser.add_argument("--heap", default="4g", help="of Spark's process (default: 4g)")
    options = parser.parse_args(arguments)
    folder, nodes, heap, rows = options.folder.absolute(), options.nodes, options.heap, {}
    folder.mkdir(parents=True, exist_ok=True)
    if "growth" in options.parts:
        rows["small"], rows["large"] = (mine(folder, n, heap, *_SMALL_BUDGET) for n in (nodes, 4 * nodes))
        added = pd.Series(rows["large"]) - pd.Series(rows["small"])
        print(f"The driver's bytes for each added node: {1e9 * added['own_peak'] / added['nodes']:.1f}")
        print(f"Its share of the added core time: {added['own_core_seconds'] / added['core_seconds']:.1%}")
    if "previous" in options.parts:
        rows["first night"] = mine(folder, nodes, heap)
        rows["second night"] = mine(folder, nodes, heap, "--previous", folder / f"result-{nodes}")
    if "huge" in options.parts:
        rows["huge"] = mine(folder, 20 * nodes, heap, conf=["spark.driver.maxResultSize=256m"])
    if "places" in options.parts:
        rows["places"] = mine(folder, 10 * nodes, heap, by_place=True)
    print(pd.DataFrame(rows).T.round(3).to_markdown())


if __name__ == "__main__":
    main()
