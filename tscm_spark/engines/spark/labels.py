"""The climb's labels on Spark: broadcast as arrays while the budget holds them, and else kept as a frame.

Each round's frame is made from the one before. Nothing is freed before the climb ends, so Spark can make
again whatever an executor loses. Spark Connect cannot shorten a plan and keep its lineage, so it has arrays.
"""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tscm_spark.algorithms.agreement import BACKGROUND, Agreement, Codes
from tscm_spark.algorithms.arrays import Ints
from tscm_spark.algorithms.group_sums import Histogram, Sums
from tscm_spark.algorithms.likelihood import Nodes, renamed
from tscm_spark.engines.base import Graph, Labels, Members, Round, Seeds
from tscm_spark.engines.labels import ArrayLabels, seed_array
from tscm_spark.engines.spark import backbone, messages
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.caching import materialised
from tscm_spark.engines.spark.frames import is_connect, to_arrow
from tscm_spark.engines.spark.joins import Sized, Tables, attach, numbers
from tscm_spark.engines.spark.messages import Arrays, Inbox
from tscm_spark.engines.spark.scans import results, shipped
from tscm_spark.schema.packing import block_of, integers
from tscm_spark.settings.engine import EngineSettings

LINKS_IN_A_BUCKET = 1_000_000
_STATE = "node array<int>, label array<int>, sums array<binary>, members binary"
"""A row for each bucket: its members after a round and their sums, and its `Members` before it."""


class SeedFrame(NamedTuple):
    frame: DataFrame
    """`node`, and the `label` of its seed."""
    names: Ints
    """The labels, in order."""
    held: ExitStack
    """What keeps the frame cached."""


def seeds(
    graph: Tables, agreements: Sequence[Agreement], rounds: int, settings: EngineSettings, until: ExitStack
) -> list[Seeds]:
    nodes, traits = graph.catalog.counts["nodes"], max(len(each.attributes) for each in agreements)
    with ExitStack() as held:
        frame, edges = backbone.seeds(graph, agreements, rounds, settings, held)
        if is_connect(graph.spark) or Budget(settings.memory_budget).holds_labels(nodes, traits):
            table = to_arrow(frame)
            owner, node, label = (integers(table[name]) for name in ("agreement", "node", "label"))
            return [seed_array(node[owner == at], label[owner == at], nodes, e) for at, e in enumerate(edges)]
        table, found = to_arrow(frame.select("agreement", "label").distinct()), []
        kept = until.enter_context(held.pop_all())
    for at, count in enumerate(edges):
        names = np.sort(integers(table["label"])[integers(table["agreement"]) == at])
        own = frame.where(F.col("agreement") == at).drop("agreement")
        found.append(Seeds(len(names), count, SeedFrame(own, names, kept)))
    return found


@contextmanager
def climb(
    graph: Tables, agreements: Sequence[Agreement], seeds: Sequence[Seeds], settings: EngineSettings
) -> Iterator[Labels]:
    with ExitStack() as held:
        if not any(isinstance(each.labels, SeedFrame) for each in seeds):
            yield ArrayLabels(cast(Graph, graph), agreements, seeds)
            return
        frames = [_as_frame(graph, each) for each in seeds]
        for frame in frames:
            held.enter_context(frame.held)
        budget = Budget(settings.memory_budget)
        yield FrameLabels(
            [_FrameClimb(graph, *pair, budget, held) for pair in zip(agreements, frames, strict=True)]
        )


def _as_frame(graph: Tables, seeds: Seeds) -> SeedFrame:
    """Seeds that were remembered from another query may be an array."""
    if isinstance(seeds.labels, SeedFrame):
        return seeds.labels
    nodes = np.flatnonzero(seeds.labels >= 0)
    frame = numbers(graph.spark, node=nodes, label=seeds.labels[nodes])
    return SeedFrame(frame, np.arange(seeds.count), ExitStack())


class FrameLabels:
    def __init__(self, climbs: list["_FrameClimb"]) -> None:
        self._climbs = climbs

    def seeds(self) -> list[Sums]:
        return [each.sums() for each in self._climbs]

    def move(self, rounds: dict[int, Round]) -> dict[int, Sums]:
        return {at: self._climbs[at].move(each) for at, each in rounds.items()}

    def members(self, at: int) -> Members:
        return self._climbs[at].members()


class _FrameClimb:
    """The labels of one agreement."""

    def __init__(
        self, graph: Tables, agreement: Agreement, seeds: SeedFrame, budget: Budget, held: ExitStack
    ) -> None:
        self._graph, self._budget, self._held = graph, budget, held
        self._buckets = buckets = messages.bucket_count(graph, LINKS_IN_A_BUCKET)
        linked = graph.nodes.where(F.col("degree") > 0).select("node", "degree", "volume", "values", "tags")
        columns = partial(_columns, self._shipped((agreement, seeds.names)))
        self._nodes = materialised(
            messages.parcels(linked.join(seeds.frame, "node", "left"), buckets, columns), held
        )
        first = self._nodes.groupBy("bucket").applyInPandas(lambda own: _seeded(own, buckets), _STATE)
        self._state = materialised(first, held)

    def sums(self) -> Sums:
        """The executors add up the buckets' sums, so that each group comes to the driver once."""
        parts = self._state.select(F.posexplode("sums").alias("part", "sums"))
        return Sums.joined(results(parts.groupBy("part").applyInPandas(_added, "result binary")))

    def move(self, round_: Round) -> Sums:
        counts = self._graph.catalog.counts
        labels = Sized(self._state.select(F.inline(F.arrays_zip("node", "label"))), counts["nodes"], 16)
        lists = attach(Sized(self._graph.lists, counts["edges"], 16), labels, "src", self._budget).frame
        sent = messages.messages(lists, self._buckets, lambda batch: batch["src_label"].to_numpy())
        step = partial(_moved, self._shipped(round_), self._buckets)
        self._state = materialised(messages.receive(self._nodes, sent, step, _STATE), self._held)
        return self.sums()

    def members(self) -> Members:
        buckets = results(self._state.select(F.col("members").alias("result")))
        columns = list(map(np.concatenate, zip(*buckets, strict=True)))
        order = np.argsort(columns[0])
        return Members._make(column[order] for column in columns)

    def _shipped(self, value: Any) -> Callable[[], Any]:
        return self._held.enter_context(shipped(self._graph.spark, value))


def _columns(opened: Callable[[], tuple[Agreement, Ints]], batch: pa.RecordBatch) -> Arrays:
    """`node`, and the columns of `Nodes` with the seeds numbered from 0."""
    (agreement, names), block = opened(), block_of(batch)
    seed = integers(batch["label"].fill_null(BACKGROUND))
    label = agreement.first_labels(block.nodes, np.where(seed < 0, BACKGROUND, np.searchsorted(names, seed)))
    return block.nodes, label, agreement.codes(block), integers(batch["degree"]), integers(batch["volume"])


def _seeded(own: pd.DataFrame, buckets: int) -> pd.DataFrame:
    node, *columns = messages.unpacked(own)
    nodes = Nodes._make(columns)
    return _state(node, nodes.label, Sums.of(nodes), None, buckets)


def _moved(opened: Callable[[], Round], buckets: int, own: Arrays, inbox: Inbox) -> pd.DataFrame:
    (names, model), node, nodes = opened(), own[0], Nodes._make(own[1:])
    labels, label = renamed(inbox.values, names), np.minimum(nodes.label, BACKGROUND)
    label[inbox.own >= 0] = labels[inbox.own[inbox.own >= 0]]
    nodes = nodes._replace(label=label)
    moves = model.moves(inbox.rows, labels, nodes)
    before = Members(node, label, moves.probability, moves.inside_before, nodes.codes)
    members = Members._make(column[label >= 0] for column in before)
    return _state(node, moves.label, Sums.of(nodes, moves), members, buckets)


def _state(node: Ints, label: Codes, sums: Sums, members: Members | None, buckets: int) -> pd.DataFrame:
    keys, counts = sums.histogram
    places = (messages.by_bucket(groups, buckets) for groups in (sums.groups, keys >> 32, sums.pairs >> 32))
    parts = [
        Sums(sums.groups[a], sums.table[a], Histogram(keys[b], counts[b]), sums.pairs[c], sums.between[c])
        for a, b, c in zip(*places, strict=True)
    ]
    return pd.DataFrame(
        {
            "node": [node[label >= 0].astype(np.int32)],
            "label": [label[label >= 0]],
            "sums": [[pickle.dumps(part) for part in parts]],
            "members": [pickle.dumps(members)],
        }
    )


def _added(parts: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"result": [pickle.dumps(Sums.joined([pickle.loads(p) for p in parts["sums"]]))]})
