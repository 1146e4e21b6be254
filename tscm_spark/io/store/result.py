"""A result on disk: a Parquet file for each table, summary.json and, on request, a copy in another format."""

from typing import TYPE_CHECKING

import pandas as pd

from tscm_spark.errors import InputError
from tscm_spark.io.filesystem import PathLike
from tscm_spark.io.store import page, publish, tables
from tscm_spark.io.store.spreadsheet import to_csv
from tscm_spark.methods.search import EVIDENCE
from tscm_spark.pipeline.answer import TABLES, Answer
from tscm_spark.settings.output import LAKE_FORMATS, OutputSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

FORMAT_VERSION = 1


def check_output(path: PathLike, settings: OutputSettings, spark: "SparkSession | None") -> None:
    """Raise now if a result could not be written later."""
    publish.check_target(path, "result", settings.replaces, spark)
    if settings.format in LAKE_FORMATS:
        if spark is None:
            raise InputError(
                f"only Spark writes {settings.format} tables. Give a session (spark=, --engine spark)."
            )
        from tscm_spark.io.store import lake_copies

        lake_copies.check(path, settings.format, spark)


def write_result(
    answer: Answer, path: PathLike, settings: OutputSettings, spark: "SparkSession | None"
) -> None:
    check_output(path, settings, spark)
    typed = tables.typed(answer.tables)
    with publish.publishing(
        path, "result", FORMAT_VERSION, settings.replaces, spark, settings.keep or 1
    ) as run:
        run.manifest["has_evidence"] = True
        run.manifest["has_ties"] = "ties" in typed
        run.write_json("summary.json", answer.summary)
        for name, table in typed.items():
            run.write_table(f"{name}.parquet", table)
            if settings.format == "csv":
                run.files.write(run.path(f"{name}.csv"), to_csv(table).encode())
        if settings.format in LAKE_FORMATS and spark is not None:
            from tscm_spark.io.store import lake_copies

            run.manifest[settings.format] = lake_copies.write(typed, run, settings.format, spark)
        if settings.replaces:
            page.remove_stale(run.files, run.root)


def read_result(path: PathLike, spark: "SparkSession | None", which: int | None = None) -> Answer:
    def read(run: publish.Run) -> Answer:
        summary, has_evidence = run.read_json("summary.json"), run.manifest.get("has_evidence", False)
        stored = [name for name in TABLES if has_evidence or name != "evidence"]
        stored += ["ties"] * run.manifest.get("has_ties", False)
        frames = {name: tables.to_pandas(run.read_table(f"{name}.parquet")) for name in stored}
        columns = ["community"] * (summary["command"] == "explore") + list(EVIDENCE)
        return Answer({**frames, "evidence": frames.get("evidence", pd.DataFrame(columns=columns))}, summary)

    return publish.read_published(path, "result", FORMAT_VERSION, spark, read, which)
