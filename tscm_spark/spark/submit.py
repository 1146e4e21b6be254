"""spark-submit, with settings that add to the site's, and with the job's own exit code."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from subprocess import PIPE

from tscm_spark.engines.spark.installation import spark_home, spark_version
from tscm_spark.engines.spark.jars import graphframes_package
from tscm_spark.errors import InputError
from tscm_spark.spark import site_settings
from tscm_spark.spark.cluster_mode import VERDICT
from tscm_spark.spark.session import TUNING, settings_for

_JOB = "import sys\n\nfrom tscm_spark.cli import main\n\nsys.exit(main())\n"
_ON_YARN = {f"--{name}": f"spark.yarn.dist.{name}" for name in ("jars", "files", "archives")}
_EXTENSIONS = "spark.sql.extensions"
_PYTHON = {"spark.pyspark.python", "spark.pyspark.driver.python", "PYSPARK_PYTHON", "PYSPARK_DRIVER_PYTHON"}
_DEFAULTS = TUNING | {"spark.app.name": "tscm", "spark.yarn.maxAppAttempts": "1"}
_REFUSED = re.compile(
    r"Required \w+ memory .* above the max threshold[^!]*|"
    r"(?<=^Error: )(Unrecognized option|Master must|Cluster deploy mode).*|submitted .* to unknown queue.*|"
    r"(?<=SparkException: )(Master must|Cluster deploy mode|When running with master).*|"
    r"(?<=FileNotFoundException: )File file:.* does not exist",
    re.MULTILINE,
)
_DRIVER_EXIT = re.compile(r"(?:^\s+exit code:|User application exited with status) (\d+)", re.MULTILINE)
"""From Kubernetes, whose spark-submit succeeds even so, and from a YARN driver that could not say more."""
_TELLING = re.compile("|".join(pattern.pattern for pattern in (VERDICT, _REFUSED, _DRIVER_EXIT)))


def submit(
    options: Sequence[str], job: Sequence[str], packages: Iterable[str], graphframes: bool
) -> tuple[int, str | None]:
    """Run a tscm command line. Return its exit code and, unless the job has printed it here, its error."""
    launcher = spark_home() / "bin" / "spark-submit"
    if not launcher.is_file():
        raise InputError(f"{launcher} does not exist. Set SPARK_HOME to your cluster's Spark.")
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder, "tscm_job.py")).write_text(_JOB)
        words = merged_options(options, packages, graphframes, Path(folder, "job.properties"))
        # pip's spark-submit would look for its home with whichever Python is first on the PATH.
        variables = {"SPARK_HOME": str(spark_home()), **os.environ}
        command = [str(launcher), *words, str(script), *job]
        with subprocess.Popen(command, env=variables, stderr=PIPE, text=True, errors="replace") as process:
            before = signal.signal(signal.SIGTERM, lambda *_: process.terminate())
            try:
                said = [line for line in map(_echo, process.stderr or ()) if _TELLING.search(line)]
            finally:
                signal.signal(signal.SIGTERM, before)
    return outcome(process.returncode, "".join(said))


def merged_options(
    options: Sequence[str], packages: Iterable[str], graphframes: bool, file: Path
) -> list[str]:
    """Our defaults, then the site's, then --properties-file, then flags: the later wins, but lists add up.

    All but the flags go into `file`, as they were written. They may hold secrets and escapes.
    """
    pairs = site_settings.option_pairs(options)
    sources = [site_settings.defaults_file()] if site_settings.defaults_file().is_file() else []
    for name in (value for flag, value in pairs if flag == "--properties-file"):
        if not os.path.isfile(name):
            raise InputError(f"--properties-file {name} does not exist. Check the path.")
        sources.append(Path(name))
    layers = [*map(site_settings.properties, sources), *(site_settings.flagged([pair]) for pair in pairs)]
    users = {key: value for layer in layers for key, value in layer.items()}
    for flag, key in (*site_settings.LISTS.items(), ("", _EXTENSIONS)):
        # On YARN, the flag would hide the list that a site keeps under YARN's own name for it.
        keys = [key, *([_ON_YARN[flag]] if flag in _ON_YARN and users.get("spark.master") == "yarn" else [])]
        items = [item.strip() for layer in layers for k in keys for item in layer.get(k, "").split(",")]
        if key == "spark.jars.packages":  # Of two versions of one package, the later wins.
            items = list({item.rpartition(":")[0]: item for item in items if _fits(item)}.values())
        users[key] = ",".join(dict.fromkeys(filter(None, items)))
    needed = settings_for({}, {"spark.master": "local", **users}, packages, graphframes)
    lists = {flag: (users | needed)[key] for flag, key in site_settings.LISTS.items()}

    defaults = _DEFAULTS | needed
    if users.get("spark.submit.deployMode") != "cluster" and not _PYTHON & (users.keys() | os.environ.keys()):
        is_local = users.get("spark.master", "local").startswith("local")
        defaults["spark.pyspark.python" if is_local else "spark.pyspark.driver.python"] = sys.executable
    ours = "".join(f"{key}={value}\n" for key, value in defaults.items())
    file.write_bytes(b"\n\n".join([ours.encode(), *(source.read_bytes() for source in sources)]))
    kept = [pair for pair in pairs if pair[0] not in (*lists, "--properties-file")]
    kept += [(flag, items) for flag, items in lists.items() if items]
    kept += [("--conf", f"{_EXTENSIONS}={needed[_EXTENSIONS]}")] if _EXTENSIONS in needed else []
    return ["--properties-file", str(file), *(word for pair in kept for word in pair if word)]


def outcome(code: int, said: str) -> tuple[int, str | None]:
    """From spark-submit's exit code and log. With the driver in a cluster, that code is not the job's."""
    if code and (verdicts := VERDICT.findall(said)):
        return int(verdicts[-1][0]), verdicts[-1][1]
    if code and (refusal := _REFUSED.search(said)):
        return 2, f"spark-submit refused the job: {refusal[0].rstrip('. ')}. Check its options."
    if (codes := _DRIVER_EXIT.findall(said)) and codes[-1] != "0" and (code or "exit code:" in said):
        return 2 if codes[-1] == "2" else 1, f"the driver ended with {codes[-1]}. See its own log."
    return (code, None) if code in (0, 2, 130) else (1, f"spark-submit ended with {code}. See the log above.")


def _fits(package: str) -> bool:
    """The files in conf/ name the GraphFrames for Spark 4, which may not be the one for this Spark."""
    ours = graphframes_package(spark_version())
    return not package.startswith("io.graphframes:graphframes-spark") or package == ours


def _echo(line: str) -> str:
    sys.stderr.write(line)
    return line
