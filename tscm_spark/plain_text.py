"""An answer as plain text, for the terminal and for `repr`."""

import shlex
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from tscm_spark.errors import counted, printable
from tscm_spark.methods.search import CLOSE
from tscm_spark.pipeline.answer import Answer
from tscm_spark.pipeline.belief import flags
from tscm_spark.pipeline.changes import EVENTS, MOVES

MOST_ATTRIBUTES = 12
MOST_COMMUNITIES = 15
MOST_NAMES = 6
MOST_READINGS = 3
BAR = 24
WORDS = ("tags", "text")
"""The kinds of column in which each tag or word is an attribute of its own."""


def describe_answer(answer: Answer) -> str:
    """The focus attributes, the communities, any advice, and then what to know of the input."""
    summary, subspace = answer.summary, answer.tables["subspace"]
    explored = summary["command"] == "explore"
    sections = [
        _headline(answer),
        [] if explored else _focus(subspace) + _second_readings(answer),
        _certainty(answer),
        _kinds_of_link(summary),
        _communities(answer, subspace if explored else None) + _likeness(answer),
        _changes(summary),
        [f"Advice: {summary['advice']}"] if summary.get("advice") else [],
        _input(summary),
    ]
    return _joined(sections)


def _second_readings(answer: Answer) -> list[str]:
    """What else the samples share with nearly as much evidence, and the flag that makes it the focus."""
    if (evidence := answer.tables.get("evidence")) is None:
        return []
    return [
        f"  also shared: {row.attribute} {'has' if row.kind in WORDS else '='} {row.shared}; "
        f"try --require {shlex.quote(attribute_name(row))}"
        for row in evidence[evidence["reason"] == CLOSE][:MOST_READINGS].itertuples()
    ]


def _likeness(answer: Answer) -> list[str]:
    """In which sense the communities are like the samples' group."""
    summary, like = answer.summary, answer.summary.get("settings", {}).get("like")
    is_mined = summary["command"] == "mine" and summary["status"] == "ok"
    if not (like and is_mined and summary["samples"] and len(answer.tables["communities"])):
        return []
    if like == "values":
        return ["  Alike by values: each has home's own values on the focus."]
    return ["  Alike by focus: each may have values of its own. For home's values, try --like values"]


def _certainty(answer: Answer) -> list[str]:
    if (confidence := answer.summary.get("confidence")) is None:
        return []
    lines = [f"Confidence  {confidence:.2f}, the F1 to expect of home"]
    for reading in answer.summary["readings"]:
        group, chance = reading_in_words(reading), reading["probability"]
        lines.append(f"  or {group}, with probability {chance:.2f}; try {flags(reading)}")
    samples = answer.tables["samples"]
    if len(strays := samples["id"][samples["is_stray"]]):
        lines.append(
            f"  {len(strays):,} of the {len(samples):,} samples may be of another group: {_some(strays)}"
        )
    return lines


def _changes(summary: Mapping[str, Any]) -> list[str]:
    changes = summary.get("changes")
    return ["Since the previous run", *(f"  {line}" for line in changes_in_words(changes))] if changes else []


def changes_in_words(changes: Mapping[str, Any]) -> list[str]:
    events, moves = (", ".join(f"{changes[name]:,} {name}" for name in names) for names in (EVENTS, MOVES))
    lines = [f"Communities: {events}.", f"Members: {moves}; {changes['share']:.1%} in all."]
    return lines + [f"The focus on {_some(changes['lost_focus'])} is lost."] * bool(changes["lost_focus"])


def reading_in_words(reading: Mapping[str, Any]) -> str:
    named = " and ".join(reading["columns"])
    return f"a group of {reading['size']:,}" + (f" by {named}" if named else "")


def describe_graph(summary: Mapping[str, Any]) -> str:
    """A prepared graph's counts, kinds and warnings."""
    counts = summary["counts"]
    others = [(name, n) for name, n in counts.items() if n and name not in ("nodes", "edges")]
    lines = [f"{_size(counts)}.", *(f"  {name.replace('_', ' ')}: {n:,}" for name, n in others)]
    return _joined([lines, _input(summary, most=50)])


def one_line_answer(answer: Answer) -> str:
    found = counted(len(answer.tables["communities"]), "community", "communities")
    focus = _some(dict.fromkeys(_names(_heaviest(answer.tables["subspace"]))), 4)
    changes = answer.summary.get("changes")
    parts = [found, focus and f"focus: {focus}", changes and f"{changes['share']:.1%} of the members changed"]
    return "; ".join(filter(None, parts))


def _joined(sections: Iterable[list[str]]) -> str:
    return "\n\n".join("\n".join(printable(line).rstrip() for line in lines) for lines in sections if lines)


def _size(counts: Mapping[str, int]) -> str:
    return f"{counted(counts['nodes'], 'node')} and {counted(counts['edges'], 'edge')}"


def _some(names: Iterable[object], most: int = MOST_NAMES) -> str:
    every = [str(name) for name in names]
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if len(every) > most else "")


def _headline(answer: Answer) -> list[str]:
    summary = answer.summary
    found = counted(len(answer.tables["communities"]), "community", "communities")
    labels = answer.sample_labels(MOST_NAMES)
    named = [f"{labels[id]} ({id})" if id in labels else id for id in map(str, summary["samples"])]
    samples = " and ".join(named) if len(named) == 2 else _some(named)
    if summary["command"] == "explore":
        question = f"around {samples}"
    elif summary["status"] == "no_focus" and samples:
        question = f"of {samples}"
    else:
        question = f"like that of {samples}" if samples else "in the given subspace"
    lines = [f"{found} {question}, in a graph of {_size(summary['counts'])}."]
    if summary["status"] == "no_focus":
        lines.append("No focus: nothing is shared beyond chance.")
    return lines


def attribute_name(row: Any) -> str:
    """The attribute of a subspace or evidence row, as `require` spells it."""
    return str(row.attribute) if pd.isna(row.value) else f"{row.attribute}={row.value}"


def _names(subspace: pd.DataFrame) -> list[str]:
    return list(map(attribute_name, subspace.itertuples()))


def _heaviest(subspace: pd.DataFrame) -> pd.DataFrame:
    return subspace.sort_values("weight", ascending=False, kind="stable")


def _kinds_of_link(summary: Mapping[str, Any]) -> list[str]:
    ranked = sorted(summary.get("kind_weights", {}).items(), key=lambda each: -each[1])
    return (
        ["Weights of links", "  " + _some(f"{kind} {weight:g}" for kind, weight in ranked)] if ranked else []
    )


def _focus(subspace: pd.DataFrame) -> list[str]:
    if subspace.empty:
        return []
    ranked = _heaviest(subspace)
    shown, rest = ranked[:MOST_ATTRIBUTES], ranked[MOST_ATTRIBUTES:]
    names, top = _names(shown), shown["weight"].max()
    width = max(map(len, names))
    lines = ["Focus attributes"]
    for name, weight in zip(names, shown["weight"], strict=True):
        lines.append(f"  {name:<{width}}  {weight:5.3f}  {'#' * max(round(BAR * weight / top), 1)}")
    if len(rest):
        lines.append(f"  and {len(rest):,} more, with {rest['weight'].sum():.3f} of the weight")
    return lines


def _communities(answer: Answer, own_subspaces: pd.DataFrame | None) -> list[str]:
    communities = answer.tables["communities"]
    if communities.empty:
        return []
    # A home community is shown wherever it ranks. Around one node, all are home.
    always = communities["is_home"] & (communities["is_home"].cumsum() <= MOST_COMMUNITIES)
    shown = communities[(communities.index < MOST_COMMUNITIES) | always]
    lines = ["Communities", "    #  match"]
    for row in shown.itertuples():
        home = "home" if row.is_home and own_subspaces is None else ""
        capped = " (stopped at max_size)" if row.is_capped else ""
        margin = f"  {row.community:>3}  {row.match:5.2f}  " + (
            "" if own_subspaces is not None else f"{home:4}  "
        )
        lines.append(f"{margin}{row.description}{capped}")
        if own_subspaces is not None:
            own = _heaviest(own_subspaces[own_subspaces["community"] == row.community])
            weighted = (f"{name} {w:.2f}" for name, w in zip(_names(own), own["weight"], strict=True))
            lines.append(f"{'':{len(margin)}}focus: {_some(weighted) or 'none'}")
    if len(shown) < len(communities):
        lines.append(f"  and {len(communities) - len(shown):,} more")
    notes = []
    if outliers := answer.count("outliers"):
        notes.append(counted(outliers, "outlier"))
    if left_out := answer.summary["counts"].get("left_out"):
        notes.append(f"{counted(left_out, 'other candidate')} left out")
    return [*lines, f"  {'; '.join(notes)}."] if notes else lines


def _input(summary: Mapping[str, Any], most: int = MOST_NAMES) -> list[str]:
    rows = [(kind, _some(columns, most)) for kind, columns in columns_by_value(summary["kinds"]).items()]
    reasons = list(columns_by_value(summary["left_out_columns"]).items())
    rows += [("left out", f"{_some(columns, most)} ({reason})") for reason, columns in reasons[:most]]
    if rest := sum(len(columns) for _, columns in reasons[most:]):
        rows.append(("left out", f"and {rest:,} more"))
    lines = ["Columns", *(f"  {kind:<11}  {columns}" for kind, columns in rows)]
    if summary["warnings"]:
        lines += ["", "Warnings", *(f"  - {warning}" for warning in summary["warnings"])]
    return lines


def columns_by_value(by_column: Mapping[str, str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for column, value in by_column.items():
        columns.setdefault(value, []).append(column)
    return columns
