"""Keeping apart two kinds of node whose ids collide, such as user 7 and item 7."""

from typing import Any

import pyarrow.compute as pc

from tscm_spark.errors import InputError, listed
from tscm_spark.io.readers.frames import is_spark, schema_of
from tscm_spark.io.readers.tag_table import with_rows
from tscm_spark.schema import cells, ids
from tscm_spark.schema.roles import Header, find_ends, find_id, loosely
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.graph import GraphSettings


def with_separate_ids(edges: Any, nodes: Any, name: str, graph: GraphSettings, sources: list[str]) -> Any:
    """The two tables. The ids of the named end become `name:id`, and get node rows if they have none."""
    ends = find_ends(Header(schema_of(edges), sources[0]), graph)[:2]
    key = find_id(Header(schema_of(nodes), sources[1]), graph)
    if not (end := next((end for end in ends if loosely(end.name) == loosely(name)), None)):
        choices = listed(end.name for end in ends)
        raise InputError(f"{spelled('separate_ids')} must name an end of the edges: {choices}.")
    if is_spark(edges):
        from tscm_spark.io.readers.spark import joins

        return joins.with_separate_ids(edges, nodes, end, key)
    own = pc.utf8_replace_slice(ids.as_ids(end, end.of(edges)).cast(cells.TEXT), 0, 0, f"{end.name}:")
    known = ids.as_ids(key, key.of(nodes)).cast(cells.TEXT)
    return edges.set_column(end.position, end.name, own), with_rows(nodes, key, known, own)
