"""What the commands that work on a graph share: a session, and the graph on it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from tscm_spark.errors import InputError
from tscm_spark.io import Session, readers
from tscm_spark.io.readers.lakes import lake_package
from tscm_spark.io.remote_errors import translating_remote_errors
from tscm_spark.open_graph import OpenGraph
from tscm_spark.progress import Clock, log
from tscm_spark.settings.declaration import flag
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.output import LAKE_FORMATS

Given = Mapping[str, Any]
_SMALL_GRAPH = 2_000_000
"""Nodes and edges together, up to which the memory engine is done before Spark has started."""


def need(given: Given, what: str, *names: str) -> None:
    """Raise unless one of these settings was given."""
    if not any(name in given for name in names):
        raise InputError(f"{what} is missing. Give {' or '.join(map(flag, names))}.")


@contextmanager
def session(given: Given, clock: Clock, for_queries: bool) -> Iterator[Session]:
    """The session for a command, or None on the memory engine. One that was running is not stopped."""
    if given.get("engine") == "memory":
        yield None
        return
    with clock.stage("start Spark"):
        from pyspark.sql import SparkSession

        from tscm_spark.spark import start_session

        was_running = SparkSession.getActiveSession() is not None
        conf = dict(pair.split("=", 1) for pair in given.get("conf", ()))
        spark = start_session(conf, *jars_for(given, for_queries))
    try:
        with translating_remote_errors():  # Spark reads when it needs to, so storage can fail in any stage.
            yield spark
    finally:
        if not was_running:
            spark.stop()


@contextmanager
def opened(
    given: Given, spark: Session, clock: Clock, needed: Mapping[str, Sequence[str]]
) -> Iterator[OpenGraph]:
    if "graph" in given:
        graph = OpenGraph.load(given["graph"], given, spark, clock)
    else:
        graph = OpenGraph.prepare(given["edges"], given.get("nodes"), given, spark, clock, needed)
    try:
        counts = graph.graph.catalog.counts
        if spark and "engine" not in given and counts["nodes"] + counts["edges"] <= _SMALL_GRAPH:
            log.info("this graph is small: from files, --engine memory gives the same answer much sooner")
        yield graph
    finally:
        graph.close()


def jars_for(given: Given, for_queries: bool) -> tuple[list[str], bool]:
    """The packages that a command needs, and whether it needs GraphFrames."""
    from tscm_spark.spark import connectors_for

    tables = [
        given[name] for name in ("edges", "nodes", "tag_table", "queries", "samples_file") if name in given
    ]
    folders = map(given.get, ("graph", "subspace", "previous", "result", "out", "report"))
    packages = [*readers.packages_for(*tables), *connectors_for(*tables, *folders)]
    if given.get("format") in LAKE_FORMATS and (package := lake_package(given["format"])):
        packages.append(package)
    return packages, for_queries and EngineSettings.pick(given).label_propagation == "graphframes"
