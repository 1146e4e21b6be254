"""A result on disk: a Parquet file for each table, summary.json and, on request, a copy in another format."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from tscm_spark.errors import InputError
from tscm_spark.io import Session
from tscm_spark.io.filesystem import PathLike
from tscm_spark.io.store import page, publish, tables
from tscm_spark.io.store.spreadsheet import to_csv
from tscm_spark.io.store.table_names import is_catalog
from tscm_spark.methods.search import EVIDENCE
from tscm_spark.pipeline.answer import LARGE_TABLES, Answer, is_distributed
from tscm_spark.pipeline.changes import with_first_keys
from tscm_spark.settings.output import LAKE_FORMATS, OutputSettings

if TYPE_CHECKING:
    from tscm_spark.io.store.catalog import Catalog

FORMAT_VERSION = 1
_FIRST_TABLES = ("subspace", "communities", "members", "profile", "exemplars", "outliers", "edges")
"""The tables of a result whose manifest lists none. One that a stored result lacks is read as empty."""


def catalog_at(place: Any, spark: Session) -> "Catalog":
    if spark is None:
        raise InputError(
            f"only Spark can reach the catalog of {place}. Use the Spark engine (spark=, --engine spark), "
            "or give a folder."
        )
    from tscm_spark.io.store.catalog import Catalog

    return Catalog(place, spark)


def check_output(path: PathLike, settings: OutputSettings, spark: Session) -> None:
    """Raise now if a result could not be written later."""
    if is_catalog(path):
        catalog_at(path, spark).check(settings)
        return
    if settings.run_id:
        raise InputError(
            f"run_id (--run-id) is for catalog tables, and {path} is a folder. Give table:db.prefix, or "
            "keep a folder's earlier runs with keep (--keep)."
        )
    publish.check_target(path, "result", settings.replaces, spark)
    if settings.format in LAKE_FORMATS:
        if spark is None:
            raise InputError(
                f"only Spark writes {settings.format} tables. Give a session (spark=, --engine spark)."
            )
        from tscm_spark.io.store import lake_copies

        lake_copies.check(path, settings.format, spark)


def write_result(answer: Answer, path: PathLike, settings: OutputSettings, spark: Session) -> None:
    """Publish a result. With a session, the executors write the tables that they hold."""
    check_output(path, settings, spark)
    typed = tables.typed(answer.tables)
    if is_catalog(path):
        catalog_at(path, spark).write(typed, answer.summary, settings)
        return
    with publish.publishing(
        path, "result", FORMAT_VERSION, settings.replaces, spark, settings.keep or 1
    ) as run:
        run.manifest.update(tables=list(typed), has_evidence=True)  # Earlier releases read has_evidence.
        run.write_json("summary.json", answer.summary)
        for name in typed:
            table = typed[name] if spark else tables.on_driver(typed, name)
            _write_table(run, name, table, settings.format == "csv", answer.summary["counts"].get(name))
        if settings.format in LAKE_FORMATS and spark is not None:
            from tscm_spark.io.store import lake_copies

            run.manifest[settings.format] = lake_copies.write(typed, run, settings.format, spark)
        if settings.replaces:
            page.remove_stale(run.files, run.root)


def _write_table(run: publish.Run, name: str, table: Any, with_csv: bool, rows: int | None) -> None:
    run.write_table(f"{name}.parquet", table)
    if is_distributed(table):
        from tscm_spark.io.store import distributed

        distributed.check_shared(run, f"{name}.parquet", rows)
        if with_csv:
            distributed.write_csv(table, run, f"{name}.csv")
    elif with_csv:
        run.files.write(run.path(f"{name}.csv"), to_csv(table).encode())


def read_result(
    path: PathLike, spark: Session, which: int | str | None = None, only: Sequence[str] = ()
) -> Answer:
    """With a session, the large tables are Spark frames, which outlive the stored result.

    If `only` names some tables, the others are not read, and the frames stay tied to their files.
    """
    if is_catalog(path):
        return catalog_at(path, spark).read(which, only)

    def read_table(run: publish.Run, name: str) -> Any:
        if spark is None or name not in LARGE_TABLES:
            return tables.to_pandas(run.read_table(f"{name}.parquet"))
        from tscm_spark.io.store import distributed

        return distributed.read_parquet(run, f"{name}.parquet", spark, detach=not only)

    def read(run: publish.Run) -> Answer:
        summary = run.read_json("summary.json")
        stored = run.manifest.get("tables") or [
            *_FIRST_TABLES,
            *["evidence"] * run.manifest.get("has_evidence", False),
        ]
        frames = {name: read_table(run, name) for name in stored if name in only or not only}
        names = [column for column in ("id", "label") if column in frames["exemplars"]]
        later = {
            "evidence": ["community"] * (summary["command"] == "explore") + list(EVIDENCE),
            "ranking": [*names, "probability", "community", "is_sample", "reason"],
            "samples": [*names, "community", "probability", "is_stray"],
        }
        lacking = {
            name: pd.DataFrame(columns=columns) for name, columns in later.items() if name not in frames
        }
        answer = Answer(frames | lacking, summary)
        return answer if "key" in frames["communities"] else with_first_keys(answer)

    return publish.read_published(path, "result", FORMAT_VERSION, spark, read, which)
