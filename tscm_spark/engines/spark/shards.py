"""Shards on the executors. A step is a pandas UDF, and its outputs are rows of pickled arrays.

A shuffle costs by the row, so a shard's mail to another is one row. The graph's shards are cached where the
shuffles deliver their mail, so they never move. Outputs are `pinned`, so Spark can make them again.
"""

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import count
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from tscm_spark.algorithms.arrays import Rows, offsets
from tscm_spark.engines.shards import (
    ATTRIBUTES,
    LINKS,
    Attributes,
    Call,
    Layout,
    Links,
    Mail,
    Parts,
    Summed,
    T,
    joined,
)
from tscm_spark.engines.spark.caching import cached
from tscm_spark.engines.spark.frames import Batches, to_arrow
from tscm_spark.engines.spark.lineage import moved, partitioned, pinned, static_session
from tscm_spark.schema import cells
from tscm_spark.schema.packing import block_of, integers

_PARCELS = "shard int, name string, sender int, parcel binary"
_DEALT_AT_ONCE = 16 * 1024**2
_OF_THE_GRAPH = {LINKS: "links", ATTRIBUTES: "attributes"}
_numbers = count()
_pickled = partial(pickle.dumps, protocol=5)
"""That protocol copies an array once, not twice."""


@dataclass(eq=False)
class _Pass:
    """Calls that are waiting to run in one UDF, by name, and then the pinned frame of their outputs."""

    shards: "SparkShards"
    calls: dict[str, Call] = field(default_factory=dict)
    frame: DataFrame | None = None


@dataclass(frozen=True, eq=False)
class Parcels(Parts[T]):
    """The outputs of a pass that have this name."""

    source: _Pass
    name: str
    empty: Any = None
    """What a shard has if no row is addressed to it."""
    nbytes = 1024**2
    """What the graph's memo charges for it, so that the files of few are kept."""

    def __getitem__(self, output: str) -> "Parcels[Any]":
        return Parcels(self.source, f"{self.name}.{output}")


class SparkShards:
    def __init__(self, nodes: DataFrame, lists: DataFrame, shards: int, held: ExitStack) -> None:
        """The frames are a `SparkGraph`'s. `held` frees the shards."""
        self._layout, self._users_session = Layout(shards), nodes.sparkSession
        # Every shuffle here names its partitions, and Spark would raise a cogroup's to a larger setting.
        self._session, self._last = static_session(nodes.sparkSession, 1), _Pass(self)
        lists = lists.select(*(name for name in ("src", "dst", "weight") if name in lists.columns))
        own, linked = (self._by_shard(self._dealt(*each, "")) for each in ((nodes, "node"), (lists, "src")))
        build = partial(_shard, shards, _empty(lists))
        graph = own.cogroup(linked).applyInPandas(
            lambda nodes, lists: build(nodes, lists), "shard int, links binary, attributes binary"
        )
        graph = partitioned(moved(graph, self._session), shards, "shard").repartition(shards, "shard")
        self._graph = cached(graph.sortWithinPartitions("shard"), held)

    def run(self, calls: Sequence[Call]) -> list[Parcels[Any]]:
        """A lone shard mails only itself, so its calls share a pass until an output is needed."""
        if self._layout.shards > 1 or self._last.frame is not None:
            self._last = _Pass(self)
        named = {str(next(_numbers)): call for call in calls}
        self._last.calls |= named
        if self._layout.shards > 1:
            self._outputs(self._last)
        return [Parcels(self._last, name) for name in named]

    def fetch(self, parts: Sequence[Parts[Any]]) -> list[list[Any]]:
        wanted = [cast(Parcels[Any], each.rows if isinstance(each, Summed) else each) for each in parts]
        rows, found = self._rows(wanted), defaultdict(list)
        summed = {
            own.name: each.reduce for own, each in zip(wanted, parts, strict=True) if isinstance(each, Summed)
        }
        if summed and self._layout.shards > 1:
            # Spark skips this shuffle, unless the frame was pinned by way of the client.
            rows = rows.repartition(self._layout.shards, "shard").mapInArrow(
                lambda batches: _added(summed, batches), _PARCELS
            )
        table = to_arrow(rows)
        for at in np.argsort(integers(table["shard"]), kind="stable"):
            found[table["name"][at].as_py()].append(pickle.loads(table["parcel"][at].as_buffer()))
        return [found[each.name] for each in wanted]

    def deal(self, frame: DataFrame, parts: int) -> list[Parts[pa.Table]]:
        """A table for each value of the column `part`, which counts from 0."""
        name = str(next(_numbers))
        source = _Pass(self, frame=self._delivered(self._dealt(frame, "node", name)))
        empty = _empty(frame.drop("part"))
        return [Parcels(source, f"{name}.{part}", empty) for part in range(parts)]

    def frame(self, parts: Sequence[Parts[pa.Table]], schema: pa.Schema) -> DataFrame:
        """The rows of the shards' Arrow tables, and which `part` each is of, in the graph's session."""
        wanted, columns = cast(Sequence[Parcels[Any]], parts), from_arrow_schema(schema)
        names, schema = [each.name for each in wanted], to_arrow_schema(columns)

        def unpack(batches: Batches) -> Batches:
            for name, parcel in (row for batch in batches for row in zip(*batch.columns, strict=True)):
                table = pickle.loads(parcel.as_buffer()).cast(schema)
                part = np.full(len(table), names.index(name.as_py()), np.int32)
                yield from table.append_column("part", [part]).to_batches(10_000)

        parcels = moved(self._rows(wanted), self._users_session)
        return parcels.select("name", "parcel").mapInArrow(unpack, columns.add("part", "integer"))

    def _outputs(self, source: _Pass) -> DataFrame:
        if source.frame is None:
            inputs = [parts for call in source.calls.values() for parts in call.inputs]
            mail = [parts for parts in inputs if isinstance(parts, Parcels) and parts.source is not source]
            graph = self._graph.select(
                "shard", *(name for own, name in _OF_THE_GRAPH.items() if own in inputs)
            )
            calls = {name: (step, list(map(_name, inputs))) for name, (step, inputs) in source.calls.items()}
            run = partial(_run, calls, {parts.name: parts.empty for parts in mail}, self._layout)
            grouped = graph.groupBy("shard").cogroup(self._by_shard(self._rows(mail)))
            outputs = grouped.applyInPandas(lambda graph, mail: run(graph, mail), _PARCELS)
            source.frame, source.calls = self._delivered(outputs), {}
        return source.frame

    def _delivered(self, parcels: DataFrame) -> DataFrame:
        shards = self._layout.shards
        return partitioned(pinned(parcels.repartition(shards, "shard")), shards, "shard")

    def _dealt(self, frame: DataFrame, key: str, name: str) -> DataFrame:
        layout = self._layout

        def pack(batches: Batches) -> Batches:
            for part, table in (each for rows in _gathered(batches) for each in _by_part(rows)):
                places = {
                    at: some for at, some in enumerate(layout.places(integers(table[key]))) if len(some)
                }
                parcels = [_pickled(table.take(some)) for some in places.values()]
                shards = pa.array(list(places), pa.int32())
                columns = [shards, [f"{name}.{part}"] * len(places), shards, parcels]
                yield pa.record_batch(columns, ["shard", "name", "sender", "parcel"])

        return moved(frame.mapInArrow(pack, _PARCELS), self._session)

    def _rows(self, parts: Sequence[Parcels[Any]]) -> DataFrame:
        names = defaultdict(set)
        for each in parts:
            names[each.source.shards._outputs(each.source)].add(each.name)
        frames = [frame.where(F.col("name").isin(sorted(wanted))) for frame, wanted in names.items()]
        return reduce(lambda a, b: a.union(b), frames) if frames else _nothing(self._session)

    def _by_shard(self, parcels: DataFrame) -> Any:
        return parcels.repartition(self._layout.shards, "shard").groupBy("shard")


def _name(parts: Parts[Any] | None) -> str | None:
    return parts.name if isinstance(parts, Parcels) else None if parts is None else _OF_THE_GRAPH[parts]


def _empty(frame: DataFrame) -> pa.Table:
    return to_arrow_schema(frame.schema).empty_table()


def _nothing(spark: SparkSession) -> DataFrame:
    return spark.sql("SELECT 0 AS shard, '' AS name, 0 AS sender, binary('') AS parcel")


def _gathered(batches: Batches) -> Iterator[pa.Table]:
    held, size = [], 0
    for batch in filter(len, batches):
        held.append(batch)
        if (size := size + batch.nbytes) >= _DEALT_AT_ONCE:
            yield pa.Table.from_batches(held).combine_chunks()
            held, size = [], 0
    if held:
        yield pa.Table.from_batches(held).combine_chunks()


def _added(reducers: Mapping[str, Callable[..., Any]], batches: Batches) -> Batches:
    """A partition's parcels, with those of each of these names reduced to one."""
    sums = defaultdict(list)
    for batch in batches:
        is_summed = pc.is_in(batch["name"], pa.array(list(reducers), batch["name"].type))
        yield batch.filter(pc.invert(is_summed))
        for row in batch.filter(is_summed).to_pylist():
            sums[row["name"]].append(pickle.loads(row["parcel"]))
    for name, parcels in sums.items():
        parcel = _pickled(reducers[name](*joined(parcels)))
        row = {"shard": 0, "name": name, "sender": 0, "parcel": parcel}
        yield pa.RecordBatch.from_pylist([row], batch.schema)


def _by_part(table: pa.Table) -> list[tuple[int, pa.Table]]:
    if "part" not in table.column_names:
        return [(0, table)]
    part, rows = integers(table["part"]), table.drop_columns("part")
    return [(at, rows.filter(part == at)) for at in np.flatnonzero(np.bincount(part)).tolist()]


def _shard(shards: int, no_lists: pa.Table, own: pd.DataFrame, linked: pd.DataFrame) -> pd.DataFrame:
    """A shard's `Links` and `Attributes`. A hub's several lists become one row."""
    nodes = joined(list(map(pickle.loads, own["parcel"]))).sort_by("node")
    lists = joined(list(map(pickle.loads, linked["parcel"])) or [no_lists]).sort_by("src")
    block, dst = block_of(nodes), cells.plain(lists["dst"]).flatten().to_numpy()
    weight = integers(cells.plain(lists["weight"]).flatten()) if "weight" in lists.column_names else dst[:0]
    rows = Rows(block.nodes, offsets(integers(nodes["degree"])), dst, weight.astype(np.int64))
    links = Links.routed(rows, integers(nodes["volume"]), shards)
    attributes = Attributes.of(block, nodes.select([n for n in ("id", "label") if n in nodes.column_names]))
    row = own["shard"].iloc[0], _pickled(links), _pickled(attributes)
    return pd.DataFrame([row], columns=["shard", "links", "attributes"])


def _run(
    calls: Mapping[str, Any], empty: dict[str, Any], layout: Layout, graph: pd.DataFrame, mail: pd.DataFrame
) -> pd.DataFrame:
    shard, outputs = int(graph["shard"].iloc[0]), []
    values = empty | {name: pickle.loads(graph[name].iloc[0]) for name in graph.columns[1:]}
    for name, parcels in mail[mail["name"].isin(empty)].sort_values("sender").groupby("name")["parcel"]:
        values[str(name)] = joined(list(map(pickle.loads, parcels)))
    for call, (step, inputs) in calls.items():
        for name, value in step(*map(values.get, inputs)).items():
            parcels = dict(enumerate(value.parcels(layout))) if isinstance(value, Mail) else {shard: value}
            outputs += [(to, f"{call}.{name}", shard, _pickled(parcel)) for to, parcel in parcels.items()]
            values[f"{call}.{name}"] = parcels[shard]  # For a lone shard's later calls.
    return pd.DataFrame(outputs, columns=["shard", "name", "sender", "parcel"])
