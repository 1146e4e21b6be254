"""The few file operations that the store needs: on a local disk, through Hadoop, or through Spark Connect."""

import os
import posixpath
import re
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from tscm_spark.errors import InputError
from tscm_spark.io.store.tables import to_spark

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

PathLike = str | os.PathLike[str]

_SCHEME = re.compile(r"([a-zA-Z][\w+.-]+):/")


class Files(Protocol):
    def uri(self, path: str) -> str:
        """The path as Spark's writers take it."""

    def children(self, folder: str) -> list[str]:
        """The names in a folder: none if it is absent, and NotADirectoryError if it is a file."""

    def check_writable(self, folder: str) -> None:
        """Raise OSError if it can be told, without writing, that the folder cannot be written."""

    def read(self, path: str) -> list[bytes]:
        """A file's content, or that of each data file in a folder. FileNotFoundError if there is neither."""

    def write_text(self, path: str, text: str) -> None: ...

    def write_parquet(self, path: str, table: pa.Table) -> None: ...

    def delete(self, path: str) -> None:
        """Remove a file or a whole folder, if it is there."""


def is_remote(path: PathLike) -> bool:
    """Whether the path names a file system that only Spark can reach."""
    scheme = _SCHEME.match(os.fspath(path))
    return scheme is not None and scheme[1] != "file"


def locate(path: PathLike, spark: "SparkSession | None") -> tuple[Files, str]:
    """The file system of a path, and the path in full. With a session, a path means what it does to Spark."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"a path is needed, not {path!r}.")
    path = os.fspath(path)
    if spark is None:
        if is_remote(path):
            raise InputError(
                f"only Spark can reach {path}. Give a local path, or a session (spark=, --engine spark)."
            )
    else:
        from tscm_spark.engines.spark.frames import is_connect

        if is_connect(spark):
            return ConnectFiles(spark), path.rstrip("/")
        files = HadoopFiles(spark, path)
        if files.scheme != "file":
            return files, files.qualified(path)
    return LocalFiles(), os.path.abspath(os.path.expanduser(re.sub(r"^file:(//)?(?=/)", "", path)))


def literal(uri: str) -> str:
    """A path for Spark's readers, which would take brackets and stars in it for a glob."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", uri)


def is_data(name: str) -> bool:
    return not name.startswith(("_", "."))


def _parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return sink.getvalue().to_pybytes()


class LocalFiles:
    """The driver's own disk. No JVM is needed."""

    def uri(self, path: str) -> str:
        return f"file:{path}"

    def children(self, folder: str) -> list[str]:
        try:
            return sorted(os.listdir(folder))
        except FileNotFoundError:
            return []

    def check_writable(self, folder: str) -> None:
        nearest = next(p for p in (Path(folder), *Path(folder).parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise NotADirectoryError(f"{nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise PermissionError(f"{nearest} is read-only")

    def read(self, path: str) -> list[bytes]:
        if not os.path.isdir(path):
            return [Path(path).read_bytes()]
        return [Path(path, name).read_bytes() for name in self.children(path) if is_data(name)]

    def write_text(self, path: str, text: str) -> None:
        self._write(path, text.encode())

    def write_parquet(self, path: str, table: pa.Table) -> None:
        self._write(path, _parquet(table))

    def delete(self, path: str) -> None:
        if os.path.isdir(path) and not os.path.islink(path):
            shutil.rmtree(path)
        else:
            Path(path).unlink(missing_ok=True)

    def _write(self, path: str, content: bytes) -> None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with open(path, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # A commit must not reach the disk before the data that it names.


class HadoopFiles:
    """Any file system that a classic Spark session knows, used from the driver without a Spark job."""

    def __init__(self, spark: Any, path: str) -> None:
        from py4j.protocol import Py4JJavaError
        from pyspark.errors import PySparkException

        self._jvm = spark._jvm
        self._path = self._jvm.org.apache.hadoop.fs.Path
        try:
            self._system = self._path(path).getFileSystem(spark._jsparkSession.sessionState().newHadoopConf())
        except (Py4JJavaError, PySparkException) as error:
            cause = str(getattr(error, "java_exception", error)).splitlines()[0]
            raise InputError(f"Spark cannot reach {path}: {cause}") from None
        self.scheme = self._system.getUri().getScheme()

    def qualified(self, path: str) -> str:
        return self._system.makeQualified(self._path(path)).toString()

    def uri(self, path: str) -> str:
        return path

    def children(self, folder: str) -> list[str]:
        if not self._system.exists(self._path(folder)):
            return []
        if self._is_file(folder):
            raise NotADirectoryError(folder)
        return sorted(status.getPath().getName() for status in self._system.listStatus(self._path(folder)))

    def check_writable(self, folder: str) -> None:
        """Most remote file systems can tell only by trying."""

    def read(self, path: str) -> list[bytes]:
        if not self._system.exists(self._path(path)):
            raise FileNotFoundError(path)
        if not self._is_file(path):
            names = filter(is_data, self.children(path))
            return [content for name in names for content in self.read(f"{path}/{name}")]
        stream = self._system.open(self._path(path))
        try:
            return [bytes(self._jvm.org.apache.commons.io.IOUtils.toByteArray(stream))]
        finally:
            stream.close()

    def write_text(self, path: str, text: str) -> None:
        self._write(path, text.encode())

    def write_parquet(self, path: str, table: pa.Table) -> None:
        self._write(path, _parquet(table))

    def delete(self, path: str) -> None:
        self._system.delete(self._path(path), True)

    def _is_file(self, path: str) -> bool:
        return self._system.getFileStatus(self._path(path)).isFile()

    def _write(self, path: str, content: bytes) -> None:
        piece = 4 * 1024**2  # Py4J sends bytes as one line of text.
        stream = self._system.create(self._path(path), True)
        try:
            for start in range(0, len(content), piece):
                stream.write(bytearray(content[start : start + piece]))
        finally:
            stream.close()


class ConnectFiles:
    """The server's file systems, which a Connect client reaches only by reading and writing frames.

    So each file that it writes is a folder with one part, and a folder that it deletes is left empty.
    """

    def __init__(self, spark: "SparkSession") -> None:
        self._spark = spark

    def uri(self, path: str) -> str:
        return path

    def children(self, folder: str) -> list[str]:
        paths = [unquote(path) for path in self._binary(folder, deep=True, action=lambda f: f.inputFiles())]
        # The server answers with paths in full, in which the one that we gave has to be found again.
        tail = "/" + re.sub(r"^([\w+.-]+:)?(\.\./|/)*", "", posixpath.normpath(folder))
        if len(paths) == 1 and paths[0].endswith(tail):
            raise NotADirectoryError(folder)
        start = posixpath.commonprefix(paths).rfind(f"{tail}/") + len(tail) + 1
        return sorted({path[start:].partition("/")[0] for path in paths})

    def check_writable(self, folder: str) -> None:
        """A client can tell only by trying."""

    def read(self, path: str) -> list[bytes]:
        rows = self._binary(path, deep=False, action=lambda f: f.select("path", "content").collect())
        if not rows:
            raise FileNotFoundError(path)
        return [bytes(content) for _, content in sorted(rows)]

    def write_text(self, path: str, text: str) -> None:
        frame = self._spark.createDataFrame([(text.removesuffix("\n"),)], "value string")
        frame.coalesce(1).write.mode("overwrite").option("compression", "none").text(path)

    def write_parquet(self, path: str, table: pa.Table) -> None:
        to_spark(table, self._spark).coalesce(1).write.parquet(path)

    def delete(self, path: str) -> None:
        nothing = self._spark.createDataFrame([], "value string, part int")
        writer = nothing.write.mode("overwrite").option("partitionOverwriteMode", "static")
        writer.partitionBy("part").text(path)  # With no partition to write, not even an empty file is.

    def _binary(self, path: str, deep: bool, action: Any) -> list[Any]:
        from pyspark.errors import AnalysisException

        reader = self._spark.read.format("binaryFile").option("recursiveFileLookup", deep)
        try:
            return action(reader.load(literal(path)))
        except AnalysisException as error:
            if "PATH_NOT_FOUND" in str(error):
                return []
            raise
