"""The evidence table: every attribute that was weighed, and why it is not in the focus."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from tscm_spark.algorithms.arrays import Flags, Ints
from tscm_spark.algorithms.attributes import TAGS
from tscm_spark.errors import listed
from tscm_spark.methods import attribute_names
from tscm_spark.methods.refined.focus import Decision
from tscm_spark.methods.refined.shared import Candidate
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import CLOSE, EVIDENCE


def evidence_table(
    run: Run, decision: Decision, focus: Ints, in_theme: Flags, rivals: Collection[Candidate] = ()
) -> pd.DataFrame:
    """The focus first, and then by falling evidence. `rivals` name the groups of other readings."""
    catalog, s, traits = run.catalog, run.statistics, focus[~in_theme]
    close = {each.value.attribute: each for each in rivals if each.value.attribute not in traits}
    weighed = {each.value.attribute: each for each in decision.weighed} | close
    excluded = np.flatnonzero(~run.steering.allowed[: s.columns] & (s.kind != TAGS))
    attributes = np.unique(np.concatenate([np.array(list(weighed), np.int64), traits, excluded]))
    chosen = listed(dict.fromkeys(attribute_names.names(catalog, traits))) if len(traits) else "the theme"

    def reason(attribute: int) -> str | None:
        if attribute in traits:
            return None
        if attribute not in weighed:
            return "it is excluded"
        if attribute in close:
            return CLOSE
        if attribute in focus or (weighed[attribute].is_significant and in_theme.any()):
            return "it counts as part of the theme"
        if not weighed[attribute].is_significant:
            return "home does not share it beyond chance"
        return (
            f"it comes with {chosen}" if weighed[attribute].is_general else "only some of the homes share it"
        )

    rows = []
    for attribute in attributes.tolist():
        found = weighed.get(attribute)
        figures = (found.evidence, found.share, found.base) if found else (np.nan,) * 3
        shared = found and attribute_names.range_text(catalog, attribute, found.value.low, found.value.high)
        rows.append((shared or None, *figures, attribute in traits, reason(attribute)))
    table = pd.DataFrame(attribute_names.parts(catalog, attributes)).join(
        pd.DataFrame(rows, columns=list(EVIDENCE)[3:])
    )
    table = table[~(table["kind"].eq("vector") & table.duplicated("attribute"))]
    if in_theme.any() or not np.isnan(decision.theme[1]):
        why = None if in_theme.any() else "home's members are no more alike than chance allows"
        columns = dict.fromkeys(attribute_names.parts(catalog, focus[in_theme])["attribute"])
        shared = ", ".join(map(str, list(columns)[:3])) or None
        theme = "(theme)", None, "theme", shared, *decision.theme, in_theme.any(), why
        table = pd.DataFrame([*table.itertuples(index=False), theme], columns=list(EVIDENCE))
    return table.astype(EVIDENCE).sort_values(["in_focus", "evidence"], ascending=False, kind="stable")
