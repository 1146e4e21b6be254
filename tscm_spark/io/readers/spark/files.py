"""Any file system that Spark knows, through DataFrame calls alone, so that it works on Spark Connect."""

import re
from collections.abc import Callable, Iterator
from io import BytesIO
from typing import IO, Any

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tscm_spark.engines.spark.frames import is_connect
from tscm_spark.errors import InputError
from tscm_spark.io.readers.files import File, is_uri


def reads_local_disk(spark: Any, scheme: str | None) -> bool:
    """Whether Spark takes such a path for one on this machine, where looking needs no job."""
    if is_connect(spark):
        return False
    if scheme is not None:
        return scheme == "file"
    try:
        return bool(
            spark._jsparkSession.sessionState().newHadoopConf().get("fs.defaultFS").startswith("file:")
        )
    except Exception:  # Some platforms bar the JVM to Python. Asking through jobs is only slower.
        return False


def literal(path: str) -> str:
    """A file's path as Spark must be given it: not as a glob."""
    return re.sub(r"([*?\[\]{}\\])", r"\\\1", path if is_uri(path) else f"file:{path}")


def cause_of(error: Exception) -> str:
    """The line of a Spark error that says most."""
    lines = [
        line.strip() for line in str(error).splitlines() if line.strip() and not line.startswith("\tat ")
    ]
    causes = [line for line in lines if line.startswith(("Caused by: ", ": "))] or lines
    return re.sub(r"^(Caused by)?: ([\w.$]+: )?", "", causes[-1 if causes is not lines else 0])[:300].rstrip(
        ". "
    )


def whole_files(spark: SparkSession, paths: list[str]) -> DataFrame:
    return spark.read.format("binaryFile").option("recursiveFileLookup", True).load(paths)


class SparkFiles:
    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark

    def find(self, pattern: str) -> list[File]:
        rows = self._look(pattern, pattern, lambda found: found.select("path", "length").collect())
        return sorted(File(row.path, row.length) for row in rows)

    def has(self, folder: str, pattern: str) -> bool:
        return bool(self._look(f"{folder}/{pattern}", folder, lambda found: found.inputFiles()))

    def _look(self, pattern: str, shown: str, ask: Callable[[DataFrame], list[Any]]) -> list[Any]:
        """Only absence gives nothing. If any failure did, a Delta table could pass for plain Parquet."""
        try:
            return ask(whole_files(self._spark, [pattern]))
        except Exception as error:  # Py4J's errors share no base with Spark's own.
            if isinstance(error, AnalysisException) and "PATH_NOT_FOUND" in str(error):
                return []
            raise InputError(
                f"Spark cannot reach {shown}: {cause_of(error)}. Check the address, the credentials and "
                "that the file system's connector is attached."
            ) from None

    def head(self, file: File, size: int) -> bytes:
        # The text reader decompresses, and passes on bytes that are not UTF-8 as they are.
        lines = self._spark.read.text(literal(file.path), lineSep="\n").select(F.col("value").cast("binary"))
        return b"".join(bytes(row[0]) + b"\n" for row in lines.limit(max(size // 256, 10)).collect())

    def open(self, files: list[File]) -> Iterator[IO[bytes]]:
        rows = (
            whole_files(self._spark, [literal(file.path) for file in files])
            .select("path", "content")
            .collect()
        )
        contents = {row.path: row.content for row in rows}
        return (BytesIO(contents[file.path]) for file in files)
