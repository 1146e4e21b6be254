"""Text tables too large for the driver. Spark reads and splits the files; the tasks parse and type them.

One pass checks and measures every row, so that a fault is an InputError now rather than a failed task later.
"""

import pickle
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from io import BytesIO
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_type
from pyspark.sql.types import StructField, StructType

from tscm_spark.engines.spark.frames import Batches
from tscm_spark.errors import InputError
from tscm_spark.io.filesystem import Files, LocalFiles
from tscm_spark.io.filesystem.spark import spark_path, whole_files
from tscm_spark.io.readers import jsonlines, limits
from tscm_spark.io.readers.dataset import Dataset, decompressed_size
from tscm_spark.io.readers.decoding import marked_encoding
from tscm_spark.io.readers.delimited import SpansLines, is_comment
from tscm_spark.io.readers.sniffing import first_lines, sniff
from tscm_spark.io.readers.text import note_totals, parse_file, parse_rows, plan_for
from tscm_spark.schema.conversion import Plan, convert
from tscm_spark.schema.request import Request
from tscm_spark.schema.text_stats import TableStats, stats_of

LARGEST_WHOLE_FILE = 256 * 1024**2
"""The most that one task reads at once, from a file that cannot be split at its line ends."""

_HEAD_BYTES = 4 * 1024**2
_LINES_AT_ONCE = 100_000


@dataclass
class _Findings:
    found: TableStats
    skipped: Counter[str] = field(default_factory=Counter)
    """How often each title or header line occurred in the data."""
    fault: InputError | None = None


Parser = Callable[[Batches, _Findings], Iterator[pa.Table]]


def read_text(
    spark: SparkSession, dataset: Dataset, files: Files, request: Request, warnings: list[str]
) -> DataFrame:
    # The JVM would hold a line over the limit whole. Looking for one is cheap only on the driver's own disk.
    if dataset.format == "csv" and isinstance(files, LocalFiles):
        for file, stream in zip(dataset.files, files.open(dataset.files), strict=True):
            limits.probe(stream, dataset.name_of(file.path))
    try:
        return _read_by_lines(spark, dataset, files, request, warnings)
    except InputError as fault:
        # Whole files can be in any encoding and layout, and their faults have line numbers.
        if max(map(decompressed_size, dataset.files)) > LARGEST_WHOLE_FILE:
            if not isinstance(fault, SpansLines):
                raise
            raise InputError(
                f"{fault} Files over {LARGEST_WHOLE_FILE >> 20} MB must be UTF-8, laid out alike, with "
                "one row on each line. Convert the data, or split it into smaller files."
            ) from None

    def parser(batches: Batches, findings: _Findings) -> Iterator[pa.Table]:
        for batch in batches:
            for path, content in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                with limits.translating_overflows(dataset.name_of(path)):
                    yield parse_file(BytesIO(content), path, dataset, request, findings.found.warnings)

    contents = whole_files(spark, list(map(spark_path, dataset.files))).select("path", "content")
    found = scan_parts(contents, parser, request).found
    return converted(contents, parser, plan_for(found, dataset, request, warnings))


def _read_by_lines(
    spark: SparkSession, dataset: Dataset, files: Files, request: Request, warnings: list[str]
) -> DataFrame:
    paths = list(map(spark_path, dataset.files))
    head, notes = files.head(dataset.files[0], _HEAD_BYTES), list[str]()
    if marked_encoding(head) not in (None, "utf-8-sig"):
        raise SpansLines(f"{dataset.name} is not UTF-8.")
    dialect, top = None, []
    if dataset.format == "csv":
        text = re.sub(r"\r\n?", "\n", head.decode("utf-8-sig", "replace"))
        first = first_lines(text.rpartition("\n")[0].encode(), request)
        dialect = sniff(first, dataset.name_of(dataset.files[0].path), request, notes)
        if dialect is None:
            raise SpansLines(f"{dataset.name} starts with a file that has no rows.")
        top = first[: dialect.skip]

    def parser(batches: Batches, findings: _Findings) -> Iterator[pa.Table]:
        for path, raw in _line_blocks(batches):
            # A task cannot see where a file starts, so the lines above the first row go by their text.
            if top:
                is_top = pc.is_in(raw, pa.array(top, raw.type))
                findings.skipped.update(line.decode() for line in raw.filter(is_top).to_pylist())
                raw = raw.filter(pc.invert(is_top))
            try:
                block = pa.LargeListArray.from_arrays([0, len(raw)], raw.cast(pa.large_string()))
            except pa.ArrowInvalid:
                raise SpansLines(f"{dataset.name} is not UTF-8 throughout.") from None
            data = pc.binary_join(block, pa.scalar("\n", pa.large_string()))[0].as_buffer().to_pybytes()
            if dialect is None:
                with limits.translating_overflows(dataset.name):
                    table = jsonlines.parse(data.decode(), dataset.name, request, is_split=True)
            else:
                table = parse_rows(data, dialect, dataset.name, None)
                note_totals(table, dataset.name, request, findings.found.warnings)
            yield dataset.with_partition(table, path)

    columns = [F.col("value").cast("binary")]
    if any(dataset.partition_of(file.path) for file in dataset.files):
        columns.append(F.col("_metadata.file_path").alias("path"))
    lines = spark.read.option("recursiveFileLookup", True).text(paths).select(*columns)
    findings = scan_parts(lines, parser, request)
    counts = [findings.skipped[line] for line in top if line.strip() and not is_comment(line)]
    if any(count < len(paths) for count in counts):
        raise SpansLines(f"{dataset.name} holds files with different headers.")
    if dialect and not dialect.header and any(count > len(paths) for count in counts):
        raise SpansLines(f"{dataset.name} has rows that are the same as a line that is skipped.")
    findings.found.warnings += notes
    return converted(lines, parser, plan_for(findings.found, dataset, request, warnings))


def _line_blocks(batches: Batches) -> Iterator[tuple[str, pa.Array]]:
    """Lines in large blocks, with their file's path. In a partitioned folder, a block is from one file."""
    path, pending, count = "", list[pa.Array](), 0
    for batch in batches:
        ends, paths = [len(batch)], [""]
        if batch.num_columns > 1:
            coded = pc.run_end_encode(batch.column("path"))
            ends, paths = coded.run_ends.to_pylist(), list(map(unquote, coded.values.to_pylist()))
        for start, end, source in zip([0, *ends], ends, paths, strict=False):
            if pending and (source != path or count >= _LINES_AT_ONCE):
                yield path, pa.concat_arrays(pending)
                pending, count = [], 0
            path, count = source, count + end - start
            pending.append(batch.column("value")[start:end].cast(pa.large_binary()))
    if pending:
        yield path, pa.concat_arrays(pending)


def scan_parts(source: DataFrame, parser: Parser, request: Request) -> _Findings:
    def scan(batches: Batches) -> Batches:
        findings = _Findings(TableStats())
        try:
            for part in parser(batches, findings):
                findings.found.add(stats_of(part, request))
        except InputError as fault:
            findings.fault = fault
            for _ in batches:  # Spark expects its input to be used up.
                pass
        yield pa.record_batch([pa.array([pickle.dumps(findings)])], ["findings"])

    total = _Findings(TableStats())
    for row in source.mapInArrow(scan, "findings binary").collect():
        findings = pickle.loads(row.findings)
        if findings.fault:
            raise findings.fault
        total.found.add(findings.found)
        total.skipped += findings.skipped
    return total


def converted(source: DataFrame, parser: Parser, plan: Plan) -> DataFrame:
    """Apply a plan in Spark's tasks. A column without a planned type keeps the source's."""
    fields = [
        StructField(f"c{at}", from_arrow_type(change.type) if change.type else source.schema[at].dataType)
        for at, change in enumerate(plan.values())
    ]

    def apply(batches: Batches) -> Batches:
        for part in parser(batches, _Findings(TableStats())):
            table = convert(part, plan).rename_columns([field.name for field in fields])
            yield from table.to_batches(_LINES_AT_ONCE)

    return source.mapInArrow(apply, StructType(fields)).toDF(*plan)
