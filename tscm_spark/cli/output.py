"""Where one answer goes: a result folder, a report, both or neither."""

from __future__ import annotations

from dataclasses import dataclass

from tscm_spark.cli.session import Given
from tscm_spark.errors import InputError
from tscm_spark.io import Session
from tscm_spark.io.filesystem import try_writing
from tscm_spark.io.previous import check_change
from tscm_spark.io.store import page
from tscm_spark.io.store.result import check_output, write_result
from tscm_spark.io.store.table_names import is_catalog
from tscm_spark.pipeline.answer import Answer
from tscm_spark.progress import log
from tscm_spark.settings.output import OutputSettings


@dataclass(frozen=True)
class Output:
    folder: str | None
    report: str | None
    settings: OutputSettings
    spark: Session

    @classmethod
    def checked(cls, given: Given, folder: str | None, spark: Session) -> Output:
        """Raise now, having written nothing, if the answer could not be stored."""
        settings, report = OutputSettings.pick(given), given.get("report")
        if folder is not None:
            check_output(folder, settings, spark)
        else:
            needs_place = {
                "--keep": settings.keep,
                f"--format {settings.format}": settings.format != "parquet",
                "--run-id": settings.run_id and "previous" not in given,
                "--max-change": settings.max_change is not None and "previous" not in given,
            }
            for flag in filter(needs_place.get, needs_place):
                raise InputError(f"{flag} needs a folder to write to. Give --out.")
        if report is True:
            report = page.default_path(folder or ".")
        if report:
            page.check_page(report, spark)
        for place in dict.fromkeys(filter(None, [folder, report and (report.rpartition("/")[0] or ".")])):
            if not is_catalog(place):
                try_writing(place, spark, bool(given.get("dry_run")))
        return cls(folder, report or None, settings, spark)

    def write(self, answer: Answer) -> str:
        """Store the answer, the result first, and say where it went."""
        check_change(answer, self.folder, self.settings, self.spark)
        lines = []
        if self.folder is not None:
            log.info("write ...")
            write_result(answer, self.folder, self.settings, self.spark)
            lines.append(f"Result: {self.folder}")
        if self.report is not None:
            from tscm_spark.report import write_report

            log.info("report ...")
            write_report(answer, self.report, self.spark)
            lines.append(f"Report: {self.report}")
        return "\n".join(lines)
