"""Awkward graphs, each run as a whole process with a 4 GB heap: its time and its peak memory.

python -m benchmarks.limits FOLDER [--engine spark] [--method refined] [--cases hub ...]
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tscm_spark
from benchmarks.processes import run
from tscm_spark.datasets.lfr import generate
from tscm_spark.datasets.planted import Planted
from tscm_spark.datasets.scores import quality
from tscm_spark.settings.generator import GeneratorSettings

MILLION = 1_000_000


def with_star(graph: Planted, hub: int, values: Any) -> Planted:
    """The graph, and a million new nodes with these attribute values, linked to the hub alone."""
    leaves = pd.DataFrame(values, columns=graph.nodes.columns[1:]).assign(
        id=np.arange(MILLION) + len(graph.nodes)
    )
    spokes = pd.DataFrame({"src": hub, "dst": leaves["id"]})
    return replace(graph, edges=pd.concat([graph.edges, spokes]), nodes=pd.concat([graph.nodes, leaves]))


def hub() -> Planted:
    """One of the samples has a million neighbours."""
    graph = generate(GeneratorSettings())
    return with_star(graph, graph.samples[0], np.random.default_rng(0).random((MILLION, 20)))


def giant_seed() -> Planted:
    """A star of a million nodes that all agree is nearly the whole backbone."""
    graph = generate(GeneratorSettings(kind="categorical"))
    centre = int(np.setdiff1d(graph.nodes["id"], graph.truth["id"])[0])
    graph.nodes.iloc[centre, 1:] = "same"
    return with_star(graph, centre, np.full((MILLION, 20), "same", object))


def columns() -> Planted:
    """20,000 nodes with 3,000 numeric columns."""
    return generate(GeneratorSettings(node_count=20_000, attribute_count=3_000))


def tags() -> Planted:
    """20,000 nodes with 100 of 45,000 tags each, beside the planted ones."""
    graph = generate(GeneratorSettings(node_count=20_000, kind="binary", density=0.05))
    flags, random = graph.nodes.set_index("id"), np.random.default_rng(0)
    held = [[*flags.columns[row], *map(str, random.integers(45_000, size=100))] for row in flags.to_numpy()]
    return replace(graph, nodes=pd.DataFrame({"id": flags.index, "tags": held}))


def theme(count: int = MILLION, targets: int = 800) -> Planted:
    """Nodes with 30 of 2,000 words each. The target communities draw a fifth from a topic's 100."""
    graph = generate(GeneratorSettings(node_count=count, max_degree=90, target_count=targets))
    random, shape = np.random.default_rng(0), (count, 30)
    on_topic = graph.nodes["id"].isin(graph.truth["id"]).to_numpy()[:, None] & (random.random(shape) < 0.2)
    words = np.array([f"w{word}" for word in range(2_000)], object)[
        random.integers(np.where(on_topic, 100, 2_000))
    ]
    return replace(graph, nodes=pd.DataFrame({"id": graph.nodes["id"], "tags": list(words)}))


CASES = {case.__name__: case for case in (hub, giant_seed, columns, tags, theme)}


def measure(case: str, folder: Path, flags: list[str], against: Path | None) -> dict[str, Any]:
    graph = CASES[case]()
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("edges", "nodes"):
        getattr(graph, name).to_parquet(folder / f"{name}.parquet", index=False)
        flags = [*flags, f"--{name}", str(folder / f"{name}.parquet")]
    flags += ["--samples", *map(str, graph.samples), "--out", str(folder / "result"), "--overwrite"]
    command = [sys.executable, "-m", "tscm_spark", "mine", *flags]
    other = run(command, package=against).seconds if against else None
    timed = run(command)
    result = tscm_spark.load_result(folder / "result")
    outcome = {"status": result.summary["status"], "communities": len(result.communities)}
    scores = quality(result.members, graph.truth)._asdict()
    beside = {"other checkout": other, "ratio": timed.seconds / other} if other else {}
    return {"case": case, "seconds": timed.seconds, "peak GB": timed.peak, **outcome, **scores, **beside}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--engine", choices=["spark", "memory"], default="spark")
    parser.add_argument("--method", choices=["refined", "paper"], default="refined")
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--against", type=Path, help="also time the package in this checkout")
    options = parser.parse_args(arguments)
    flags = ["--engine", options.engine, "--method", options.method]
    rows = [measure(case, options.folder.absolute() / case, flags, options.against) for case in options.cases]
    print(pd.DataFrame(rows).round(2).to_markdown(index=False))


if __name__ == "__main__":
    main()
