"""The documented cluster-mode command on a real YARN and HDFS, whose JARs Maven fetches."""

import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest

import tscm_spark
from tests.servers import SPARK_HOME, assert_same_result, environment, serving, wait_for
from tscm_spark.datasets.social import social_graph

pytestmark = [pytest.mark.slow, pytest.mark.yarn]

ROOT = Path(__file__).parents[2]
PEOPLE = social_graph()
JARS = [
    *(f"org.apache.hadoop:hadoop-client-{part}:3.4.2" for part in ("minicluster", "api", "runtime")),
    "org.bouncycastle:bcpkix-jdk18on:1.78.1",
    "org.mockito:mockito-core:4.11.0",
    "junit:junit:4.13.2",
    "org.slf4j:slf4j-reload4j:1.7.36",
    "javax.xml.bind:jaxb-api:2.3.1",
]


def class_path(folder, repository):
    """Maven leaves POMs without their JARs. In ~/.m2, they would make Spark's own downloads fail."""
    form = "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>"
    (folder / "pom.xml").write_text(
        "<project><modelVersion>4.0.0</modelVersion><groupId>tests</groupId><artifactId>yarn</artifactId>"
        f"<version>1</version><dependencies>{''.join(form.format(*jar.split(':')) for jar in JARS)}"
        "</dependencies></project>"
    )
    subprocess.run(
        [
            "mvn",
            "-q",
            "-B",
            "dependency:build-classpath",
            "-Dmdep.outputFile=jars",
            f"-Dmaven.repo.local={repository}",
        ],
        cwd=folder,
        check=True,
    )
    return (folder / "jars").read_text()


def pack_environment(folder):
    """It has its own copy of the package, and borrows the libraries, which would be slow to pack."""
    shutil.copytree(
        ROOT / "tscm_spark", folder / "env/tscm_spark", ignore=shutil.ignore_patterns("__pycache__")
    )
    (python := folder / "env/bin/python").parent.mkdir()
    python.write_text(
        f'#!/bin/sh\nPYTHONPATH="$(dirname "$0")/..:$PYTHONPATH" exec "{sys.executable}" "$@"\n'
    )
    python.chmod(0o755)
    with tarfile.open(folder / "tscm-env.tar.gz", "w:gz") as archive:
        archive.add(folder / "env", ".")


@pytest.fixture(scope="module")
def site(tmp_path_factory, pytestconfig):
    folder = tmp_path_factory.mktemp("yarn")
    (conf := folder / "conf").mkdir()
    (conf / "spark-defaults.conf").write_text(
        f"spark.yarn.jars local:{SPARK_HOME}/jars/*\nspark.ui.enabled false\n"
        "spark.driver.bindAddress 127.0.0.1\nspark.yarn.appMasterEnv.SPARK_LOCAL_IP 127.0.0.1\n"
        "spark.yarn.appMasterEnv.SPARK_LOCAL_HOSTNAME localhost\n"
    )
    pack_environment(folder)
    PEOPLE.edges.to_parquet(folder / "edges.parquet")
    PEOPLE.nodes.to_parquet(folder / "nodes.parquet")
    java = [shutil.which("java"), "-Xmx1g", "--add-opens", "java.base/java.lang=ALL-UNNAMED"]
    java += ["-cp", class_path(folder, pytestconfig.cache.mkdir("maven"))]
    log, variables = folder / "cluster.log", {"HADOOP_CONF_DIR": str(conf), "SPARK_CONF_DIR": str(conf)}
    home = str(Path(java[0]).resolve().parents[1])
    source = Path(__file__).with_name("MiniCluster.java")
    with serving([*java, source, conf / "yarn-site.xml"], log, JAVA_HOME=home) as cluster:
        wait_for("The cluster is up", log, cluster)
        shutil.copy(conf / "yarn-site.xml", conf / "core-site.xml")

        def run(*command):
            env = environment(PYTHONPATH=str(ROOT), **variables)
            return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=900)

        def hdfs(*words):
            done = run(SPARK_HOME / "bin/spark-class", "org.apache.hadoop.fs.FsShell", *words)
            assert done.returncode == 0, done.stderr

        hdfs("-put", "edges.parquet", "nodes.parquet", "/")
        yield SimpleNamespace(folder=folder, run=run, hdfs=hdfs)


def submit(site, *words):
    options = ["--properties-file", ROOT / "conf/yarn.properties", "--archives", "tscm-env.tar.gz#env"]
    options += ["--num-executors", "1", "--conf", "spark.sql.shuffle.partitions=2"]
    return site.run(sys.executable, "-m", "tscm_spark", "submit", *options, *words)


def test_a_job_with_shipped_files_gives_the_local_result(site):
    """The containers have the sizes in conf/, and the cluster has YARN's default limit."""
    (site.folder / "jobs").mkdir()
    (site.folder / "jobs/queries.csv").write_text(f"query,samples\nfirst,{';'.join(PEOPLE.samples)}\n")
    settings = {"edges": "hdfs:///edges.parquet", "nodes": "/nodes.parquet", "queries": "jobs/queries.csv"}
    (site.folder / "jobs/job.toml").write_text("".join(f'{k} = "{v}"\n' for k, v in settings.items()))
    own = ["--packages", "org.hamcrest:hamcrest-core:1.3"]
    done = submit(site, *own, "mine", "--config", "jobs/job.toml", "--out", "hdfs:///answers")
    assert done.returncode == 0, done.stderr[-6000:]
    site.hdfs("-get", "/answers/first", "first")
    expected = tscm_spark.mine(site.folder / "edges.parquet", site.folder / "nodes.parquet", PEOPLE.samples)
    assert_same_result(tscm_spark.load_result(site.folder / "first"), expected)


def test_bad_input_reaches_the_submitter_with_its_exit_code(site):
    done = submit(
        site, "mine", "--edges", "hdfs:///absent", "--nodes", "/nodes.parquet", "--samples", "a", "b"
    )
    assert done.returncode == 2, done.stderr[-6000:]
    assert done.stderr.splitlines()[-1].startswith("error: hdfs:///absent does not exist.")
