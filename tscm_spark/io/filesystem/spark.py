"""Any file system that a Spark session knows: through frames and, where Python may use the JVM, Hadoop."""

import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from io import BytesIO
from typing import IO, Any
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tscm_spark.engines.spark.frames import from_arrow, is_connect
from tscm_spark.io.filesystem.base import File, Files
from tscm_spark.io.filesystem.local import LocalFiles
from tscm_spark.io.filesystem.paths import is_uri, literal
from tscm_spark.io.remote_errors import reaching

_PY4J_BYTES = 4 * 1024**2  # Py4J sends bytes as one line of text.


def files_of_session(spark: Any, scheme: str | None) -> Files:
    if is_connect(spark):
        return FrameFiles(spark)
    try:
        conf = spark._jsparkSession.sessionState().newHadoopConf()
    except Exception:  # Some platforms bar the JVM to Python.
        return LocalFiles() if scheme == "file" else FrameFiles(spark)
    return (
        LocalFiles() if (scheme or conf.get("fs.defaultFS")).startswith("file") else HadoopFiles(spark, conf)
    )


def exactly(file: File) -> str:
    """A file that was found, as Spark's readers must be given it."""
    return literal(file.path if is_uri(file.path) else f"file:{file.path}")


def whole_files(spark: SparkSession, paths: list[str]) -> DataFrame:
    return spark.read.format("binaryFile").option("recursiveFileLookup", True).load(paths)


class FrameFiles(Files):
    """All that Spark Connect allows. A file that it writes is a folder with one part, and none is removed."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark

    def _look(self, patterns: list[str], ask: Callable[[DataFrame], list[Any]]) -> list[Any]:
        """Only absence gives nothing. If any failure did, a Delta table could pass for plain Parquet."""
        shown = re.sub(r"/(_delta_log|metadata)/\*.*", "", patterns[0])
        with suppress(FileNotFoundError, NotADirectoryError), reaching(shown):
            return ask(whole_files(self._spark, patterns))
        return []

    def find(self, pattern: str) -> list[File]:
        return sorted(map(File._make, self._look([pattern], lambda f: f.select("path", "length").collect())))

    def has(self, folder: str, pattern: str) -> bool:
        return bool(self._look([f"{folder}/{pattern}"], lambda found: found.inputFiles()))

    def head(self, file: File, size: int) -> bytes:
        # The text reader decompresses, and passes on bytes that are not UTF-8 as they are.
        with reaching(file.path):
            lines = self._spark.read.text(exactly(file), lineSep="\n").select(F.col("value").cast("binary"))
            return b"".join(bytes(row[0]) + b"\n" for row in lines.limit(max(size // 256, 10)).collect())

    def open(self, files: list[File]) -> Iterator[IO[bytes]]:
        with reaching(files[0].path):
            rows = whole_files(self._spark, list(map(exactly, files))).select("path", "content").collect()
        contents = {row.path: row.content for row in rows}
        return (BytesIO(contents[file.path]) for file in files)

    def children(self, folder: str) -> list[str]:
        paths = [unquote(path) for path in self._look([literal(folder)], lambda found: found.inputFiles())]
        # The server answers with paths in full, in which the one that we gave has to be found again.
        tail = "/" + re.sub(r"^([\w+.-]+:)?(\.\./|/)*", "", posixpath.normpath(folder))
        if len(paths) == 1 and paths[0].endswith(tail):
            raise NotADirectoryError(folder)
        start = posixpath.commonprefix(paths).rfind(f"{tail}/") + len(tail) + 1
        return sorted({path[start:].partition("/")[0] for path in paths})

    def content(self, path: str, most: int | None = None) -> bytes:
        with reaching(path):
            return b"".join(
                row[0] for row in whole_files(self._spark, [literal(path)])[["content"]].collect()
            )

    def write(self, path: str, content: bytes) -> None:
        frame = self._spark.createDataFrame([(content.decode().removesuffix("\n"),)], "value string")
        with reaching(path):
            frame.coalesce(1).write.mode("overwrite").option("compression", "none").text(path)

    def write_parquet(self, path: str, table: pa.Table) -> None:
        with reaching(path):
            from_arrow(self._spark, table, compact=True).write.parquet(path)

    def delete(self, path: str) -> None:
        nothing = self._spark.createDataFrame([], "value string, part int").write.partitionBy("part")
        with reaching(path):  # With no partition to write, not even an empty file is.
            nothing.mode("overwrite").option("partitionOverwriteMode", "static").text(path)

    def try_writing(self, folder: str, leave_no_folder: bool) -> None:
        """A trial could not be removed."""

    def unwrap(self, folder: str) -> None:
        """Nothing can be moved."""


class HadoopFiles(FrameFiles):
    """From the driver, without a job. Input is still found by Spark, which lists many folders at once."""

    write_parquet = Files.write_parquet
    try_writing = Files.try_writing
    unwrap = Files.unwrap

    def __init__(self, spark: Any, conf: Any) -> None:
        super().__init__(spark)
        self._apache, self._conf = spark._jvm.org.apache, conf

    def _call(self, method: str, path: str, *arguments: Any) -> Any:
        with reaching(path):
            place = self._apache.hadoop.fs.Path(path)
            return getattr(place.getFileSystem(self._conf), method)(place, *arguments)

    def full(self, path: str) -> str:
        return self._call("makeQualified", path).toString()

    def children(self, folder: str) -> list[str]:
        with suppress(FileNotFoundError):
            if self._call("getFileStatus", folder).isFile():
                raise NotADirectoryError(folder)
            return sorted(status.getPath().getName() for status in self._call("listStatus", folder))
        return []

    def _exists(self, folder: str) -> bool:
        return self._call("exists", folder)

    def content(self, path: str, most: int | None = None) -> bytes:
        with reaching(path), closing(self._call("open", path)) as stream:
            return bytes(self._apache.commons.io.IOUtils.toByteArray(stream))

    def write(self, path: str, content: bytes) -> None:
        with reaching(path), closing(self._call("create", path, True)) as stream:
            for start in range(0, len(content), _PY4J_BYTES):
                stream.write(bytearray(content[start : start + _PY4J_BYTES]))

    def delete(self, path: str) -> None:
        self._call("delete", path, True)

    def _move(self, path: str, target: str) -> None:
        if not self._call("rename", path, self._apache.hadoop.fs.Path(target)):
            raise OSError(f"cannot rename {path} to {target}")
