"""Settings that change where and how a run is carried out, never its answer."""

from dataclasses import dataclass

from tscm_spark.settings.declaration import Group, one_of, setting, size_in_bytes


@dataclass(frozen=True)
class RunSettings(Group):
    engine: str | None = setting(
        None,
        one_of(("spark", "memory")),
        "memory needs no Java (default: spark on the command line; in Python, what the input is)",
    )


@dataclass(frozen=True)
class EngineSettings(Group):
    memory_budget: int = setting(
        1024**3, size_in_bytes, "the most graph data that the driver or one Spark task holds"
    )
    label_propagation: str = setting(
        "graphframes",
        one_of(("graphframes", "dataframe")),
        "what finds seeds on Spark; dataframe gives the same seeds without a JAR",
    )
