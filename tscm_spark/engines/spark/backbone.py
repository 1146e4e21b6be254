"""The default method's re-weighting and backbone as DataFrame operations, and its seeds by label propagation.

Many agreements share one join of the nodes' codes to the edges, and one propagation over the disjoint union
of their backbones. The expressions restate `Agreement.picks`.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tscm_spark.algorithms.agreement import ABLE, BLANK, LACKING, Agreement
from tscm_spark.algorithms.arrays import SCRAMBLE_FACTOR, SCRAMBLE_PRIME, Ints, offsets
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

_WORD_BITS = 63
_MOST_TERMS = 48
"""The attributes that one scan compares. Past that the JVM no longer compiles the generated code."""


class _Field(NamedTuple):
    """Where a number lies among a node's packed words. Spark gives any column eight bytes."""

    word: int
    shift: int
    bits: int

    def at(self, end: str) -> str:
        return f"(shiftright({end}_word{self.word}, {self.shift}) & {(1 << self.bits) - 1})"


def backbones(
    graph: Tables, agreements: Sequence[Agreement], rounds: int, settings: EngineSettings
) -> list[Backbone]:
    budget = Budget(settings.memory_budget)
    picked = [of_picks(*each) for some in _batches(agreements) for each in _picks(graph, some, budget)]
    firsts = offsets(np.array([len(ends) for ends, *_ in picked]))
    src, dst = (
        np.concatenate([each[end] + first for each, first in zip(picked, firsts, strict=False)])
        for end in (1, 2)
    )
    labels = np.arange(firsts[-1])
    if len(src):
        edges = numbers(graph.spark, src=src[src < dst], dst=dst[src < dst])
        labels = labels_of(labels, edges, len(src) // 2, rounds, settings)
    return [
        Backbone(ends, ends[labels[first : first + len(ends)] - first], degree)
        for (ends, _, _, degree), first in zip(picked, firsts, strict=False)
    ]


def _batches(agreements: Sequence[Agreement]) -> Iterator[list[Agreement]]:
    batch: list[Agreement] = []
    for agreement in agreements:
        if batch and sum(len(each.attributes) + 1 for each in (*batch, agreement)) > _MOST_TERMS:
            yield batch
            batch = []
        batch.append(agreement)
    yield batch


def _picks(graph: Tables, agreements: list[Agreement], budget: Budget) -> list[tuple[Ints, Ints, Ints]]:
    """What `Agreement.picks` gives for the whole graph, for each agreement."""
    fields = _fields(agreements, graph.catalog.statistics)
    types = {f"word{field.word}": "long" for field in fields.values()}
    with ExitStack() as caches:
        packed = map_blocks(graph.nodes, types | {"is_in": "boolean"}, partial(_packed, agreements, fields))
        ends = Sized(
            cached(packed.where("is_in").drop("is_in"), caches),
            graph.catalog.counts["nodes"],
            8 + 8 * len(types),
        )
        # A list gets its own node's codes before it is exploded, which saves a join of every edge.
        lists = attach(
            Sized(graph.lists.select("src", "dst"), graph.catalog.counts["edges"], 16), ends, "src", budget
        )
        edges = exploded(lists.frame, *(f"src_{name}" for name in types)).where("src < dst")
        weighed = attach(lists._replace(frame=edges), ends, "dst", budget).frame
        table = to_arrow(
            _least_hashes(weighed, [_role(number, each, fields) for number, each in enumerate(agreements)])
        )
    table = table.sort_by("node")
    owner, nodes, degree = (integers(table[name]) for name in ("agreement", "node", "degree"))
    picks = integers(table["pick"])
    return [(nodes[owner == at], picks[owner == at], degree[owner == at]) for at in range(len(agreements))]


def _role(number: int, agreement: Agreement, fields: dict[Any, _Field]) -> str:
    """3 if an edge is on a backbone, 1 or 2 if only `src` or `dst` may pick it, else null."""
    terms = ["0L"]
    for attribute, tolerance, weight in zip(
        agreement.attributes, agreement.tolerance, agreement.weight, strict=True
    ):
        a, b = (fields[attribute].at(end) for end in ("src", "dst"))
        terms.append(f"IF(abs({a} - {b}) <= {tolerance} AND least({a}, {b}) >= {-LACKING}, {weight}L, 0L)")
    standings = " * 4 + ".join(fields["standing", number].at(end) for end in ("src", "dst"))
    return (
        f"CASE WHEN {standings} = {ABLE * 4 + ABLE} THEN IF({' + '.join(terms)} >= {agreement.cut}, 3, NULL) "
        f"WHEN {standings} = {ABLE * 4 + BLANK} THEN 1 WHEN {standings} = {BLANK * 4 + ABLE} THEN 2 END"
    )


def _least_hashes(edges: DataFrame, roles: list[str]) -> DataFrame:
    """`agreement`, `node`, its `degree` in that backbone, and the far end of its `pick`."""
    kept = edges.selectExpr("src", "dst", *(f"{role} AS role{at}" for at, role in enumerate(roles)))
    names = ", ".join(kept.columns[2:])
    kept = kept.where(f"coalesce({names}, 0) > 0").selectExpr(
        "src", "dst", f"posexplode(array({names})) AS (agreement, role)"
    )
    factor, prime = f"{SCRAMBLE_FACTOR}L", f"{SCRAMBLE_PRIME}L"
    kept = kept.where("role > 0").selectExpr("*", f"(src * {factor} + dst) % {prime} AS mixed")
    kept = kept.selectExpr("*", f"(mixed * mixed + {factor}) % {prime} * {factor} % {prime} AS hash")
    ends = kept.selectExpr("*", "explode(array(1, 2)) AS side").where("role & side > 0")
    key = "shiftleft(IF(role = 3, 0L, 1L), 62) | shiftleft(hash, 31) | IF(side = 1, dst, src)"
    return ends.groupBy("agreement", F.expr("IF(side = 1, src, dst) AS node")).agg(
        F.expr("int(count_if(role = 3)) AS degree"), F.expr(f"int(min({key}) & {prime}) AS pick")
    )


def _fields(agreements: list[Agreement], statistics: Statistics) -> dict[Any, _Field]:
    """A field for each attribute's code, less LACKING, and for each agreement's standing."""
    highest: dict[Any, int] = {}
    for number, agreement in enumerate(agreements):
        highest["standing", number] = ABLE
        highest |= {
            a: most - LACKING
            for a, most in zip(agreement.attributes, agreement.most_codes(statistics), strict=True)
        }
    fields, word, shift = {}, 0, 0
    for name, most in highest.items():
        if shift + most.bit_length() > _WORD_BITS:
            word, shift = word + 1, 0
        fields[name] = _Field(word, shift, most.bit_length())
        shift += most.bit_length()
    return fields


def _packed(agreements: list[Agreement], fields: dict[Any, _Field], block: Block) -> dict[str, Any]:
    values: dict[Any, Any] = {}
    for number, agreement in enumerate(agreements):
        codes = agreement.codes(block)
        values["standing", number] = agreement.standing(block.nodes, codes)
        values |= dict(zip(agreement.attributes, codes.T - LACKING, strict=True))
    words = {f"word{field.word}": np.zeros(len(block), np.int64) for field in fields.values()}
    for name, field in fields.items():
        words[f"word{field.word}"] |= values[name].astype(np.int64) << field.shift
    return words | {"is_in": np.any([values["standing", at] for at in range(len(agreements))], axis=0)}
