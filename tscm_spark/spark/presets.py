"""The settings that Spark will pick up by itself at launch, so that our defaults can give way to them."""

import os
import re
import shlex
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import pyspark

_FLAGS = {
    "--master": "spark.master",
    "--remote": "spark.remote",
    "--name": "spark.app.name",
    "--driver-memory": "spark.driver.memory",
    "--driver-class-path": "spark.driver.extraClassPath",
    "--packages": "spark.jars.packages",
    "--jars": "spark.jars",
}
_PROPERTY = re.compile(r"^[ \t]*(spark\.[^\s=:]+)[ \t]*[=:]?[ \t]*(.*?)\s*$", re.MULTILINE)


def read() -> dict[str, str]:
    """From the environment, then the properties file, then PYSPARK_SUBMIT_ARGS. The later one wins."""
    words = []
    for word in shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", "")):
        words += word.split("=", 1) if word.startswith("--") else [word]
    file = Path(os.environ.get("SPARK_CONF_DIR") or _home() / "conf") / "spark-defaults.conf"
    flagged = {}
    for flag, value in pairwise(words):
        if flag in _FLAGS:
            flagged[_FLAGS[flag]] = value
        elif flag in ("--conf", "-c"):
            key, _, setting = value.partition("=")
            flagged[key] = setting
        elif flag == "--properties-file":
            file = Path(value)
    variables = {"MASTER": "spark.master", "SPARK_DRIVER_MEMORY": "spark.driver.memory"}
    inherited = {key: os.environ[name] for name, key in variables.items() if os.environ.get(name)}
    return inherited | (properties(file) if file.is_file() else {}) | flagged


def properties(file: Path) -> dict[str, str]:
    """The Spark settings in a Java properties file."""
    return dict(_PROPERTY.findall(re.sub(r"\\\n\s*", "", file.read_text(errors="replace"))))


def has_graphframes(settings: Mapping[str, str]) -> bool:
    """Whether the JAR is attached already, so that nothing need be downloaded."""
    keys = ("spark.jars.packages", "spark.jars", "spark.driver.extraClassPath")
    named = any("graphframes" in settings.get(key, "") for key in keys)
    return named or any((_home() / "jars").glob("*graphframes*.jar"))


def _home() -> Path:
    return Path(os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent)
