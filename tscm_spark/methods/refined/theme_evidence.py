"""A theme as one more candidate: whether the nodes around a sample resemble those around the others."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tscm_spark.algorithms.arrays import Edges, Floats, Ints, distinct
from tscm_spark.algorithms.attributes import BINARY, NUMERIC, Block
from tscm_spark.algorithms.lsa import unit
from tscm_spark.algorithms.sampling import SAMPLE_SIZE, stratified
from tscm_spark.methods.refined.evidence import Masses, measure
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.surroundings import Surroundings, Value
from tscm_spark.methods.refined.topics import projection_of
from tscm_spark.methods.run import Run

_TOPS = np.array([50, 40, 30, 20, 10, 5, 2, 1]) / 100
"""The shares of the graph that are tried as the nodes most like the samples' surroundings."""
_HOME_NODES = 32
"""The members of home whose pairs are compared."""


def can_have_theme(run: Run) -> bool:
    """A theme is an embedding, or many things that a node holds. A few columns are weighed one by one."""
    s, allowed = run.statistics, run.steering.allowed
    is_held = allowed & np.append(np.isin(s.kind, (NUMERIC, BINARY)), np.ones(len(s.tag_count), np.bool_))
    return bool(
        is_held.sum() >= PARAMETERS.least_size or (run.catalog.is_dimension & allowed[: s.columns]).any()
    )


class Resemblance:
    """Nodes as unit vectors of all that they hold, but for the attributes that are set aside as traits."""

    def __init__(self, run: Run, aside: Ints) -> None:
        self._run, self._projection = run, projection_of(run)
        self._tfidf = self._projection.tfidf.without(aside)
        sample = run.population.sample
        self._sample = sample.take(stratified(len(sample), SAMPLE_SIZE // 5))
        self._centre = unit(np.ravel(self._held(self._sample).sum(axis=0)).astype(float))

    def evidence(self, around: Surroundings) -> tuple[float, float, float]:
        """The evidence, share and base. No node is scored by a profile that it, or its own sample, shaped."""
        picked = stratified(len(around.far), len(self._sample))
        if not len(picked) or not self._usual.any():
            return 0.0, np.nan, np.nan
        near, far, volume = self._of(around.near), self._of(around.far.take(picked)), around.volume[picked]
        centre = volume @ far / max(volume.sum(), 1)
        near, far = near - centre, far - centre
        held = []
        for visits in around.visits:
            others = around.visits.sum(0) - visits * (len(around.visits) > 1)
            profile = others @ near
            order = np.argsort(-(far @ profile))
            bars = (far @ profile)[order].take(
                np.searchsorted(np.cumsum(volume[order]), _TOPS * volume.sum()), mode="clip"
            )
            held.append(visits @ ((near @ profile - others * (near**2).sum(1))[:, None] > bars))
        whole = around.volume.sum()
        evidence, share, base, _ = measure(
            around, Masses(np.array(held), around.visits.sum(1)[:, None], _TOPS * whole, whole)
        )
        best = evidence.argmax()
        return float(evidence[best]), float(share[best]), float(base[best])

    def explains(self, around: Surroundings, value: Value) -> float:
        """The evidence among a value's holders, all over the graph: how far it is only a sign of a theme."""
        rows = np.flatnonzero(value.held_in(around.far))
        holders = around.far.take(rows[stratified(len(rows), PARAMETERS.near)])
        return self.evidence(replace(around, near=holders, visits=np.ones((1, len(holders)))))[0]

    def is_real(self, links: Edges, home: Ints) -> bool:
        """Whether home's members resemble their neighbours, or each other, beyond chance.

        A small home cannot show that. Then it is enough if the graph's links do and home is no exception.
        """
        some, z = home[stratified(len(home), _HOME_NODES)], PARAMETERS.z_score
        src, dst = (some[end] for end in np.triu_indices(len(some), 1))
        block = self._run.block(np.concatenate([links.src, links.dst, some]))
        linked = self._homophily(links.src, links.dst, block)
        mean, error = self._homophily(np.append(links.src, src), np.append(links.dst, dst), block)
        if linked[0] > z * linked[1] or mean > z * error:
            return True
        usual, usual_error = self._homophily(*self._run.remembered("some links", self._some_links))
        return usual > z * usual_error and mean + 2 * error > usual / 2

    def _some_links(self) -> tuple[Ints, Ints, Block]:
        run = self._run
        src, dst, _ = run.graph.rows(stratified(run.statistics.nodes, len(self._sample) // 2), most=4)
        return src, dst, run.graph.block(distinct(np.append(src, dst)))

    def _homophily(self, src: Ints, dst: Ints, block: Block) -> tuple[float, float]:
        """The mean cosine of these pairs, and its standard error for nodes drawn at random."""
        pairs = distinct(np.minimum(src, dst) << 32 | np.maximum(src, dst))
        if not len(pairs):
            return 0.0, np.inf
        vectors = self._of(block) - self._usual.mean(0)
        first, second = (
            vectors[np.searchsorted(block.nodes, end)] for end in (pairs >> 32, pairs & 0xFFFFFFFF)
        )
        spread = np.linalg.norm(self._usual.T @ self._usual / len(self._usual))
        return float((first * second).sum(1).mean()), float(spread / np.sqrt(len(pairs)))

    @cached_property
    def _usual(self) -> Floats:
        return self._of(self._sample)

    def _held(self, block: Block) -> sparse.csr_array:
        return self._tfidf.vectors(block)[:, self._projection.attributes].astype(np.float32)

    def _of(self, block: Block) -> Floats:
        """Less the graph's own direction, along which nodes differ only in how much they hold.

        That is taken before the axes are: along them, a graph's one large topic would pass for it.
        """
        held, axes = self._held(block), self._projection.axes
        return unit(np.round(held @ axes - np.outer(held @ self._centre, self._centre @ axes), 5))
