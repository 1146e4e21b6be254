"""Quality on planted graphs: the paper's figures 3 and 5 with precision added, and harder settings.

    python -m benchmarks.planted --parts default harder --methods refined paper --runs 5

Run r of a case has seed r: its own LFR graph, attributes and samples. Tables go to standard output.
"""

import argparse
import logging
import sys
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import Any

import networkit
import pandas as pd
from matplotlib.figure import Figure

import tscm_spark
from tscm_spark.datasets import lfr
from tscm_spark.datasets.planted import Planted, plant
from tscm_spark.datasets.scores import quality, set_f1, subspace_similarity
from tscm_spark.settings.generator import KINDS, GeneratorSettings

QUERIES: dict[str, dict[str, Any]] = {
    "refined": {"method": "refined"},
    "paper": {"method": "paper"},
    "TSCM-NE": {"method": "paper", "extend_samples": False},
}
METHODS = (*QUERIES, "Louvain")
SWEEPS: dict[str, tuple[float, ...]] = {
    "node_count": (1_000, 5_000, 20_000, 100_000),
    "mixing": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6),
    "min_community": (20, 40, 60, 80, 100),
    "attribute_count": (10, 20, 50, 100, 200),
    "agreement": (0.7, 0.8, 0.9, 1.0),
    "focus_count": (3, 4, 6, 8, 10),
}
HARDER = (
    ("skew", 2.0, ("numeric", "mixed")),
    ("missing", 0.2, KINDS),
    ("categories", 3, ("categorical",)),
    ("categories", 200, ("categorical",)),
    ("density", 0.05, ("binary",)),
    ("noise", 0.05, ("numeric", "mixed")),
)
Case = tuple[str, Any, Sequence[str]]
"""The one setting that differs from the paper's defaults, its value, and the kinds to which it applies."""

CASES: dict[str, Sequence[Case]] = {
    "default": [("node_count", 5_000, KINDS)],
    "sweeps": [(name, value, KINDS) for name, values in SWEEPS.items() for value in values],
    "harder": HARDER,
    "noise": [("pure_noise", True, KINDS)],
    "outliers": [("dissenters", 0.05, KINDS)],
}
SCORES = ["SS", "Q", "precision"]
SHOWN = {
    "default": [*SCORES, "returned", "seconds"],
    "noise": ["no_focus"],
    "outliers": ["outlier F1", "Q", "precision"],
}


def measure(cases: Sequence[Case], kinds: Sequence[str], methods: Sequence[str], runs: int) -> Iterator[dict]:
    """A row of scores for each case, run, kind and method. The kinds of a run share one structure."""
    for name, value, applies_to in cases:
        print(f"{name} = {value}", file=sys.stderr)
        for seed in range(runs):
            given = {name: value, "seed": seed}
            structure = lfr.structure(GeneratorSettings(**given))
            for kind in (kind for kind in applies_to if kind in kinds):
                planted = plant(structure, GeneratorSettings(kind=kind, **given))
                graph = tscm_spark.prepare(planted.edges, planted.nodes)
                for method in methods:
                    scores = louvain(planted) if method == "Louvain" else tscm(graph, planted, method)
                    case = {"setting": name, "value": value, "kind": kind, "method": method, "seed": seed}
                    yield case | scores


def tscm(graph: Any, planted: Planted, method: str) -> dict[str, float]:
    started = perf_counter()
    result = graph.mine(samples=planted.samples, **QUERIES[method])
    return {
        "seconds": perf_counter() - started,
        "SS": subspace_similarity(result.subspace, planted.subspace),
        "no_focus": float(result.summary["status"] == "no_focus"),
        "outlier F1": set_f1(result.outliers["id"], planted.outliers["id"]),
        **community_scores(result.members, planted),
    }


def louvain(planted: Planted) -> dict[str, float]:
    """NetworKit's Louvain, on one thread so that it repeats. It knows nothing of attributes or samples."""
    networkit.setNumberOfThreads(1)
    networkit.setSeed(0, False)
    started = perf_counter()
    graph = networkit.Graph(len(planted.nodes))
    graph.addEdges((planted.edges["src"].to_numpy().copy(), planted.edges["dst"].to_numpy().copy()))
    parts = networkit.community.PLM(graph).run().getPartition().getVector()
    members = pd.DataFrame({"community": parts, "id": range(len(parts))})
    return {"seconds": perf_counter() - started, **community_scores(members, planted)}


def community_scores(members: pd.DataFrame, planted: Planted) -> dict[str, float]:
    q, precision = quality(members, planted.truth)
    return {"Q": q, "precision": precision, "returned": members["community"].nunique()}


def markdown(part: str, rows: pd.DataFrame) -> str:
    """The means over runs."""
    keys = ["setting", "value"] if len(CASES[part]) > 1 else []
    shown = rows.reindex(columns=[*keys, "kind", "method", *SHOWN.get(part, SCORES)])
    if keys:
        shown["value"] = shown["value"].map("{:g}".format)
    means = shown.groupby([*keys, "kind", "method"], sort=False).mean().dropna(how="all")
    return (
        means.map("{:.3f}".format)
        .replace("nan", "")
        .reset_index()
        .to_markdown(index=False, disable_numparse=True)
    )


def figure(rows: pd.DataFrame) -> Figure:
    """A row of panels for each score and a column for each sweep. Bars are standard deviations."""
    drawing = Figure(figsize=(19, 9), layout="constrained")
    panels = drawing.subplots(len(SCORES), len(SWEEPS), sharex="col", sharey=True)
    markers = dict(zip(KINDS, "os^D", strict=True))
    for (row, score), (column, name) in product(enumerate(SCORES), enumerate(SWEEPS)):
        panel = panels[row, column]
        for (method, kind), runs in rows[rows["setting"] == name].groupby(["method", "kind"], sort=False):
            # Louvain has no subspace, and its communities are the same for every kind.
            if method == "Louvain" and (score == "SS" or kind != rows["kind"].iloc[0]):
                continue
            scores = runs.groupby("value")[score]
            panel.errorbar(
                scores.mean().index,
                scores.mean(),
                scores.std(ddof=0),
                label=method if method == "Louvain" else f"{method}, {kind}",
                color=f"C{METHODS.index(method)}",
                marker=markers[kind],
                markersize=4,
                linewidth=1,
                elinewidth=0.5,
                zorder=10 - METHODS.index(method),
            )
        panel.set(xlabel=name, ylabel=score, ylim=(-0.03, 1.03))
        panel.set_xscale("log" if name in ("node_count", "attribute_count") else "linear")
        panel.set_xticks(SWEEPS[name], [f"{value:,g}" for value in SWEEPS[name]])
        panel.minorticks_off()
        panel.grid(alpha=0.3)
        panel.label_outer()
    drawing.legend(*panels[-1, 0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return drawing


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--parts", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--runs", type=int, default=20, help="runs of each case (default: 20)")
    parser.add_argument("--figure", type=Path, default="sweeps.png", help="where to draw the sweeps")
    parser.add_argument("--csv", type=Path, help="also keep every run's scores here")
    options = parser.parse_args(arguments)
    if options.runs < 1:
        parser.error("--runs must be 1 or more")
    logging.getLogger("tscm_spark").setLevel(logging.ERROR)

    measured = []
    for part in options.parts:
        rows = pd.DataFrame(measure(CASES[part], options.kinds, options.methods, options.runs))
        print(f"## {part}: means of {options.runs} runs\n\n{markdown(part, rows)}\n", flush=True)
        measured.append(rows.assign(part=part))
        if options.csv:
            pd.concat(measured).to_csv(options.csv, index=False)
        if part == "sweeps":
            figure(rows).savefig(options.figure, dpi=80)


if __name__ == "__main__":
    main()
