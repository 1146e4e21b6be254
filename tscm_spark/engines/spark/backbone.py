"""The default method's re-weighting and backbone as DataFrame operations, and its seeds by label propagation.

Many agreements share one join of the nodes' codes to the edges, and one propagation over the disjoint union
of their backbones. The expressions restate `Agreement.picks`.

The JVM does not compile a generated method of over 8,000 bytes, and then runs it forty times slower. So a
node's codes are packed into words, and one subtraction compares all the codes of a word.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tscm_spark.algorithms.agreement import ABLE, BLANK, Agreement
from tscm_spark.algorithms.arrays import SCRAMBLE_FACTOR, SCRAMBLE_PRIME, Ints, distinct, offsets
from tscm_spark.algorithms.attributes import Block, Statistics
from tscm_spark.algorithms.label_propagation import of_picks
from tscm_spark.engines.base import Backbone
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.caching import cached
from tscm_spark.engines.spark.frames import to_arrow
from tscm_spark.engines.spark.joins import Sized, Tables, attach, exploded, numbers
from tscm_spark.engines.spark.propagation import labels_of
from tscm_spark.engines.spark.similarity import map_blocks
from tscm_spark.schema.packing import integers
from tscm_spark.settings.engine import EngineSettings

_WORD_BITS = 62
_MOST_TERMS = 60
"""The words that one scan compares over all its agreements, and two for each agreement."""


class _Field(NamedTuple):
    """Where a code lies in a node's words. Above it is a spare bit, and then the flag that it is known."""

    word: int
    shift: int
    bits: int

    @property
    def flag(self) -> int:
        return 2 << self.shift + self.bits


Fields = dict[int, _Field]


def backbones(
    graph: Tables, agreements: Sequence[Agreement], rounds: int, settings: EngineSettings
) -> list[Backbone]:
    budget = Budget(settings.memory_budget)
    picked = [of_picks(*each) for some in _batches(graph, agreements) for each in _picks(graph, some, budget)]
    firsts = offsets(np.array([len(ends) for ends, *_ in picked]))
    src, dst = (
        np.concatenate([each[end] + first for each, first in zip(picked, firsts, strict=False)])
        for end in (1, 2)
    )
    labels = np.arange(firsts[-1])
    # An edge that touches no other is a seed as it stands, and in a sparse backbone most are.
    links = np.bincount(src)
    is_lone = (links[src] == 1) & (links[dst] == 1)
    labels[src[is_lone]] = np.minimum(src, dst)[is_lone]
    if len(nodes := distinct(src[~is_lone])):
        once = ~is_lone & (src < dst)
        edges = numbers(graph.spark, src=src[once], dst=dst[once])
        labels[nodes] = labels_of(nodes, edges, int(once.sum()), rounds, settings)
    return [
        Backbone(ends, ends[labels[first : first + len(ends)] - first], degree)
        for (ends, _, _, degree), first in zip(picked, firsts, strict=False)
    ]


def _batches(graph: Tables, agreements: Sequence[Agreement]) -> Iterator[list[Agreement]]:
    batch: list[Agreement] = []
    for agreement in agreements:
        fields = _fields([*batch, agreement], graph.catalog.statistics)
        if batch and sum(len(_terms(each, fields)) + 2 for each in (*batch, agreement)) > _MOST_TERMS:
            yield batch
            batch = []
        batch.append(agreement)
    yield batch


def _picks(graph: Tables, agreements: list[Agreement], budget: Budget) -> list[tuple[Ints, Ints, Ints]]:
    """What `Agreement.picks` gives for the whole graph, for each agreement."""
    fields, counts = _fields(agreements, graph.catalog.statistics), graph.catalog.counts
    names = ["standing", *dict.fromkeys(f"word{field.word}" for field in fields.values())]
    with ExitStack() as caches:
        packed = map_blocks(graph.nodes, dict.fromkeys(names, "long"), partial(_packed, agreements, fields))
        # A column that cannot be null needs far less generated code.
        packed = packed.where("standing > 0").selectExpr(
            "node", *(f"coalesce({n}, 0L) AS {n}" for n in names)
        )
        ends = Sized(cached(packed, caches), counts["nodes"], 8 + 8 * len(names))
        # A list gets its own node's codes before it is exploded, which saves a join of every edge.
        lists = attach(Sized(graph.lists.select("src", "dst"), counts["edges"], 16), ends, "src", budget)
        edges = exploded(lists.frame, *(f"src_{name}" for name in names)).where("src < dst")
        edges = attach(lists._replace(frame=edges), ends, "dst", budget).frame
        table = to_arrow(_least_hashes(_roles(edges, agreements, fields))).sort_by("node")
    owner, nodes, degree, picks = (integers(table[name]) for name in ("agreement", "node", "degree", "pick"))
    return [(nodes[owner == at], picks[owner == at], degree[owner == at]) for at in range(len(agreements))]


def _terms(agreement: Agreement, fields: Fields) -> list[str]:
    """They add up to an edge's weight. A flag outlives `room - gap` if its gap is within tolerance."""
    room: Counter[int] = Counter()
    flags: Counter[tuple[int, int]] = Counter()
    for field in fields.values():
        room[field.word] += field.flag
    for attribute, tolerance, weight in zip(
        agreement.attributes, agreement.tolerance, agreement.weight, strict=True
    ):
        field = fields[attribute]
        room[field.word] += min(int(tolerance), (1 << field.bits) - 1) << field.shift
        flags[field.word, weight] += field.flag
    return [
        f"{weight} * bit_count(({room[w]}L + gap{w}) & ({room[w]}L - gap{w}) & known{w} & {mask}L)"
        for (w, weight), mask in flags.items()
    ]


def _roles(edges: DataFrame, agreements: list[Agreement], fields: Fields) -> DataFrame:
    """A row for each `agreement` in which an edge has a `role`.

    That is 3 if the edge is on the backbone, and 1 or 2 if only `src` or only `dst` may pick it.
    """
    codes: Counter[int] = Counter()
    for field in fields.values():
        codes[field.word] += (1 << field.bits) - 1 << field.shift
    compared = edges.selectExpr(
        "*",
        *(f"(src_word{w} & {mask}L) - (dst_word{w} & {mask}L) AS gap{w}" for w, mask in codes.items()),
        *(f"src_word{w} & dst_word{w} AS known{w}" for w in codes),
    )
    heavy = " | ".join(
        f"IF({' + '.join(_terms(each, fields)) or 0} >= {each.cut}, {1 << 2 * at}L, 0L)"
        for at, each in enumerate(agreements)
    )
    # Each agreement has two bits of the roles, and two of a standing: able, and below it blank.
    ones = f"{(4 ** len(agreements) - 1) // 3}L"
    src_able, dst_able = (f"(shiftright({end}_standing, 1) & {ones})" for end in ("src", "dst"))
    roles = (
        f"(({heavy}) & {src_able} & {dst_able}) * 3"
        f" | ({src_able} & dst_standing) | (src_standing & {dst_able}) * 2"
    )
    # The explode keeps Spark from writing the whole expression out again in the filter.
    kept = compared.selectExpr("src", "dst", f"explode(array({roles})) AS roles").where("roles > 0")
    each = ", ".join(f"shiftright(roles, {2 * at}) & 3" for at in range(len(agreements)))
    return kept.selectExpr("src", "dst", f"posexplode(array({each})) AS (agreement, role)").where("role > 0")


def _least_hashes(edges: DataFrame) -> DataFrame:
    """`agreement`, `node`, its `degree` in that backbone, and the far end of its `pick`."""
    factor, prime = f"{SCRAMBLE_FACTOR}L", f"{SCRAMBLE_PRIME}L"
    mixed = edges.selectExpr("*", f"(src * {factor} + dst) % {prime} AS mixed")
    hashed = mixed.selectExpr("*", f"(mixed * mixed + {factor}) % {prime} * {factor} % {prime} AS hash")
    ends = hashed.selectExpr("*", "explode(array(1, 2)) AS side").where("role & side > 0")
    key = "shiftleft(IF(role = 3, 0L, 1L), 62) | shiftleft(hash, 31) | IF(side = 1, dst, src)"
    return ends.groupBy("agreement", F.expr("IF(side = 1, src, dst) AS node")).agg(
        F.expr("int(count_if(role = 3)) AS degree"), F.expr(f"int(min({key}) & {prime}) AS pick")
    )


def _fields(agreements: list[Agreement], statistics: Statistics) -> Fields:
    highest: dict[int, int] = {}
    for agreement in agreements:
        highest.update(zip(agreement.attributes.tolist(), agreement.most_codes(statistics), strict=True))
    fields, word, shift = {}, 0, 0
    for attribute, most in highest.items():
        if shift + most.bit_length() + 2 > _WORD_BITS:
            word, shift = word + 1, 0
        fields[attribute] = _Field(word, shift, most.bit_length())
        shift += most.bit_length() + 2
    return fields


def _packed(agreements: list[Agreement], fields: Fields, block: Block) -> dict[str, Any]:
    words = {f"word{field.word}": np.zeros(len(block), np.int64) for field in fields.values()}
    standing = np.zeros(len(block), np.int64)
    for at, agreement in enumerate(agreements):
        codes = agreement.codes(block)
        stands = agreement.standing(block.nodes, codes)
        standing |= (2 * (stands == ABLE) + (stands == BLANK)) << 2 * at
        for attribute, own in zip(agreement.attributes, codes.T.astype(np.int64), strict=True):
            field = fields[attribute]
            words[f"word{field.word}"] |= np.where(own >= 0, own << field.shift | field.flag, 0)
    return {"standing": standing} | words
