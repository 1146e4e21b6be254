"""Read one table as the edges or the nodes of a graph, and look at it as plain Python."""

import pandas as pd
import pyarrow as pa

from tscm_spark.io.readers import read_graph
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.reading import ReadingSettings

EDGES = pd.DataFrame({"src": ["a"], "dst": ["b"]})
NODES = pd.DataFrame({"id": ["a", "b"], "x": [1, 2]})


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(edges=EDGES, nodes=NODES, spark=None, **settings):
    return read_graph(edges, nodes, ReadingSettings.pick(settings), GraphSettings.pick(settings), spark)


def arrow(frame):
    if isinstance(frame, pa.Table):
        return frame
    if isinstance(frame, pd.DataFrame):
        return pa.Table.from_pandas(frame, preserve_index=False)
    from tscm_spark.engines.spark.frames import to_arrow

    return to_arrow(frame)


def columns(frame):
    return arrow(frame).to_pydict()


def rows(frame):
    """In a fixed order, with each value's type, since 1 == 1.0 == True."""
    plain = [
        {name: sorted(value) if isinstance(value, list) else value for name, value in row.items()}
        for row in arrow(frame).to_pylist()
    ]
    typed = [sorted((name, type(value).__name__, value) for name, value in row.items()) for row in plain]
    return sorted(typed, key=lambda row: [str(value) for _, _, value in row])
