"""What lies within two hops of each sample, and the nodes that it is compared with."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.arrays import Edges, Flags, Floats, Ints, distinct
from tscm_spark.algorithms.attributes import CATEGORICAL, Block
from tscm_spark.algorithms.sampling import stratified, uniform
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run


class Value(NamedTuple):
    """A category, a range of numbers, or a flag or tag that is held: `low` to `high` of an attribute."""

    attribute: int
    column: int
    low: float
    high: float

    def held_in(self, block: Block) -> Flags:
        values = block.attribute(self.attribute, self.column)
        return (values >= self.low) & (values <= self.high)


@dataclass(frozen=True)
class Surroundings:
    samples: Block
    near: Block
    visits: Floats
    """Samples by near nodes: a walk's chance to be there after one step, and half that after two."""
    links: Edges
    """The edges that were walked."""
    far: Block
    """A sample of the graph."""
    volume: Floats
    """What each far node counts for, since a link leads to a node in proportion to its degree."""

    @classmethod
    def of(cls, run: Run) -> "Surroundings":
        far, followed = run.population.sample, max(2 * PARAMETERS.near // max(len(run.samples), 2), 4)
        room = max(len(far) // max(len(run.samples), 2), 1)
        first = run.links.rows(run.samples, min(run.query.max_neighbours, max(room, PARAMETERS.near)))
        through = first.part(run.samples, most=followed)
        second = run.links.rows(distinct(through.dst), max(room // followed, 16))
        nodes = distinct(np.append(first.dst, second.dst))
        visits = _step(first, run.samples, nodes).toarray()
        visits += (
            _step(through, run.samples, distinct(through.dst)) @ _step(second, distinct(through.dst), nodes)
        ).toarray() / 2
        visits[:, np.isin(nodes, run.samples)] = 0
        block = run.block(np.append(nodes, run.samples))
        links = Edges(*map(np.concatenate, zip(first, second, strict=True)))
        return cls(block.of(run.samples), block.of(nodes), visits, links, far, _volume(run, far))

    def among(self, run: Run, value: Value, is_first: bool) -> "Surroundings":
        """The same among the holders of a value. If the sample has few, a scan draws more of them."""
        far = self.far.take(np.flatnonzero(value.held_in(self.far)))
        wanted, nodes = len(self.far) // 20, run.statistics.nodes
        if is_first and len(far) < wanted and len(self.far) < nodes:
            holders = max(len(far), 1) * nodes / len(self.far)
            if run.statistics.kind[value.column] == CATEGORICAL:
                holders = run.statistics.categories(value.column)[int(value.low)]
            far = run.lockstep.ask(_holders, (run, value, 4 * wanted / holders))
            far = far.take(stratified(len(far), 4 * wanted))
        return replace(self, visits=self.visits * value.held_in(self.near), far=far, volume=_volume(run, far))


def _step(rows: Edges, nodes: Ints, ends: Ints) -> sparse.csr_array:
    src = np.searchsorted(nodes, rows.src)
    chance = rows.weight / np.bincount(src, rows.weight, len(nodes))[src]
    return sparse.csr_array((chance, (src, np.searchsorted(ends, rows.dst))), (len(nodes), len(ends)))


def _volume(run: Run, block: Block) -> Floats:
    return run.graph.degrees(block.nodes).volume.astype(float)


def _holders(requests: list[tuple[Run, Value, float]]) -> list[Block]:
    """For each value, so large a share of its holders."""
    drawn = requests[0][0].graph.map_nodes(partial(_drawn, [request[1:] for request in requests]))
    return [Block.joined(blocks) for blocks in zip(*drawn, strict=True)]


def _drawn(wanted: list[tuple[Value, float]], block: Block) -> list[Block]:
    lots = uniform(block.nodes)
    return [block.take(np.flatnonzero(value.held_in(block) & (lots < share))) for value, share in wanted]
