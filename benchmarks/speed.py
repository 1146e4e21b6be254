"""Speed, as ratios of whole processes that run in turn with the same cores and memory.

    python -m benchmarks.speed FOLDER [--colleges FOLDER] [--parts floor louvain ...] [--runs 3]

Generated graphs and results are kept in FOLDER, and the graphs are used again. `--colleges` is a grouping
graph as `benchmarks.real` takes it, with the columns `school` and `dorm`; it is only read.
With several runs, every figure is their median. The scores of a batch are means over its queries; on the
planted graph, Q and precision are of the first, and `home` is the F1 of the others.
"""

import argparse
import json
import sys
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tscm_spark
from benchmarks import customers, groupings
from benchmarks.processes import run
from benchmarks.sides import VIA
from tscm_spark.datasets import lfr
from tscm_spark.datasets.planted import membership, plant
from tscm_spark.datasets.scores import quality, set_f1
from tscm_spark.settings.generator import GeneratorSettings
from tscm_spark.spark import settings_for

SIDES = Path(__file__).with_name("sides.py")
BATCH = 20
TARGETS = {
    "colleges_floor": 3.5,
    "colleges_louvain": 1,
    "colleges_queries": 1.5,
    "customers_floor": 3.5,
    "floor": 1.4,
    "propagation": 0.3,
    "louvain": 0.35,
    "queries": 2.5,
    "scale": 11,
    "events": 2,
}
"""The most that our side may take, in times its yardstick. That of `scale` holds for each stage too."""


class Benchmark:
    """Each part returns the seconds of our side, and those of its yardstick."""

    def __init__(self, folder: Path, nodes: int, colleges: Path = Path("colleges"), heap: str = "4g") -> None:
        self.folder, self.nodes, self.colleges, self.heap = (
            folder.absolute(),
            nodes,
            colleges.absolute(),
            heap,
        )
        self.runs: dict[str, dict[str, Any]] = {}
        self.stages: dict[str, dict[str, float]] = {}
        self.folder.mkdir(parents=True, exist_ok=True)

    def colleges_floor(self) -> tuple[float, float]:
        return self.mine("spark", self.colleges), self.side("floor", self.colleges)

    def colleges_louvain(self) -> tuple[float, float]:
        return self.mine("memory", self.colleges), self.plain_louvain(self.colleges)

    def colleges_queries(self) -> tuple[float, float]:
        return self.mine("spark", self.colleges, BATCH), self.mine("spark", self.colleges)

    def customers_floor(self) -> tuple[float, float]:
        return self.mine("spark", self.customers), self.side("floor", self.customers)

    def floor(self) -> tuple[float, float]:
        return self.mine("spark", self.planted), self.side("floor", self.planted)

    def propagation(self) -> tuple[float, float]:
        return self.mine("spark", self.planted), self.side("propagation", self.planted)

    def louvain(self) -> tuple[float, float]:
        return self.mine("memory", self.planted), self.plain_louvain(self.planted)

    def queries(self) -> tuple[float, float]:
        return self.mine("spark", self.planted, BATCH), self.mine("spark", self.planted)

    def scale(self) -> tuple[float, float]:
        graphs = {self.folder / f"fifth-{nodes}": nodes for nodes in (10 * self.nodes, self.nodes)}
        for graph, nodes in graphs.items():
            if not (graph / "truth.parquet").exists():
                self.side("generate", graph, nodes)
        large, small = (self.mine("spark", graph) for graph in graphs)
        of_large, of_small = list(self.stages.values())[-2:]
        self.stages["ten times the edges: ratio"] = {
            stage: of_large[stage] / seconds for stage, seconds in of_small.items() if seconds
        }
        return large, small

    def events(self) -> tuple[float, float]:
        """Preparing a log with four `via` columns. A dry run prepares the whole graph and writes nothing."""
        log = self.folder / f"log-{50 * self.nodes}"
        if not (log / "nodes.parquet/_SUCCESS").exists():
            self.side("log", log, 50 * self.nodes)
        command = _command("prepare", log, "--src-column", "account", "--via", *VIA, "--dry-run")
        return self.time(f"prepare, {log.name}", *command), self.side("unpivot", log)

    @cached_property
    def customers(self) -> Path:
        folder = self.folder / f"customers-{4 * self.nodes}"
        if not (folder / "truth.parquet").exists():
            customers.write(folder, 4 * self.nodes)
        return folder

    @cached_property
    def planted(self) -> Path:
        """The first query is from a target. Each other is from a community with a subspace of its own."""
        folder = self.folder / f"planted-{self.nodes}"
        if (folder / "truth.parquet").exists():
            return folder
        settings = GeneratorSettings(node_count=self.nodes, max_degree=90)
        structure = lfr.structure(settings)
        graph, community_of = plant(structure, settings), structure.community_of
        others = np.setdiff1d(community_of, community_of[graph.truth["id"]])[: BATCH - 1]
        members = [np.flatnonzero(community_of == other) for other in others]
        samples = [graph.samples, *(ids[:2] for ids in members)]
        folder.mkdir(exist_ok=True)
        pd.DataFrame(samples, columns=["sample1", "sample2"]).to_csv(folder / "queries.csv", index=False)
        tables = {"edges": graph.edges, "nodes": graph.nodes, "others": membership(members)}
        for name, table in (tables | {"truth": graph.truth}).items():
            table.to_parquet(folder / f"{name}.parquet", index=False)
        return folder

    def mine(self, engine: str, graph: Path, count: int = 1) -> float:
        """The graph's first queries: one by --samples, or several by --queries."""
        queries, out = _queries(graph)[:count], self.folder / "results" / f"{graph.name}-{engine}-{count}"
        name = f"{engine} engine, {graph.name}" + (f", {len(queries)} queries" if count > 1 else "")
        if name in self.runs:
            return self.runs[name]["seconds"]
        asked: list[Any] = ["--samples", queries["sample1"][0], queries["sample2"][0]]
        if count > 1:
            asked = ["--queries", self.folder / "batch.csv"]
            queries[["sample1", "sample2"]].to_csv(asked[1], index=False)
        command = _command("mine", graph, "--engine", engine, *asked, "--out", out, "--overwrite")
        seconds, truth, rows = self.time(name, *command), pd.read_parquet(graph / "truth.parquet"), []
        for query in queries.itertuples():
            result = tscm_spark.load_result(out / f"query-{query.Index + 1}" if count > 1 else out)
            rows.append(_scores(result, graph, truth, query))
        self.runs[name] |= pd.DataFrame(rows).mean().to_dict()
        if count == 1:
            self.stages[name] = result.summary["seconds"]
        return seconds

    def plain_louvain(self, graph: Path) -> float:
        seconds = self.side("louvain", graph, out := self.folder / "louvain.parquet")
        members, truth = pd.read_parquet(out), pd.read_parquet(graph / "truth.parquet")
        targets = truth[truth["is_target"]] if "is_target" in truth else truth
        if "is_target" in truth:
            members = members[members["id"].isin(truth["id"])]
        scores = {"Q": quality(members, targets).q, "precision": quality(members, truth).precision}
        self.runs[f"louvain, {graph.name}"] |= scores
        return seconds

    def side(self, name: str, graph: Path, *more: object) -> float:
        conf = settings_for({"spark.driver.memory": self.heap}, {}, (), graphframes=True)
        return self.time(f"{name}, {graph.name}", SIDES, name, graph, json.dumps(conf), *more)

    def time(self, name: str, *arguments: object) -> float:
        timed = run([sys.executable, *map(str, arguments)], self.heap)
        print(f"{name}: {timed.seconds:.1f} s", file=sys.stderr)
        self.runs[name] = {"seconds": timed.seconds, "peak GB": timed.peak}
        return timed.seconds


def _command(verb: str, graph: Path, *flags: Any) -> tuple[Any, ...]:
    tables = "--edges", graph / "edges.parquet", "--nodes", graph / "nodes.parquet"
    return "-m", "tscm_spark", verb, *tables, *flags


def _queries(graph: Path) -> pd.DataFrame:
    return pd.read_csv(graph / "queries.csv", dtype=str, keep_default_na=False)


def _scores(result: Any, graph: Path, truth: pd.DataFrame, query: Any) -> dict[str, float]:
    if "grouping" in truth:
        return groupings.result_scores(result, "colleges", truth, query)
    if query.Index == 0:
        return dict(zip(("Q", "precision"), quality(result.members, truth), strict=True))
    # Other communities may have drawn the same subspace, so only home is known for such a query.
    homes = result.communities["community"][result.communities["is_home"]]
    wanted = pd.read_parquet(graph / "others.parquet").query(f"community == {query.Index - 1}")
    return {"home": set_f1(result.members["id"][result.members["community"].isin(homes)], wanted["id"])}


def medians(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Of the rows that have the same first cell."""
    table = pd.DataFrame(rows)
    return table.groupby(table.columns[0], sort=False).median() if rows else table


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--colleges", type=Path, help="the folder of the real graph")
    parser.add_argument("--parts", nargs="+", choices=list(TARGETS), help="default: all that have a graph")
    parser.add_argument(
        "--nodes",
        type=int,
        default=1_000_000,
        help="with 15 edges each; customers has 4 times more, scale 10, and the log 50 events for each",
    )
    parser.add_argument("--heap", default="4g", help="of every Spark process (default: 4g)")
    parser.add_argument("--runs", type=int, default=1, help="how often all the parts take their turn")
    options = parser.parse_args(arguments)
    possible = [part for part in TARGETS if options.colleges or not part.startswith("colleges")]
    if set(parts := options.parts or possible) - set(possible):
        parser.error("the parts on colleges need --colleges")
    ratios, processes, stages = [], [], []
    for _ in range(options.runs):
        benchmark = Benchmark(options.folder, options.nodes, options.colleges or Path(), options.heap)
        for part in parts:
            ours, theirs = getattr(benchmark, part)()
            ratios.append({"part": part, "ours": ours, "yardstick": theirs, "ratio": ours / theirs})
        processes += [{"process": name, **figures} for name, figures in benchmark.runs.items()]
        stages += [{"seconds by stage": name, **seconds} for name, seconds in benchmark.stages.items()]
    by_part = pd.DataFrame(ratios).groupby("part", sort=False)["ratio"]
    tables = [medians(ratios), medians(processes), medians(stages)]
    tables[0] = tables[0].assign(least=by_part.min(), most=by_part.max(), target=pd.Series(TARGETS))
    for table in tables:
        print(table.round(2).to_markdown().replace("nan", "   "), end="\n\n")


if __name__ == "__main__":
    main()
