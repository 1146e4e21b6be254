"""The paper's similarity on Spark: its node step in a UDF, and its edge step again as column expressions."""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tscm_spark.algorithms.arrays import BITS, ONE, Ints
from tscm_spark.algorithms.attributes import BINARY, CATEGORICAL, NUMERIC, Block, Statistics
from tscm_spark.algorithms.similarity import Distance
from tscm_spark.engines.spark.joins import Sized
from tscm_spark.schema.packing import block_of

UNROLLED = 20
"""Up to this many attributes get a term each in generated code. More go in arrays, which Spark interprets."""

_TAG_SHIFT = 32

NodeStep = Callable[[Block], dict[str, Any]]


class Similarity(NamedTuple):
    ends: Sized | None
    """`node`, and what the edge step needs to know of it. None if it needs nothing."""
    value: Column
    """The edge step, over the columns of `ends` as `src_*` and `dst_*`."""


def product(similarity: Column, edge_weight: Column) -> Column:
    return F.greatest(F.shiftright(similarity * edge_weight, BITS), _long(1))


def of(nodes: DataFrame, statistics: Statistics, distance: Distance) -> Similarity:
    count = len(distance.columns)
    constants = distance.kind, distance.weight, distance.missing
    if count <= UNROLLED:
        types = {f"value{slot}": "double" for slot in range(count)}
        terms = [
            _squared_difference(*_ends(name), *(_long(values[slot]) for values in constants))
            for slot, name in enumerate(types)
        ]
    else:
        types = {"values": "array<double>"}
        terms = [_sum_over_slots(_squared_difference, [*_ends("values"), *map(_longs, constants)], count)]
    if len(distance.tags):
        types["tags"] = "array<long>"
        shared = F.array_intersect(*_ends("tags"))
        terms.append(F.aggregate(shared, _long(0), lambda total, tag: total - _bits(tag, 0, _TAG_SHIFT)))

    value = F.floor(F.exp(-F.sqrt(reduce(add, terms, _long(0)) / float(ONE))) * float(ONE) + 0.5)
    if not types:
        return Similarity(None, value)
    ends = map_blocks(nodes, types, partial(_points, distance, count <= UNROLLED))
    tags_each = int(statistics.tag_count[distance.tags].sum()) // statistics.nodes + 1
    return Similarity(Sized(ends, statistics.nodes, 8 * (1 + count + 2 * tags_each)), value)


def _points(distance: Distance, unrolled: bool, block: Block) -> dict[str, Any]:
    values, tags = distance.project(block)
    columns: dict[str, Any]
    if unrolled:
        columns = {f"value{slot}": np.ascontiguousarray(column) for slot, column in enumerate(values.T)}
    else:
        columns = {"values": _rows(values)}
    # A tag carries its weight in its low bits, so the edge step needs no table of weights.
    weighed = tags.items << _TAG_SHIFT | distance.tag_weight[tags.items]
    return columns | {"tags": pa.ListArray.from_arrays(tags.starts.astype(np.int32), weighed)}


def _squared_difference(a: Column, b: Column, kind: Column, weight: Column, missing: Column) -> Column:
    return (
        F.when(F.isnan(a) | F.isnan(b), missing)
        .when(kind == NUMERIC, F.floor((a - b) * (a - b) * weight + 0.5))
        .when(((kind == CATEGORICAL) & (a == b)) | ((kind == BINARY) & (a + b >= 2)), _long(0))
        .otherwise(weight)
    )


def map_blocks(nodes: DataFrame, types: dict[str, str], step: NodeStep) -> DataFrame:
    """`node`, and the columns of `types` as a node step makes them."""
    kept = ["node"]

    def run(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            made = step(block_of(batch))
            yield pa.RecordBatch.from_pydict(
                {name: batch.column(name) for name in kept} | {name: made[name] for name in types}
            )

    given = dict(nodes.dtypes)
    schema = ", ".join(f"`{name}` {(given | types)[name]}" for name in [*kept, *types])
    return nodes.select(*kept, "values", "tags").mapInArrow(run, schema)


def _rows(matrix: np.ndarray) -> pa.ListArray:
    starts = np.arange(len(matrix) + 1, dtype=np.int32) * np.int32(matrix.shape[1])
    return pa.ListArray.from_arrays(starts, matrix.ravel())


def _sum_over_slots(term: Callable[..., Column], arrays: list[Column], count: int) -> Column:
    slots = F.sequence(F.lit(0), F.lit(count - 1))
    return F.aggregate(
        slots, _long(0), lambda total, slot: total + term(*(F.get(each, slot) for each in arrays))
    )


def _ends(name: str) -> tuple[Column, Column]:
    return F.col(f"src_{name}"), F.col(f"dst_{name}")


def _bits(word: Column, shift: int, count: int) -> Column:
    return F.shiftright(word, shift).bitwiseAND(_long((1 << count) - 1))


def _long(value: int) -> Column:
    return F.lit(int(value)).cast("long")


def _longs(values: Ints) -> Column:
    """A constant array. As text it crosses to the JVM in one call, and Spark folds it once."""
    return F.split(F.lit(",".join(map(str, values.tolist()))), ",").cast("array<long>")
