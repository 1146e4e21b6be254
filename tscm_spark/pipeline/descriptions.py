"""Each community in a line: what it shares of the focus and, within a theme, what sets it apart."""

from itertools import repeat

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import bdtrc

from tscm_spark.algorithms.arrays import Floats, Groups, Ints
from tscm_spark.algorithms.attributes import Block
from tscm_spark.algorithms.tfidf import TfIdf
from tscm_spark.methods import attribute_names
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.run import Run

_CLAUSES = 4
_WORDS = 5


def lines(rows: pd.DataFrame, excess: Floats, sizes: Ints, words: list[list[str]]) -> list[str]:
    """`rows` are the profile's, and `excess` is communities by attributes: how far each stands out on it."""
    cells = rows[["attribute", "kind", "shared", "share", "overall_share"]].to_numpy()
    found = []
    for size, row, stands_out, own in zip(
        sizes, cells.reshape(*excess.shape, 5), excess, words or repeat([]), strict=False
    ):
        best = np.sort(np.argsort(-stands_out, kind="stable")[: _CLAUSES // 2 if own else _CLAUSES])
        apart = [f"set apart by {', '.join(own)}"] if own else []
        found.append(
            "; ".join([members(size), *apart, *(_clause(*row[at]) for at in best if stands_out[at])])
        )
    return found


def members(size: int) -> str:
    return f"{size:,} member{'' if size == 1 else 's'}"


def _clause(column: str, kind: str, shared: str, share: float, overall: float) -> str:
    is_bound = kind == "numeric" and shared.startswith("over ")
    verb = " has " if kind in ("tags", "text", "vector") else " " if is_bound else " = "
    return f"{column}{verb}{shared} ({_percent(share)}, {_percent(overall)} overall)"


def _percent(share: float) -> str:
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def words_of(run: Run) -> TfIdf:
    """Of all but the embeddings."""
    is_dimension = run.catalog.is_dimension
    return TfIdf.of(run.population, run.steering.allowed, is_dimension).without(np.flatnonzero(is_dimension))


def holders(tfidf: TfIdf, block: Block, groups: Groups) -> sparse.csr_array:
    """Groups by attributes: the members that hold each tag, word or flag, or much of a count."""
    rows = np.searchsorted(block.nodes, groups.items)
    membership = sparse.csr_array((np.ones(len(rows)), rows, groups.starts), (len(groups), len(block)))
    return sparse.csr_array(membership @ (tfidf.vectors(block) > 0))


def own_words(run: Run, held: sparse.csr_array, sizes: Ints) -> list[list[str]]:
    """For each community, what has most evidence against both the other communities and the graph."""
    everyone, found = np.ravel(held.sum(axis=0)), []
    for size, start, end in zip(sizes, held.indptr, held.indptr[1:], strict=False):
        attributes, count = held.indices[start:end].astype(np.int64), held.data[start:end]
        elsewhere = (everyone[attributes] - count) / max(sizes.sum() - size, 1)
        base = np.maximum(elsewhere, run.population.rate[attributes])
        evidence = count / size * np.log(count / size / base)
        by_chance = bdtrc(count.astype(np.int64) - 1, size, base) * len(attributes)
        best = np.lexsort((attributes, -evidence))
        best = best[(by_chance[best] < PARAMETERS.significance) & (count[best] > 1)][:_WORDS]
        parts = attribute_names.parts(run.catalog, attributes[best])
        found.append(
            [str(tag or column) for column, tag in zip(parts["attribute"], parts["value"], strict=True)]
        )
    return found
