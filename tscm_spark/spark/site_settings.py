"""The settings that Spark will pick up by itself at launch, so that our defaults can give way to them."""

import os
import re
import shlex
from collections.abc import Iterable, Mapping
from itertools import takewhile
from pathlib import Path

from tscm_spark.engines.spark.installation import spark_home

LISTS = {
    "--packages": "spark.jars.packages",
    "--repositories": "spark.jars.repositories",
    "--jars": "spark.jars",
    "--files": "spark.files",
    "--py-files": "spark.submit.pyFiles",
    "--archives": "spark.archives",
}
_FLAGS = LISTS | {
    "--master": "spark.master",
    "--deploy-mode": "spark.submit.deployMode",
    "--remote": "spark.remote",
    "--name": "spark.app.name",
    "--driver-memory": "spark.driver.memory",
    "--driver-class-path": "spark.driver.extraClassPath",
}
_SWITCHES = ("--verbose", "-v", "--supervise", "--load-spark-defaults")
_PROPERTY = re.compile(r"^[ \t]*(spark\.[^\s=:]+)[ \t]*[=:]?[ \t]*(.*?)\s*$", re.MULTILINE)


def read() -> dict[str, str]:
    """From the environment, then the properties file, then PYSPARK_SUBMIT_ARGS. The later one wins."""
    pairs = option_pairs(shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", "")))
    files = [Path(value) for flag, value in pairs if flag == "--properties-file"][-1:]
    if not files or ("--load-spark-defaults", "") in pairs:
        files.insert(0, defaults_file())
    variables = {"MASTER": "spark.master", "SPARK_DRIVER_MEMORY": "spark.driver.memory"}
    found = {key: os.environ[name] for name, key in variables.items() if os.environ.get(name)}
    for file in filter(Path.is_file, files):
        found |= properties(file)
    return found | flagged(pairs)


def defaults_file() -> Path:
    return Path(os.environ.get("SPARK_CONF_DIR") or spark_home() / "conf") / "spark-defaults.conf"


def option_pairs(words: Iterable[str]) -> list[tuple[str, str]]:
    """The options that a spark-submit command line starts with, each with its value or ""."""
    pairs, rest = [], iter(words)
    for word in takewhile(lambda word: word.startswith("-"), rest):
        flag, equals, value = word.partition("=")
        pairs.append((flag, value if equals or flag in _SWITCHES else next(rest, "")))
    return pairs


def flagged(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    settings = {}
    for flag, value in pairs:
        if flag in _FLAGS:
            settings[_FLAGS[flag]] = value
        elif flag in ("--conf", "-c"):
            key, _, settings[key] = value.partition("=")
    return settings


def properties(file: Path) -> dict[str, str]:
    """The Spark settings in a Java properties file."""
    text = re.sub(r"\\\n\s*", "", file.read_text(errors="replace"))
    return {key: re.sub(r"\\([:=#!])", r"\1", value) for key, value in _PROPERTY.findall(text)}


def has_jar(name: str, settings: Mapping[str, str]) -> bool:
    """Whether the JAR is attached already, so that nothing need be downloaded."""
    keys = ("spark.jars.packages", "spark.jars", "spark.driver.extraClassPath")
    return any(name in settings.get(key, "") for key in keys) or any(spark_home().glob(f"jars/*{name}*.jar"))


def hadoop_sets(key: str) -> bool:
    """Whether a core-site.xml on Spark's class path names a setting, which a spark.hadoop one would hide."""
    folders = [defaults_file().parent, *map(os.environ.get, ("HADOOP_CONF_DIR", "YARN_CONF_DIR"))]
    files = (Path(folder, "core-site.xml") for folder in folders if folder)
    return any(file.is_file() and key in file.read_text(errors="replace") for file in files)
