"""The node rows on their way to a UDF, with many columns of one type bundled as an array.

Spark pays for each field of a row in every operator, and a wide table has to cross twice: to be surveyed,
and to be encoded. So it is bundled once, dealt to the cores and cached.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from tscm_spark.engines.spark.caching import cached
from tscm_spark.engines.spark.frames import partitions_for
from tscm_spark.engines.spark.prepare.inputs import name_of
from tscm_spark.schema import cells
from tscm_spark.schema.roles import Column

_MANY = 100
_LEAST_CELLS, _MOST_CELLS = 1_000_000, 16_000_000
"""The cells of a task."""


class Bundles(NamedTuple):
    places: dict[int, tuple[str, int]]
    """For the position of each bundled column: its bundle, and its place there."""

    def select(self, nodes: DataFrame, columns: Sequence[Column], *others: str) -> DataFrame:
        names = (self.places.get(column.position, (name_of(column),))[0] for column in columns)
        return nodes.selectExpr(*others, *dict.fromkeys(names))

    def cells(self, batch: pa.RecordBatch | pa.Table, columns: Sequence[Column]) -> Iterator[pa.Array]:
        """Of each column in turn, from a batch of what `select` gave."""
        opened: dict[str, tuple[pa.Array, np.ndarray]] = {}
        for column in columns:
            if column.position not in self.places:
                yield cells.plain(batch[name_of(column)])
                continue
            name, place = self.places[column.position]
            if name not in opened:
                lists = cells.plain(batch[name])
                opened[name] = lists.values, lists.offsets.to_numpy()[:-1]
            values, starts = opened[name]
            yield values.take(starts + place)


def bundled(
    nodes: DataFrame, rows: int, columns: Sequence[Column], until: ExitStack
) -> tuple[DataFrame, Bundles]:
    """The frame with `key`, `id` and these columns. It is the same frame if they are few."""
    by_type = defaultdict(list)
    for column in columns:
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or column.type == pa.bool_():
            by_type[column.type].append(column)
    many = {f"bundle{at}": some for at, some in enumerate(by_type.values()) if len(some) > _MANY}
    bundles = Bundles(
        {each.position: (name, at) for name, some in many.items() for at, each in enumerate(some)}
    )
    if not many:
        return nodes, bundles
    # Spark generates no code for what a `transform` takes, and compiling this would cost more than it saves.
    listed = {name: ", ".join(map(name_of, some)) for name, some in many.items()}
    arrays = (f"transform(array({names}), cell -> cell) AS {name}" for name, names in listed.items())
    others = dict.fromkeys(name_of(column) for column in columns if column.position not in bundles.places)
    tasks = partitions_for(nodes.sparkSession, rows * len(columns), _LEAST_CELLS, _MOST_CELLS)
    return cached(nodes.selectExpr("key", "id", *others, *arrays).repartition(tasks, "key"), until), bundles
