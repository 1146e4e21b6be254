"""Speed, as ratios of whole processes that run in turn with the same cores and memory.

    python benchmarks/speed.py FOLDER [--parts floor propagation further louvain demo scale] [--runs 3]

Generated graphs are kept in FOLDER and used again. Every Spark process gets a 4 GB heap.
With several runs, every figure is their median.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil

import tscm_spark
from tscm_spark.datasets.scores import quality
from tscm_spark.spark import settings_for

HEAP = {"spark.driver.memory": "4g"}
SIDES = Path(__file__).with_name("sides.py")
TARGETS = {"floor": 1.75, "propagation": 0.35, "further": 0.35, "louvain": 0.5, "demo": 2, "scale": 12}


class Timed(NamedTuple):
    seconds: float
    peak: float
    """The most memory that the process and its children held at once, in GB."""


class Benchmark:
    """Each part returns the seconds of our side, and those of its yardstick."""

    def __init__(self, folder: Path, nodes: int) -> None:
        self.folder, self.nodes = folder.absolute(), nodes
        self.runs: list[dict[str, Any]] = []
        self.stages: dict[str, dict[str, float]] = {}

    def floor(self) -> tuple[float, float]:
        return self.on_spark, self.side("floor", self.lfr)

    def propagation(self) -> tuple[float, float]:
        return self.on_spark, self.side("propagation", self.lfr)

    def further(self) -> tuple[float, float]:
        self.side("further", self.lfr)
        self.runs[-1]["seconds"] = seconds = float((self.lfr / "further.seconds").read_text())
        self.score(self.lfr, self.lfr / "further")
        return seconds, self.on_spark

    def louvain(self) -> tuple[float, float]:
        ours, theirs = self.mine("memory", self.lfr), self.side("louvain", self.lfr)
        members = pd.DataFrame({"community": np.load(self.lfr / "louvain.npy"), "id": range(self.nodes)})
        self.runs[-1] |= quality(members, pd.read_parquet(self.lfr / "truth.parquet"))._asdict()
        return ours, theirs

    def demo(self) -> tuple[float, float]:
        return self.time("demo", "-m", "tscm_spark", "demo"), self.side("ring", self.folder)

    def scale(self) -> tuple[float, float]:
        graphs = [self.folder / f"planted-{nodes}" for nodes in (10 * self.nodes, self.nodes)]
        for graph in graphs:
            if not (graph / "truth.parquet").exists():
                self.side("generate", graph)
        return self.mine("spark", graphs[0]), self.mine("spark", graphs[1])

    @cached_property
    def lfr(self) -> Path:
        graph = self.folder / f"lfr-{self.nodes}"
        if not (graph / "truth.parquet").exists():
            size = ["--node-count", str(self.nodes), "--max-degree", "90"]
            run([sys.executable, "-m", "tscm_spark", "generate", *size, "--out", str(graph)])
        return graph

    @cached_property
    def on_spark(self) -> float:
        return self.mine("spark", self.lfr)

    def mine(self, engine: str, graph: Path) -> float:
        samples = pd.read_parquet(graph / "truth.parquet").query("community == 0")["id"][:2]
        seconds = self.time(
            f"{engine} engine, {graph.name}",
            *("-m", "tscm_spark", "mine", "--engine", engine, "--samples", *samples),
            *("--edges", graph / "edges.parquet", "--nodes", graph / "nodes.parquet"),
            *("--out", graph / engine, "--overwrite"),
        )
        self.score(graph, graph / engine)
        return seconds

    def score(self, graph: Path, out: Path) -> None:
        result = tscm_spark.load_result(out)
        self.runs[-1] |= quality(result.members, pd.read_parquet(graph / "truth.parquet"))._asdict()
        self.stages[self.runs[-1]["process"]] = result.summary["seconds"]

    def side(self, name: str, graph: Path) -> float:
        return self.time(name, SIDES, name, graph, json.dumps(settings_for(HEAP, {}, (), graphframes=True)))

    def time(self, name: str, *arguments: object) -> float:
        timed = run([sys.executable, *map(str, arguments)])
        print(f"{name}: {timed.seconds:.1f} s", file=sys.stderr)
        self.runs.append({"process": name, "seconds": timed.seconds, "peak GB": timed.peak})
        return timed.seconds


def run(command: list[str]) -> Timed:
    variables = {"SPARK_DRIVER_MEMORY": HEAP["spark.driver.memory"], "PYSPARK_PYTHON": sys.executable}
    started, peak = perf_counter(), 0
    process = psutil.Popen(
        command, env=os.environ | variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    while True:
        with suppress(subprocess.TimeoutExpired):
            output = process.communicate(timeout=0.5)[0]
            break
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(True))))
    if process.returncode:
        raise SystemExit(f"{output}\n{' '.join(command)} failed")
    return Timed(perf_counter() - started, peak / 1e9)


def medians(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Of the rows that have the same first cell."""
    table = pd.DataFrame(rows)
    return table.groupby(table.columns[0], sort=False).median() if rows else table


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=list(TARGETS), default=list(TARGETS))
    parser.add_argument(
        "--nodes", type=int, default=1_000_000, help="with 15 edges each; scale has ten times more"
    )
    parser.add_argument("--runs", type=int, default=1, help="how often all the parts take their turn")
    options = parser.parse_args(arguments)
    ratios, processes, stages = [], [], []
    for _ in range(options.runs):
        benchmark = Benchmark(options.folder, options.nodes)
        for part in options.parts:
            ours, theirs = getattr(benchmark, part)()
            ratios.append({"part": part, "ours": ours, "yardstick": theirs, "ratio": ours / theirs})
        processes += benchmark.runs
        stages += [{"seconds by stage": name, **seconds} for name, seconds in benchmark.stages.items()]
    by_part = pd.DataFrame(ratios).groupby("part", sort=False)["ratio"]
    tables = [medians(ratios), medians(processes), medians(stages)]
    tables[0] = tables[0].assign(least=by_part.min(), most=by_part.max(), target=pd.Series(TARGETS))
    for table in tables:
        print(table.round(2).to_markdown().replace("nan", "   "), end="\n\n")


if __name__ == "__main__":
    main()
