"""spark-submit, with settings that add to the site's, and with the job's own exit code."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from subprocess import PIPE

from tscm_spark.engines.spark.installation import spark_home, spark_version
from tscm_spark.engines.spark.jars import graphframes_package
from tscm_spark.errors import InputError
from tscm_spark.progress import log
from tscm_spark.spark import site_settings
from tscm_spark.spark.cluster_mode import EXIT_LINE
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
_YARN_EXIT = re.compile(r"User application exited with status (\d+)")
"""YARN's message for a driver that exited without reporting its error."""
_POD_PHASE = re.compile(r"\t phase: (\w+)")
_POD_EXIT = re.compile(r"\t exit code: (\d+)")
_OUTCOME_LINE = re.compile(
    "|".join(each.pattern for each in (EXIT_LINE, _REFUSED, _YARN_EXIT, _POD_PHASE, _POD_EXIT))
)
_FULL_LOG = "-Dlog4j2.configurationFile=classpath:org/apache/spark/log4j2-defaults.properties"
"""On Kubernetes, spark-submit succeeds whatever becomes of the driver. Only its log tells, at INFO level."""
_WAITS = {
    "k8s": "spark.kubernetes.submission.waitAppCompletion",
    "yarn": "spark.yarn.submit.waitAppCompletion",
}


def submit(
    options: Sequence[str], job: Sequence[str], packages: Iterable[str], graphframes: bool
) -> tuple[int, str | None]:
    """Run a tscm command line. Return its exit code and, unless the job has printed it here, its error."""
    launcher = spark_home() / "bin" / "spark-submit"
    if not launcher.is_file():
        raise InputError(f"{launcher} does not exist. Set SPARK_HOME to your cluster's Spark.")
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder, "tscm_job.py")).write_text(_JOB)
        words = merged_options(options, packages, graphframes, file := Path(folder, "job.properties"))
        settings = site_settings.properties(file) | site_settings.flagged(site_settings.option_pairs(words))
        manager = _driver_host(settings)
        # pip's spark-submit would look for its home with whichever Python is first on the PATH.
        variables = {"SPARK_HOME": str(spark_home()), **os.environ}
        if manager == "k8s":
            variables["SPARK_SUBMIT_OPTS"] = f"{variables.get('SPARK_SUBMIT_OPTS', '')} {_FULL_LOG}"
        command = [str(launcher), *words, str(script), *job]
        with subprocess.Popen(command, env=variables, stderr=PIPE, text=True, errors="replace") as process:
            before = signal.signal(signal.SIGTERM, lambda *_: process.terminate())
            try:
                output = [line for line in map(_echo, process.stderr or ()) if _OUTCOME_LINE.search(line)]
            finally:
                signal.signal(signal.SIGTERM, before)
    if process.returncode == 0 and manager in _WAITS:
        if settings.get(_WAITS[manager], "").strip().lower() == "false":
            log.warning("The job was submitted, and its outcome is unknown: %s is false.", _WAITS[manager])
        elif manager == "k8s":
            return pod_outcome("".join(output))
    return outcome(process.returncode, "".join(output))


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


def outcome(code: int, output: str) -> tuple[int, str | None]:
    """The job's exit code and error, from spark-submit's. In cluster mode the two codes differ."""
    if code and (exit_lines := EXIT_LINE.findall(output)):
        return int(exit_lines[-1][0]), exit_lines[-1][1]
    if code and (refusal := _REFUSED.search(output)):
        return 2, f"spark-submit refused the job: {refusal[0].rstrip('. ')}. Check its options."
    if code and (codes := _YARN_EXIT.findall(output)):
        return _driver_ended(codes[-1])
    return (
        (code, None) if code in (0, 2, 3, 130) else (1, f"spark-submit ended with {code}. See the log above.")
    )


def pod_outcome(output: str) -> tuple[int, str | None]:
    """The job's exit code and error, from the states of the driver's pod that spark-submit logged."""
    *phases, last_state = _POD_PHASE.split(output)
    phase = phases[-1] if phases else "unknown"
    if phase == "Succeeded":
        return 0, None
    if phase == "Failed" and (codes := set(_POD_EXIT.findall(last_state)) - {"0"}):
        return _driver_ended(min(codes & {"2", "3"} or codes))
    return 1, (
        f"the driver's pod gave no exit code, and its last phase is {phase}. It may have been evicted or "
        "deleted: see kubectl get events."
    )


def _driver_ended(code: str) -> tuple[int, str]:
    return int(code) if code in ("2", "3") else 1, f"the driver ended with {code}. See its own log."


def _driver_host(settings: Mapping[str, str]) -> str | None:
    """The cluster manager that runs the driver, such as "yarn" or "k8s", or None if spark-submit does."""
    mode = settings.get("spark.submit.deployMode") or os.environ.get("DEPLOY_MODE")
    master = settings.get("spark.master") or os.environ.get("MASTER", "")
    return master.partition(":")[0] if mode == "cluster" else None


def _fits(package: str) -> bool:
    """Whether to keep a package. The files in conf/ name the GraphFrames for Spark 4, which may not fit."""
    ours = graphframes_package(spark_version())
    return not package.startswith("io.graphframes:graphframes-spark") or package == ours


def _echo(line: str) -> str:
    sys.stderr.write(line)
    return line
