"""The default method's re-weighting, backbone and picks as DataFrame steps. They restate `Agreement.picks`.

Many agreements share one join of the nodes' codes to the links. Agreement number i has the columns
`role{i}`, `weight{i}` and `rank{i}`.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tscm_spark.algorithms.agreement import ABLE, BLANK, OUT, SPAN, Agreement, Coded
from tscm_spark.engines.base import Weighting
from tscm_spark.engines.shards import Call, Parts
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.caching import cached
from tscm_spark.engines.spark.frames import partitions_for
from tscm_spark.engines.spark.joins import Sized, Tables, attach, exploded
from tscm_spark.engines.spark.lineage import moved, static_session
from tscm_spark.engines.spark.shards import SparkShards

MOST_TERMS = 36
"""The traits that one scan compares over all its agreements, and five for each agreement. The JVM does not
compile a generated method of over 8,000 bytes, and then runs it forty times slower."""
_ROWS_A_PARTITION = 100_000, 1_000_000
"""The least and the most edges in a task, where a node counts as two."""


def of(
    graph: Tables, shards: SparkShards, weightings: Sequence[Weighting], budget: Budget, held: ExitStack
) -> list[Parts[pa.Table]]:
    counts = graph.catalog.counts
    partitions = partitions_for(graph.spark, counts["edges"] + 2 * counts["nodes"], *_ROWS_A_PARTITION)
    spark, frames = static_session(graph.spark, partitions), []
    lists = Sized(moved(graph.lists.select("src", "dst"), spark), counts["edges"], 16)
    for some in _batches([each.agreement for each in weightings]):
        (coded,) = shards.run([Call(partial(_coded_table, some), [weightings[at].nodes for at in some])])
        nodes = shards.frame([coded["table"]], pa.schema(dict.fromkeys(_columns(some), pa.int32())))
        links = coded_links(lists, moved(nodes.drop("part"), spark), counts["nodes"], budget, held)
        frames.append(picks(backbone(reweigh(links, some), some), list(some)))
    return shards.deal(at_both_ends(reduce(lambda a, b: a.union(b), frames)), len(weightings))


def coded_links(lists: Sized, nodes: DataFrame, count: int, budget: Budget, held: ExitStack) -> DataFrame:
    """Each edge once: `src`, `dst`, and the columns of the nodes at both ends, as `src_…` and `dst_…`."""
    names = nodes.columns[1:]
    # A column that cannot be null needs far less generated code.
    nodes = nodes.select("node", *(F.coalesce(name, F.lit(0)).alias(name) for name in names))
    ends = Sized(cached(nodes, held), count, 8 + 8 * len(names))
    # A list gets its own node's codes before it is exploded, which saves a join of every link.
    lists = attach(lists, ends, "src", budget)
    links = exploded(lists.frame, *(f"src_{name}" for name in names)).where(F.col("src") < F.col("dst"))
    return attach(lists._replace(frame=links), ends, "dst", budget).frame


def reweigh(links: DataFrame, agreements: dict[int, Agreement]) -> DataFrame:
    """A link weighs the number of traits on which its ends agree."""

    def agree(attribute: int, tolerance: int) -> Column:
        src, dst = F.col(f"src_code{attribute}"), F.col(f"dst_code{attribute}")
        gap = (src - dst).cast("long")  # Squared, since under ANSI `abs` would double the time of the scan.
        is_near = (dst >= 0) & (gap * gap <= int(tolerance) ** 2) if tolerance else src == dst
        return ((src >= 0) & is_near).cast("int")

    return links.withColumns({
        f"weight{at}": reduce(add, map(agree, each.attributes, each.tolerance), F.lit(0))
        for at, each in agreements.items()
    })  # fmt: skip


def backbone(links: DataFrame, agreements: dict[int, Agreement]) -> DataFrame:
    """Both ways, the edges that an end may pick. A rank is 0 on the backbone, 1 to a blank, or else null."""

    def rank(at: int, near: str, far: str) -> Column:
        own, other = F.col(f"{near}_role{at}"), F.col(f"{far}_role{at}")
        is_heavy = (other == ABLE) & (F.col(f"weight{at}") >= agreements[at].cut)
        return F.when(own == ABLE, F.when(is_heavy, 0).when(other == BLANK, 1))

    ways = ("src", "dst"), ("dst", "src")
    ranks = {f"{near}_rank{at}": rank(at, near, far) for near, far in ways for at in agreements}
    ranked = links.withColumns(ranks | {"hash": F.col("src_hash").bitwiseXOR(F.col("dst_hash"))})
    rows = (
        F.struct(
            F.col(near).alias("src"), F.col(far).alias("dst"), "hash",
            *(F.col(f"{near}_rank{at}").alias(f"rank{at}") for at in agreements),
        )
        for near, far in ways
    )  # fmt: skip
    # A filter would be pushed into the join, with a second copy of all the expressions.
    return ranked.select(F.inline(F.when(F.coalesce(*ranks).isNotNull(), F.array(*rows))))


def picks(links: DataFrame, numbers: list[int]) -> DataFrame:
    """`agreement`, `node`, its `degree` in that backbone, and its `pick`: the link of least rank and hash."""
    choices = []
    for at in numbers:
        # Rank, hash and far end as the digits of one number, since the least of a struct would take a sort.
        least = F.min((F.col(f"rank{at}") * SPAN + F.col("hash")) * SPAN + F.col("dst"))
        degree = F.count_if(F.col(f"rank{at}") == 0)
        choices.append(
            F.struct(F.lit(at).alias("agreement"), degree.alias("degree"), (least % SPAN).alias("pick"))
        )
    chosen = links.groupBy(F.col("src").alias("node")).agg(F.array(*choices).alias("choices"))
    return chosen.select("node", F.inline("choices")).where(F.col("pick").isNotNull())


def at_both_ends(picked: DataFrame) -> DataFrame:
    """The agreement as `part`, `node`, `neighbour`, and `degree` at the end that picked."""
    ends = (F.col("node"), F.col("pick"), F.col("degree")), (F.col("pick"), F.col("node"), F.lit(0))
    rows = (F.struct(a.alias("node"), b.alias("neighbour"), c.alias("degree")) for a, b, c in ends)
    return picked.select(F.col("agreement").alias("part"), F.inline(F.array(*rows)))


def _batches(agreements: Sequence[Agreement]) -> Iterator[dict[int, Agreement]]:
    batch: dict[int, Agreement] = {}
    for at, agreement in enumerate(agreements):
        if batch and sum(len(each.attributes) + 5 for each in (*batch.values(), agreement)) > MOST_TERMS:
            yield batch
            batch = {}
        batch[at] = agreement
    yield batch


def _columns(agreements: dict[int, Agreement]) -> list[str]:
    codes = dict.fromkeys(f"code{attribute}" for each in agreements.values() for attribute in each.attributes)
    return ["node", "hash", *(f"role{at}" for at in agreements), *codes]


def _coded_table(agreements: dict[int, Agreement], *coded: Coded) -> dict[str, pa.Table]:
    """The nodes that may be on any of the backbones."""
    columns: dict[str, Any] = {"node": coded[0].nodes, "hash": coded[0].hashes}
    for (at, agreement), own in zip(agreements.items(), coded, strict=True):
        columns[f"role{at}"] = own.role
        columns |= {f"code{a}": codes for a, codes in zip(agreement.attributes, own.codes.T, strict=True)}
    kept = np.any([own.role != OUT for own in coded], axis=0)
    return {"table": pa.table({name: columns[name][kept].astype(np.int32) for name in _columns(agreements)})}
