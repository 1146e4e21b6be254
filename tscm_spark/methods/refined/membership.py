"""One query's view of the groups: its samples at home, its counter-examples out, and its size limit kept."""

import numpy as np

from tscm_spark.algorithms.agreement import MISSING, Agreement, Codes, ranks
from tscm_spark.algorithms.arrays import Flags, Floats, Groups, Ints
from tscm_spark.algorithms.attributes import CATEGORICAL, NUMERIC
from tscm_spark.algorithms.climb import CAPPED, DONE, Climbs
from tscm_spark.algorithms.louvain import cohesion
from tscm_spark.methods.refined.groups import Partition, links_inside
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.shared import Value
from tscm_spark.methods.run import Run


class Membership:
    def __init__(self, run: Run, partition: Partition, labels: Codes | None = None) -> None:
        """`labels` replace the partition's."""
        self._run, self._partition = run, partition
        self.labels = (partition.labels if labels is None else labels).copy()
        self._inside = partition.inside.copy() if labels is None else None
        self.probability = np.where(self.labels == partition.labels, partition.probability, 1)
        """That each node is in its group. 1 if it was put there, and not by the likelihood."""
        self._volume = run.graph.all_degrees.volume
        self._capped = np.empty(0, np.int64)
        for node in run.counter_examples:
            self.move(node, -1)

    def move(self, node: int, group: int) -> None:
        before, self.labels[node] = self.labels[node], group
        if before != group:
            self.probability[node] = 1
        if before != group and self._inside is not None:
            _, dst, weight = self._run.graph.rows(np.array([node]))
            change = (self.labels[dst] == group) * (group >= 0) - 1 * (self.labels[dst] == before) * (
                before >= 0
            )
            self._inside[dst] += change * weight
            self._inside[node] = weight[change > 0].sum()

    def holding(self, agreement: Agreement, values: list[Value]) -> Flags:
        """Whether each group has all of these values."""
        centres = self._partition.centres
        holds = np.full(len(centres), bool(values))
        for value in values:
            for slot in np.flatnonzero(
                (agreement.attributes == value.attribute) & np.isin(agreement.kind, (NUMERIC, CATEGORICAL))
            ):
                ends = np.array([value.low, value.high])
                low, high = ranks(agreement.knots[slot], ends) if agreement.kind[slot] == NUMERIC else ends
                holds &= (
                    (centres[:, slot] != MISSING) & (centres[:, slot] >= low) & (centres[:, slot] <= high)
                )
        return holds

    def best_for(self, node: int, wanted: Flags) -> int:
        """Of the wanted groups, the one that a node has most links to, or -1."""
        _, dst, weight = self._run.links.rows(np.array([node]), self._run.query.max_neighbours)
        links = np.bincount(self.labels[dst] + 1, weight, len(wanted) + 1)[1:] * wanted
        return int(links.argmax()) if links.any() else -1

    def cap(self) -> None:
        """A group past `max_size` keeps its samples and its best-linked members."""
        limit, nodes = self._run.query.max_size, np.flatnonzero(self.labels >= 0)
        if limit is None or not len(capped := np.flatnonzero(np.bincount(self.labels[nodes]) > limit)):
            return
        nodes = nodes[np.isin(self.labels[nodes], capped)]
        nodes = nodes[
            np.lexsort((-self.inside[nodes], ~np.isin(nodes, self._run.samples), self.labels[nodes]))
        ]
        labels = self.labels[nodes]
        self.labels[nodes[np.arange(len(nodes)) - np.searchsorted(labels, labels) >= limit]] = -1
        self._capped, self._inside = capped, None

    @property
    def inside(self) -> Ints:
        if self._inside is None:
            self._inside = links_inside(self._run, self.labels)
        return self._inside

    def climbs(self) -> Climbs:
        """The groups in order of label. A sample is in its group for certain."""
        nodes = np.flatnonzero(self.labels >= 0)
        members = Groups.by_label(nodes, self.labels[nodes])
        nodes, labels = members.items, self.labels[members.items[members.starts[:-1]]]
        volume, total = members.sums(self._volume[nodes]), self._volume.sum(dtype=float)
        fitness = cohesion(members.sums(self.inside[nodes]), volume, total)
        strength = self.inside[nodes] / np.maximum(self._volume[nodes], 1) * (1 - self._dissent()[nodes] / 2)
        state = np.where(np.isin(labels, self._capped), CAPPED, DONE)
        probability = np.where(np.isin(nodes, self._run.samples), 1, self.probability[nodes])
        return Climbs(members, strength, fitness, state, probability)

    def _dissent(self) -> Floats:
        """From the group that each node is in now. A group that the climb did not make has no centre."""
        agreement, centres = self._partition.agreement, self._partition.centres
        is_moved = self.labels != self._partition.labels
        dissent = np.where(is_moved, 0, self._partition.dissent)
        moved = np.flatnonzero(is_moved & (self.labels >= 0) & (self.labels < len(centres)))
        if len(moved) and not agreement.is_theme_alone:
            dissent[moved] = agreement.dissent(
                agreement.codes(self._run.block(moved)), centres[self.labels[moved]]
            )
        return dissent


def standing(climbs: Climbs, homes: Climbs) -> Floats:
    """From 0 to 1: how plainly links mark out each group. No more is asked than home has."""
    tight = np.minimum(climbs.fitness / max(homes.fitness.min(initial=PARAMETERS.cohesion), 1e-9), 1)
    size = np.minimum(climbs.members.sizes / homes.members.sizes.min(initial=PARAMETERS.least_size), 1) ** 2
    return np.where(climbs.state == CAPPED, 1, np.minimum(tight, size))
