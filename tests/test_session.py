import os
import subprocess
import sys
import tempfile
import textwrap
from importlib.metadata import version
from pathlib import Path

import pyspark
import pytest

from tscm_spark import machine
from tscm_spark.engines.spark.jars import graphframes_package
from tscm_spark.engines.spark.network import check_session
from tscm_spark.errors import InputError
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.spark import jvm, settings_for, site_settings, start_session
from tscm_spark.spark.session import S3A

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
JAR = graphframes_package(pyspark.__version__)
DELTA = "io.delta:delta-spark_4.1_2.13:4.4.1"


def run_python(code, folder):
    """PySpark has a FutureWarning about pandas 3."""
    command = [sys.executable, "-W", "ignore::FutureWarning", "-c", textwrap.dedent(code)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def test_the_jar_follows_spark_and_the_python_package():
    release = version("graphframes-py")
    assert graphframes_package("3.5.7") == f"io.graphframes:graphframes-spark3_2.12:{release}"
    assert graphframes_package("4.1.4") == f"io.graphframes:graphframes-spark4_2.13:{release}"


def test_a_running_session_is_returned_as_it_is(spark):
    assert start_session({"spark.sql.shuffle.partitions": "77"}) is spark
    assert spark.conf.get("spark.sql.shuffle.partitions") != "77"
    check_session(spark, EngineSettings())


def test_a_session_without_the_jar_is_quiet_and_tidy_and_names_the_remedy(tmp_path):
    done = run_python(
        """
        import sys
        from tscm_spark import prepare
        from tscm_spark.engines.spark.network import check_session
        from tscm_spark.errors import InputError
        from tscm_spark.spark import start_session
        from tscm_spark.settings.engine import EngineSettings

        spark = start_session({"spark.driver.memory": "1g"}, graphframes=False)
        spark.catalog.tableExists("absent")
        assert spark.sparkContext.parallelize([0], 1).map(lambda _: sys.executable).first() == sys.executable
        check_session(spark, EngineSettings(label_propagation="dataframe"))
        links = spark.range(1).selectExpr("id AS src", "id + 1 AS dst")
        graph = prepare(links, spark.range(2).selectExpr("id", "id AS age"))
        try:
            graph.explore("an id that the first piece of work would miss")
        except InputError as error:
            print(error)
        """,
        tmp_path,
    )
    assert done.stderr == ""
    assert done.stdout.count("\n") == 1
    assert f"--packages {JAR} " in done.stdout
    assert '"dataframe"' in done.stdout
    assert list(tmp_path.iterdir()) == []


def test_a_failed_download_is_one_line(tmp_path):
    """The only repository is an empty folder."""
    settings = write(
        tmp_path / "ivy.xml",
        f"""<ivysettings><settings defaultResolver="empty"/><resolvers>
        <ibiblio name="empty" m2compatible="true" root="{tmp_path.as_uri()}"/></resolvers></ivysettings>""",
    )
    done = run_python(
        f"""
        from tscm_spark.errors import InputError
        from tscm_spark.spark import start_session

        try:
            start_session({{"spark.jars.ivySettings": r"{settings}", "spark.jars.ivy": r"{tmp_path}"}})
        except InputError as error:
            print(error)
        """,
        tmp_path,
    )
    assert done.stderr == ""
    assert done.stdout.count("\n") == 1
    assert done.stdout.startswith(f"Spark could not download {JAR}. ")


@pytest.mark.parametrize(
    ("script", "spark_version", "message"),
    [
        (None, "4.1.4", "has no bin/java"),
        ("exit 1", "4.1.4", '-version" fails'),
        ("""echo 'openjdk version "1.8.0_392"' >&2""", "4.1.4", "does not run on Java 8 "),
        ("""echo 'openjdk version "21" 2023-09-19' >&2""", "3.5.7", "does not run on Java 21 "),
        ("""echo 'openjdk version "25.0.3"' >&2""", "4.1.4", "does not run on Java 25 "),
        ("""echo 'openjdk version "26"' >&2""", "4.3.0", "does not run on Java 26 "),
    ],
)
def test_the_wrong_java_is_one_line(tmp_path, monkeypatch, script, spark_version, message):
    if script:
        write(tmp_path / "bin/java", f"#!/bin/sh\n{script}\n").chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(InputError, match=f"^[^\n]*{message}[^\n]*Install Java 17[^\n]*$"):
        jvm.check_java(spark_version)


@pytest.mark.parametrize("spark_version", ["4.2.0", "4.3.0"])
def test_java_25_serves_from_spark_4_2(tmp_path, monkeypatch, spark_version):
    write(tmp_path / "bin/java", """#!/bin/sh\necho 'openjdk version "25.0.3"' >&2\n""").chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    assert jvm.check_java(spark_version) is None


@pytest.mark.parametrize("home", ["?", f"{os.devnull}/home"])
def test_packages_go_to_a_private_folder_if_home_cannot_be_written(tmp_path, monkeypatch, home):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("JDK_JAVA_OPTIONS", f"-Duser.home={home}")
    assert settings_for({}, {}, [], True)["spark.jars.ivy"] == f"{tmp_path}/tscm-spark-{os.getuid()}/ivy"
    assert "spark.jars.ivy" not in settings_for({}, {"spark.jars.ivy": "/theirs"}, [], True)
    monkeypatch.setenv("JDK_JAVA_OPTIONS", f"-Duser.home={tmp_path}")
    assert "spark.jars.ivy" not in settings_for({}, {}, [], True)


def test_a_sites_own_s3_credentials_are_kept(tmp_path, monkeypatch):
    key = "fs.s3a.aws.credentials.provider"
    assert "SimpleAWSCredentialsProvider," in settings_for({}, {}, [S3A], False)[f"spark.hadoop.{key}"]
    assert f"spark.hadoop.{key}" not in settings_for({}, {f"spark.hadoop.{key}": "Theirs"}, [S3A], False)
    write(
        tmp_path / "core-site.xml", f"<configuration><property><name>{key}</name></property></configuration>"
    )
    monkeypatch.setenv("HADOOP_CONF_DIR", str(tmp_path))
    assert f"spark.hadoop.{key}" not in settings_for({}, {}, [S3A], False)


def test_our_defaults_give_way():
    chosen = settings_for({"spark.ui.enabled": "true"}, {"spark.driver.memory": "3g"}, [], True)
    assert chosen["spark.master"].startswith("local[")
    assert chosen["spark.ui.enabled"] == "true"
    assert "spark.driver.memory" not in chosen


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the daemon is Spark's own")
def test_workers_use_the_installed_pyspark(spark):
    tasks = spark.sparkContext.parallelize([0], 1)
    assert tasks.map(lambda _: pyspark.__file__).first() == pyspark.__file__


def test_another_python_keeps_sparks_own_daemon(monkeypatch):
    monkeypatch.setenv("PYSPARK_PYTHON", "/elsewhere/python")
    assert "spark.python.daemon.module" not in settings_for({}, {}, [], True)


def test_a_master_that_is_set_gets_only_the_jar():
    assert settings_for({}, {"spark.master": "yarn"}, [], True) == {"spark.jars.packages": JAR}
    assert settings_for({}, {"spark.master": "yarn", "spark.jars": "/opt/graphframes.jar"}, [], True) == {}


def test_packages_add_to_the_users_own():
    preset = {"spark.jars.packages": "a:b:1", "spark.sql.extensions": "my.Extension"}
    chosen = settings_for({}, preset, [DELTA, "a:b:2"], graphframes=False)
    assert chosen["spark.jars.packages"] == f"a:b:1,{DELTA}"
    assert chosen["spark.sql.extensions"] == "my.Extension,io.delta.sql.DeltaSparkSessionExtension"
    assert chosen["spark.sql.catalog.spark_catalog"].endswith("DeltaCatalog")


def test_presets_are_read_as_spark_reads_them(tmp_path, monkeypatch):
    text = "# spark.a 1\nspark.master  yarn\nspark.b\nspark.c = x,\\\n  y\nspark.driver.memory=1g\n"
    write(tmp_path / "spark-defaults.conf", text)
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    monkeypatch.setenv("PYSPARK_SUBMIT_ARGS", "--driver-memory=2g --conf 'spark.d=p=q r' pyspark-shell")
    assert site_settings.read() == {
        "spark.master": "yarn",
        "spark.b": "",
        "spark.c": "x,y",
        "spark.driver.memory": "2g",
        "spark.d": "p=q r",
    }


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/pod/job\n",
            "sys/fs/cgroup/pod/job/memory.max": "max\n",
            "sys/fs/cgroup/pod/memory.max": "1048576\n",
            "sys/fs/cgroup/pod/job/cpu.max": "50000 100000\n",
            "sys/fs/cgroup/cpu.max": "max 100000\n",
        },
        {
            "proc/self/cgroup": "4:memory:/job\n3:cpu,cpuacct:/job\n",
            "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "1048576\n",
            "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "100000\n",
            "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
        },
    ],
    ids=["cgroup 2", "cgroup 1"],
)
def test_a_containers_limits_are_respected(tmp_path, files):
    assert machine.memory(tmp_path) > 1048576
    for name, text in files.items():
        write(tmp_path / name, text)
    assert (machine.memory(tmp_path), machine.cores(tmp_path)) == (1048576, 1)


@pytest.mark.parametrize("name", ["local", "standalone", "yarn", "kubernetes", "billion"])
def test_the_properties_files_name_the_installed_jar(name):
    file = ROOT / "conf" / f"{name}.properties"
    assert (
        JAR in site_settings.properties(file)["spark.jars.packages"]
        or f"Spark 3.5: {JAR}." in file.read_text()
    )
