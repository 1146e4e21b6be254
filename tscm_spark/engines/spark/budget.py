"""What `memory_budget` allows. The sizes are peaks, copies on the way from Spark to NumPy included."""

from dataclasses import dataclass
from math import ceil

from pyspark.sql import SparkSession

from tscm_spark.engines.spark.frames import partitions_for
from tscm_spark.errors import InputError
from tscm_spark.schema.catalog import Catalog
from tscm_spark.settings.declaration import spelled

FLOOR = 256 * 1024**2
"""What cannot be split, such as one climb or the backbone's nodes, may take this much whatever the budget."""

LEAST_CELLS, MOST_CELLS = 1_000_000, 16_000_000
"""In a shard, whatever the budget. Fewer are not worth a task, and more make too large a row for Spark."""
_USUAL_CELLS, _FEW_SHARDS = 4_000_000, 128
"""Larger shards are hard on the garbage collector, but each pair of shards costs a row in every shuffle."""

_GRAPH_EDGE = _GRAPH_NODE = 64
_REGION_LINK = 224
_BACKBONE_NODE = 96
_LISTED_ROW = 128
_DEGREE = 64
_SHARD_CELL, _SHARD_NODE = 64, 4
"""The bytes of a link or a value while its shard is built, and the cells that a node itself counts for."""
_BROADCAST_COPIES = 4
"""The driver has a broadcast as collected rows, a hash table, serialised blocks and a cached value."""


@dataclass(frozen=True)
class Budget:
    size: int

    @property
    def limit(self) -> int:
        return max(self.size, FLOOR)

    @property
    def task_links(self) -> int:
        """The adjacency entries in a region that several climbs share."""
        return self.size // _REGION_LINK

    @property
    def climb_links(self) -> int:
        """The adjacency entries in the region of a climb that has a task to itself."""
        return self.limit // _REGION_LINK

    @property
    def round_rows(self) -> int:
        """The rows that the driver may ask for in one round of expansion."""
        return self.limit // _LISTED_ROW

    def holds_graph(self, nodes: int, edges: int) -> bool:
        return nodes * _GRAPH_NODE + edges * _GRAPH_EDGE <= self.size

    def holds_broadcast(self, size: int) -> bool:
        return size * _BROADCAST_COPIES <= self.size

    def holds_degrees(self, nodes: int) -> bool:
        return nodes * _DEGREE <= self.size

    def shards(self, spark: SparkSession, catalog: Catalog) -> int:
        """Spark deals shards out by a hash, so it takes several for each core to keep them all busy."""
        s = catalog.statistics
        cells = 2 * catalog.counts["edges"] + s.nodes * (_SHARD_NODE + s.columns) + int(s.tag_count.sum())
        most = min(max(self.size // _SHARD_CELL, LEAST_CELLS), MOST_CELLS)
        busy = min(4 * partitions_for(spark, cells, LEAST_CELLS, cells), ceil(cells / LEAST_CELLS))
        return min(max(ceil(cells / most), busy, min(ceil(cells / _USUAL_CELLS), _FEW_SHARDS)), s.nodes)

    def holds_backbone(self, nodes: int) -> bool:
        return nodes * _BACKBONE_NODE <= self.limit

    def backbone_refusal(self, nodes: int) -> InputError:
        return InputError(
            f"the backbone has {nodes:,} nodes, too many for the driver to hold. "
            f"Raise {spelled('memory_budget')} to {_megabytes(nodes * _BACKBONE_NODE)} or more."
        )

    def climb_refusal(self, members: int, links: int) -> InputError:
        return InputError(
            f"a community of {members:,} nodes has {links:,} links, too many for one task to hold. "
            f"Raise {spelled('memory_budget')} to {_megabytes(links * _REGION_LINK)} or more, "
            f"or lower {spelled('max_size')}."
        )


def _megabytes(size: int) -> str:
    return f"{ceil(size / 1024**2)}m"
