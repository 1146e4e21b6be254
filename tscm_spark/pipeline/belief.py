"""The tables and the summary's keys that say how sure an answer is."""

import shlex
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tscm_spark.algorithms.arrays import Groups, Ints
from tscm_spark.methods import attribute_names
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Belief, Rival

LOW_CONFIDENCE = 0.6
STRAY = 0.05
"""A sample looks like a stray if the other samples give it less probability than this."""
NO_BELIEF = Belief(np.empty(0, np.int64), np.empty(0), [], np.empty(0), None, [])
Names = Callable[[Ints], pd.DataFrame]
"""The ids and labels of some nodes."""


def named_nodes(run: Run, belief: Belief) -> Ints:
    """Those whose ids the tables and the summary need."""
    steering = [rival.value for rival in belief.rivals if rival.setting in ("samples", "counter_examples")]
    return np.concatenate([belief.ranked, run.samples, *steering]).astype(np.int64)


def belief_tables(run: Run, belief: Belief, communities: Groups, names: Names) -> dict[str, pd.DataFrame]:
    first = pd.Series(communities.owners, communities.items).groupby(level=0).first()

    def community(nodes: Ints) -> Any:
        return first.reindex(nodes).astype("Int64").array

    samples = run.samples[: len(belief.left_out)]
    ranking = names(belief.ranked).assign(
        probability=belief.probability,
        community=community(belief.ranked),
        is_sample=np.isin(belief.ranked, run.samples),
        reason=pd.Series(belief.reasons, dtype=object),
    )
    # Of two samples that disagree, neither can be told for the stray.
    is_stray = (belief.left_out < STRAY) & (len(samples) > 2)
    verdicts = names(samples).assign(
        community=community(samples), probability=belief.left_out, is_stray=is_stray
    )
    return {"ranking": ranking, "samples": verdicts}


def belief_summary(run: Run, belief: Belief, names: Names) -> dict[str, Any]:
    readings = [_reading(run, rival, names) for rival in belief.rivals]
    if belief.confidence is not None and belief.confidence < LOW_CONFIDENCE:
        run.warn(f"The confidence is only {belief.confidence:.2f}: {_doubt(belief, readings)}")
    return {"confidence": belief.confidence, "readings": readings}


def _reading(run: Run, rival: Rival, names: Names) -> dict[str, Any]:
    value: Any = rival.value
    if rival.setting == "require":
        value = attribute_names.names(run.catalog, value)
    elif rival.setting != "resolution":
        given = run.sample_ids if rival.setting == "samples" else run.query.counter_examples
        value = [*given, *map(str, names(value)["id"])]
    return {
        "size": rival.size,
        "probability": round(rival.probability, 3),
        "columns": attribute_names.names(run.catalog, np.array(rival.columns, np.int64)),
        "settings": {rival.setting: value},
    }


def flags(reading: dict[str, Any]) -> str:
    """The setting that gets a reading, as it is typed on the command line."""
    ((setting, value),) = reading["settings"].items()
    words = [f"{value:g}"] if setting == "resolution" else list(map(shlex.quote, value))
    if len(words) > 4:
        return f"adding {words[-1]} to --{setting.replace('_', '-')}"
    return " ".join([f"--{setting.replace('_', '-')}", *words])


def _doubt(belief: Belief, readings: list[dict[str, Any]]) -> str:
    if belief.spans_communities:
        return "the samples' group seems to span more communities than home. The ranking has it whole."
    if not readings:
        return (
            "links and attributes mark out no plain group around these samples. Give more samples, or ones "
            "with more links inside the group."
        )
    return (
        f"the samples fit several groups. The likeliest other has {readings[0]['size']:,} members, and "
        f"{flags(readings[0])} gets it. A further sample from the far side of your group would settle it."
    )
