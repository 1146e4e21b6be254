"""What tscm submit hands to spark-submit, and what it makes of the answer."""

import re
import subprocess
import sys
from pathlib import Path

import pyspark
import pytest

from tests.servers import environment, free_port
from tscm_spark.cli import main
from tscm_spark.engines.spark.jars import graphframes_package
from tscm_spark.spark import site_settings
from tscm_spark.spark.submit import merged_options, outcome

ROOT = Path(__file__).parents[2]


def test_settings_add_to_the_sites(tmp_path, monkeypatch):
    site = "spark.jars.packages site:a:1,site:b:1\nspark.yarn.dist.files /s.xml\nspark.serializer Theirs\n"
    (tmp_path / "spark-defaults.conf").write_text(site + "spark.executor.cores 9")
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    options = ["--properties-file", str(ROOT / "conf/yarn.properties"), "--packages=site:b:2", "--files", "q"]
    flags = dict(site_settings.option_pairs(merged_options(options, [], True, tmp_path / "merged")))
    assert flags["--packages"] == f"site:a:1,site:b:2,{graphframes_package(pyspark.__version__)}"
    assert flags["--files"] == "/s.xml,q"
    assert site_settings.properties(tmp_path / "merged")["spark.executor.cores"] == "2"
    merged_options([], [], True, tmp_path / "merged")
    assert site_settings.properties(tmp_path / "merged")["spark.serializer"] == "Theirs"


def test_the_jar_follows_the_scala_of_the_spark_at_hand(tmp_path, monkeypatch):
    (tmp_path / "jars").mkdir()
    for name in ("spark-core_2.13-3.5.7.jar", "scala-library-2.13.8.jar"):
        (tmp_path / "jars" / name).touch()
    monkeypatch.setenv("SPARK_HOME", str(tmp_path))
    words = merged_options(
        ["--properties-file", str(ROOT / "conf/yarn.properties")], [], True, tmp_path / "f"
    )
    (package,) = words[words.index("--packages") + 1].split(",")
    assert package.startswith("io.graphframes:graphframes-spark3_2.13:")


@pytest.mark.parametrize(
    ("code", "said", "expected"),
    [
        (1, "Required executor memory (8192 MB) is above the max threshold (8192 MB) of this cluster!", 2),
        (1, "tscm exit code 1: error: cannot reach s3a://lake", 1),
        (0, "tscm exit code 1: error: the first of two attempts", 0),
        (1, "User application exited with status 2", 2),
        (101, "", 1),
    ],
)
def test_the_exit_code_is_the_jobs(code, said, expected):
    assert outcome(code, said)[0] == expected


def kubernetes_log(name):
    """What spark-submit 4.3 printed against a real API server, on which the pod's status was set."""
    return (Path(__file__).parent / "kubernetes" / f"{name}.txt").read_text()


def failed_with(code):
    return kubernetes_log("succeeded").replace("Succeeded", "Failed").replace("code: 0", f"code: {code}")


@pytest.fixture
def replay(tmp_path, monkeypatch):
    """Run tscm submit with a launcher that prints a given log and succeeds, as Spark's does on Kubernetes."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "jars").mkdir()
    (tmp_path / "jars/hadoop-client-api-3.5.9.jar").touch()
    (launcher := tmp_path / "bin/spark-submit").write_text(f'#!/bin/sh\necho "$@"\ncat {tmp_path}/log >&2\n')
    launcher.chmod(0o755)
    monkeypatch.setenv("SPARK_HOME", str(tmp_path))

    def run(log, *options):
        (tmp_path / "log").write_text(log)
        options = ["--properties-file", str(ROOT / "conf/kubernetes.properties"), *options]
        return main(["submit", "--master", "k8s://https://127.0.0.1", *options, "demo"])

    return run


@pytest.mark.parametrize(
    ("log", "code", "words"),
    [
        (kubernetes_log("succeeded"), 0, "finished"),
        (kubernetes_log("evicted"), 1, "no exit code, and its last phase is Failed"),
        (kubernetes_log("succeeded").partition("Waiting for")[0], 1, "its last phase is Pending"),
        ("", 1, "its last phase is unknown"),
        (failed_with(2), 2, "the driver ended with 2"),
        (failed_with(137), 1, "the driver ended with 137"),
        (failed_with(0), 1, "its last phase is Failed"),
    ],
    ids=["succeeded", "evicted", "deleted", "silent", "bad input", "killed", "evicted as it ended"],
)
def test_only_a_pod_that_succeeded_exits_0(replay, capsys, log, code, words):
    assert replay(log) == code
    assert words in capsys.readouterr().err.splitlines()[-1]


def test_a_submit_that_does_not_wait_says_so(replay, capsys):
    assert replay("", "--conf", "spark.kubernetes.submission.waitAppCompletion=false") == 0
    assert "its outcome is unknown" in capsys.readouterr().err


def test_an_upload_to_s3_gets_the_connector_of_the_hadoop_at_hand(replay, capfd):
    replay("", "--conf", "spark.kubernetes.file.upload.path=s3a://lake/uploads")
    assert re.findall(r"hadoop-aws:\S+", capfd.readouterr().out) == ["hadoop-aws:3.5.9"]


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--name", "mine"], "then one of mine"), (["--master", "yarn", "mine", "--edgs", "e"], '"--edges"')],
)
def test_a_slip_is_caught_before_submitting(capsys, words, message):
    assert main(["submit", *words]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_a_metastore_that_hive_site_names_is_seen(tmp_path):
    """One process makes the tables. The session that tscm starts finds them, and so does a submitted one."""
    settings = {
        "javax.jdo.option.ConnectionURL": f"jdbc:derby:{tmp_path}/metastore;create=true",
        "hive.metastore.warehouse.dir": tmp_path / "warehouse",
    }
    entries = "".join(f"<property><name>{k}</name><value>{v}</value></property>" for k, v in settings.items())
    (tmp_path / "hive-site.xml").write_text(f"<configuration>{entries}</configuration>")
    variables = environment(SPARK_CONF_DIR=str(tmp_path), PYTHONPATH=str(ROOT))
    make = """
from tscm_spark.spark import start_session
spark = start_session({"spark.driver.memory": "1g"}, graphframes=False)
spark.sql("CREATE DATABASE db")
spark.sql("CREATE TABLE db.links USING parquet AS SELECT id AS src, id + 1 AS dst FROM range(0, 7, 1, 1)")
spark.sql("CREATE TABLE db.people USING parquet AS SELECT id, id % 2 AS team FROM range(0, 8, 1, 1)")
"""
    subprocess.run([sys.executable, "-c", make], cwd=tmp_path, env=variables, check=True)
    assert (tmp_path / "warehouse/db.db/people").is_dir()
    command = [
        sys.executable,
        "-m",
        "tscm_spark",
        "submit",
        "--properties-file",
        ROOT / "conf/local.properties",
    ]
    command += ["prepare", "--edges", "table:db.links", "--nodes", "table:db.people", "--dry-run"]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "8 nodes and 7 edges" in done.stdout


@pytest.mark.slow
def test_a_metastore_that_is_down_is_worth_a_retry(tmp_path):
    code = f"""
from tscm_spark.cli import main
from tscm_spark.spark import start_session
hive = {{"uris": "thrift://127.0.0.1:{free_port()}", "connect.retries": 1, "client.connect.retry.delay": 0}}
conf = {{f"spark.hadoop.hive.metastore.{{key}}": value for key, value in hive.items()}}
start_session(conf | {{"spark.driver.memory": "1g"}}, graphframes=False)
print([main(["prepare", "--edges", name, "--dry-run", "--log", "quiet"]) for name in ("table:db.e", "db.e")])
"""
    variables = environment(PYTHONPATH=str(ROOT))
    command = [sys.executable, "-W", "ignore::FutureWarning", "-c", code]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.stdout == "[1, 1]\n", done.stderr
    assert re.fullmatch(r'(error: cannot reach the table "db.e": .* try again.\n){2}', done.stderr)
