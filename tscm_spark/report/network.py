"""An answer as a NetworkX graph."""

from typing import Any

import networkx as nx
import pandas as pd

from tscm_spark.pipeline.answer import Answer


def to_networkx(answer: Answer) -> Any:
    """The members and the links of the `edges` table, under the user's ids.

    A node has `communities` (a list in rank order), `community` and `strength` (of the first of those),
    `is_sample`, `is_outlier` (in any of them) and, with a label column, `label`. A neighbour that `explore`
    put in no community has only an empty `communities` and the two flags.
    """
    graph = nx.Graph()
    for member in answer.tables["members"].sort_values("community", kind="stable").to_dict("records"):
        node = member.pop("id")
        if node not in graph:
            graph.add_node(node, communities=[], **{k: v for k, v in member.items() if not pd.isna(v)})
        graph.nodes[node]["communities"].append(member["community"])
        graph.nodes[node]["is_outlier"] |= member["is_outlier"]
    edges = answer.tables["edges"]
    graph.add_edges_from(zip(edges["src"].tolist(), edges["dst"].tolist(), strict=True))
    for node, known in graph.nodes(data=True):
        if not known:
            known.update(communities=[], is_sample=str(node) in answer.summary["samples"], is_outlier=False)
    return graph
