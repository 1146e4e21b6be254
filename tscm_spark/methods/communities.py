"""Communities, whose members are on the driver if they are few, and else stay in the graph's shards."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tscm_spark.algorithms.arrays import Flags, Floats, Groups, Ints, offsets, stable_order
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.engines.shards import Parts, joined, taken
from tscm_spark.methods.run import Run

PIECE = 100_000
"""A larger community is dealt into pieces of about so many members, by the hashes of their ids. Each is a
random sample, so the first stands for the community, and no task holds a whole one."""
_BYTES_A_MEMBER = 512


class Members(NamedTuple):
    """A row for each member."""

    nodes: Ints
    label: Ints
    piece: Ints
    strength: Floats
    probability: Floats


Described = tuple[Members, Block, pa.Table]
"""Members with their attributes and their names."""


class Batch(NamedTuple):
    """Some communities, or pieces of them. The last three have a row for each of `members.items`."""

    positions: Ints
    """Of each one's community."""
    members: Groups
    block: Block
    strength: Floats
    probability: Floats
    names: pa.Table | None = None

    @classmethod
    def of(cls, rows: Described, positions: Ints, first_pieces: bool) -> "Batch":
        """`positions` has each label's community, or -1 if that is not wanted."""
        (nodes, label, piece, strength, probability), block, names = rows
        kept = np.flatnonzero((positions[label] >= 0) & ((piece == 0) | (not first_pieces)))
        by_node = kept[stable_order(nodes[kept])]
        pieces, group = np.unique(label[by_node] << 32 | piece[by_node], return_inverse=True)
        kept = by_node[stable_order(group)]
        return cls(
            positions[pieces >> 32], Groups(offsets(np.bincount(group)), nodes[kept]), block.take(by_node),
            strength[kept], probability[kept], names.take(kept),
        )  # fmt: skip


@dataclass(frozen=True)
class Communities:
    known: Climbs
    """With the members that are on the driver. Those always include the samples."""
    sizes: Ints
    labels: Ints
    """Each one's label in `pieces`."""
    pieces: Parts[Described] | None = None
    """All the members, unless all are known. The rows of a piece are in one shard."""
    label_count: int = 0

    @classmethod
    def of(cls, climbs: Climbs) -> "Communities":
        return cls(climbs, climbs.members.sizes, np.arange(len(climbs.members)))

    def __len__(self) -> int:
        return len(self.sizes)

    def take(self, picked: Ints) -> "Communities":
        known, sizes, labels = self.known.take(picked), self.sizes[picked], self.labels[picked]
        return Communities(known, sizes, labels, self.pieces, self.label_count)

    def hold(self, nodes: Ints) -> Flags:
        """Whether each has any of these known nodes."""
        return self.known.members.sums(np.isin(self.known.members.items, nodes)) > 0

    @property
    def positions(self) -> Ints:
        """For each label, its community, or -1."""
        positions = np.full(self.label_count, -1)
        positions[self.labels] = np.arange(len(self))
        return positions

    def batches(self, run: Run) -> Iterator[Batch]:
        """Of the known members, each as large as the driver may hold."""
        for picked in self.known.members.batches(self.known.members.sizes, run.rows_at_once):
            members, strength, *_, probability = self.known.take(picked)
            assert probability is not None
            yield Batch(picked, members, run.block(members.items), strength, probability)

    def map(self, run: Run, step: Callable[[Block, Groups], Any]) -> Any:
        """The step of the communities' attributes and members: arrays with a row for each of one or more."""
        if self.pieces is None:
            rows = [(batch.positions, step(batch.block, batch.members)) for batch in self.batches(run)]
        else:
            outputs = run.graph.apply(partial(_mapped, step, self.positions), self.pieces)
            rows = list(filter(None, run.graph.fetch([outputs["rows"]])[0]))
        positions, figures = joined(rows)
        return taken(figures, np.argsort(positions))

    def gathered(self, run: Run) -> "Communities":
        """With all their members on the driver, if those are few."""
        if self.pieces is None or not are_few(run, self.sizes.sum()):
            return self
        rows = run.graph.apply(partial(_wanted, self.positions), self.pieces)["rows"]
        ((members, block, names),) = run.graph.collect(rows)
        run.keep(*taken((block, names), np.argsort(block.nodes)))
        members = taken(members, np.lexsort((members.nodes, self.positions[members.label])))
        groups, (*_, fitness, state, _) = Groups(offsets(self.sizes), members.nodes), self.known
        return Communities.of(Climbs(groups, members.strength, fitness, state, members.probability))

    def head(self, run: Run, count: int) -> Climbs:
        """As `known`, with the first communities' members too, to `count` of them or a few pieces more."""
        if self.pieces is None:
            return self.known
        wanted = np.zeros(self.label_count, np.int64)
        wanted[self.labels] = -((offsets(self.sizes)[:-1] - count) // PIECE)
        (more,) = run.graph.collect(run.graph.apply(partial(_head, wanted), self.pieces)["members"])
        members, strength, fitness, state, _ = self.known
        owners, nodes, strength, probability = joined([
            (members.owners, members.items, strength, self.known.probabilities),
            (self.positions[more.label], more.nodes, more.strength, more.probability),
        ])  # fmt: skip
        once = np.unique(owners << 32 | nodes, return_index=True)[1]
        members = Groups(offsets(np.bincount(owners[once], minlength=len(self))), nodes[once])
        return Climbs(members, strength[once], fitness, state, probability[once])


def are_few(run: Run, members: int) -> bool:
    """Whether the driver may hold so many, with their attributes."""
    return members <= min(PIECE, run.engine.memory_budget // _BYTES_A_MEMBER, run.rows_at_once)


def _wanted(positions: Ints, rows: Described) -> dict[str, Described]:
    return {"rows": taken(rows, np.flatnonzero(positions[rows[0].label] >= 0))}


def _mapped(step: Callable[[Block, Groups], Any], positions: Ints, rows: Described) -> dict[str, Any]:
    batch = Batch.of(rows, positions, first_pieces=True)
    return {"rows": (batch.positions, step(batch.block, batch.members)) if len(batch.members) else None}


def _head(pieces: Ints, rows: Described) -> dict[str, Members]:
    members = rows[0]
    return {"members": taken(members, np.flatnonzero(members.piece < pieces[members.label]))}
