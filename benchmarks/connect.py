"""A theme in a large graph, asked through a Spark Connect server that can read FOLDER.

python -m benchmarks.connect FOLDER sc://127.0.0.1:15002 [--nodes 2000000]
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

from pyspark.sql import SparkSession

import tscm_spark
from benchmarks.limits import theme
from tscm_spark.datasets.scores import set_f1


def measure(spark: SparkSession, folder: Path, nodes: int, targets: int) -> dict[str, Any]:
    """The F1 is of all returned members against all the theme's."""
    graph, paths = theme(nodes, targets), [folder / f"{name}.parquet" for name in ("edges", "nodes")]
    folder.mkdir(parents=True, exist_ok=True)
    for table, path in zip((graph.edges, graph.nodes), paths, strict=True):
        table.to_parquet(path, index=False, row_group_size=250_000)
    frames, started = [spark.read.parquet(str(path)) for path in paths], perf_counter()
    result = tscm_spark.mine(frames[0], frames[1], samples=graph.samples, label_propagation="dataframe")
    members = result.members.select("id").toPandas()["id"]
    return {
        "seconds": round(perf_counter() - started),
        "roles": sorted(set(result.subspace.toPandas()["role"])),
        "F1": round(set_f1(members, graph.truth["id"]), 3),
        "stages": result.summary["seconds"],
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("remote", help="the server's URL")
    parser.add_argument("--nodes", type=int, default=2_000_000, help="with 15 edges each")
    options = parser.parse_args(arguments)
    spark = SparkSession.builder.remote(options.remote).getOrCreate()
    print(measure(spark, options.folder.absolute(), options.nodes, max(options.nodes // 1_250, 5)))


if __name__ == "__main__":
    main()
