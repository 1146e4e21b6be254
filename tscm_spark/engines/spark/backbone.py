"""The default method's re-weighting, backbone and seeds as DataFrame steps. They restate `Agreement.picks`.

Many agreements share one join of the nodes' codes to the links, and one label propagation over the disjoint
union of their backbones. Agreement number i has the columns `standing{i}`, `weight{i}` and `rank{i}`.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial, reduce
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tscm_spark.algorithms.agreement import ABLE, BLANK, OUT, Agreement
from tscm_spark.algorithms.arrays import SCRAMBLE_FACTOR, SCRAMBLE_PRIME
from tscm_spark.algorithms.attributes import Block
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.caching import cached, materialised
from tscm_spark.engines.spark.joins import Sized, Tables, attach, exploded
from tscm_spark.engines.spark.propagation import labels_of
from tscm_spark.engines.spark.similarity import map_blocks
from tscm_spark.settings.engine import EngineSettings

MOST_TERMS = 36
"""The traits that one scan compares over all its agreements, and three for each agreement. The JVM does not
compile a generated method of over 8,000 bytes, and then runs it forty times slower."""
_SPAN = 2**31
"""Node v of agreement i is vertex `i * _SPAN + v` of the union."""


def seeds(
    graph: Tables, agreements: Sequence[Agreement], rounds: int, settings: EngineSettings, held: ExitStack
) -> tuple[DataFrame, list[int]]:
    """`agreement`, `node` and `label` for the nodes in a seed, and the edges of each backbone."""
    budget, frames = Budget(settings.memory_budget), []
    for some in _batches(agreements):
        links = backbone(reweigh(coded_links(graph, some, budget, held), some), some)
        frames.append(picks(links, list(some)))
    picked = materialised(reduce(DataFrame.unionByName, frames), held)
    sizes = (
        picked.groupBy("agreement").agg(F.sum("degree").alias("ends"), F.count("*").alias("picks")).collect()
    )
    ends = {row.agreement: row.ends for row in sizes}
    labels = labels_of(picked_edges(picked), sum(row.picks for row in sizes), rounds, settings, held)
    node, label = ((F.col(name) % _SPAN).cast("int").alias(name) for name in ("node", "label"))
    frame = labels.select(F.floor(F.col("node") / _SPAN).cast("int").alias("agreement"), node, label)
    return frame, [ends.get(at, 0) // 2 for at in range(len(agreements))]


def coded_links(
    graph: Tables, agreements: dict[int, Agreement], budget: Budget, held: ExitStack
) -> DataFrame:
    """`src`, `dst`, and each end's standings and its `code{attribute}`s, as `src_…` and `dst_…`."""
    counts, standings = graph.catalog.counts, [f"standing{at}" for at in agreements]
    names = [*standings, *dict.fromkeys(f"code{a}" for each in agreements.values() for a in each.attributes)]
    coded = map_blocks(graph.nodes, dict.fromkeys(names, "int"), partial(_coded, agreements))
    # A column that cannot be null needs far less generated code.
    coded = coded.where(" OR ".join(f"{name} != {OUT}" for name in standings)).selectExpr(
        "node", *(f"coalesce({name}, 0) AS {name}" for name in names)
    )
    ends = Sized(cached(coded, held), counts["nodes"], 8 + 8 * len(names))
    # A list gets its own node's codes before it is exploded, which saves a join of every link.
    lists = attach(Sized(graph.lists.select("src", "dst"), counts["edges"], 16), ends, "src", budget)
    links = exploded(lists.frame, *(f"src_{name}" for name in names))
    return attach(lists._replace(frame=links), ends, "dst", budget).frame


def reweigh(links: DataFrame, agreements: dict[int, Agreement]) -> DataFrame:
    """A link weighs the number of traits on which its ends agree."""

    def agree(attribute: int, tolerance: int) -> str:
        src, dst = f"src_code{attribute}", f"dst_code{attribute}"
        near = f"{dst} >= 0 AND abs({src} - {dst}) <= {tolerance}" if tolerance else f"{src} = {dst}"
        return f"int({src} >= 0 AND {near})"

    weights = {at: " + ".join(map(agree, each.attributes, each.tolerance)) for at, each in agreements.items()}
    return links.withColumns({f"weight{at}": F.expr(weight or "0") for at, weight in weights.items()})


def backbone(links: DataFrame, agreements: dict[int, Agreement]) -> DataFrame:
    """A link's rank is 0 on the backbone, 1 if it leads to a blank, and null if `src` may not pick it."""

    def rank(at: int, cut: int) -> Column:
        src, dst = F.col(f"src_standing{at}"), F.col(f"dst_standing{at}")
        is_heavy = (dst == ABLE) & (F.col(f"weight{at}") >= cut)
        return F.when(src == ABLE, F.when(is_heavy, 0).when(dst == BLANK, 1))

    return links.select(
        "src", "dst", *(rank(at, each.cut).alias(f"rank{at}") for at, each in agreements.items())
    )


def picks(links: DataFrame, numbers: list[int]) -> DataFrame:
    """`agreement`, `node`, its `degree` in that backbone, and its `pick`: the link of least rank and hash."""
    prime, factor = (F.lit(each).cast("long") for each in (SCRAMBLE_PRIME, SCRAMBLE_FACTOR))
    mixed = F.col("mixed")
    links = links.withColumn("mixed", (F.least("src", "dst") * factor + F.greatest("src", "dst")) % prime)
    links = links.withColumn("hash", (mixed * mixed + factor) % prime * factor % prime)
    choices = []
    for at in numbers:
        # Rank, hash and far end as the digits of one number, since the least of a struct would take a sort.
        least = F.min((F.col(f"rank{at}") * prime + F.col("hash")) * prime + F.col("dst"))
        degree = F.count_if(F.col(f"rank{at}") == 0)
        choices.append(
            F.struct(F.lit(at).alias("agreement"), degree.alias("degree"), (least % prime).alias("pick"))
        )
    chosen = links.groupBy(F.col("src").alias("node")).agg(F.array(*choices).alias("choices"))
    return chosen.select("node", F.inline("choices")).where(F.col("pick").isNotNull())


def picked_edges(picked: DataFrame) -> DataFrame:
    """`src` and `dst` in the union of the backbones, once for each edge."""
    ends = [F.col("agreement").cast("long") * _SPAN + F.col(name) for name in ("node", "pick")]
    return picked.select(F.least(*ends).alias("src"), F.greatest(*ends).alias("dst")).distinct()


def _batches(agreements: Sequence[Agreement]) -> Iterator[dict[int, Agreement]]:
    batch: dict[int, Agreement] = {}
    for at, agreement in enumerate(agreements):
        if batch and sum(len(each.attributes) + 3 for each in (*batch.values(), agreement)) > MOST_TERMS:
            yield batch
            batch = {}
        batch[at] = agreement
    yield batch


def _coded(agreements: dict[int, Agreement], block: Block) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for at, agreement in agreements.items():
        codes = agreement.codes(block)
        columns[f"standing{at}"] = agreement.standing(block.nodes, codes).astype(codes.dtype)
        columns |= {f"code{a}": code.copy() for a, code in zip(agreement.attributes, codes.T, strict=True)}
    return columns
