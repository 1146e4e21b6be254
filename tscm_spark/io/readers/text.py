"""Text tables, a whole file at a time: on the driver, or in a Spark task."""

import re
from typing import IO

import pyarrow as pa

from tscm_spark.errors import InputError, listed
from tscm_spark.io.filesystem import Files
from tscm_spark.io.readers import delimited, jsonlines, limits
from tscm_spark.io.readers.dataset import Dataset
from tscm_spark.io.readers.decoding import as_utf8, decode
from tscm_spark.io.readers.headers import unnamed
from tscm_spark.io.readers.sniffing import first_lines, sniff
from tscm_spark.schema.cells import excerpt
from tscm_spark.schema.conversion import Plan, convert, make_plan
from tscm_spark.schema.request import Request
from tscm_spark.schema.text_stats import TableStats, stats_of, with_hints

_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)


def read_text(dataset: Dataset, files: Files, request: Request, warnings: list[str]) -> pa.Table:
    found, parts = TableStats(), []
    for file, stream in zip(dataset.files, files.open(dataset.files), strict=True):
        parts.append(parse_file(stream, file.path, dataset, request, found.warnings))
        found.add(stats_of(parts[-1], request))
    plan = plan_for(found, dataset, request, warnings)
    return pa.concat_tables([convert(part, plan) for part in parts])


def plan_for(found: TableStats, dataset: Dataset, request: Request, warnings: list[str]) -> Plan:
    if not found.columns:
        raise InputError(f"{dataset.name} has no rows. Check the step that writes it.")
    if {"type", "labels", "label"} <= found.columns.keys() and {"start", "start.id"} & found.columns.keys():
        raise InputError(
            f"{dataset.name} holds both nodes and relationships, as Neo4j's APOC and Memgraph export them. "
            "Export the two apart, or the whole graph as GraphML."
        )
    if dataset.format == "csv" and len(found.headers) > 1:
        one, other = sorted(map(sorted, found.headers))[:2]
        raise InputError(
            f"{dataset.name} holds files with different columns: {listed(one)} and {listed(other)}. "
            "Choose the files of one table with a glob."
        )
    warnings += sorted(found.warnings)[:20]
    return make_plan(found, dataset.name, request, warnings)


def parse_file(
    stream: IO[bytes], path: str, dataset: Dataset, request: Request, warnings: list[str]
) -> pa.Table:
    """A file's columns as text. A file of nothing but blank lines and comments has none."""
    name = dataset.name_of(path)
    data = limits.content(stream, name, in_lines=dataset.format == "csv")
    if dataset.format == "json":
        text = decode(data, name, request.setting("encoding"), warnings)
        return dataset.with_partition(jsonlines.parse(text, name, request), path)
    data = as_utf8(data, name, request.setting("encoding"), warnings)
    lines = first_lines(data, request)
    dialect = sniff(lines, name, request, warnings)
    if dialect is None:
        return pa.table({})
    data = data[sum(len(line.encode()) + 1 for line in lines[: dialect.skip]) :]
    table = parse_rows(data, dialect, name, dialect.skip + 1)
    note_totals(table, name, request, warnings)
    return dataset.with_partition(table, path)


def note_totals(table: pa.Table, name: str, request: Request, warnings: list[str]) -> None:
    ids = request.id_columns(table.column_names)
    last = [table[column][-1].as_py() for column in (*ids, table.column_names[0])] if len(table) else []
    if total := next((value for value in last if value and _TOTAL.fullmatch(value)), None):
        warnings.append(f"{name}: the row {excerpt(total)} was kept. If it holds totals, remove it.")


def parse_rows(data: bytes, dialect: delimited.Dialect, name: str, first_line: int | None) -> pa.Table:
    """Parse delimited rows, and attach the `ColumnStats.hints` that follow from their dialect."""
    table = delimited.parse(data, dialect, name, first_line)
    nameless = {unnamed(at) for at in range(len(dialect.columns))} - set(dialect.header)
    common = ["semicolons"] if dialect.delimiter == ";" else []
    return with_hints(table, lambda field: [*common, "unnamed"] if field.name in nameless else common)
