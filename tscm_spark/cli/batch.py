"""--queries: many queries share one prepared graph's scans, and each fails or is published by itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tscm_spark.cli.console import (
    BAD_INPUT,
    DONE,
    FAILED,
    TOO_MUCH_CHANGE,
    exit_code,
    one_line,
    print_error,
    show,
)
from tscm_spark.cli.output import Output
from tscm_spark.cli.session import Given, opened, session
from tscm_spark.errors import InputError, counted, listed, printable
from tscm_spark.io import Session
from tscm_spark.io.id_lists import read_list
from tscm_spark.io.remote_errors import translating_remote_errors
from tscm_spark.io.store import publish
from tscm_spark.io.store.result import catalog_at
from tscm_spark.io.store.table_names import check_query_name, is_catalog
from tscm_spark.io.subspace import read_small, subspace_table
from tscm_spark.open_graph import OpenGraph, check_session
from tscm_spark.plain_text import describe_graph, one_line_answer
from tscm_spark.progress import Clock, log
from tscm_spark.query import Query
from tscm_spark.schema.cells import normalise
from tscm_spark.settings.declaration import texts
from tscm_spark.settings.engine import EngineSettings

_MOST_SAMPLE_COLUMNS = 1_000
_STATUSES = {FAILED: "failed", BAD_INPUT: "bad_input", TOO_MUCH_CHANGE: "held"}
"""A query's status by its exit code. The job exits with the first of these that any query has."""


@dataclass
class _Row:
    name: str
    ids: tuple[str, ...]
    file: str | None
    outcome: dict[str, Any] = field(default_factory=dict)
    text: str = ""

    @contextmanager
    def capturing_errors(self) -> Iterator[None]:
        """Record an error as this query's outcome, so that the other queries go on."""
        try:
            with translating_remote_errors():
                yield
        except Exception as error:
            self.outcome = {"status": _STATUSES[exit_code(error)]}
            self.outcome["error"] = self.text = one_line(error)
            print_error(f'query "{printable(self.name)}": {self.text}')


def run(command: str, given: Given) -> int:
    has_folder = "out" in given and not is_catalog(given["out"])
    if isinstance(given.get("report"), str) or (given.get("report") and not has_folder):
        raise InputError(
            "with --queries, each report goes in its query's folder. Give --out and a bare --report."
        )
    clock, summary = Clock(), {}
    with session(given, clock, for_queries=True) as spark:
        rows, warnings = _read(command, given["queries"], spark)
        if "subspace" in given:
            given = {**given, "subspace": subspace_table(given["subspace"], spark)}
        for place in (given[name] for name in ("out", "previous") if name in given):
            if is_catalog(place):
                catalog_at(place, spark)
            elif any(publish.is_published(place, kind, spark) for kind in publish.NOUNS):
                raise InputError(f"{place} holds one result or graph. Give another folder for many queries.")
        check_session(spark, EngineSettings.pick(given))
        if ready := list(_checked(command, rows, given, spark)):
            with opened(given, spark, clock, {}) as graph:
                summary = graph.summary(clock)
                if given.get("dry_run"):
                    _check(graph, ready)
                else:
                    _ask(graph, ready)

    statuses = {row.outcome["status"] for row in rows}
    code = next((code for code, status in _STATUSES.items() if status in statuses), DONE)
    text = "\n\n".join([describe_graph(summary), _table(rows, given)] if summary else [_table(rows, given)])
    outcomes = [{"query": row.name, **row.outcome} for row in rows]
    summary["warnings"] = [*summary.get("warnings", ()), *warnings]
    show(given, summary | {"status": "incomplete" if code else "ok", "queries": outcomes}, text)
    return code


def _checked(
    command: str, rows: list[_Row], given: Given, spark: Session
) -> Iterator[tuple[_Row, Query, Output]]:
    taken = set()
    for row in rows:
        with row.capturing_errors():
            check_query_name(row.name)
            if row.name.casefold() in taken:  # Some file systems do not tell case apart.
                raise InputError("an earlier query has this name. Give each its own.")
            taken.add(row.name.casefold())
            own = {n: f"{str(given[n]).rstrip('/')}/{row.name}" for n in ("out", "previous") if n in given}
            if row.file and row.ids:
                raise InputError('"samples_file" takes the place of samples. Leave one of them empty.')
            ids = read_list(row.file, given, spark) if row.file else row.ids
            query = Query.of(command, ids, {**given, **own}, spark)
            output = Output.checked(given, own.get("out"), spark)
        if not row.outcome:
            yield row, query, output


def _check(graph: OpenGraph, ready: list[tuple[_Row, Query, Output]]) -> None:
    for row, query, _ in ready:
        with row.capturing_errors():
            row.text = " ".join(graph.check(query))
            row.outcome = {"status": "ok"}


def _ask(graph: OpenGraph, ready: list[tuple[_Row, Query, Output]]) -> None:
    for number, answer in enumerate(graph.ask_many([query for _, query, _ in ready])):
        row, query, output = ready[number]
        log.info("query %s (%d of %d)", row.name, number + 1, len(ready))
        with row.capturing_errors():
            if isinstance(answer, Exception):
                raise answer
            output.write(answer)
            row.outcome = {
                "status": answer.summary["status"],
                "out": output.folder,
                "summary": answer.summary,
            }
            row.text = ". ".join([one_line_answer(answer), *query.warnings])


def _table(rows: list[_Row], given: Given) -> str:
    width = max(len(row.name) for row in rows)
    lines = [
        printable(f"  {row.name:<{width}}  {row.outcome['status']:<9}  {row.text}").rstrip() for row in rows
    ]
    good = sum("error" not in row.outcome for row in rows)
    closing = f"{good:,} of {counted(len(rows), 'query', 'queries')} "
    if given.get("dry_run"):
        closing += "passed the checks. Nothing was written."
    elif good and "out" in given:
        part = "partition" if is_catalog(given["out"]) else "folder"
        closing += f"answered, each in its own {part} of {given['out']}"
    else:
        closing += "answered."
    return "\n".join(["Queries", *lines, "", closing])


def _read(command: str, source: str, spark: Session) -> tuple[list[_Row], list[str]]:
    """The queries, and warnings about their table."""
    numbered = [f"sample{gap}{number}" for gap in ("", "_", " ") for number in range(_MOST_SAMPLE_COLUMNS)]
    wanted = ["node"] if command == "explore" else ["samples", "samples_file", *numbered]
    table = read_small(source, spark, ["query", *wanted])
    columns = [column for column in table if column in wanted]
    if not columns:
        needs = (
            '"node"'
            if command == "explore"
            else '"samples", or "sample1", "sample2" and so on, or "samples_file"'
        )
        raise InputError(f"{source} needs the column {needs}. It has {listed(table.columns)}.")
    if table.empty:
        raise InputError(f"{source} has no rows. Give one for each query.")
    warnings = []
    if unused := [column for column in table if column not in ("query", *columns)]:
        warnings.append(
            f'Columns of {source} that are not used: {listed(unused)}. A query\'s name goes in "query", and '
            "settings are flags, which apply to every query."
        )
        log.warning("%s", warnings[0])
    rows = []
    for number, cells in enumerate(table.astype(object).to_dict("records"), 1):
        file = next(iter(_ids(cells.pop("samples_file", None))), None) if command == "mine" else None
        ids = [id for column in columns for id in _ids(cells.get(column), split=column == "samples")]
        rows.append(
            _Row(normalise(next(iter(_ids(cells.get("query"))), f"query-{number}")), tuple(ids), file)
        )
    return rows, warnings


def _ids(cell: Any, split: bool = False) -> tuple[str, ...]:
    if isinstance(cell, list | np.ndarray):
        return tuple(id for item in cell for id in _ids(item))
    if pd.isna(cell) or cell == "":
        return ()
    if split and isinstance(cell, str):
        separator = next((mark for mark in ";|," if mark in cell), None)
        return tuple(filter(None, map(str.strip, cell.split(separator))))
    return texts(cell)
