"""Keeping apart two kinds of node whose ids collide, such as user 7 and item 7."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.errors import InputError, listed
from tscm_spark.io.readers.frames import columns_of, is_spark
from tscm_spark.io.readers.tag_table import as_ids
from tscm_spark.schema import cells
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import loosely
from tscm_spark.settings.declaration import spelled


def with_separate_ids(edges: Any, nodes: Any, for_edges: Request, for_nodes: Request) -> tuple[Any, Any]:
    """The ids of one end become `column:id`, and get node rows without values if they have none."""
    ends, ids = for_edges.id_columns(columns_of(edges)), for_nodes.id_columns(columns_of(nodes))
    if not (ends and ids):
        return edges, nodes  # Prepare says which column is lacking.
    end = next((end for end in ends if loosely(end) == loosely(str(for_edges.reading.separate_ids))), None)
    if end is None:
        raise InputError(f"{spelled('separate_ids')} must name an end of the edges: {listed(ends)}.")
    if is_spark(edges):
        from tscm_spark.io.readers.spark import frames

        return frames.with_separate_ids(edges, nodes, end, ids[0])
    given = as_ids(edges, end, "the edges").cast(cells.TEXT)
    own = pc.utf8_replace_slice(given, 0, 0, f"{end}:")
    known = as_ids(nodes, ids[0], "the nodes").cast(cells.TEXT)
    others = pc.unique(own.filter(pc.invert(pc.is_in(own, known)))).drop_null()
    nodes = nodes.set_column(nodes.column_names.index(ids[0]), ids[0], known)
    everyone = pa.concat_tables([nodes, pa.table({ids[0]: others})], promote_options="default")
    return edges.set_column(edges.column_names.index(end), end, own), everyone
