"""A long table of (id, tag) rows, as one more column of the nodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import offsets
from tscm_spark.errors import InputError, listed
from tscm_spark.io.readers.frames import schema_of
from tscm_spark.schema import cells, cleaning, ids
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import ROW_NUMBERS, Column, Header, find_id, loosely


def join_columns(
    nodes: Any, tags: Any, request: Request, names: Sequence[str]
) -> tuple[Column | None, Column, Column]:
    """The node table's id, and the tag table's id and tag. `names` are the tag table's and the nodes'."""
    header = Header(schema_of(tags), names[0])
    columns = header.schema.names
    columns = [name for name in columns if len(columns) < 3 or not ROW_NUMBERS.fullmatch(name)]
    id_ = next(iter(request.id_columns(columns)), None)
    named = [column for column in columns if loosely(column) in ("tag", "tags")]
    if len(columns) == 2:
        id_ = id_ or (columns[1] if named == columns[:1] else columns[0])
        named = [column for column in columns if column != id_]
    if id_ is None or len(named) != 1:
        raise InputError(
            f'{names[0]} has the columns {listed(columns)}. Give two, or name them "id" and "tag".'
        )
    tag, rows = header.column(named[0]), None if nodes is None else Header(schema_of(nodes), names[1])
    if not (cells.is_scalar(tag.type) or pa.types.is_null(tag.type)):
        raise InputError(f"{tag} must hold one tag in each row. Give lists in the node table.")
    if rows and loosely(tag.name) in rows.loose:
        raise InputError(f'{names[0]} and {names[1]} both have a column "{tag.name}". Rename one.')
    return find_id(rows, request.graph) if rows else None, header.column(id_), tag


def join_warnings(
    names: Sequence[str], skipped: int, tagged: int, unknown: int, examples: Sequence[object]
) -> list[str]:
    """Warnings about the join. `examples` are some of the `unknown` ids, which have tags but no node row."""
    if 2 * unknown > tagged:
        raise InputError(
            f"most ids in {names[0]} ({unknown:,}) have no row in {names[1]}, such as {listed(examples)}. "
            f"Use the same ids in both tables, or leave out the node table.{cleaning.float_hint(examples)}"
        )
    notes = {
        f"Rows of {names[0]} without an id are skipped": skipped,
        f"Ids in {names[0]} without a row in {names[1]} are kept, with tags alone": unknown,
    }
    return [f"{text} ({count:,})." for text, count in notes.items() if count]


def add_tags(
    nodes: Any, tags: pa.Table, request: Request, names: Sequence[str], notes: list[str]
) -> pa.Table:
    """The nodes with their tags. Without a node table, the tagged ids are the nodes."""
    key, owner, tag = join_columns(nodes, tags, request, names)
    owners = ids.as_ids(owner, owner.of(tags))
    words = tag.of(tags).cast(pa.string()).filter(owners.is_valid())
    codes, tagged = cells.factorize(owners.drop_null())
    codes, words = codes[words.is_valid().to_numpy(zero_copy_only=False)], words.drop_null()
    # The last list is empty, for nodes without tags.
    starts = offsets(np.bincount(codes, minlength=len(tagged) + 1))
    lists = pa.LargeListArray.from_arrays(starts, words.take(np.argsort(codes, kind="stable")))
    if key is None:
        notes += join_warnings(names, owners.null_count, len(tagged), 0, ())
        return pa.table([tagged, lists[:-1]], [request.id_names[0], tag.name])

    own = ids.as_ids(key, key.of(nodes))
    if own.type != tagged.type:
        whole = ids.as_integers(tagged) if cells.is_text(tagged.type) else None
        own, tagged = (own.cast(cells.TEXT), tagged.cast(cells.TEXT)) if whole is None else (own, whole)
    everyone = with_rows(nodes, key, own, tagged)
    unknown = everyone[key.name][len(nodes) :]
    notes += join_warnings(
        names, owners.null_count, len(tagged), len(unknown), unknown.sort()[:1].to_pylist()
    )
    places = pc.index_in(everyone[key.name], tagged).fill_null(len(tagged))
    return everyone.append_column(tag.name, lists.take(places))


def with_rows(nodes: pa.Table, key: Column, own: pa.Array, wanted: pa.Array) -> pa.Table:
    """The nodes with `own` as their ids, plus an empty row for each id of `wanted` that has none."""
    others = pa.table({key.name: pc.unique(wanted.filter(pc.invert(pc.is_in(wanted, own)))).drop_null()})
    keyed = nodes.set_column(key.position, key.name, own)
    return pa.concat_tables([keyed, others], promote_options="default")
