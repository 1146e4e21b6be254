"""The report's charts in Matplotlib. Each draws on the given axes, or on new ones, and returns them."""

from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from tscm_spark.errors import InputError, counted
from tscm_spark.pipeline.answer import Answer
from tscm_spark.report.drawing import (
    GREY,
    MOST_LABELS,
    OUTLIER,
    PALETTE,
    SAMPLE,
    Drawing,
    colour_of,
    community_drawing,
    ego_drawing,
)
from tscm_spark.report.markup import short
from tscm_spark.report.view import View, percent, shared_value

MOST_BARS = 20
AS_TEXT = {"parse_math": False, "usetex": False}
"""Text options that keep Matplotlib from reading dollar signs as mathematics."""


def plot_subspace(answer: Answer, *, ax: Any = None) -> Any:
    """The heaviest focus attributes; for `explore`, the heaviest few of each top community."""
    view = View(answer)
    shown = view.subspace
    if view.is_explore:
        each = max(MOST_BARS // max(len(view.communities), 1), 2)
        shown = shown.groupby("community").head(each).sort_values("community", kind="stable")
    rows = list(shown[:MOST_BARS].itertuples())
    ax = _axes(ax, 7, 1.2 + 0.3 * len(rows))
    if not rows:
        return _nothing(ax)
    names = [(f"#{row.community}  " if view.is_explore else "") + view.name(row) for row in rows]
    colours = [colour_of(view, row.community if view.is_explore else 0) for row in rows]
    bars = ax.barh(range(len(rows)), [row.weight for row in rows], color=colours)
    ax.bar_label(bars, fmt="%.2f", padding=3)
    ax.set_yticks(range(len(rows)), names, **AS_TEXT)
    ax.yaxis.set_inverted(True)
    ax.margins(x=0.1, y=0.02)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel="weight", title="Subspace" + _part(len(rows), len(view.subspace), "attributes"))
    return ax


def plot_heatmap(answer: Answer, *, ax: Any = None) -> Any:
    """Each cell has the shared value and its share, and is darker the further that is above the graph's."""
    view = View(answer)
    heat = view.heat()
    ax = _axes(ax, 3.5 + 1.1 * len(heat.names), 1.8 + 0.42 * len(heat.communities))
    if not heat.names or not heat.communities:
        return _nothing(ax)
    kappa = np.array([[np.nan if cell is None else cell.kappa for cell in row] for row in heat.cells])
    image = ax.imshow(kappa, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for row, column in np.argwhere(~np.isnan(kappa)):
        cell = heat.cells[row][column]
        text = f"{short(shared_value(cell), 16)}\n{percent(cell.share)}".strip()
        colour = "white" if cell.kappa > 0.6 else "black"
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=8, **AS_TEXT)
    names = [short(name, 30) for name in heat.names]
    ax.set_xticks(range(len(names)), names, rotation=30, ha="right", rotation_mode="anchor", **AS_TEXT)
    ax.set_yticks(range(len(heat.communities)), [f"#{number}" for number in heat.communities])
    ax.set_title(
        "Agreement"
        + _part(len(heat.communities), len(view.communities), "communities")
        + _part(len(names), heat.attributes, "attributes")
    )
    ax.figure.colorbar(image, ax=ax, label="how far above the whole graph's share")
    return ax


def plot_community(answer: Answer, community: int = 0, *, ax: Any = None) -> Any:
    """One community, with samples and outliers marked."""
    view = View(answer, drawn=[community])
    drawing = community_drawing(view, community)
    ax = _draw(drawing, _axes(ax, 7, 5.5), {})
    size = counted(view.size(community), "member")
    traits = "; ".join(short(view.trait(row), 32) for row in view.traits(community, 2))
    ax.set_title(f"Community {community}, {size}\n{traits}".strip(), **AS_TEXT)
    return ax


def plot_ego(answer: Answer, *, ax: Any = None) -> Any:
    """The neighbours of the node that `explore` studied, coloured by community."""
    view = View(answer)
    drawing = ego_drawing(view)
    keys = {
        colour_of(view, number): " ".join(
            [f"#{number}", *(short(view.trait(row), 32) for row in view.traits(number, 1))]
        )
        for number in view.communities["community"][: len(PALETTE)]
    }
    ax = _draw(drawing, _axes(ax, 9, 6), keys | {GREY: "other"})
    ax.set_title(f"Around {view.samples[0]}", **AS_TEXT)
    return ax


def _draw(drawing: Drawing, ax: Any, keys: dict[str, str]) -> Any:
    """`keys` names the colours that the legend should list."""
    nodes = drawing.nodes
    segments = nodes[["x", "y"]].to_numpy()[drawing.links]
    lines = _matplotlib("collections").LineCollection
    ax.add_collection(lines(segments, colors="#6f7c90", linewidths=0.5, alpha=0.25, zorder=1))
    plain = nodes[~nodes["is_sample"] & ~nodes["is_outlier"]]
    area = np.clip(5000 / len(nodes), 28, 80)
    for colour in dict.fromkeys([*keys, *plain["colour"]]):
        if len(dots := plain[plain["colour"] == colour]):
            size = area * (0.3 + 0.7 * dots["strength"])
            ax.scatter(
                dots["x"], dots["y"], size, colour, edgecolors="none", label=keys.get(colour, "member")
            )
    if len(outliers := nodes[nodes["is_outlier"]]):
        ax.scatter(
            outliers["x"], outliers["y"], 60, "white", edgecolors=OUTLIER, linewidths=2, label="outlier"
        )
    if len(samples := nodes[nodes["is_sample"]]):
        ax.scatter(samples["x"], samples["y"], 90, SAMPLE, marker="D", edgecolors="black", label="sample")
    _name_samples(samples[:MOST_LABELS].sort_values("y"), ax)
    for text in ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False).get_texts():
        text.set(**AS_TEXT)
    ax.text(0.5, 0, drawing.note, transform=ax.transAxes, ha="center", va="top", fontsize=8)
    ax.set(xlim=(-0.05, 1.05), ylim=(1.08, -0.08))
    ax.set_axis_off()
    return ax


def _name_samples(samples: pd.DataFrame, ax: Any) -> None:
    """The upper half are named above and the rest below, so that close ones do not clash."""
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    style = {"textcoords": "offset points", "ha": "center", "va": "center", "bbox": box, **AS_TEXT}
    for turn, node in enumerate(samples.itertuples()):
        ax.annotate(
            short(node.name, 24), (node.x, node.y), (0, 15 if 2 * turn < len(samples) else -15), **style
        )


def _matplotlib(module: str) -> Any:
    try:
        return import_module(f"matplotlib.{module}")
    except ImportError:
        raise InputError('this needs matplotlib. Run: pip install "tscm-spark[plot]"') from None


def _axes(ax: Any, width: float, height: float) -> Any:
    if ax is not None:
        return ax
    return _matplotlib("pyplot").subplots(figsize=(width, height), layout="constrained")[1]


def _part(shown: int, total: int, noun: str) -> str:
    return f", {shown} of {total:,} {noun}" if shown < total else ""


def _nothing(ax: Any) -> Any:
    ax.text(0.5, 0.5, "Nothing in focus to show", transform=ax.transAxes, ha="center", va="center")
    ax.set_axis_off()
    return ax
