"""The weight of each kind of link, by how well the samples' group keeps such links inside.

Each kind proposes a group, by a sweep over personalised PageRank on its own links. The likeliest proposal
wins. A kind's evidence is then an attribute's, share x ln(share / overall share), where the share is of the
group's links that stay inside it. A kind is judged on its own proposal by cross-validation, since even random
links have a set that looks cohesive.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import rel_entr

from tscm_spark.algorithms.arrays import Edges, Flags, Floats, Ints, distinct
from tscm_spark.algorithms.pagerank import pagerank
from tscm_spark.algorithms.sampling import edge_folds, stratified
from tscm_spark.engines.views import Views
from tscm_spark.errors import InputError, closest, listed
from tscm_spark.settings.declaration import spelled

FETCHED = 64, 512, 2_048
"""The nodes that each kind has around the samples after each fetch."""
MOST_LINKS = 400_000
"""The most that one fetch brings for one kind."""
FOLDS = 5
DRAWN, LEAST_LINKS = 64, 64
"""Without samples: the most nodes that stand in for them, and the fewest links that show a kind as noise."""
Z_SCORE = 3.0
"""Links that stay inside a group count as evidence from this significance on."""
LEAST_WEIGHT = 0.25
"""A kind with less of the best one's evidence is left out: most of its links lead to other groups."""
STEPS = 10
"""Weights are rounded to tenths, so that like queries share one weighted graph."""
_SOURCES = 4
"""The most samples whose ranks in each other's PageRank are computed."""


class Share(NamedTuple):
    """Of a group's links of one kind."""

    inside: float
    """The share that stays in the group."""
    overall: float
    """The group's share of all the kind's links."""
    links: float

    @property
    def evidence(self) -> float:
        """0 unless a G-test finds the share beyond chance. A link inside was counted at both its ends."""
        if not self.inside > self.overall:
            return 0.0
        gain = float(rel_entr(self.inside, self.overall))
        statistic = self.links * (gain + rel_entr(1 - self.inside, 1 - self.overall))
        return gain if statistic >= Z_SCORE**2 else 0.0


@dataclass(frozen=True)
class Weighing:
    weights: dict[str, float]
    shares: dict[str, Share]
    """Empty if the kinds were not weighed."""
    given: Mapping[str, float]

    def added_to(self, evidence: pd.DataFrame) -> pd.DataFrame:
        """The evidence table, and then a row for each kind by falling weight."""
        if not self.shares:
            return evidence
        rows = evidence.to_dict("records")
        for kind, weight in sorted(self.weights.items(), key=lambda each: -each[1]):
            share = self.shares[kind]
            reason = "its weight was given as 0" if kind in self.given else "it does not mark out the group"
            rows.append({
                "attribute": "(links)", "value": kind, "kind": "link", "shared": f"weight {weight:g}",
                "evidence": share.evidence, "share": share.inside, "overall_share": share.overall,
                "in_focus": weight > 0, "reason": None if weight else reason,
            })  # fmt: skip
        return pd.DataFrame(rows, columns=evidence.columns)


def check_kinds(given: Mapping[str, float], kinds: Mapping[str, int]) -> None:
    setting = spelled("kind_weights")
    if given and not kinds:
        raise InputError(
            f"{setting} needs several kinds of link. Prepare the graph with {spelled('kind_column')} or "
            f"several columns in {spelled('via')}."
        )
    for kind in given:
        if kind not in kinds:
            hint = closest(kind, kinds, "kind") or f" The kinds are {listed(kinds)}."
            raise InputError(f'{setting} names "{kind}", but no link is of that kind.{hint}')
    if given and not any(given.get(kind, 1) for kind in kinds):
        raise InputError(f"{setting} leaves no links. Give some kind a weight above 0.")


def weigh_kinds(views: Views, samples: Ints, given: Mapping[str, float], memory_budget: int) -> Weighing:
    """The best kind weighs 1. If the samples have no cohesive group, so does each kind that is not noise."""
    shares = _shares(views, samples, given) if len(samples) > 1 else {}
    evidence = {kind: share.evidence for kind, share in shares.items() if given.get(kind, 1)}
    if best := max(evidence.values(), default=0):
        learnt = {
            kind: round(STEPS * each / best) / STEPS if each >= LEAST_WEIGHT * best else 0.0
            for kind, each in evidence.items()
        }
    else:
        noise = views.graph.memo.get("noise", lambda: _noise(views), memory_budget // 2)
        learnt = dict.fromkeys(noise, 0.0) if any(given.get(k, k not in noise) for k in views.kinds) else {}
    return Weighing({kind: given.get(kind, learnt.get(kind, 1.0)) for kind in views.kinds}, shares, given)


def _noise(views: Views) -> list[str]:
    """The kinds that have no cohesive group around a draw of nodes, though they have links enough there."""
    nodes = views.graph.catalog.counts["nodes"]
    layers = _around(views, stratified(nodes, min(nodes // DRAWN + 2, DRAWN)))
    shares = {kind: layer.cross_validated() for kind, layer in layers.items()}
    return [kind for kind, share in shares.items() if share.links >= LEAST_LINKS and not share.evidence]


def _shares(views: Views, samples: Ints, given: Mapping[str, float]) -> dict[str, Share]:
    layers = _around(views, samples)
    proposals = {kind: layer.propose() for kind, layer in layers.items() if given.get(kind, 1)}
    # The chance of drawing the samples from a group falls with its size.
    chosen = max(proposals, key=lambda kind: proposals[kind].share.evidence / proposals[kind].size)
    group, own, _ = proposals[chosen]
    return {kind: own if kind == chosen else layer.share_of(group) for kind, layer in layers.items()}


class Proposal(NamedTuple):
    group: Ints
    share: Share
    """On links that were held out."""
    size: float
    """The size of the group or, if more, of the set around one sample that reaches the others."""


class _Layer:
    """The links of one kind out of the nodes that have been fetched."""

    def __init__(self, rows: Edges, fetched: Ints, samples: Ints, total: int, all_nodes: int) -> None:
        self.nodes, self._total, self._all_nodes = (
            distinct(np.append(fetched, rows.dst)),
            2 * total,
            all_nodes,
        )
        self._src, self._dst = np.searchsorted(self.nodes, rows.src), np.searchsorted(self.nodes, rows.dst)
        self._weight = np.log1p(rows.weight / np.median(rows.weight)) if len(rows.src) else np.empty(0)
        self._fold = edge_folds(rows.src, rows.dst, FOLDS)
        self._degree = np.bincount(self._src, minlength=len(self.nodes))
        self._samples = np.searchsorted(self.nodes, samples)
        self._restart = np.isin(self.nodes, samples)[:, None].astype(float)

    def nearest(self) -> Ints:
        """The nodes that a walk from the samples reaches, the most visited first."""
        visits = pagerank(self._matrix(self._weight), self._restart)[:, 0]
        return self.nodes[np.argsort(-visits, kind="stable")[: np.count_nonzero(visits)]]

    def propose(self) -> Proposal:
        group = self._sweep(self._weight)
        return Proposal(self.nodes[group], self.cross_validated(), max(group.sum(), self._mutual_rank()))

    def cross_validated(self) -> Share:
        """Of each fold's links, in the group that the other folds give."""
        held_out = []
        for fold in range(FOLDS):
            is_held = self._fold == fold
            held_out.append(self._sums(self._sweep(self._weight * ~is_held), is_held))
        return _share(np.sum(held_out, axis=0))

    def share_of(self, group: Ints) -> Share:
        return _share(self._sums(np.isin(self.nodes, group), np.ones(len(self._src), np.bool_)))

    def _sums(self, group: Flags, among: Flags) -> Floats:
        """Over some of the group's links: their weight inside, by chance and in all, and its square."""
        own = among & group[self._src]
        weight, chance = self._weight[own], self._degree[group].sum() / self._total
        return np.array(
            [weight[group[self._dst[own]]].sum(), chance * weight.sum(), weight.sum(), weight @ weight]
        )

    def _sweep(self, weight: Floats) -> Flags:
        """Of the sets nearest to the samples, the one with the most links inside beyond chance."""
        links = self._matrix(weight)
        near = self._proximity(links, self._restart)[:, 0]
        near[self._samples] = np.inf
        order = np.argsort(-near, kind="stable")
        place, count = np.argsort(order), np.count_nonzero(near)
        inside = np.bincount(np.maximum(place[self._src], place[self._dst]), weight, count)[:count].cumsum()
        share = inside / np.maximum(np.ravel(links.sum(axis=1))[order[:count]].cumsum(), 1e-300)
        excess = share - self._degree[order[:count]].cumsum() / self._total
        return place < len(self._samples) + excess[len(self._samples) - 1 :].argmax()

    def _mutual_rank(self) -> float:
        """The geometric mean of the rank of one sample among the nodes nearest to another."""
        sources = self._samples[:_SOURCES]
        restart = np.equal.outer(np.arange(len(self.nodes)), sources).astype(float)
        near = self._proximity(self._matrix(self._weight), restart)
        ranks = np.where(near[sources] > 0, (near >= near[sources][:, None]).sum(axis=1), self._all_nodes)
        return float(np.exp(np.log(ranks[~np.eye(len(sources), dtype=bool)]).mean()))

    def _proximity(self, links: sparse.csr_array, restart: Floats) -> Floats:
        """Visits for each unit of volume. It is 0 for a node whose links were not fetched."""
        volume = np.ravel(links.sum(axis=1))[:, None]
        return pagerank(links, restart) * (volume > 0) / np.maximum(volume, 1e-300)

    def _matrix(self, weight: Floats) -> sparse.csr_array:
        return sparse.csr_array((weight, (self._src, self._dst)), (len(self.nodes),) * 2)


def _share(sums: Floats) -> Share:
    """The links are Kish's effective number."""
    inside, chance, weight, squares = sums.tolist()
    return (
        Share(inside / weight, chance / weight, weight**2 / squares) if weight else Share(np.nan, np.nan, 0)
    )


def _around(views: Views, samples: Ints) -> dict[str, _Layer]:
    """Each kind adds its nodes nearest to the samples, and the links of every kind are fetched for them."""
    fetched, rows, nodes = samples, views.rows_by_kind(samples), views.graph.catalog.counts["nodes"]

    def layers() -> dict[str, _Layer]:
        return {
            kind: _Layer(rows[kind], fetched, samples, total, nodes) for kind, total in views.kinds.items()
        }

    for count in FETCHED:
        wanted = [np.setdiff1d(layer.nearest()[:count], fetched, True) for layer in layers().values()]
        every = distinct(np.concatenate(wanted))
        degree = views.graph.degrees(every).links
        costs = [degree[np.searchsorted(every, some)].cumsum() for some in wanted]
        new = distinct(
            np.concatenate([some[cost <= MOST_LINKS] for some, cost in zip(wanted, costs, strict=True)])
        )
        if len(new):
            more = views.rows_by_kind(new)
            rows = {kind: Edges(*map(np.append, rows[kind], more[kind])) for kind in rows}
            fetched = np.union1d(fetched, new)
    return layers()
