"""Settings that turn two tables into a prepared graph."""

from dataclasses import dataclass

from tscm_spark.settings.declaration import Group, one_of, setting, texts, whole
from tscm_spark.settings.declaration import text as one_text

DECLARED = ("numeric", "binary", "categorical", "tags", "text", "vector", "ignore")
"""The settings that say what a node column is."""


@dataclass(frozen=True)
class GraphSettings(Group):
    src_column: str | None = setting(None, one_text, "the edges' first end (default: src, source or from)")
    dst_column: str | None = setting(None, one_text, "the edges' second end (default: dst, target or to)")
    id_column: str | None = setting(None, one_text, "the nodes' id (default: id)")
    weight_column: str | None = setting(None, one_text, "an edge column that multiplies the similarity")
    repeats: str | None = setting(
        None, one_of(("max", "sum", "count")), "the weight of a pair that has several rows (default: max)"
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

    @property
    def adds_repeats(self) -> bool:
        return self.repeats in ("sum", "count")
