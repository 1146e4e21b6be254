"""Small inputs in the forms that the algorithms take."""

import networkx as nx
import numpy as np
import pandas as pd

from tscm_spark.algorithms.arrays import Rows, offsets
from tscm_spark.engines.memory.prepare import prepare
from tscm_spark.settings.graph import GraphSettings


def in_memory(nodes):
    return prepare(pd.DataFrame({"src": [0], "dst": [1]}), nodes, GraphSettings())


def rows_of(network):
    """The adjacency rows of a NetworkX graph, with its whole-number weights if it has any."""
    links = list(network.to_directed().edges(data="weight", default=0))
    src, dst, weight = np.array(links, np.int64).T
    nodes, degree = np.unique(src, return_counts=True)
    return Rows(
        nodes, offsets(degree), dst.astype(np.int32), weight if nx.is_weighted(network) else weight[:0]
    )
