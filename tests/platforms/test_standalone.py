"""jobs/mine.py on a standalone master with two workers, whose Python has the package only by --py-files."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy
import pyspark
import pytest

import tscm_spark
from tests.servers import SPARK_HOME, assert_same_result, environment, free_port, serving, wait_for
from tscm_spark.datasets.social import social_graph
from tscm_spark.engines.spark.jars import graphframes_package

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]

SABOTEUR = """
import os, signal, sys

executor = os.getppid()

def kill_the_executor_once(event, arguments):
    # A worker unpickles a round's model just before it moves its nodes.
    if event == "pickle.find_class" and arguments == ("tscm_spark.algorithms.likelihood", "Model"):
        try:
            os.remove({trigger!r})
        except FileNotFoundError:
            return
        os.kill(executor, signal.SIGKILL)
        os._exit(1)

if "SPARK_EXECUTOR_DIRS" in os.environ:
    sys.addaudithook(kill_the_executor_once)
"""


def bare_python(folder, trigger):
    """An interpreter with all of our libraries but not the package, however that was installed."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": str(folder)}))
    for entry in Path(numpy.__file__).parents[1].iterdir():
        if "tscm" not in entry.name and entry.suffix != ".pth":
            (packages / entry.name).symlink_to(entry)
    (packages / "saboteur.py").write_text(SABOTEUR.format(trigger=str(trigger)))
    (packages / "saboteur.pth").write_text("import saboteur\n")
    return folder / "bin" / "python"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("cluster"), free_port()
    url, trigger = f"spark://127.0.0.1:{port}", folder / "trigger"
    python = bare_python(folder / "python", trigger)
    probe = [python, "-c", "import numba, tscm_spark"]
    failed = subprocess.run(probe, cwd=folder, env=environment(), capture_output=True, text=True)
    assert "No module named 'tscm_spark'" in failed.stderr

    source = Path(tscm_spark.__file__).parent
    shutil.copytree(source, folder / "source" / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    archive = shutil.make_archive(str(folder / "tscm_spark"), "zip", folder / "source")
    people = social_graph()
    people.edges.to_parquet(folder / "edges.parquet")
    people.nodes.to_parquet(folder / "nodes.parquet")

    with ExitStack() as stack:
        options = ["--host", "127.0.0.1", "--webui-port", 0]
        log = folder / "master.log"
        master = ["spark-class", "org.apache.spark.deploy.master.Master", *options, "--port", port]
        no_rest = "-Dspark.master.rest.enabled=false"
        wait_for("ALIVE", log, stack.enter_context(serving(master, log, SPARK_MASTER_OPTS=no_rest)))
        workers = {}
        for name in ("first", "second"):
            worker = ["spark-class", "org.apache.spark.deploy.worker.Worker", *options, "--cores", 1]
            worker += ["--memory", "1g", "--work-dir", folder / name, url]
            output = folder / f"{name}.log"
            workers[output] = stack.enter_context(
                serving(worker, output, SPARK_LOCAL_DIRS=str(folder / name))
            )
        for output, process in workers.items():
            wait_for("Successfully registered", output, process)
        yield SimpleNamespace(
            folder=folder,
            url=url,
            python=python,
            archive=archive,
            people=people,
            trigger=trigger,
            logs=workers,
        )


def launch(cluster, out, archive, *flags, **variables):
    folder, samples = cluster.folder, [str(sample) for sample in cluster.people.samples]
    command = [
        SPARK_HOME / "bin/spark-submit", "--master", cluster.url,
        "--properties-file", ROOT / "conf/standalone.properties",
        "--packages", graphframes_package(pyspark.__version__), *(["--py-files", archive] if archive else []),
        "--driver-memory", "1g", "--executor-memory", "1g", "--executor-cores", "1",
        "--conf", "spark.sql.shuffle.partitions=2", "--conf", "spark.ui.enabled=false",
        "--conf", "spark.driver.host=127.0.0.1",
        ROOT / "jobs/mine.py", "--edges", folder / "edges.parquet", "--nodes", folder / "nodes.parquet",
        "--samples", *samples, "--out", out, *flags,
    ]  # fmt: skip
    variables = environment(PYSPARK_PYTHON=str(cluster.python), **variables)
    return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, timeout=900)


def test_the_cluster_gives_the_local_result_though_an_executor_is_killed_in_the_climb(cluster, tmp_path):
    cluster.trigger.touch()
    done = launch(cluster, tmp_path / "out", cluster.archive, "--memory-budget", "256k")
    assert done.returncode == 0, done.stdout + done.stderr
    found, folder = tscm_spark.load_result(tmp_path / "out"), cluster.folder
    expected = tscm_spark.mine(folder / "edges.parquet", folder / "nodes.parquet", cluster.people.samples)
    assert_same_result(found, expected)
    assert found.summary["versions"]["engine"] == "spark"
    logs = [log.read_text() for log in cluster.logs]
    assert all("Asked to launch executor" in log for log in logs)
    assert not cluster.trigger.exists()
    assert "".join(logs).count("state EXITED message Command exited with code 137") == 1


def test_executors_without_the_package_get_one_line(cluster, tmp_path):
    done = launch(cluster, tmp_path / "out", None, PYSPARK_DRIVER_PYTHON=sys.executable, PYTHONPATH=str(ROOT))
    assert done.returncode == 2
    (line,) = [line for line in done.stdout.splitlines() if "error" in line.lower()]
    assert "lacks tscm-spark" in line and "--py-files" in line
