"""The previous result of a scheduled run, and the `max_change` check against it."""

import os
from typing import Any

from tscm_spark.errors import InputError, TooMuchChange, listed
from tscm_spark.io import Session
from tscm_spark.io.store import publish, tables
from tscm_spark.io.store.result import catalog_at, read_result
from tscm_spark.io.store.table_names import is_catalog
from tscm_spark.pipeline.answer import SMALL_TABLES, Answer, is_distributed
from tscm_spark.pipeline.changes import MOVES, compared
from tscm_spark.settings.output import OutputSettings

_NEEDED = ["members", *(name for name in SMALL_TABLES if name != "edges")]


def previous_answer(given: Any, spark: Session, run_id: str | None = None) -> Answer | None:
    """A result, or the last one in a place, if any. Its members are in any order.

    In a catalog it is the last before `run_id`.
    """
    if is_catalog(given):
        answer = catalog_at(given, spark).previous(run_id, _NEEDED)
    elif isinstance(given, str | os.PathLike):
        answer = (
            None if publish.is_vacant(given, "result", spark) else read_result(given, spark, None, _NEEDED)
        )
    elif not isinstance(answer := getattr(given, "_answer", None), Answer):  # A result is of a higher layer.
        raise InputError(f"previous must be a result or the place of one, not a {type(given).__name__}.")
    if answer is None:
        return None
    if answer.summary["command"] != "mine":
        raise InputError("previous (--previous) is a result of explore. Give one of mine.")
    if spark is None and is_distributed(answer.tables["members"]):
        members = tables.to_pandas(tables.on_driver(answer.tables, "members"))
        return Answer(answer.tables | {"members": members}, answer.summary)
    return answer


def check_change(answer: Answer, place: Any, settings: OutputSettings, spark: Session) -> None:
    """Raise if too much has changed since `previous` or, without that, since the result in `place`."""
    if (most := settings.max_change) is None:
        return
    if answer.summary["command"] != "mine":
        raise InputError("max_change (--max-change) guards a result of mine, not of explore. Leave it out.")
    changes = answer.summary.get("changes")
    if changes is None and place and (stored := previous_answer(place, spark, settings.run_id)):
        changes = compared(answer, stored).summary["changes"]
    if changes and (changes["lost_focus"] or changes["share"] > most):
        lost = (
            f"the focus on {listed(changes['lost_focus'], 3)} is lost, and " if changes["lost_focus"] else ""
        )
        moves = ", ".join(f"{changes[name]:,} {name}" for name in MOVES)
        raise TooMuchChange(
            f"{lost}{changes['share']:.1%} of the members would change ({moves}), and the limit is "
            f"{most:.1%}. The earlier result stays. Check the input or, if the change is real, run once "
            "without max_change (--max-change)."
        )
