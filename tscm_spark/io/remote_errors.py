"""Errors of Spark and remote storage, classified as permanent (InputError) or transient (Outage).

Arrow, Py4J and Spark Connect give them no common types, so they are recognised by their text.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from tscm_spark.errors import InputError, Outage

_STATUS = (
    r"(?:Status Code: |HTTP status |\"statusCode\": ?|Operation failed: \"[^\"]*\", |"
    r"ResponseException: |Azure Error: \[\w*\] )"
)
_LIMITS = {
    r"bigger than spark\.driver\.maxResultSize": "spark.driver.maxResultSize",
    r"exceeds (max allowed: )?spark\.rpc\.message\.maxSize": "spark.rpc.message.maxSize",
    r"Kryo serialization failed: Buffer overflow": "spark.kryoserializer.buffer.max",
    r"Not enough memory to build and broadcast": "spark.driver.memory",
    r"gRPC message exceeds maximum size": "spark.connect.grpc.maxInboundMessageSize",
}
_PERMANENT = {
    r"NoSuchBucket|NO_SUCH_BUCKET|UnknownStoreException|ContainerNotFound|FilesystemNotFound": (
        "its bucket does not exist. Check the name and the endpoint, or create the bucket"
    ),
    r'No FileSystem for scheme:? "?s3\b': "Spark has no connector for s3: paths. Write s3a: instead",
    r"No FileSystem for scheme|Class \S+FileSystem not found": (
        "Spark has no connector for it ({cause}). Check the scheme, or attach the connector with --packages; "
        "that of s3a: is org.apache.hadoop:hadoop-aws, at the version of Spark's Hadoop"
    ),
    # GCS also answers 403 when it throttles.
    rf"{_STATUS}40[13](?!(?s:.*)[rR]ateLimitExceeded)|does not have storage\.[\w.]+ access|"
    r"ACCESS_DENIED|AccessDenied|AccessControlException|PERMISSION_DENIED|UNAUTHENTICATED|"
    r"INVALID_ACCESS_KEY_ID|SIGNATURE_DOES_NOT_MATCH|NoAuthWithAWSException|ExpiredToken|InvalidToken": (
        "access is denied ({cause}). Check the credentials and what they permit"
    ),
    r"ParentNotDirectoryException|QuotaExceededException": "{cause}. Give another folder",
    rf"{_STATUS}(301|400|405)(?!.*RequestTimeout)|PermanentRedirect|AuthorizationHeaderMalformed|"
    r"URISyntaxException|Incomplete HDFS URI|Cannot parse URI|bucket is null|Empty path component": (
        "the request is refused ({cause}). Check the address, the region and the endpoint"
    ),
}
_TRANSIENT = re.compile(
    rf"{_STATUS}(5\d\d|408|429)|AWS Error (?!NO_SUCH|RESOURCE_NOT_FOUND)|curlCode|StatusCode\.UNAVAILABLE|"
    r"Unable to execute HTTP request|fs\.s3a\.AWS\w+Exception|[rR]ateLimitExceeded|"
    r"\b(Connect|ConnectTimeout|SocketTimeout|NoRouteToHost|UnknownHost|SafeMode|Standby|Retriable|BlockMissing)"
    r"Exception"
)
_ABSENT = re.compile(
    r"PATH_NOT_FOUND|FileNotFoundException|FILE_NOT_EXIST|NO_SUCH_KEY|RESOURCE_NOT_FOUND|RemoteFileChanged"
)
_BAD_SOURCE = re.compile(
    r"^\[(?!_LEGACY|INTERNAL_ERROR|FAILED_|SPARK_JOB)[A-Z_.]+\].*SQLSTATE: (42|0A)|\[DELTA_(?!CONCURRENT)|"
    r"_NOT_FOUND\]|SINGLE_PART_NAMESPACE|PARSE_\w+\]|INVALID_IDENTIFIER|UNABLE_TO_INFER_SCHEMA|"
    r"_FOOTER|not a Parquet file|Malformed ORC|can not read class|ChecksumException|"
    r"(Parquet(Crypto|Decoding)\w*|FileFormat|InvalidProtocolBuffer|JsonParse|NoSuchTable|\.NotFound)Exception|"
    r"Cannot parse missing"
)
"""Spark's messages for a damaged file, or for a wrong name or table."""


def cause_of(error: BaseException) -> str:
    """The root cause of a Spark error, as one line."""
    lines = [line.strip() for line in _text(error).splitlines() if line.strip()] or [type(error).__name__]
    causes = [line for line in lines if line.startswith(("Caused by: ", ": "))]
    return re.sub(r"^(Caused by)?: ([\w.$]+: )?", "", causes[-1] if causes else lines[0])[:300].rstrip(". ")


def remote_error(error: BaseException, place: str) -> InputError | Outage | None:
    """The error to raise instead if the storage or one of Spark's limits is at fault, else None."""
    if isinstance(error, InputError | Outage):
        return error
    text = _text(error)
    for pattern, setting in _LIMITS.items():
        if re.search(pattern, text):
            return InputError(f"the job passed Spark's limit {setting}. Raise it: --conf {setting}=SIZE.")
    for pattern, message in _PERMANENT.items():
        if re.search(pattern, text):
            return InputError(f"cannot use {place}: {message.format(cause=cause_of(error))}.")
    return _outage(error, place) if _TRANSIENT.search(text) else None


def is_absence(error: BaseException) -> bool:
    return _ABSENT.search(_text(error)) is not None


def source_error(error: BaseException, place: str, if_bad: InputError) -> InputError | Outage:
    """The error to raise when Spark cannot open a source. An unrecognised one counts as transient."""
    known = remote_error(error, place)
    return known or (if_bad if _BAD_SOURCE.search(_text(error)) else _outage(error, place))


@contextmanager
def remote_call(place: str) -> Iterator[None]:
    """Wrap a call to remote storage. A missing file is FileNotFoundError; an unknown error is transient."""
    try:
        yield
    except (InputError, Outage, FileNotFoundError, NotADirectoryError, MemoryError):
        raise
    except Exception as error:
        if "(is not a directory)" in _text(error):  # HDFS reports a path below a file as denied.
            raise NotADirectoryError(f"{place} is inside a file") from error
        known = remote_error(error, place)
        if known is None and is_absence(error):
            raise FileNotFoundError(f"{place} is missing") from error
        raise known or _outage(error, place) from error


@contextmanager
def translating_remote_errors(place: str | None = None) -> Iterator[None]:
    """Translate recognised storage errors in the block. All others pass through."""
    try:
        yield
    except (InputError, Outage):
        raise
    except Exception as error:
        named = re.search(r"\b(?!https?:|spark:)[a-z]\w+://[^\s'\"]*[\w/]", _text(error))
        if known := remote_error(error, place or (named[0] if named else "a remote service")):
            raise known from error
        raise


def _outage(error: BaseException, place: str) -> Outage:
    return Outage(f"cannot reach {place}: {cause_of(error)}. This may pass, so try again.")


def _text(error: BaseException) -> str:
    """An error's message and its Java causes, without the stack frames."""
    try:
        stack_trace = getattr(error, "_stackTrace", None) or getattr(error, "stackTrace", None) or ""
        return re.sub(r"\n\s+(at |\.\.\. \d+ ).*", "", f"{error}\n{stack_trace}")
    except Exception:  # Py4J asks the JVM for the text, and that may have gone.
        return ""
