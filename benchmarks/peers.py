"""What one would try instead: tools that are blind to attributes, and a look-alike search."""

from functools import cached_property

import networkit
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import svds
from sklearn.linear_model import LogisticRegression

PEERS = {
    "look-alike": "look_alike",
    "Leiden": "leiden",
    "LFM": "lfm",
    "PageRank": "pagerank_sweep",
    "everyone": "everyone",
}
SINGULAR_VECTORS, HOPS, OWN_SHARE = 64, 6, 0.2


class Peers:
    """Each peer takes the samples' row numbers in the node table, and returns row numbers."""

    def __init__(self, edges: pd.DataFrame, nodes: pd.DataFrame, is_log: bool = False) -> None:
        """In a log, Leiden sees the sum of each pair's rows."""
        self.ids, self.attributes = pd.Index(nodes["id"].astype(str)), nodes.drop(columns="id")
        ends = np.array([self.ids.get_indexer(edges[end].astype(str)) for end in ("src", "dst")])
        is_kept = (ends >= 0).all(axis=0)
        weight = edges["weight"].to_numpy(float) if is_log and "weight" in edges else np.ones(len(edges))
        rows = sparse.csr_array((weight[is_kept], tuple(ends[:, is_kept])), shape=(len(self.ids),) * 2)
        upper = sparse.coo_array(sparse.triu(rows + rows.T, k=1))
        self.links = sparse.csr_array((upper + upper.T) > 0, dtype=float)
        self._upper, self._is_log = upper, is_log

    @cached_property
    def graph(self) -> networkit.Graph:
        graph = networkit.Graph(len(self.ids), weighted=self._is_log)
        pairs = self._upper.row.astype(np.int64), self._upper.col.astype(np.int64)
        graph.addEdges((self._upper.data, pairs) if self._is_log else pairs)
        return graph

    def find(self, peer: str, samples: list[str]) -> pd.Index:
        return self.ids[getattr(self, PEERS[peer])(self.ids.get_indexer(samples))]

    @cached_property
    def partition(self) -> np.ndarray:
        return self._leiden(1)

    def _leiden(self, resolution: float) -> np.ndarray:
        networkit.setNumberOfThreads(1)
        networkit.setSeed(0, False)
        leiden = networkit.community.ParallelLeiden(self.graph, gamma=resolution)
        return np.array(leiden.run().getPartition().getVector())

    def leiden(self, samples: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.partition, self.partition[samples]))

    def lfm(self, samples: np.ndarray) -> np.ndarray:
        return np.array(sorted(networkit.scd.LFMLocal(self.graph).expandOneCommunity(samples.tolist())), int)

    def pagerank(self, samples: np.ndarray) -> np.ndarray:
        """Personalised PageRank over degree."""
        degree = self.links.sum(axis=1)
        restart = np.bincount(samples, minlength=len(degree)) / len(samples)
        rank = restart
        for _ in range(100):
            rank = 0.15 * restart + 0.85 * self.links @ (rank / np.maximum(degree, 1))
        return rank / np.maximum(degree, 1)

    def pagerank_sweep(self, samples: np.ndarray) -> np.ndarray:
        degree, rank = self.links.sum(axis=1), self.pagerank(samples)
        order = np.argsort(-rank, kind="stable")[: np.count_nonzero(rank)]
        volume = np.cumsum(degree[order])
        cut = volume - 2 * np.cumsum(np.ravel(sparse.tril(self.links[order][:, order]).sum(axis=1)))
        # Without the limit of half the volume, the samples' whole component would win, with no cut at all.
        conductance = np.where(
            (volume > 0) & (volume <= degree.sum() / 2), cut / np.maximum(volume, 1), np.inf
        )
        return order[: conductance.argmin() + 1]

    def filled(self, values: pd.Series) -> np.ndarray:
        """GROUP BY, with each blank given the value that its neighbours hold most beyond chance."""
        code = pd.factorize(values)[0]
        known = np.flatnonzero(code >= 0)
        holds = sparse.csr_array((np.ones(len(known)), (known, code[known])), (len(code), code.max() + 1))
        votes = (self.links @ holds).toarray()
        gain = votes - np.outer(votes.sum(axis=1), votes.sum(axis=0) / votes.sum())
        return np.where(code >= 0, code, np.where(gain.max(axis=1) > 0, gain.argmax(axis=1), np.nan))

    def everyone(self, samples: np.ndarray) -> np.ndarray:
        return np.arange(len(self.ids))

    def look_alike(self, samples: np.ndarray) -> np.ndarray:
        """By cosine to the samples, cut where the head stands furthest from the mean (Wang et al., 2024)."""
        cosine = self.smoothed @ self.smoothed[samples].sum(axis=0)
        order = np.argsort(-cosine, kind="stable")
        excess = np.cumsum(cosine[order] - cosine.mean())
        return order[: np.argmax(excess / np.sqrt(1 + np.arange(len(order)))) + 1]

    def logistic_regression(self, samples: np.ndarray) -> np.ndarray:
        """Log odds of the samples against a draw of nodes, on smoothed attributes and Leiden's parts."""
        rows = np.union1d(samples, np.random.default_rng(0).permutation(len(self.ids))[:2_000])
        model = LogisticRegression(C=0.1, class_weight="balanced")
        return model.fit(self._features[rows], np.isin(rows, samples)).decision_function(self._features)

    @cached_property
    def _features(self) -> np.ndarray:
        everyone = np.arange(len(self.ids))
        partitions = (
            pd.factorize(self._leiden(resolution))[0] for resolution in 2 ** np.arange(-1.5, 3.5, 0.5)
        )
        groups = sparse.hstack(
            [sparse.csr_array((np.ones(len(each)), (everyone, each))) for each in partitions]
        )
        groups = sparse.csr_array(groups * groups.sum(axis=0) ** -0.25)
        left, values, _ = svds(groups, min(48, min(groups.shape) - 1), random_state=0)
        return np.hstack([self.smoothed, 0.6 * _centred(left * values)])

    @cached_property
    def smoothed(self) -> np.ndarray:
        """An embedding as it is, or else TF-IDF along its singular vectors; then smoothed over the links."""
        if "embedding" in self.attributes:
            vectors = np.stack(self.attributes["embedding"])
        else:
            weighted = tfidf(self.attributes)
            left, values, _ = svds(weighted, min(SINGULAR_VECTORS, min(weighted.shape) - 1), random_state=0)
            vectors = left * values
        own = vectors = _centred(vectors)
        closed_degree = self.links.sum(axis=1)[:, None] + 1
        for _ in range(HOPS):
            vectors = OWN_SHARE * own + (1 - OWN_SHARE) * (self.links @ vectors + vectors) / closed_degree
        return _centred(vectors)


def tfidf(attributes: pd.DataFrame) -> sparse.csr_array:
    """Unit rows: of the words of `text`, of `tags`, of numeric columns, or else of each column's values."""
    numbers = attributes.select_dtypes(["number", "bool"])
    if numbers.shape == attributes.shape:
        counts = sparse.csr_array(numbers.fillna(0).to_numpy(float))
    else:
        if "text" in attributes:
            terms = attributes["text"].fillna("").str.lower().str.findall(r"\w{2,}")
        elif "tags" in attributes:
            terms = attributes["tags"]
        else:
            many = [name for name, column in numbers.items() if column.nunique() > 25]
            binned = attributes.assign(**{name: np.ceil(5 * numbers[name].rank(pct=True)) for name in many})
            terms = binned.apply(lambda row: list(row.dropna().items()), axis=1)
        held = terms.reset_index(drop=True).explode().dropna()
        codes, vocabulary = pd.factorize(held)
        shape = len(attributes), len(vocabulary)
        counts = sparse.csr_array((np.ones(len(held)), (held.index, codes)), shape).sign()
    holders = np.bincount(counts.indices, minlength=counts.shape[1])
    weighted = counts * (1 + np.log(len(attributes) / np.maximum(holders, 1)))
    return sparse.csr_array(weighted / np.sqrt((weighted * weighted).sum(axis=1)).clip(1e-12)[:, None])


def _centred(vectors: np.ndarray) -> np.ndarray:
    vectors = vectors - vectors.mean(axis=0)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12)
