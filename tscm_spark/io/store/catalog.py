"""A result as tables of Spark's catalog: PREFIX_members and so on, with a partition for each run.

No catalog commits several tables at once. So a run is whole only while its row in PREFIX_runs says so: that
row is written last, and a rerun first marks it incomplete.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any
from uuid import uuid4

import pyarrow as pa
from pyspark.sql import DataFrame, Row, SparkSession
from pyspark.sql import functions as F

from tscm_spark.errors import InputError, Outage, listed
from tscm_spark.io.readers.lakes import lacks_lake, without_lake
from tscm_spark.io.remote_errors import cause_of, source_error
from tscm_spark.io.store import tables
from tscm_spark.io.store.distributed import POSITION, detached, numbered
from tscm_spark.io.store.table_names import TableNames
from tscm_spark.pipeline.answer import LARGE_TABLES, TABLES, Answer
from tscm_spark.progress import log
from tscm_spark.settings.output import LAKE_FORMATS, OutputSettings

ONLY_RUN = "latest"
"""The id of a run that was given none."""
_RUNS = pa.schema(
    {"is_complete": pa.bool_(), "next_key": pa.int64(), "summary": pa.string(), "manifest": pa.string()}
)


class Catalog:
    def __init__(self, place: Any, spark: SparkSession) -> None:
        self._place, self._names, self._spark = place, TableNames.of(place), spark

    def check(self, settings: OutputSettings) -> None:
        """Raise, having written nothing, unless the run may be written here."""
        if settings.keep or settings.format == "csv":
            setting = "keep (--keep)" if settings.keep else "format csv"
            raise InputError(
                f"{setting} is for folders, not for {self._place}. Leave it out, or give a folder."
            )
        with self._translating_errors():
            self._check_database()
            runs = self._runs()
            if runs is None and (taken := [t for t in map(self._names.table, TABLES) if self._exists(t)]):
                raise self._foreign(taken[0])
        if runs and (ONLY_RUN in runs) != ((settings.run_id or ONLY_RUN) == ONLY_RUN):
            remedy = "Omit" if ONLY_RUN in runs else "Give"
            raise InputError(
                f"{self._place} holds runs such as {listed(runs, 1)}. {remedy} run_id (--run-id) too."
            )
        if runs and ONLY_RUN in runs and runs[ONLY_RUN].is_complete and not settings.overwrite:
            raise InputError(
                f"{self._place} already holds a result. Give another prefix, or set overwrite (--overwrite)."
            )

    def write(self, typed: Mapping[str, Any], summary: Mapping[str, Any], settings: OutputSettings) -> None:
        run_id = settings.run_id or ONLY_RUN
        lake = settings.format if settings.format in LAKE_FORMATS else None
        every = {"ties": tables.NO_TIES, **typed}
        frames = {name: numbered(tables.to_spark(t, self._spark, compact=True)) for name, t in every.items()}
        manifest = {"attempt": uuid4().hex, "columns": {name: frames[name].columns[:-1] for name in typed}}
        with self._translating_errors(lake):
            replaced = (self._runs() or {}).get(run_id)
            done = self._run_row(True, summary["next_key"], json.dumps(summary), json.dumps(manifest))
            # PREFIX_runs is created first, since it marks the other tables as ours.
            done = self._fitted("runs", done, lake)
            frames = {name: self._fitted(name, frame, lake) for name, frame in frames.items()}
            if replaced:
                self._replace("runs", self._run_row(False, replaced.next_key, None, None), run_id)
            for name, frame in (frames | {"runs": done}).items():
                self._replace(name, frame, run_id)

    def previous(self, run_id: str | None, only: Sequence[str]) -> Answer | None:
        """The last whole run whose id sorts before this one, or the last of all."""
        with self._translating_errors():
            runs = self._runs() or {}
        earlier = [each for each in runs if run_id in (None, ONLY_RUN) or _order(each) < _order(run_id)]
        if not earlier:
            return None
        if not (whole := [each for each in earlier if runs[each].is_complete]):
            raise InputError(
                f'the run "{earlier[-1]}" in {self._place} was cut short as it was being replaced. '
                "Write it again, without previous (--previous)."
            )
        answer = self.read(whole[-1], only)
        # A later run that was once whole has given out keys too.
        answer.summary["next_key"] = max(runs[each].next_key for each in earlier)
        return answer

    def read(self, which: int | str | None, only: Sequence[str]) -> Answer:
        """As `read_result` does. `which` is a run's id or, if negative, counts from the last."""
        with self._translating_errors():
            whole = [run_id for run_id, row in (self._runs() or {}).items() if row.is_complete]
            wanted = -1 if which is None else which
            chosen = [
                each for at, each in enumerate(whole, -len(whole)) if wanted == at or str(wanted) == each
            ]
            if not chosen:
                remedy = f"Give one such as {listed(whole[::-1], 3)}" if whole else "Give what --out was"
                raise InputError(f"{self._place} holds no whole run{f' {which}' if which else ''}. {remedy}.")
            run_rows = self._rows("runs", chosen[0]).collect()
            columns = json.loads(run_rows[0]["manifest"] or "{}").get("columns", {})
            frames = {
                name: self._read_table(name, columns[name], chosen[0], detach=not only)
                for name in columns
                if name in only or not only
            }
            if not run_rows[0]["is_complete"] or self._rows("runs", chosen[0]).collect() != run_rows:
                raise Outage(f'the run "{chosen[0]}" in {self._place} is being replaced. Try again.')
        return Answer(frames, json.loads(run_rows[0]["summary"]))

    def _read_table(self, name: str, columns: list[str], run_id: str, detach: bool) -> Any:
        frame = self._rows(name, run_id).select(*columns, POSITION)
        if name not in LARGE_TABLES:
            return tables.to_pandas(tables.collected(frame).sort_by(POSITION).select(columns))
        return detached(frame, POSITION) if detach else frame.drop(POSITION)

    def _runs(self) -> dict[str, Row] | None:
        """The rows of PREFIX_runs by run id, in order. None if that table does not exist."""
        if not self._exists(name := self._names.table("runs")):
            return None
        frame = self._fresh(name)
        if frame.columns != [*_RUNS.names, *self._names.partition("")]:
            if frame.columns[: len(_RUNS)] != _RUNS.names:
                raise self._foreign(name)
            held = "one query" if self._names.query else "many queries, each at table:PREFIX/QUERY"
            raise InputError(f"the tables of {self._place} are for {held}. Give another prefix.")
        own = frame.where(F.col("query") == self._names.query) if self._names.query else frame
        rows = own.select("run_id", "is_complete", "next_key").collect()
        return {row.run_id: row for row in sorted(rows, key=lambda row: _order(row.run_id))}

    def _rows(self, name: str, run_id: str) -> DataFrame:
        frame = self._fresh(self._names.table(name))
        for column, value in self._names.partition(run_id).items():
            frame = frame.where(F.col(column) == value)
        return frame

    def _run_row(self, *values: Any) -> DataFrame:
        row = pa.table([[value] for value in values], schema=_RUNS)
        return tables.to_spark(row, self._spark, compact=True)

    def _fitted(self, name: str, frame: DataFrame, lake: str | None) -> DataFrame:
        """The frame with the columns of its table, which is made if it is not there."""
        table, partition = self._names.table(name), self._names.partition("")
        if not self._exists(table):
            empty = frame.limit(0).withColumns({column: F.lit("") for column in partition})
            (empty.write.format(lake) if lake else empty.write).partitionBy(*partition).saveAsTable(table)
        stored = {column: kind for column, kind in self._spark.table(table).dtypes if column not in partition}
        for column, kind in frame.dtypes:
            if stored.get(column) not in (kind, "string"):
                raise InputError(
                    f'{table} has no column "{column}" of type {kind}, which this run needs. '
                    "Alter the table, or give another prefix."
                )
        whole = frame.select("*", *(F.lit(None).alias(column) for column in stored.keys() - frame.columns))
        return whole.select(*(whole[column].cast(kind) for column, kind in stored.items()))

    def _replace(self, name: str, frame: DataFrame, run_id: str) -> None:
        """Overwrite a partition. Only SQL does that alike in Hive, Delta and Iceberg, even if empty."""
        values = ", ".join(f"{column} = '{value}'" for column, value in self._names.partition(run_id).items())
        statement = f"INSERT OVERWRITE TABLE {self._names.table(name)} PARTITION ({values})"
        self._spark.sql(statement + " SELECT * FROM {rows}", rows=frame)

    def _check_database(self) -> None:
        """Require the database to exist in Spark's own catalog. Others may create it with its first table."""
        spark, (first, *rest) = self._spark, self._names.parts
        is_named = rest and spark.conf.get(f"spark.sql.catalog.{first}", None)
        if is_named or spark.catalog.currentCatalog() != "spark_catalog":
            return
        if rest and not spark.catalog.databaseExists(self._names.database):
            raise InputError(
                f"Spark knows no database {self._names.database}. Create it, or check the session's catalog."
            )
        if spark.conf.get("spark.sql.catalogImplementation", None) == "in-memory":
            log.warning("this session has no metastore, so it alone will know the tables of %s", self._place)

    def _exists(self, table: str) -> bool:
        return self._spark.catalog.tableExists(table)

    def _fresh(self, table: str) -> DataFrame:
        """Read a table after refreshing the cached list of its files, which another job may have replaced."""
        self._spark.catalog.refreshTable(table)
        return self._spark.table(table)

    def _foreign(self, table: str) -> InputError:
        return InputError(
            f"{table} is not a table of tscm-spark, so it is never replaced. Give another prefix."
        )

    @contextmanager
    def _translating_errors(self, lake: str | None = None) -> Iterator[None]:
        try:
            yield
        except (InputError, Outage):
            raise
        except Exception as error:  # Py4J's errors share no base with Spark's own.
            if lake and lacks_lake(error):
                raise without_lake(lake, self._spark, "write its tables") from None
            cause = cause_of(error).partition(". ")[0]
            refusal = InputError(f"Spark cannot use {self._place}: {cause}. Check the session's catalog.")
            raise source_error(error, self._place, refusal) from error


def _order(run_id: Any) -> list[Any]:
    """The natural sort key of a run id: run 10 follows run 9."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split("([0-9]+)", run_id))]
