"""tscm prepare."""

from tscm_spark.cli.console import DONE, show
from tscm_spark.cli.session import Given, need, opened, session
from tscm_spark.io.filesystem import try_writing
from tscm_spark.io.store import publish
from tscm_spark.plain_text import describe_graph
from tscm_spark.progress import Clock
from tscm_spark.settings.engine import EngineSettings


def prepare(given: Given) -> int:
    need(given, "the graph", "edges")
    if not given.get("dry_run"):
        need(given, "the output folder", "out")
    clock, overwrite = Clock(), given.get("overwrite", False)
    with session(given, clock, for_queries=False) as spark:
        if "out" in given:
            publish.check_target(given["out"], "graph", overwrite, spark)
            try_writing(given["out"], spark, bool(given.get("dry_run")))
        with opened(given, spark, clock, {}) as graph:
            if given.get("dry_run"):
                closing = "The input is good. Nothing was written."
            else:
                with clock.stage("write"), graph.graph.stage("write"):
                    graph.write(given["out"], overwrite, EngineSettings.pick(given))
                closing = f"Prepared graph: {given['out']}"
            summary = graph.summary(clock)
    show(given, summary, f"{describe_graph(summary)}\n\n{closing}")
    return DONE
