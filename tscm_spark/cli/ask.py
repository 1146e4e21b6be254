"""tscm mine, explore and demo."""

from tscm_spark.cli import batch
from tscm_spark.cli.console import DONE, show
from tscm_spark.cli.output import Output
from tscm_spark.cli.session import Given, need, opened, session
from tscm_spark.errors import InputError
from tscm_spark.io.id_lists import read_list
from tscm_spark.open_graph import check_session
from tscm_spark.plain_text import describe_answer, describe_graph
from tscm_spark.progress import Clock
from tscm_spark.query import Query, checked_ids


def mine(given: Given) -> int:
    need(given, "the graph", "edges", "graph")
    need(given, "the question", "samples", "subspace", "queries", "samples_file")
    return batch.run("mine", given) if "queries" in given else _ask("mine", given.get("samples"), given)


def explore(given: Given) -> int:
    need(given, "the graph", "edges", "graph")
    need(given, "the question", "node", "queries")
    if "max_change" in given:
        raise InputError("--max-change guards a result of mine, not of explore. Leave it out.")
    return batch.run("explore", given) if "queries" in given else _ask("explore", given["node"], given)


def demo(given: Given) -> int:
    from tscm_spark.datasets import social_graph

    people = social_graph()
    return _ask("mine", people.samples, {**given, "edges": people.edges, "nodes": people.nodes})


def _ask(command: str, ids: object, given: Given) -> int:
    if "samples_file" not in given:
        checked_ids(command, ids, given)
    clock = Clock()
    with session(given, clock, for_queries=True) as spark:
        if "samples_file" in given:
            ids = read_list(given["samples_file"], given, spark)
        query = Query.of(command, ids, given, spark)
        output = Output.checked(given, given.get("out"), spark)
        check_session(spark, query.engine)
        with opened(given, spark, clock, query.needed) as graph:
            if given.get("dry_run"):
                warnings = graph.check(query)
                summary = graph.summary(clock)
                summary["warnings"][:0] = warnings
                show(given, summary, f"{describe_graph(summary)}\n\nThe input is good. Nothing was written.")
                return DONE
            answer = graph.ask(query, clock)
        written = output.write(answer)
        text = "" if given.get("json") else describe_answer(answer)
        show(given, answer.summary, "\n\n".join(filter(None, [text, written])))
    return DONE
