import subprocess
import sys

import pytest

from tests.io.store.answers import DOCS
from tscm_spark.engines.spark.installation import spark_version

pytestmark = [
    pytest.mark.slow,
    pytest.mark.lakes,
    pytest.mark.skipif(spark_version() >= "4.2", reason="Iceberg is built for Spark 4.1 and earlier"),
]


def test_real_delta_and_iceberg_tables(tmp_path):
    command = [sys.executable, "-m", "tests.io.store.lake_job", tmp_path]
    done = subprocess.run(command, cwd=DOCS.parent, capture_output=True, text=True)
    checks = ["delta is written", "iceberg is written", "delta is read", "iceberg is read"]
    checks += ["the summary has the snapshot", "delta is a catalog's", "iceberg is a catalog's"]
    assert done.stdout.splitlines() == checks, done.stderr[-5000:]
