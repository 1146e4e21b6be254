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
from tscm_spark.io.filesystem.paths import escape_glob, is_uri
from tscm_spark.io.remote_errors import remote_call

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


def spark_path(file: File) -> str:
    """A listed file's path for Spark's readers: with a scheme, and with glob characters escaped."""
    return escape_glob(file.path if is_uri(file.path) else f"file:{file.path}")


def whole_files(spark: SparkSession, paths: list[str]) -> DataFrame:
    return spark.read.format("binaryFile").option("recursiveFileLookup", True).load(paths)


class FrameFiles(Files):
    """Files through DataFrames alone, for Spark Connect. A written file is a folder with one part."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark

    def _list(self, patterns: list[str], ask: Callable[[DataFrame], list[Any]]) -> list[Any]:
        """List files. Only a missing path gives none: if any failure did, Delta could pass for Parquet."""
        shown = re.sub(r"/(_delta_log|metadata)/\*.*", "", patterns[0])
        with suppress(FileNotFoundError, NotADirectoryError), remote_call(shown):
            return ask(whole_files(self._spark, patterns))
        return []

    def find(self, pattern: str) -> list[File]:
        return sorted(map(File._make, self._list([pattern], lambda f: f.select("path", "length").collect())))

    def has(self, folder: str, pattern: str) -> bool:
        return bool(self._list([f"{folder}/{pattern}"], lambda found: found.inputFiles()))

    def head(self, file: File, size: int) -> bytes:
        # The text reader decompresses, and passes on bytes that are not UTF-8 as they are.
        with remote_call(file.path):
            lines = self._spark.read.text(spark_path(file), lineSep="\n").select(
                F.col("value").cast("binary")
            )
            return b"".join(bytes(row[0]) + b"\n" for row in lines.limit(max(size // 256, 10)).collect())

    def open(self, files: list[File]) -> Iterator[IO[bytes]]:
        with remote_call(files[0].path):
            rows = whole_files(self._spark, list(map(spark_path, files))).select("path", "content").collect()
        contents = {row.path: row.content for row in rows}
        return (BytesIO(contents[file.path]) for file in files)

    def children(self, folder: str) -> list[str]:
        paths = [
            unquote(path) for path in self._list([escape_glob(folder)], lambda found: found.inputFiles())
        ]
        # The server answers with paths in full, in which the one that we gave has to be found again.
        tail = "/" + re.sub(r"^([\w+.-]+:)?(\.\./|/)*", "", posixpath.normpath(folder))
        if len(paths) == 1 and paths[0].endswith(tail):
            raise NotADirectoryError(folder)
        start = posixpath.commonprefix(paths).rfind(f"{tail}/") + len(tail) + 1
        return sorted({path[start:].partition("/")[0] for path in paths})

    def content(self, path: str, most: int | None = None) -> bytes:
        with remote_call(path):
            return b"".join(
                row[0] for row in whole_files(self._spark, [escape_glob(path)])[["content"]].collect()
            )

    def write(self, path: str, content: bytes) -> None:
        frame = self._spark.createDataFrame([(content.decode().removesuffix("\n"),)], "value string")
        with remote_call(path):
            frame.coalesce(1).write.mode("overwrite").option("compression", "none").text(path)

    def write_parquet(self, path: str, table: pa.Table) -> None:
        with remote_call(path):
            from_arrow(self._spark, table, compact=True).write.parquet(path)

    def delete(self, path: str) -> None:
        nothing = self._spark.createDataFrame([], "value string, part int").write.partitionBy("part")
        with remote_call(path):  # Overwriting with no partitions empties the folder.
            nothing.mode("overwrite").option("partitionOverwriteMode", "static").text(path)

    def try_writing(self, folder: str, leave_no_folder: bool) -> None:
        """Do nothing, since a test file could not be removed."""

    def unwrap(self, folder: str) -> None:
        """Do nothing, since DataFrames cannot move a file."""


class HadoopFiles(FrameFiles):
    """Files through Hadoop's API, without a job. `find` still uses Spark, which lists in parallel."""

    write_parquet = Files.write_parquet
    try_writing = Files.try_writing
    unwrap = Files.unwrap

    def __init__(self, spark: Any, conf: Any) -> None:
        super().__init__(spark)
        self._apache, self._conf = spark._jvm.org.apache, conf

    def _call(self, method: str, path: str, *arguments: Any) -> Any:
        with remote_call(path):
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
        with remote_call(path), closing(self._call("open", path)) as stream:
            return bytes(self._apache.commons.io.IOUtils.toByteArray(stream))

    def write(self, path: str, content: bytes) -> None:
        with remote_call(path), closing(self._call("create", path, True)) as stream:
            for start in range(0, len(content), _PY4J_BYTES):
                stream.write(bytearray(content[start : start + _PY4J_BYTES]))

    def delete(self, path: str) -> None:
        self._call("delete", path, True)

    def _move(self, path: str, target: str) -> None:
        if not self._call("rename", path, self._apache.hadoop.fs.Path(target)):
            raise OSError(f"cannot rename {path} to {target}")
