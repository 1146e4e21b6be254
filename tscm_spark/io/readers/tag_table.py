"""A long table of (id, tag) rows, as one more column of the nodes."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.errors import InputError, listed
from tscm_spark.schema import cells, cleaning, ids
from tscm_spark.schema.request import Request
from tscm_spark.schema.roles import ROW_NUMBERS, Column, loosely
from tscm_spark.settings.declaration import spelled


def tag_columns(columns: list[str], request: Request, name: str) -> tuple[str, str]:
    """Which column is the id, and which the tag."""
    if len(columns) > 2:
        columns = [column for column in columns if not ROW_NUMBERS.fullmatch(column)]
    id_ = next(iter(request.id_columns(columns)), None)
    named = [column for column in columns if loosely(column) in ("tag", "tags")]
    if len(columns) == 2:
        id_ = id_ or (columns[1] if named == columns[:1] else columns[0])
        named = [column for column in columns if column != id_]
    if id_ is None or len(named) != 1:
        raise InputError(f'{name} has the columns {listed(columns)}. Give two, or name them "id" and "tag".')
    return id_, named[0]


def node_id(columns: list[str], tag: str, request: Request, names: Sequence[str]) -> str:
    """The node table's id column. `names` are those of the tag table and the node table."""
    if loosely(tag) in map(loosely, columns):
        raise InputError(f'{names[0]} and {names[1]} both have a column "{tag}". Rename one.')
    if not (found := request.id_columns(columns)):
        raise InputError(
            f'{names[1]} has no column "{request.id_names[0]}". Its columns are {listed(columns)}. '
            f"Name the right one in {spelled('id_column')}."
        )
    return found[0]


def not_scalar(name: str, tag: str) -> InputError:
    return InputError(f'{name}, column "{tag}" must hold one tag in each row. Give lists in the node table.')


def account(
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
    nodes: pa.Table | None, tags: pa.Table, request: Request, names: Sequence[str], warnings: list[str]
) -> pa.Table:
    """The nodes with their tags. Without a node table, the tagged ids are the nodes."""
    id_, tag = tag_columns(tags.column_names, request, names[0])
    if not (cells.is_scalar(held := cells.value_type(tags[tag].type)) or pa.types.is_null(held)):
        raise not_scalar(names[0], tag)
    owners = as_ids(tags, id_, names[0])
    skipped, words = owners.null_count, cells.plain(tags[tag]).cast(pa.string()).filter(owners.is_valid())
    codes, tagged = cells.factorize(owners.drop_null())
    codes, words = codes[words.is_valid().to_numpy(zero_copy_only=False)], words.drop_null()
    starts = np.append(0, np.cumsum(np.bincount(codes, minlength=len(tagged))))
    # The last list is empty, for nodes without tags.
    lists = pa.LargeListArray.from_arrays(
        np.append(starts, len(codes)), words.take(np.argsort(codes, kind="stable"))
    )
    if nodes is None:
        warnings += account(names, skipped, len(tagged), 0, ())
        return pa.table([tagged, lists[:-1]], [request.id_names[0], tag])

    key = node_id(nodes.column_names, tag, request, names)
    own = as_ids(nodes, key, names[1])
    if own.type != tagged.type:
        whole = ids.as_integers(tagged) if cells.is_text(tagged.type) else None
        own, tagged = (own.cast(cells.TEXT), tagged.cast(cells.TEXT)) if whole is None else (own, whole)
    unknown = tagged.filter(pc.invert(pc.is_in(tagged, own)))
    warnings += account(names, skipped, len(tagged), len(unknown), unknown.sort()[:1].to_pylist())
    keyed = nodes.set_column(nodes.column_names.index(key), key, own)
    everyone = pa.concat_tables([keyed, pa.table({key: unknown})], promote_options="default")
    return everyone.append_column(tag, lists.take(pc.index_in(everyone[key], tagged).fill_null(len(tagged))))


def as_ids(table: pa.Table, column: str, name: str) -> pa.Array:
    given = cells.plain(table[column])
    return ids.as_ids(Column(column, 0, given.type, name), given)
