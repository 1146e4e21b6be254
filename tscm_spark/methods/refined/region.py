"""The bounded part of the graph in which the samples' group is sought. A small graph is taken whole."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.arrays import Edges, Floats, Ints, distinct
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.pagerank import pagerank
from tscm_spark.methods.run import Run
from tscm_spark.schema.ids import hashes

WHOLE_NODES, WHOLE_LINKS = 50_000, 1_200_000
"""The largest graph that is taken whole, in nodes and adjacency entries. Its queries share the work."""
REGION_NODES, REGION_LINKS = 4_096, 400_000
"""The most that is fetched around the samples of a larger graph."""
_GROWTH = 64, 16, 4, *[1] * 9
"""Each fetch may take the region to such a fraction of its size. Small first ones aim the later ones. Only a
sparse graph needs more than four."""


@dataclass(frozen=True)
class Region:
    block: Block
    given: sparse.csr_array
    """The links among the region's nodes, with the graph's weights over their mean."""
    coverage: Floats
    """The share of each node's volume that stays in the region."""
    hashes: Ints
    """Of the user's ids. They break ties, so that adding a node changes little."""

    @property
    def nodes(self) -> Ints:
        return self.block.nodes

    @property
    def is_closed(self) -> bool:
        """Whether no link leaves it."""
        return bool((self.coverage == 1).all())

    @property
    def span(self) -> float:
        """The size of the population that it is drawn from, by the share of its links that it covers."""
        return len(self.nodes) / max(float(self.coverage.mean()), 1e-9)

    def rows_of(self, nodes: Ints) -> Ints:
        """The positions of those of the nodes that are in the region."""
        return np.flatnonzero(np.isin(self.nodes, nodes))


def is_small(run: Run) -> bool:
    return (
        run.statistics.nodes <= min(WHOLE_NODES, run.rows_at_once) and 2 * run.counts["edges"] <= WHOLE_LINKS
    )


def whole_graph(run: Run) -> Region:
    nodes = np.arange(run.statistics.nodes)
    return _region(run, nodes, run.graph.rows(nodes))


def around(run: Run, samples: Ints) -> Region:
    """Grow by the nodes with the most personalised PageRank for their volume, until the region is full."""
    opened, rows = samples, run.links.rows(samples, run.query.max_neighbours)
    for share in _GROWTH:
        reached = distinct(np.append(opened, rows.dst))
        links, volume = run.links.degrees(reached)
        visits = pagerank(_matrix(rows, reached), np.isin(reached, samples)[:, None].astype(float))[:, 0]
        order = np.argsort(-visits / np.maximum(volume, 1), kind="stable")
        waiting = order[~np.isin(reached[order], opened)]
        order = waiting[: max(min(REGION_NODES, run.rows_at_once) // share - len(opened), 0)]
        cost = np.cumsum(np.minimum(links[order], run.query.max_neighbours))
        if len(new := np.sort(reached[order[cost <= REGION_LINKS - len(rows.dst)]])):
            more = run.links.rows(new, run.query.max_neighbours)
            opened, rows = np.union1d(opened, new), Edges(*map(np.append, rows, more))
        if not len(waiting) or (share == 1 and len(new) < len(waiting)):
            break
    return _region(run, opened, rows)


def _matrix(rows: Edges, nodes: Ints) -> sparse.csr_array:
    ends = np.searchsorted(nodes, rows.src), np.searchsorted(nodes, rows.dst)
    return sparse.csr_array((rows.weight.astype(float), ends), (len(nodes), len(nodes)))


def _region(run: Run, nodes: Ints, rows: Edges) -> Region:
    links = _matrix(rows.where(np.isin(rows.dst, nodes)), nodes)
    links = sparse.csr_array(links.maximum(links.T))  # A hub's row was cut short.
    links.sort_indices()
    volume = run.links.degrees(nodes).volume
    coverage = np.where(volume > 0, np.ravel(links.sum(axis=1)) / np.maximum(volume, 1), 1)
    links.data /= links.data.mean() if links.nnz else 1
    return Region(run.block(nodes), links, coverage, hashes_of(run, nodes))


def hashes_of(run: Run, nodes: Ints) -> Ints:
    return hashes(run.links.names(nodes)["id"])
