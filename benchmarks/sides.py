"""The processes that `speed.py` times beside `tscm`. Each is `sides.py NAME FOLDER CONF [MORE]`.

The yardsticks import nothing of tscm_spark, and get the same Spark settings as it does, in CONF as JSON.
"""

import json
import sys
from pathlib import Path
from typing import Any

VIA = ("device", "card", "address", "ip")


def session(conf: dict[str, str]) -> Any:
    from pyspark.sql import SparkSession

    return SparkSession.builder.config(map=dict(conf)).getOrCreate()


def floor(folder: Path, conf: dict[str, str]) -> None:
    """Start, read, remove duplicate edges, join the focus to both ends, and weigh once.

    The focus is `school` and `dorm`, or `account`, where the nodes have them, and else six numbers.
    """
    from pyspark.sql import functions as F

    spark = session({key: value for key, value in conf.items() if key != "spark.jars.packages"})
    raw, nodes = (spark.read.parquet(str(folder / f"{name}.parquet")) for name in ("edges", "nodes"))
    edges = raw.select(F.least("src", "dst").alias("src"), F.greatest("src", "dst").alias("dst")).distinct()
    categories = [name for name in ("school", "dorm", "account") if name in nodes.columns]
    focus = categories or nodes.columns[1:7]
    for end in ("src", "dst"):
        edges = edges.join(
            nodes.select("id", *focus).toDF(end, *(end + name for name in focus)), end, "inner"
        )
    pairs = [(F.col("src" + name), F.col("dst" + name)) for name in focus]
    gaps = [F.when(a == b, 0).otherwise(1) if categories else a - b for a, b in pairs]
    weight = F.exp(-F.sqrt(sum((gap * gap for gap in gaps), F.lit(0)) / len(focus)))
    edges.agg(F.avg(weight), F.max(weight)).collect()


def propagation(folder: Path, conf: dict[str, str]) -> None:
    """GraphFrames' five rounds on the whole graph."""
    from graphframes import GraphFrame

    spark = session(conf)
    edges, nodes = (spark.read.parquet(str(folder / f"{name}.parquet")) for name in ("edges", "nodes"))
    labels = GraphFrame(nodes.select("id"), edges).labelPropagation(maxIter=5, algorithm="graphx")
    labels.select("label").distinct().count()


def louvain(folder: Path, conf: dict[str, str], out: str) -> None:
    """NetworKit's parallel Louvain, loading included. It leaves its partition in `out`, to be scored."""
    import networkit
    import numpy as np
    import pyarrow as pa
    from pyarrow import compute, parquet

    edges = parquet.read_table(folder / "edges.parquet")
    ids = parquet.read_table(folder / "nodes.parquet", columns=["id"])["id"].combine_chunks()
    ends = [edges["src"], edges["dst"]]
    if not pa.types.is_integer(ids.type):  # The planted ids are their row numbers already.
        ends = [compute.index_in(end, ids) for end in ends]
    graph = networkit.Graph(len(ids))
    graph.addEdges(tuple(np.array(end, np.int64) for end in ends))
    parts = networkit.community.PLM(graph).run().getPartition().getVector()
    parquet.write_table(pa.table({"community": parts, "id": ids}), out)


def generate(folder: Path, conf: dict[str, str], nodes: str) -> None:
    """The Spark generator's graph, with one community in five a target."""
    from dataclasses import replace

    from tscm_spark.datasets import spark
    from tscm_spark.settings.generator import GeneratorSettings

    settings = GeneratorSettings(node_count=int(nodes), max_degree=90)
    communities = 2 * (settings.node_count // (settings.min_community + settings.largest_community))
    planted = spark.generate(session(conf), replace(settings, target_count=communities // 5))
    for name in ("edges", "nodes"):
        getattr(planted, name).write.parquet(str(folder / f"{name}.parquet"), mode="overwrite")
    (folder / "queries.csv").write_text("community,sample1,sample2\n0,{},{}\n".format(*planted.samples))
    planted.truth.to_parquet(folder / "truth.parquet")


def log(folder: Path, conf: dict[str, str], events: str) -> None:
    """Ten events for each account, in households of three. A tenth of the cells hold a busy value."""
    spark, accounts = session(conf), int(events) // 10
    rows = spark.range(int(events)).selectExpr("id", f"pmod(xxhash64(id), {accounts}) AS account")
    values = (
        f"CASE pmod(xxhash64(id, '{name}'), 10) WHEN 0 THEN 'unknown' WHEN 1 THEN 'h' || (account div 3) "
        f"WHEN 2 THEN 'h' || (account div 3) ELSE 'a' || account END AS {name}"
        for name in VIA
    )
    rows.selectExpr("account", *values).write.parquet(str(folder / "edges.parquet"), mode="overwrite")
    nodes = spark.range(accounts).selectExpr("id", "18 + pmod(xxhash64(id), 60) AS age")
    nodes.write.parquet(str(folder / "nodes.parquet"), mode="overwrite")


def unpivot(folder: Path, conf: dict[str, str]) -> None:
    """Start, read, unpivot the shared values of a log, and remove duplicates."""
    spark = session({key: value for key, value in conf.items() if key != "spark.jars.packages"})
    held = spark.read.parquet(str(folder / "edges.parquet")).unpivot("account", list(VIA), "via", "value")
    held.distinct().write.format("noop").mode("overwrite").save()


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]), json.loads(sys.argv[3]), *sys.argv[4:])
