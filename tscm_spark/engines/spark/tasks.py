"""What an expansion task does: the pandas UDFs that build a region and climb from their share of the seeds.

A task keeps nothing between rounds, so Spark can run it again anywhere.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

from tscm_spark.algorithms.arrays import Edges, Groups, Ints, offsets
from tscm_spark.algorithms.climb import PAUSED, Climbs, Region, Rule, climb

SCHEMA = (
    "seed long, state long, fitness double, members array<long>, strength array<double>, "
    "rows array<long>, links long"
)
"""A row for each climb. A paused one names the `rows` of its next region, which have `links` entries."""

_TYPICAL_ROWS = 4
"""Prefetching stops at this many times what rows of the median length would take, so it skips hubs."""


def climb_graph(seeds: pd.DataFrame, edges: pd.DataFrame, nodes: int, rule: Rule) -> pd.DataFrame:
    """Climb to the end. `edges` is the whole graph, each edge once: `src, dst, weight`."""
    from scipy.sparse import csr_matrix  # slow to import, and only this path needs it

    src, dst, weight = (edges[name].to_numpy() for name in ("src", "dst", "weight"))
    volume = np.zeros(nodes, np.int64)
    for end in (src, dst):
        np.add.at(volume, end, weight.astype(np.int64))

    upper = csr_matrix((weight, (src, dst)), shape=(nodes, nodes))
    matrix = upper + upper.T
    del upper
    starts = matrix.indptr.astype(np.int64)
    region = Region(np.arange(nodes), np.ones(nodes, np.bool_), volume, starts, matrix.indices, matrix.data)
    climbs, _ = climb(region, Groups.of(seeds["members"]), rule)
    return _report(seeds, climbs, {})


def climb_region(
    seeds: pd.DataFrame, links: pd.DataFrame, rule: Rule, prefetch: int, most_links: int
) -> pd.DataFrame:
    """Climb until done or paused. `links` is `src, dst, weight, dst_degree, dst_volume`.

    It has the rows of the region, and a link from each of their nodes to itself, which brings that node's
    own degree and volume.
    """
    src, dst, weight = (links[name].to_numpy(np.int64) for name in ("src", "dst", "weight"))
    nodes, first = np.unique(dst, return_index=True)
    degree, volume = (links[name].to_numpy(np.int64)[first] for name in ("dst_degree", "dst_volume"))
    real = np.flatnonzero(src != dst)
    rows = Edges(src, dst, weight).where(real[np.lexsort((dst[real], src[real]))])
    region = Region.of(src[src == dst], rows, nodes, volume)

    climbs, next_move = climb(region, Groups.of(seeds["members"]), rule)
    paused = np.flatnonzero(climbs.state == PAUSED)
    members = climbs.members.take(paused)
    requests = {
        at: request(np.union1d(inside, next_move[at]), likely, nodes, degree, most_links)
        for at, inside, likely in zip(
            paused.tolist(), members, promising(region, members, rule, prefetch), strict=True
        )
    }
    return _report(seeds, climbs, requests)


def promising(region: Region, members: Groups, rule: Rule, prefetch: int) -> Groups:
    """The nodes that each climb may add next. Its next region starts empty, so rows at hand count too."""
    forgotten = region._replace(has_row=np.zeros(len(region.nodes), np.bool_))
    return climb(forgotten, members, rule, prefetch + int(members.sizes.max(initial=0)))[1]


def request(needed: Ints, likely: Ints, nodes: Ints, degree: Ints, most_links: int) -> tuple[Ints, int]:
    """The rows to fetch and their total length: all that are needed, and the likely ones that are cheap."""
    links = int((degree[np.searchsorted(nodes, needed)] + 1).sum())
    likely = np.setdiff1d(likely, needed, assume_unique=True)
    if len(likely) == 0:
        return needed, links
    lengths = degree[np.searchsorted(nodes, likely)] + 1
    order = np.argsort(lengths, kind="stable")
    room = min(most_links - links, _TYPICAL_ROWS * len(likely) * int(np.median(lengths)))
    taken = order[np.cumsum(lengths[order]) <= room]
    return np.union1d(needed, likely[taken]), links + int(lengths[taken].sum())


def _report(seeds: pd.DataFrame, climbs: Climbs, requests: dict[int, tuple[Ints, int]]) -> pd.DataFrame:
    nothing = np.empty(0, np.int64), 0
    rows, links = zip(*(requests.get(at, nothing) for at in range(len(seeds))), strict=True)
    return pd.DataFrame(
        {
            "seed": seeds["seed"].to_numpy(),
            "state": climbs.state,
            "fitness": climbs.fitness,
            "members": list(climbs.members),
            "strength": np.split(climbs.strength, climbs.members.starts[1:-1]),
            "rows": list(rows),
            "links": np.array(links, np.int64),
        }
    )


def read_reports(table: pa.Table) -> tuple[Climbs, Groups, Ints]:
    """The climbs in order of seed, the rows that each asks for, and their total lengths."""
    table = table.sort_by("seed")

    def items(name: str) -> np.ndarray:
        return table[name].combine_chunks().flatten().to_numpy(zero_copy_only=False, writable=True)

    def groups(name: str) -> Groups:
        return Groups(offsets(table[name].combine_chunks().value_lengths().to_numpy()), items(name))

    fitness, state, links = (np.array(table[name].to_numpy()) for name in ("fitness", "state", "links"))
    return Climbs(groups("members"), items("strength"), fitness, state), groups("rows"), links
