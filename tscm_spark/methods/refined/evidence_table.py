"""The evidence table: every attribute that was weighed, and why it is not in the focus."""

import numpy as np
import pandas as pd

from tscm_spark.algorithms.arrays import Flags, Ints
from tscm_spark.algorithms.attributes import TAGS
from tscm_spark.errors import listed
from tscm_spark.methods import attribute_names
from tscm_spark.methods.refined.focus import Decision
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import CLOSE, EVIDENCE


def evidence_table(run: Run, decision: Decision, focus: Ints, in_theme: Flags) -> pd.DataFrame:
    """The focus first, and then by falling evidence. A theme has one row, whose `kind` says so."""
    catalog, s, traits = run.catalog, run.statistics, focus[~in_theme]
    weighed = {each.value.attribute: each for each in decision.weighed}
    best = weighed | {each.value.attribute: each for each in decision.implied + decision.chosen}
    excluded = np.flatnonzero(~run.steering.allowed[: s.columns] & (s.kind != TAGS))
    attributes = np.unique(np.concatenate([np.array(list(best), np.int64), traits, excluded]))
    lead = max(
        (each.evidence for each in decision.readings if each.value.attribute in traits),
        default=decision.theme[0],
    )
    readings = {each.value.attribute: each for each in decision.readings}
    close = {
        attribute
        for attribute, each in readings.items()
        if each.evidence >= PARAMETERS.close * lead and each.agreeing == len(run.samples)
    }
    implied = {each.value.attribute for each in decision.implied}
    chosen = listed(dict.fromkeys(attribute_names.names(catalog, traits))) if len(traits) else "the theme"

    def reason(attribute: int) -> str | None:
        if attribute in traits:
            return None
        if attribute not in best:
            return "it is excluded"
        if attribute in focus:
            return "it counts as part of the theme"
        if attribute in close:
            return CLOSE
        if attribute in implied:
            return f"it comes with {chosen}"
        if attribute not in readings:
            is_shared = weighed[attribute].agreeing == len(run.samples)
            return (
                "it is no commoner around each sample than chance allows"
                if is_shared
                else "the samples do not share it"
            )
        return f"it has less evidence than {chosen}, and adds too little"

    rows = []
    for attribute in attributes.tolist():
        found = best.get(attribute)
        figures = (found.evidence, found.share, found.base) if found else (np.nan,) * 3
        shared = found and attribute_names.range_text(catalog, attribute, found.value.low, found.value.high)
        rows.append((shared or None, *figures, attribute in traits, reason(attribute)))
    table = pd.DataFrame(attribute_names.parts(catalog, attributes)).join(
        pd.DataFrame(rows, columns=list(EVIDENCE)[3:])
    )
    table = table[~(table["kind"].eq("vector") & table.duplicated("attribute"))]
    if in_theme.any() or not np.isnan(decision.theme[1]):
        why = None if in_theme.any() else "linked nodes are no more alike than chance allows"
        if why and len(traits) and decision.theme[0] < sum(each.evidence for each in decision.chosen):
            why = f"it has less evidence than {chosen}, and adds too little"
        columns = dict.fromkeys(attribute_names.parts(catalog, focus[in_theme])["attribute"])
        theme = (
            "(theme)",
            None,
            "theme",
            ", ".join(map(str, list(columns)[:3])) or None,
            *decision.theme,
            in_theme.any(),
            why,
        )
        table = pd.DataFrame([*table.itertuples(index=False), theme], columns=list(EVIDENCE))
    return table.astype(EVIDENCE).sort_values(["in_focus", "evidence"], ascending=False, kind="stable")
