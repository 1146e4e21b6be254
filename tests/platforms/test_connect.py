"""The public functions on a Spark Connect server that has no GraphFrames plugin."""

import sys
import zipfile

import numpy as np
import pyarrow as pa
import pyspark
import pytest
from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

import tscm_spark
from benchmarks import connect
from tests.io.store.answers import answer, assert_same, contents, documented_read
from tests.servers import assert_same_result, free_port, serving, wait_for
from tscm_spark.datasets.social import social_graph
from tscm_spark.engines.spark.frames import from_arrow, is_connect
from tscm_spark.engines.spark.joins import numbers

pytestmark = pytest.mark.slow

PEOPLE = social_graph()


@pytest.fixture(scope="module")
def remote(tmp_path_factory):
    """ANSI arithmetic is the other way from the session that the other tests share."""
    log, port = tmp_path_factory.mktemp("connect") / "server.log", free_port()
    is_old = pyspark.__version__.startswith("3.")
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.sql.ansi.enabled": str(is_old).lower(),
        "spark.sql.shuffle.partitions": 2,
        "spark.driver.memory": "2g",
        "spark.ui.enabled": "false",
    }
    if is_old:
        settings["spark.jars.packages"] = f"org.apache.spark:spark-connect_2.12:{pyspark.__version__}"
    command = ["spark-submit", "--master", "local[2]"]
    command += [word for key, value in settings.items() for word in ("--conf", f"{key}={value}")]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    variables = {"PYSPARK_PYTHON": sys.executable, "PYTHONPATH": f"{tscm_spark.__path__[0]}/.."}
    with serving(command, log, **variables) as server, pytest.MonkeyPatch.context() as patch:
        wait_for("Spark Connect server started", log, server)
        # pyspark.sql.functions picks its implementation by this variable, which the builder sets for good.
        patch.setenv("SPARK_CONNECT_MODE_ENABLED", "1")
        session = SparkSession.builder.remote(f"sc://127.0.0.1:{port}").create()
        yield session
        session.stop()


@pytest.fixture(scope="module")
def frames(remote):
    tables = (pa.Table.from_pandas(frame, preserve_index=False) for frame in (PEOPLE.edges, PEOPLE.nodes))
    return [from_arrow(remote, table) for table in tables]


@pytest.fixture(scope="module")
def graph(frames):
    with tscm_spark.prepare(*frames, label_propagation="dataframe") as prepared:
        yield prepared


def test_a_server_without_the_plugin_names_both_remedies(frames):
    with pytest.raises(
        tscm_spark.InputError, match=r'--packages io\.graphframes:graphframes-connect.*"dataframe"'
    ):
        tscm_spark.mine(*frames, samples=PEOPLE.samples)


@pytest.mark.parametrize(
    "settings", [{}, {"method": "paper", "memory_budget": "256k"}], ids=["default", "paper on regions"]
)
def test_mine(graph, settings):
    found = graph.mine(PEOPLE.samples, **settings)
    assert is_connect(found.members.sparkSession)
    assert_same_result(found, tscm_spark.mine(PEOPLE.edges, PEOPLE.nodes, PEOPLE.samples, **settings))


def refuse(*arguments, **options):
    raise AnalysisException(
        "[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported on serverless compute."
    )


def test_a_platforms_own_session_that_refuses_to_cache(remote, tmp_path, monkeypatch):
    """Dataproc's session is a subclass from another module, and serverless Databricks does not cache."""
    hosted = type("HostedSession", (type(remote),), {"__module__": "vendor.session"})
    session = hosted(f"sc://{remote.client._builder.endpoint}")
    for method in ("persist", "cache", "unpersist", "checkpoint", "localCheckpoint"):
        monkeypatch.setattr(type(session.range(0)), method, refuse)
    assert is_connect(session)
    edges, nodes = tmp_path / "edges.parquet", tmp_path / "nodes.parquet"
    PEOPLE.edges.to_parquet(edges)
    PEOPLE.nodes.to_parquet(nodes)
    found = tscm_spark.mine(edges, nodes, PEOPLE.samples, spark=session, label_propagation="dataframe")
    assert_same_result(found, tscm_spark.mine(edges, nodes, PEOPLE.samples))


def test_more_pairs_than_one_request_can_carry(remote):
    count = 18_000_000
    pairs = numbers(remote, src=np.arange(count), dst=np.arange(count))
    assert tuple(pairs.selectExpr("count(*)", "sum(dst)").first()) == (count, count * (count - 1) // 2)


def test_a_theme(remote, tmp_path):
    found = connect.measure(remote, tmp_path, nodes=5_000, targets=10)
    assert found["roles"] == ["theme"]
    assert found["F1"] > 0.8


def test_explore(graph):
    node = PEOPLE.samples[0]
    assert_same_result(graph.explore(node), tscm_spark.explore(PEOPLE.edges, PEOPLE.nodes, node))


def test_write_replace_and_load(remote, tmp_path):
    """A Connect client reaches files only through frames."""
    out, new = tmp_path / "my out", tscm_spark.Result(answer([-1, 2, 9007199254740993], mark="new"))
    tscm_spark.Result(answer(mark="old")).write(out)
    with pytest.raises(tscm_spark.InputError, match="already holds a result"):
        new.write(out, spark=remote)
    new.write(out, spark=remote, overwrite=True)
    assert_same(tscm_spark.load_result(out, spark=remote), new)
    assert_same(tscm_spark.load_result(out), new)
    assert documented_read(remote, out).where("id > 2").first()["label"] == "new"
    assert not any(
        content for name, content in contents(out).items() if "-000001-" in name and ".crc" not in name
    )


def test_a_second_night_with_members_on_the_server(remote, graph, tmp_path):
    first = tscm_spark.mine(PEOPLE.edges, PEOPLE.nodes, PEOPLE.samples, top=2)
    expected = tscm_spark.mine(PEOPLE.edges, PEOPLE.nodes, PEOPLE.samples, previous=first)
    first.write(tmp_path)
    graph.mine(PEOPLE.samples, previous=tmp_path).write(tmp_path, overwrite=True, format="csv")
    loaded = tscm_spark.load_result(tmp_path, spark=remote)
    assert loaded.to_pandas().changes.equals(expected.changes)
    (part,) = tmp_path.glob("*/changes.csv/part-*")
    assert len(part.read_text().splitlines()) == 1 + len(expected.changes)
    loaded.report(tmp_path / "page.html")


def test_what_is_not_ours_is_refused(remote, tmp_path):
    (tmp_path / "file").write_text("mine")
    for path, cause in ((tmp_path, "never replaced"), (tmp_path / "file", "is a file")):
        with pytest.raises(tscm_spark.InputError, match=cause):
            tscm_spark.Result(answer()).write(path, spark=remote, overwrite=True)
    assert contents(tmp_path) == {"file": b"mine"}


def test_executors_with_another_build_are_refused(remote, tmp_path):
    session = SparkSession.builder.remote(f"sc://{remote.client._builder.endpoint}").create()
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("tscm_spark/__init__.py", "__version__ = '0.0.1'")
    session.addArtifact(str(tmp_path / "other.zip"), pyfile=True)
    with pytest.raises(tscm_spark.InputError, match=r"another build of tscm-spark \(0\.0\.1\)"):
        tscm_spark.load_graph(tmp_path, spark=session)
