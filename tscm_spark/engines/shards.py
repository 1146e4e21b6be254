"""The graph in shards, and the steps that run on them, as in Pregel (Malewicz et al., 2010).

A step is a function of one shard's inputs that returns its outputs by name. An output stays in its shard,
unless it is `Mail`: rows that are shuffled by a key, or a value for each node that goes to its neighbours.
A step changes no input, and gives the same answer however the nodes are dealt out.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy import sparse

from tscm_spark.algorithms.arrays import Ints, Rows, offsets, totals
from tscm_spark.algorithms.attributes import Block
from tscm_spark.schema import ids

T = TypeVar("T")


class Layout(NamedTuple):
    """Keys are dealt out to the shards in turn, `width` at a time."""

    shards: int
    width: int = 1

    def places(self, keys: NDArray[np.integer]) -> list[Ints]:
        """For each shard, the positions of its keys."""
        shard = (keys // self.width % self.shards).astype(np.min_scalar_type(self.shards))
        sizes = np.bincount(shard, minlength=self.shards)
        return np.split(np.argsort(shard, kind="stable"), offsets(sizes)[1:-1])


class Parts(Generic[T]):
    """A value for each shard, in the engine's own form."""


@dataclass(frozen=True, eq=False)
class Summed(Parts[tuple[Ints, Ints]]):
    """Keys and whole numbers that were shuffled by key, to be fetched with one sum for each key."""

    rows: Parts[tuple[Ints, Ints]]
    summary: Callable[[Ints, Ints], tuple[Ints, Ints]] | None = None
    """It shrinks the sums of whole shards before they come to the driver. It must be idempotent."""

    @property
    def reduce(self) -> Callable[[Ints, Ints], tuple[Ints, Ints]]:
        """It holds no `Parts`, so that it can be sent to the executors."""
        summary = self.summary
        return totals if summary is None else lambda keys, values: summary(*totals(keys, values))


class Outputs(Protocol):
    def __getitem__(self, name: str, /) -> Parts[Any]: ...


class Call(NamedTuple):
    step: Callable[..., Mapping[str, Any]]
    inputs: Sequence[Parts[Any] | None]


class Mail(ABC):
    @abstractmethod
    def parcels(self, layout: Layout) -> Sequence[Any]:
        """What each shard is sent."""


@dataclass(frozen=True)
class ByKey(Mail):
    """Rows for the shards of their keys. A node's number is a key of the node's own shard."""

    keys: NDArray[np.integer]
    rows: Any
    """An array, an Arrow table, a `Block` or a tuple of those, with a row for each key."""

    def parcels(self, layout: Layout) -> Sequence[Any]:
        return [taken(self.rows, places) for places in layout.places(self.keys)]


@dataclass(frozen=True)
class ToNeighbours(Mail):
    """A value for each of a shard's nodes. It arrives as an array that `Links.rows.dst` indexes."""

    links: "Links"
    values: NDArray[Any]

    def parcels(self, layout: Layout) -> Sequence[Any]:
        return [self.values[route] for route in self.links.routes]


class Links(NamedTuple):
    """A shard's adjacency rows: one for each of its nodes, in order."""

    rows: Rows
    """`dst` is a place among the values that neighbours send."""
    volume: Ints
    routes: Sequence[NDArray[np.int32]]
    """For each shard, the positions of the nodes that it needs to hear from."""

    @property
    def degree(self) -> Ints:
        return np.diff(self.rows.starts)

    @classmethod
    def routed(cls, rows: Rows, volume: Ints, shards: int) -> "Links":
        """From rows that end at node numbers, where node v is in shard v mod `shards`.

        Every edge is there from both ends, so a sender's routes list just the nodes that a receiver's rows
        end at. Values then travel without their node numbers.
        """
        index = rows.dst // shards
        shard, count = rows.dst - index * shards, len(index)
        # This is `stable_order`, but it keeps the sorted keys too.
        keys = shard.astype(np.int64) * (index.max(initial=0) + 1) + index
        keys = np.sort(keys << 31 | np.arange(count))
        place = np.empty(count, np.int32)
        place[keys & 2**31 - 1] = np.cumsum(np.diff(keys >> 31, prepend=-1) > 0, dtype=np.int32) - 1
        heard = sparse.csr_array((np.ones(count, bool), shard, rows.starts), (len(rows.src), shards)).tocsc()
        heard.sum_duplicates()
        routes = np.split(heard.indices.astype(np.int32), heard.indptr[1:-1])
        return cls(rows._replace(dst=place), volume, routes)


class Attributes(NamedTuple):
    """What a shard knows of its nodes, in order."""

    block: Block
    names: pa.Table
    """`id` and [`label`]."""
    hashes: Ints
    """Of the ids."""

    @classmethod
    def of(cls, block: Block, names: pa.Table) -> "Attributes":
        return cls(block, names, ids.hashes(names["id"]))


LINKS, ATTRIBUTES = Parts[Links](), Parts[Attributes]()
"""The inputs that every graph has."""


def dense(nodes: Ints, some: Any, values: Any, default: int = -1) -> NDArray[Any]:
    """A value for each of a shard's nodes, from those of some of them."""
    values = np.asarray(values)
    every = np.full(len(nodes), default, values.dtype)
    every[np.searchsorted(nodes, some)] = values
    return every


def taken(rows: Any, places: Ints) -> Any:
    if isinstance(rows, tuple):
        return _like(rows, [taken(column, places) for column in rows])
    return rows[places] if isinstance(rows, np.ndarray | sparse.csr_array) else rows.take(places)


def joined(parcels: Sequence[Any]) -> Any:
    """The rows of one parcel or more, end to end."""
    first = parcels[0]
    if len(parcels) == 1:
        return first
    if isinstance(first, tuple):
        return _like(first, [joined(columns) for columns in zip(*parcels, strict=True)])
    if isinstance(first, sparse.csr_array):
        return sparse.csr_array(sparse.vstack(parcels))
    if isinstance(first, Block):
        return Block.stacked(parcels)
    return pa.concat_tables(parcels) if isinstance(first, pa.Table) else np.concatenate(parcels)


def _like(model: tuple[Any, ...], columns: list[Any]) -> tuple[Any, ...]:
    return getattr(model, "_make", tuple)(columns)
