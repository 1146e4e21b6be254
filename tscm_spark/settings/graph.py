"""Settings that turn two tables into a prepared graph."""

from dataclasses import dataclass
from datetime import date, timedelta
from numbers import Real
from typing import Any

from tscm_spark.errors import InputError
from tscm_spark.settings.declaration import Group, one_of, setting, spelled, texts, whole
from tscm_spark.settings.declaration import text as one_text

DECLARED = ("numeric", "binary", "categorical", "tags", "text", "vector", "ignore")
"""The settings that say what a node column is."""


def _time(value: Any) -> str:
    """A time or a length of time, as text that `schema.times` reads."""
    if type(value).__name__ in ("datetime64", "timedelta64"):  # NumPy is too slow to import for --help.
        value = value.astype(f"{value.dtype.char}8[us]").item()
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}s"
    if isinstance(value, bool) or not isinstance(value, str | Real | date) or not str(value).strip():
        raise ValueError("text, a number, a date or a length of time")
    return str(value)


@dataclass(frozen=True)
class GraphSettings(Group):
    src_column: str | None = setting(None, one_text, "the edges' first end (default: src, source or from)")
    dst_column: str | None = setting(None, one_text, "the edges' second end (default: dst, target or to)")
    id_column: str | None = setting(None, one_text, "the nodes' id (default: id)")
    weight_column: str | None = setting(None, one_text, "an edge column that multiplies the similarity")
    repeats: str | None = setting(
        None, one_of(("max", "sum", "count")), "the weight of a pair that has several rows (default: max)"
    )
    time_column: str | None = setting(None, one_text, "the edge column that says when each event happened")
    since: str | None = setting(
        None, _time, "keep events from this time on, or from so long before the last: 2026-01-31, 90d"
    )
    until: str | None = setting(None, _time, "keep events before this time")
    half_life: str | None = setting(None, _time, "an event's weight halves in this long: 30d, 12h")
    via: tuple[str, ...] = setting(
        (), texts, "link the accounts in src_column through the values that they share in these edge columns"
    )
    max_holders: int = setting(100, whole(2), "a value of via that more accounts share makes no links")
    kind_column: str | None = setting(
        None, one_text, "the edge column that gives each link's kind; the samples then weigh the kinds"
    )
    edge_attributes: tuple[str, ...] = setting(
        (), texts, "edge columns whose typical values become attributes of the nodes, as does time_column"
    )
    label_column: str | None = setting(None, one_text, "a node column of names to show beside ids")
    numeric: tuple[str, ...] = setting((), texts, "columns to take as numbers")
    binary: tuple[str, ...] = setting((), texts, "columns to take as held or not held")
    categorical: tuple[str, ...] = setting((), texts, "columns to take as categories")
    tags: tuple[str, ...] = setting((), texts, "text columns to split into tags")
    tag_separator: str | None = setting(None, one_text, "what stands between tags (default: detected)")
    text: tuple[str, ...] = setting((), texts, "columns of free text, to split into words")
    vector: tuple[str, ...] = setting((), texts, "columns of embeddings, compared by cosine")
    ignore: tuple[str, ...] = setting((), texts, "node columns that are not attributes")
    max_columns: int = setting(10_000, whole(1), "the most attribute columns")
    max_vocabulary: int = setting(2_000_000, whole(1), "the most distinct categories and tags")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("since", "until", "half_life"):
            if getattr(self, name) and not self.time_column:
                raise InputError(
                    f"{spelled(name)} needs the events' times. Name them in {spelled('time_column')}."
                )
        if self.via and not self.src_column:
            raise InputError(
                f"{spelled('via')} links accounts. Name their column in {spelled('src_column')}."
            )
        if self.via and self.kind_column:
            raise InputError(
                f"the columns of {spelled('via')} are the kinds of link. Leave out {spelled('kind_column')}."
            )
        if self.via and self.dst_column:
            raise InputError(
                f"{spelled('via')} links accounts through shared values, so there is no other end. Leave out "
                f"{spelled('dst_column')}."
            )

    @property
    def reads_a_log(self) -> bool:
        return bool(self.time_column or self.via or self.edge_attributes)

    @property
    def adds_repeats(self) -> bool:
        return self.repeats in ("sum", "count")
