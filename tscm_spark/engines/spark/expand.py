"""Expansion on Spark: the driver deals the seeds out to tasks, and gives each task the graph that it needs.

That is the whole graph, if it fits the budget and is the cheaper way. Otherwise it is a region: a climb
pauses at the region's edge and names the rows that it wants, and the next round fetches them with a join.
"""

import logging
from dataclasses import dataclass
from itertools import count
from math import ceil
from typing import Protocol

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tscm_spark.algorithms.arrays import Groups, Ints, offsets, row_sums
from tscm_spark.algorithms.climb import PAUSED, Climbs, Region, Rule
from tscm_spark.engines.spark import tasks
from tscm_spark.engines.spark.budget import Budget
from tscm_spark.engines.spark.frames import from_arrow, is_connect, to_arrow
from tscm_spark.engines.spark.joins import Tables, lists

log = logging.getLogger("tscm_spark")

SMALL_GRAPH = 1_000_000
"""Sending this many edges to a task costs no more than a second round would."""

_FIRST_PREFETCH = 64
_PREFETCH_GROWTH = 4
_PATIENCE = 5
"""Rounds before a graph that fits is sent whole. A round reaches one hop further, so chains take many."""
_SEEDS_PER_TASK = 5_000
_LINKS_PER_TASK = 500_000
"""Less work than this is not worth a task of its own."""


class Source(Protocol):
    """The re-weighted graph, in the two forms that `tasks` takes."""

    def whole(self) -> DataFrame: ...

    def regions(self, rows: Groups, links: int) -> DataFrame:
        """For each `task`, the rows of a group of nodes. There are `links` entries in all, at most."""


@dataclass(frozen=True)
class Expansion:
    source: Source
    graph: Tables
    rule: Rule
    budget: Budget

    def run(self, seeds: Groups) -> Climbs:
        if len(seeds) == 0:
            return Climbs.joined([])
        if self._fits and (self._edges <= SMALL_GRAPH or len(seeds) * _FIRST_PREFETCH >= self._nodes):
            return self._on_graph(seeds)
        waves = ceil(len(seeds) * _FIRST_PREFETCH / self.budget.round_rows)
        parts = np.array_split(np.arange(len(seeds)), min(waves, len(seeds)))
        return Climbs.joined([self._on_regions(seeds.take(part)) for part in parts])

    @property
    def _nodes(self) -> int:
        return self.graph.catalog.counts["nodes"]

    @property
    def _edges(self) -> int:
        return self.graph.catalog.counts["edges"]

    @property
    def _fits(self) -> bool:
        return self.budget.holds_graph(self._nodes, self._edges)

    def _on_graph(self, seeds: Groups) -> Climbs:
        copies = min(_cores(self.graph.spark), ceil(len(seeds) / _SEEDS_PER_TASK))
        log.debug("expanding %d seeds on the whole graph, in %d tasks", len(seeds), copies)
        edges = self.source.whole().withColumn("task", F.explode(F.sequence(F.lit(0), F.lit(copies - 1))))
        nodes, rule = self._nodes, self.rule
        reports = (
            self._dealt(seeds, np.arange(len(seeds)) % copies)
            .groupBy("task")
            .cogroup(edges.groupBy("task"))
            .applyInPandas(lambda seeds, edges: tasks.climb_graph(seeds, edges, nodes, rule), tasks.SCHEMA)
        )
        return tasks.read_reports(to_arrow(reports))[0]

    def _on_regions(self, seeds: Groups) -> Climbs:
        waiting, members, rows, links = np.arange(len(seeds)), seeds, seeds, self._row_lengths(seeds)
        ended: list[tuple[Ints, Climbs]] = []
        prefetch = _FIRST_PREFETCH
        if links.sum() <= min(_LINKS_PER_TASK, self.budget.task_links):
            rows, links = self._first_guess(seeds)
            prefetch *= _PREFETCH_GROWTH
        for done in count():
            if self._fits and (done == _PATIENCE or links.sum() >= self._edges):
                ended.append((waiting, self._on_graph(members)))
                break
            if links.max() > self.budget.climb_links:
                raise self.budget.climb_refusal(int(rows.sizes[links.argmax()]), int(links.max()))
            prefetch = max(min(prefetch, self.budget.round_rows // len(waiting)), 1)
            climbs, rows, links = self._round(members, rows, links, prefetch)
            paused, over = np.flatnonzero(climbs.state == PAUSED), np.flatnonzero(climbs.state != PAUSED)
            ended.append((waiting[over], climbs.take(over)))
            if len(paused) == 0:
                break
            waiting, links = waiting[paused], links[paused]
            members, rows = climbs.members.take(paused), rows.take(paused)
            prefetch *= _PREFETCH_GROWTH
        numbers, parts = zip(*ended, strict=True)
        return Climbs.joined(parts).take(np.argsort(np.concatenate(numbers)))

    def _first_guess(self, seeds: Groups) -> tuple[Groups, Ints]:
        """A first round would only name the seeds' likely neighbours. Plain links name them for a look-up."""
        row_nodes = np.unique(seeds.items)
        rows = self.graph.rows(row_nodes)
        nodes = np.union1d(row_nodes, rows.dst)
        degree, volume = self.graph.degrees(nodes)
        likely = tasks.promising(Region.of(row_nodes, rows, nodes, volume), seeds, self.rule, _FIRST_PREFETCH)
        requests = [
            tasks.request(seed, more, nodes, degree, self.budget.climb_links)
            for seed, more in zip(seeds, likely, strict=True)
        ]
        return Groups.of(wanted for wanted, _ in requests), np.array([links for _, links in requests])

    def _round(
        self, members: Groups, rows: Groups, links: Ints, prefetch: int
    ) -> tuple[Climbs, Groups, Ints]:
        share = max(int(links.sum()) // _cores(self.graph.spark) + 1, _LINKS_PER_TASK)
        task = pack(members, links, min(share, self.budget.task_links))
        regions = _merged(rows, task)
        log.debug(
            "expanding %d seeds on %d regions of %d rows", len(members), len(regions), len(regions.items)
        )
        fetched = self.source.regions(regions, int(links.sum()))
        rule, most = self.rule, self.budget.climb_links
        reports = (
            self._dealt(members, task)
            .groupBy("task")
            .cogroup(fetched.groupBy("task"))
            .applyInPandas(
                lambda seeds, links: tasks.climb_region(seeds, links, rule, prefetch, most), tasks.SCHEMA
            )
        )
        return tasks.read_reports(to_arrow(reports))

    def _dealt(self, seeds: Groups, task: Ints) -> DataFrame:
        table = {"task": task.astype(np.int32), "seed": np.arange(len(seeds)), "members": lists(seeds)}
        return from_arrow(self.graph.spark, pa.table(table))

    def _row_lengths(self, seeds: Groups) -> Ints:
        """For each seed, the entries in its members' rows. A row has one for the node itself."""
        nodes, at = np.unique(seeds.items, return_inverse=True)
        return row_sums(seeds.starts, self.graph.degrees(nodes).links[at] + 1)


def pack(members: Groups, links: Ints, capacity: int) -> Ints:
    """A task for each climb, so that no task's `links` pass `capacity` unless it has only one climb.

    Climbs go in order of their first member, which brings together those that share most of their rows.
    """
    first = np.append(members.items, 0)[members.starts[:-1]]
    task = np.empty(len(links), np.int64)
    current, load = -1, capacity + 1
    for at in np.argsort(first, kind="stable").tolist():
        if load + links[at] > capacity:
            current, load = current + 1, 0
        task[at] = current
        load += int(links[at])
    return task


def _merged(rows: Groups, task: Ints) -> Groups:
    """For each task, the rows that any of its climbs wants."""
    pairs = np.unique(task[rows.owners] << 32 | rows.items)
    return Groups(offsets(np.bincount(pairs >> 32, minlength=task.max() + 1)), pairs & 0xFFFFFFFF)


def _cores(spark: SparkSession) -> int:
    """A Connect client cannot ask, so it takes a modest guess."""
    return 8 if is_connect(spark) else spark.sparkContext.defaultParallelism
