"""Which failures are the user's to mend, and which are worth a retry."""

from contextlib import contextmanager

import pandas as pd
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet
import pytest

import tscm_spark
from tests.io.readers.support import read
from tscm_spark.cli import main
from tscm_spark.errors import InputError, Outage
from tscm_spark.io.remote_errors import remote_call

GCS = (
    "java.io.IOException: Error accessing gs://lake/edges\nCaused by: com.google.cloud.hadoop.repackaged.gcs."
    "com.google.api.client.googleapis.json.GoogleJsonResponseException: "
)
AZURE = "GetProperties failed for 'http://127.0.0.1/account/lake/edges'. Azure Error: "


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        (f'{GCS}403 Forbidden\n{{"code" : 403, "reason" : "forbidden"}}', InputError, "access is denied"),
        (f"{GCS}401 Unauthorized", InputError, "access is denied"),
        (
            "StorageException: job does not have storage.objects.list access to the bucket",
            InputError,
            "denied",
        ),
        (f'{GCS}403 Forbidden\n{{"code" : 403,\n"reason" : "rateLimitExceeded"}}', Outage, "try again"),
        (f"{GCS}503 Service Unavailable", Outage, "try again"),
        (
            f"{AZURE}[AuthorizationPermissionMismatch] 403 This request is not authorized",
            InputError,
            "denied",
        ),
        (f"{AZURE}[] 403 Server failed to authenticate the request", InputError, "access is denied"),
        (f"{AZURE}[ServerBusy] 503 The server is busy", Outage, "try again"),
        ("Kryo serialization failed: Buffer overflow. Available: 0", InputError, "kryoserializer.buffer.max"),
        ("something new", Outage, "something new"),
    ],
)
def test_an_error_is_sorted_by_its_text(text, kind, words):
    with pytest.raises(kind, match=f"^[^\n]*{words}[^\n]*$"), remote_call("the lake"):
        raise OSError(text)


@pytest.mark.parametrize("format", ["parquet", "orc"])
def test_a_damaged_file_is_the_users_and_an_aborted_job_is_not(tmp_path, spark, format):
    path = tmp_path / f"nodes.{format}"
    getattr(pa, format).write_table(pa.table({"id": range(100)}), path)
    whole, context = path.read_bytes(), spark.sparkContext
    for damaged in (whole[:-20], whole[:-60] + b"\xff" * 30 + whole[-30:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=path.name):
            read(nodes=path, spark=spark)
    path.write_bytes(whole)
    context._jsc.sc().cancelJobGroupAndFutureJobs(format)
    context.setLocalProperty("spark.jobGroup.id", format)
    try:
        with pytest.raises(Outage, match=r"cancelled.*try again"):
            read(nodes=path, spark=spark)
    finally:
        context.setLocalProperty("spark.jobGroup.id", None)


@contextmanager
def result_limit(spark, size):
    """The scheduler reads this from the context's own settings for each stage."""
    conf, key = spark.sparkContext._jsc.sc().conf(), "spark.driver.maxResultSize"
    before = conf.get(key)
    conf.set(key, size)
    try:
        yield
    finally:
        conf.set(key, before)


def test_a_limit_that_a_retry_cannot_mend_is_named(tmp_path, spark, capsys):
    edges, nodes = (str(tmp_path / name) for name in ("e.parquet", "n.parquet"))
    pd.DataFrame({"src": [1, 2], "dst": [2, 3]}).to_parquet(edges)
    pd.DataFrame({"id": [1, 2, 3], "team": ["a", "a", "b"]}).to_parquet(nodes)
    with tscm_spark.prepare(edges, nodes, spark=spark) as graph, result_limit(spark, "1"):
        with pytest.raises(InputError, match=r"--conf spark\.driver\.maxResultSize="):
            graph.mine([1, 2])
        assert (
            main(["mine", "--edges", edges, "--nodes", nodes, "--samples", "1", "2", "--log", "quiet"]) == 2
        )
    (line,) = capsys.readouterr().err.splitlines()
    assert "spark.driver.maxResultSize" in line
