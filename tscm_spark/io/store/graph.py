"""Prepared graphs on disk. Either engine writes one, and either opens it. docs/graph.md gives the format."""

import re
from contextlib import ExitStack
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Ints
from tscm_spark.algorithms.attributes import Statistics
from tscm_spark.algorithms.lsa import Vectors
from tscm_spark.engines.base import Graph
from tscm_spark.engines.memory.adjacency import adjacency
from tscm_spark.engines.memory.graph import MemoryGraph
from tscm_spark.io import Session
from tscm_spark.io.filesystem import PathLike
from tscm_spark.io.remote_errors import remote_error
from tscm_spark.io.store.publish import Run, publishing, read_published
from tscm_spark.schema.catalog import Catalog
from tscm_spark.schema.cells import plain
from tscm_spark.schema.packing import (
    block_of,
    columns_of,
    integers,
    lists_of_links,
    packed_vectors,
    unpacked_vectors,
)
from tscm_spark.settings.engine import EngineSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from tscm_spark.engines.spark.graph import SparkGraph

FORMAT_VERSION = 1
VECTORS_VERSION = 1
"""Stored vectors of another version are passed over, and built again on first use."""
CATALOG, NODES, EDGES, VECTORS = "catalog.json", "nodes.parquet", "edges.parquet", "vectors.parquet"
_VECTORS_SCHEMA = pa.schema({"node": pa.int32(), "vector": pa.binary()})
_NODES_AT_ONCE = 1_000_000
_FRACTIONAL = ("low", "high", "total", "squares")
_DAMAGE = re.compile(
    r"PATH_NOT_FOUND|FILE_NOT_EXIST|UNABLE_TO_INFER_SCHEMA|_FOOTER|not a Parquet file|ChecksumException"
)
"""Spark's messages for a missing or corrupt file, which a retry cannot mend."""


def write_graph(graph: Graph, path: PathLike, overwrite: bool = False) -> None:
    """Publish a prepared graph, whole or not at all."""
    own = cast("MemoryGraph | SparkGraph", graph)
    spark = None if isinstance(own, MemoryGraph) else own.spark
    with publishing(path, "graph", FORMAT_VERSION, overwrite, spark) as run, graph.stage("write"):
        if isinstance(own, MemoryGraph):
            run.write_table(NODES, _node_table(own))
            run.write_table(EDGES, _edge_table(own))
        else:
            run.write_table(NODES, own.nodes)
            run.write_table(EDGES, own.lists.drop("degree", "volume"))
        for name, table in own.tables.items():
            rows = len(table) if isinstance(table, pa.Table) else table.count()
            run.manifest.setdefault("tables", {})[name] = rows
            run.write_table(f"{name}.parquet", table)
        if (vectors := own.vectors.get(b"")) is not None:
            packed = graph.apply(_packed, vectors)
            width = graph.fetch([packed["width"]])[0][0]
            run.manifest["vectors"] = {"version": VECTORS_VERSION, "width": width}
            run.write_table(VECTORS, graph.table(packed["table"], _VECTORS_SCHEMA, {"node": True}))
        run.write_json(CATALOG, {"origin": own.origin, **_as_json(own.catalog)})


def _packed(vectors: tuple[Ints, Vectors]) -> dict[str, Any]:
    return {"table": pa.Table.from_batches([packed_vectors(*vectors)]), "width": vectors[1].shape[1]}


def _unpacked(width: int, table: pa.Table) -> dict[str, tuple[Ints, Vectors]]:
    return {"vectors": unpacked_vectors(table.sort_by("node"), width)}


def _attach_vectors(graph: Graph, table: Any, width: int) -> None:
    graph.vectors[b""] = graph.apply(partial(_unpacked, width), graph.deal(table))["vectors"]


def load_graph(
    path: PathLike, spark: Session = None, memory_budget: int = EngineSettings.memory_budget
) -> Graph:
    """Open a stored graph on Spark or, without a session, in memory."""

    def read(run: Run) -> Graph:
        stored = run.read_json(CATALOG)
        catalog, origin = _from_json(stored), stored["origin"]
        if spark is None:
            return _in_memory(run, catalog, origin)
        return _on_spark(run, catalog, origin, spark, memory_budget)

    return read_published(path, "graph", FORMAT_VERSION, spark, read)


def _check_rows(name: str, rows: int, written: int) -> None:
    """Raise if rows are missing: a folder that has lost a part file still reads as Parquet."""
    if rows != written:
        raise ValueError(f"{name} does not hold the rows that were written")


def _as_json(catalog: Catalog) -> dict[str, Any]:
    statistics = {
        f.name: np.asarray(getattr(catalog.statistics, f.name)).tolist() for f in fields(Statistics)
    }
    return {f.name: getattr(catalog, f.name) for f in fields(Catalog)} | {"statistics": statistics}


def _from_json(stored: dict[str, Any]) -> Catalog:
    statistics: dict[str, Any] = {
        name: value if name == "nodes" else np.array(value, np.float64 if name in _FRACTIONAL else np.int64)
        for name, value in stored["statistics"].items()
    }
    parts = {field.name: stored[field.name] for field in fields(Catalog)}
    parts["statistics"] = Statistics(**statistics)
    return Catalog(**parts)


def _node_table(graph: MemoryGraph) -> pa.Table:
    block, degrees = graph.all_nodes, graph.all_degrees
    values, tags = columns_of(block.values, block.tags)
    return pa.table({
        "node": pa.array(block.nodes, pa.int32()),
        "id": graph.ids,
        **({} if graph.labels is None else {"label": graph.labels}),
        "degree": degrees.links,
        "volume": degrees.volume,
        "values": values,
        "tags": tags,
    })  # fmt: skip


def _edge_table(graph: MemoryGraph) -> pa.Table:
    """The adjacency lists. Arrow's list offsets have 32 bits, so each batch has at most a million nodes."""
    batches = []
    for first in range(0, len(graph.ids), _NODES_AT_ONCE):
        starts = graph.starts[first : first + _NODES_AT_ONCE + 1]
        src = np.repeat(np.arange(len(starts) - 1) + first, np.diff(starts))
        links = slice(starts[0], starts[-1])
        weight = None if graph.edge_weight is None else graph.edge_weight[links]
        batches.append(lists_of_links(src, graph.neighbours[links], weight))
    return pa.Table.from_batches(batches).drop_columns(["degree", "volume"])


def _in_memory(run: Run, catalog: Catalog, origin: str) -> MemoryGraph:
    def read(name: str, written: int) -> pa.Table:
        table = run.read_table(name)
        _check_rows(name, len(table), written)
        return table

    nodes, edges = read(NODES, catalog.counts["nodes"]).sort_by("node"), run.read_table(EDGES)
    src = np.repeat(edges["src"].to_numpy(), pc.list_value_length(edges["dst"]).to_numpy())
    dst = pc.list_flatten(edges["dst"]).to_numpy()
    _check_rows(EDGES, len(dst), 2 * catalog.counts["edges"])
    once = src < dst
    weight = integers(pc.list_flatten(edges["weight"]))[once] if "weight" in edges.column_names else None
    labels = plain(nodes["label"]) if "label" in nodes.column_names else None
    rows = adjacency(src[once], dst[once], weight, len(nodes))
    graph = MemoryGraph(catalog, origin, plain(nodes["id"]), labels, block_of(nodes), *rows)
    if (width := _stored_width(run)) is not None:
        _attach_vectors(graph, read(VECTORS, len(nodes)), width)
    for name, written in run.manifest.get("tables", {}).items():
        graph.tables[name] = read(f"{name}.parquet", written)
    return graph


def _stored_width(run: Run) -> int | None:
    stored = run.manifest.get("vectors", {})
    return stored["width"] if stored.get("version") == VECTORS_VERSION else None


def _on_spark(run: Run, catalog: Catalog, origin: str, spark: "SparkSession", budget: int) -> "SparkGraph":
    from tscm_spark.engines.spark.caching import cached, private
    from tscm_spark.engines.spark.graph import SparkGraph, stage

    def read(name: str, written: int, owner: ExitStack, count: str = "count(*)") -> Any:
        """Counting fills the cache, so that the graph outlives its files being replaced."""
        frame = cached(private(spark.read.parquet(run.source(name))), owner)
        _check_rows(name, frame.selectExpr(count).collect()[0][0], written)
        return frame

    with stage(spark, "load"), ExitStack() as on_failure:
        try:
            nodes = read(NODES, catalog.counts["nodes"], on_failure)
            edges = read(EDGES, 2 * catalog.counts["edges"], on_failure, "sum(size(dst))")
            graph = SparkGraph(catalog, origin, nodes, edges, budget)
            on_failure.callback(graph.held.close)
            if (width := _stored_width(run)) is not None:
                _attach_vectors(graph, read(VECTORS, catalog.counts["nodes"], graph.held), width)
            for name, written in run.manifest.get("tables", {}).items():
                graph.tables[name] = read(f"{name}.parquet", written, on_failure)
        except Exception as error:  # Py4J's errors share no base with Spark's own.
            if _DAMAGE.search(str(error)) and not remote_error(error, run.root):
                raise ValueError(
                    f"{NODES}, {EDGES} or another table is missing, or is not whole Parquet"
                ) from None
            raise
        on_failure.pop_all()
    return graph
