"""A session that answers many questions ends as it began."""

import tempfile
from pathlib import Path

import pytest

import tscm_spark
from tests.engines.twins import cached_data
from tests.pipeline.graphs import workplaces
from tscm_spark import InputError

pytestmark = pytest.mark.slow

FAULTS = [{"samples": [0, 999]}, {"require": "jbo"}, {"numeric": "town"}]


def test_runs_that_succeed_or_fail_leave_no_cached_data_and_no_files(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    context = spark.sparkContext
    graph = [spark.createDataFrame(table) for table in workplaces()]

    def traces():
        files = {*tmp_path.rglob("*"), *Path(context._temp_dir).rglob("*")}
        return cached_data(spark), files, context.getCheckpointDir()

    before = traces()
    for fault in [None, *FAULTS, None]:
        if fault:
            with pytest.raises(InputError):
                tscm_spark.mine(*graph, **{"samples": [0, 1]} | fault)
        else:
            found = tscm_spark.mine(*graph, [0, 1])
            assert {row.attribute for row in found.subspace.collect()} == {"job", "town"}
        assert traces() == before
