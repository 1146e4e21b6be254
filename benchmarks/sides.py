"""The processes that `speed.py` times beside `tscm`. Each is `python benchmarks/sides.py NAME FOLDER CONF`.

The yardsticks import nothing of tscm_spark, and get the same Spark settings as it does, in CONF as JSON.
"""

import json
import sys
from pathlib import Path
from time import perf_counter
from typing import Any


def session(conf: dict[str, str]) -> Any:
    from pyspark.sql import SparkSession

    return SparkSession.builder.config(map=dict(conf)).getOrCreate()


def floor(folder: Path, conf: dict[str, str]) -> None:
    """Start, read, remove duplicate edges, join six attributes to both ends, and weigh once."""
    from pyspark.sql import functions as F

    spark = session({key: value for key, value in conf.items() if key != "spark.jars.packages"})
    raw, nodes = (spark.read.parquet(str(folder / f"{name}.parquet")) for name in ("edges", "nodes"))
    edges = raw.select(F.least("src", "dst").alias("src"), F.greatest("src", "dst").alias("dst")).distinct()
    six = nodes.columns[1:7]
    for end in ("src", "dst"):
        edges = edges.join(nodes.select("id", *six).toDF(end, *(end + name for name in six)), end, "inner")
    gaps = [F.col("src" + name) - F.col("dst" + name) for name in six]
    weight = F.exp(-F.sqrt(sum((gap * gap for gap in gaps), F.lit(0)) / 6))
    edges.agg(F.avg(weight), F.max(weight)).collect()


def propagation(folder: Path, conf: dict[str, str]) -> None:
    """GraphFrames' five rounds on the whole graph."""
    spark = session(conf)
    edges, nodes = (spark.read.parquet(str(folder / f"{name}.parquet")) for name in ("edges", "nodes"))
    _five_rounds(nodes.select("id"), edges)


def ring(folder: Path, conf: dict[str, str]) -> None:
    """Start Spark, run five rounds on a ring of 20 nodes, and run one pandas UDF."""
    nodes = session(conf).range(20)
    _five_rounds(nodes, nodes.selectExpr("id AS src", "(id + 1) % 20 AS dst"))
    nodes.mapInPandas(lambda frames: frames, "id long").collect()


def _five_rounds(nodes: Any, edges: Any) -> None:
    from graphframes import GraphFrame

    labels = GraphFrame(nodes, edges).labelPropagation(maxIter=5, algorithm="graphx")
    labels.select("label").distinct().count()


def louvain(folder: Path, conf: dict[str, str]) -> None:
    """NetworKit's parallel Louvain, loading included. It leaves its partition to be scored."""
    import networkit
    import numpy as np
    import pyarrow.parquet as parquet

    edges = parquet.read_table(folder / "edges.parquet")
    graph = networkit.Graph(parquet.read_table(folder / "nodes.parquet", columns=["id"]).num_rows)
    graph.addEdges(tuple(np.array(edges[end], np.int64) for end in ("src", "dst")))
    np.save(folder / "louvain.npy", networkit.community.PLM(graph).run().getPartition().getVector())


def further(folder: Path, conf: dict[str, str]) -> None:
    """Prepare and ask; then time a question from another target community, on the same prepared graph."""
    import pandas as pd

    import tscm_spark

    spark, truth = session(conf), pd.read_parquet(folder / "truth.parquet").groupby("community")["id"]
    paths = (str(folder / f"{name}.parquet") for name in ("edges", "nodes"))
    with tscm_spark.prepare(*paths, spark=spark) as graph:
        graph.mine(truth.get_group(0)[:2])
        started = perf_counter()
        graph.mine(truth.get_group(1)[:2]).write(folder / "further", overwrite=True)
        (folder / "further.seconds").write_text(str(perf_counter() - started))


def generate(folder: Path, conf: dict[str, str]) -> None:
    """The Spark generator's graph, with as many nodes as the folder's name ends in."""
    from tscm_spark.datasets import spark
    from tscm_spark.settings.generator import GeneratorSettings

    settings = GeneratorSettings(node_count=int(folder.name.rpartition("-")[2]), max_degree=90)
    planted = spark.generate(session(conf), settings)
    for name in ("edges", "nodes"):
        getattr(planted, name).write.parquet(str(folder / f"{name}.parquet"), mode="overwrite")
    planted.truth.to_parquet(folder / "truth.parquet")


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]), json.loads(sys.argv[3]))
