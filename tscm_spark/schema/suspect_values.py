"""Warnings about categories and tags that may not be what the user meant."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Ints
from tscm_spark.schema import missing
from tscm_spark.schema.cells import excerpt
from tscm_spark.schema.roles import Column
from tscm_spark.settings.declaration import spelled

LIST = r"^\[.*\]$|[;|\x02]"
"""Text that looks like several values."""
LIST_SHARE = 0.05
"""A column may hold tags if more than this share of its cells look like lists."""


def suspects(column: Column, text: pa.Array, frequency: Ints) -> Iterator[str]:
    """`text` is the column's categories or tags, in order, and `frequency` counts the nodes of each."""
    if column.reads_as == "text" and not column.declared:
        is_list = _are_lists(text)
        if frequency[is_list.to_numpy(zero_copy_only=False)].sum() > LIST_SHARE * frequency.sum():
            yield (
                f'Column "{column.name}" has values such as {excerpt(str(text.filter(is_list)[0]))}, each '
                f"read as one category. If they are lists, name it in {spelled('tags')}."
            )
    if words := missing.likely_words(text):
        yield missing.warning(column.name, words)
    if alike := _near_duplicates(text):
        yield (
            f'Column "{column.name}" has {excerpt(alike[0])} and {excerpt(alike[1])}, which are kept as '
            "different values. If they are one, spell them alike."
        )


def _are_lists(text: pa.Array) -> pa.Array:
    """Which values look like lists. A comma counts only if the last item starts another value."""
    first, last = (pc.replace_substring_regex(text, rest, "") for rest in (r"\s*,.*", r".*,\s*"))
    by_commas = pc.and_(pc.match_substring(text, ","), pc.is_in(last, first))
    return pc.or_(by_commas, pc.match_substring_regex(text, LIST))


def _near_duplicates(text: pa.Array) -> list[str]:
    """The first values that differ only in case, in spaces or a full stop at an end, or in Unicode form."""
    folded = pc.utf8_rtrim(pc.utf8_trim_whitespace(pc.utf8_lower(pc.utf8_normalize(text, "NFKD"))), ".")
    keys, counts = pc.value_counts(folded).flatten()
    shared = keys.filter(pc.greater(counts, 1))
    return text.filter(pc.equal(folded, shared[0]))[:2].to_pylist() if len(shared) else []
