"""Benchmark graphs of any size: a planted partition with skewed degrees and the paper's numeric attributes.

Every choice is a hash of the seed and of what it is about, so nothing is shuffled or held in memory, and
the graph is the same however it is partitioned. Communities are runs of *positions*; ids are the positions
scattered.
"""

from itertools import count
from math import gcd, pi
from typing import Any

import numpy as np
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from scipy.optimize import brentq

from tscm_spark.algorithms.arrays import Groups
from tscm_spark.datasets.planted import Planted, attribute_kinds, choose_targets, equal_subspace, membership
from tscm_spark.engines.spark.frames import to_arrow
from tscm_spark.errors import InputError
from tscm_spark.schema.packing import integers
from tscm_spark.settings.declaration import spelled
from tscm_spark.settings.generator import GeneratorSettings

LFR_ONLY = ("kind", "size_exponent", "skew", "missing", "dissenters", "pure_noise")
NODES_PER_PARTITION = 125_000
QUANTILES = (np.arange(200) + 0.5) / 200


def generate(
    spark: SparkSession, settings: GeneratorSettings, partitions: int | None = None
) -> Planted[DataFrame]:
    """A simple graph of about node_count * mean_degree / 2 edges, as lazy frames, and its truth in pandas."""
    _check(settings)
    random = np.random.default_rng([settings.seed, 2])
    layout = _Layout(settings)
    targets = choose_targets(2 * layout.blocks, settings, random).tolist()
    in_target = random.permutation(settings.attribute_count) < settings.focus_count
    partitions = partitions or max(2, settings.node_count // NODES_PER_PARTITION)
    places = layout.places(spark.range(0, settings.node_count, 1, partitions))

    # As SQL, since each literal of `isin` would be a call to the JVM.
    is_target = F.expr(f"community IN ({', '.join(map(str, targets))})")
    rows = to_arrow(places.where(is_target).select("community", "id"))
    by_community = Groups.by_label(integers(rows["id"]), integers(rows["community"]))
    members = list(by_community.take(np.argsort(np.argsort(targets))))
    kinds = attribute_kinds(settings)
    return Planted(
        edges=_edges(places, layout, settings),
        nodes=_nodes(places, is_target, in_target, settings),
        truth=membership(members),
        subspace=equal_subspace({name: kinds[name] for name, on in zip(kinds, in_target, strict=True) if on}),
        samples=sorted(random.choice(members[0], 2, replace=False).tolist()),
        outliers=membership([np.empty(0, np.int64)]),
    )


def _check(settings: GeneratorSettings) -> None:
    for name in LFR_ONLY:
        if getattr(settings, name) != getattr(GeneratorSettings, name):
            raise InputError(f"the Spark generator has no {spelled(name)}. Leave it out, or generate by LFR.")
    least = 4 * (settings.min_community + settings.largest_community)
    if not least <= settings.node_count <= 2**31:
        raise InputError(f"{spelled('node_count')} must be from {least} to {2**31} for the Spark generator.")


class _Layout:
    """Positions are cut into even blocks, and each block at a random point into two communities."""

    def __init__(self, settings: GeneratorSettings) -> None:
        self.settings = settings
        self.size = settings.node_count
        self.blocks = self.size // (settings.min_community + settings.largest_community)
        # A stride of the golden section sends neighbouring ids far apart.
        self.stride = next(step for step in count(round(0.618034 * self.size)) if gcd(step, self.size) == 1)

    def id_at(self, position: Column) -> Column:
        return position * pow(self.stride, -1, self.size) % self.size

    def places(self, ids: DataFrame) -> DataFrame:
        """(id, position, community, start, end), where the community is the positions start to end - 1."""
        small, large = self.settings.min_community, self.settings.largest_community
        blocks = ids.select("id", (F.col("id") * self.stride % self.size).alias("position")).withColumn(
            "block", F.expr(f"((position + 1) * {self.blocks} - 1) div {self.size}")
        )
        bounds = blocks.withColumns(
            {
                "low": F.expr(f"block * {self.size} div {self.blocks}"),
                "high": F.expr(f"(block + 1) * {self.size} div {self.blocks}"),
            }
        )
        share = (small + (large - small) * _uniform(self.settings, "cut", F.col("block"))) / (small + large)
        cuts = bounds.withColumn(
            "cut", F.col("low") + F.round(share * (F.col("high") - F.col("low"))).cast("long")
        )
        is_second = F.col("position") >= F.col("cut")
        return cuts.select(
            "id",
            "position",
            (2 * F.col("block") + is_second.cast("long")).alias("community"),
            F.when(is_second, F.col("cut")).otherwise(F.col("low")).alias("start"),
            F.when(is_second, F.col("high")).otherwise(F.col("cut")).alias("end"),
        )


def _edges(places: DataFrame, layout: _Layout, settings: GeneratorSettings) -> DataFrame:
    """Inside a community, a pair is linked in proportion to the product of its wanted degrees (Chung-Lu)."""
    least = _least_degree(settings)
    scale = _inner_scale(least, settings)
    position, other = F.col("position"), F.col("other")

    def degree(at: Column) -> Column:
        return _power_law(_uniform(settings, "degree", at), least, settings)

    nodes = places.withColumn("degree", degree(position))
    chance = scale * F.col("degree") * degree(other) / (F.col("end") - F.col("start") - 1)
    inner = (
        nodes.withColumn("other", F.explode(F.sequence(position, F.col("end") - 1)))
        .where((other > position) & (_uniform(settings, "inner", position, other) < chance))
        .select("id", "other")
    )
    pairs = inner.unionByName(_outer_pairs(nodes, layout, settings))
    return pairs.select(F.col("id").alias("src"), layout.id_at(other).alias("dst"))


def _outer_pairs(nodes: DataFrame, layout: _Layout, settings: GeneratorSettings) -> DataFrame:
    """Each link jumps past its block, by less than half the ring, into a stretch of its own: none repeats."""
    position = F.col("position")
    nearest = layout.size // layout.blocks + 1
    reach = layout.size // 2 - nearest
    wanted = F.floor(settings.mixing * F.col("degree") / 2 + _uniform(settings, "links", position))
    links = (
        nodes.withColumn("links", F.least(wanted, F.lit(reach)))
        .where(F.col("links") > 0)
        .withColumn("link", F.explode(F.sequence(F.lit(0), F.col("links") - 1)))
    )
    stretch = F.floor(reach / F.col("links"))
    within = F.floor(stretch * _uniform(settings, "outer", position, F.col("link")))
    jump = nearest + F.col("link") * stretch + within
    return links.select("id", ((position + jump) % layout.size).alias("other"))


def _nodes(
    places: DataFrame, is_target: Column, in_target: np.ndarray, settings: GeneratorSettings
) -> DataFrame:
    node, community = F.col("id"), F.col("community")
    target, shifted = (
        F.array(*map(F.lit, np.flatnonzero(mask).tolist())) for mask in (in_target, np.roll(in_target, 1))
    )
    sort_keys = F.transform(
        F.sequence(F.lit(0), F.lit(settings.attribute_count - 1)),
        lambda index: F.struct(
            _uniform(settings, "focus", community, index).alias("lot"), index.alias("index")
        ),
    )
    drawn = F.array_sort(F.slice(F.array_sort(sort_keys), 1, settings.focus_count).getField("index"))
    focus = F.when(is_target, target).when(F.col("drawn") == target, shifted).otherwise(F.col("drawn"))

    def value(index: int) -> Column:
        def draw(purpose: str, about: Column = node) -> Column:
            return _uniform(settings, f"{purpose} {index}", about)

        normal = F.sqrt(-2 * F.log(1 - draw("radius"))) * F.cos(2 * pi * draw("angle"))
        near = 1 - F.abs(1 - F.abs(draw("centre", community) + settings.noise * normal) % 2)
        agrees = F.array_contains("focus", index) & (draw("agrees") < settings.agreement)
        return F.when(agrees, near).otherwise(draw("value"))

    focused = places.withColumn("drawn", drawn).withColumn("focus", focus)
    return focused.select("id", *(value(i).alias(name) for i, name in enumerate(attribute_kinds(settings))))


def _uniform(settings: GeneratorSettings, purpose: str, *about: Column) -> Column:
    """A number in [0, 1) that is fixed by the seed, the purpose and these columns."""
    return F.shiftrightunsigned(F.xxhash64(F.lit(f"{settings.seed} {purpose}"), *about), 11) / 2.0**53


def _power_law(quantile: Any, least: float, settings: GeneratorSettings) -> Any:
    """The degree at a quantile, which is a column or an array."""
    power = min(1 - settings.degree_exponent, -1e-3)
    low, high = least**power, settings.max_degree**power
    return (low + (high - low) * quantile) ** (1 / power)


def _least_degree(settings: GeneratorSettings) -> float:
    """Where the power law must start to have the wanted mean."""

    def excess(least: float) -> float:
        return float(_power_law(QUANTILES, least, settings).mean() - settings.mean_degree)

    return float(brentq(excess, 1e-30, settings.max_degree))


def _inner_scale(least: float, settings: GeneratorSettings) -> float:
    """The factor that gives the wanted mean inner degree, although no pair's chance can pass 1."""
    degrees = _power_law(QUANTILES, least, settings)
    products = np.outer(degrees, degrees).ravel()
    sizes = np.linspace(settings.min_community, settings.largest_community, 9)

    def excess(scale: float) -> float:
        inner = np.minimum(scale * products, sizes[:, None] - 1).mean(axis=1)
        return float(np.average(inner, weights=sizes) - (1 - settings.mixing) * settings.mean_degree)

    if excess(1e6) <= 0:
        raise InputError(
            f"communities of {settings.min_community} to {settings.largest_community} cannot hold a mean "
            f"degree of {settings.mean_degree}. Lower it, or raise {spelled('min_community')}."
        )
    return float(brentq(excess, 0, 1e6))
