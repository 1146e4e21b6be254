"""The engine that a call runs on, and the kind of frames that it returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tscm_spark.errors import InputError
from tscm_spark.io import Session, readers
from tscm_spark.io.readers.frames import comes_from, is_spark
from tscm_spark.pipeline.answer import Answer
from tscm_spark.result import Result
from tscm_spark.settings.engine import EngineSettings, RunSettings


@dataclass(frozen=True)
class Backend:
    session: Session
    """None for the memory engine."""
    gives_spark: bool

    @classmethod
    def of(cls, inputs: tuple[Any, ...], spark: Session, settings: Mapping[str, Any]) -> Backend:
        if spark is not None and not (comes_from(spark, "pyspark") and hasattr(spark, "createDataFrame")):
            raise InputError(f"spark must be a SparkSession, not {type(spark).__name__}.")
        engine = RunSettings.pick(settings).engine
        inputs = (*inputs, settings.get("tag_table"))
        frames = [source.vertices if comes_from(source, "graphframes") else source for source in inputs]
        callers = next((frame.sparkSession for frame in frames if is_spark(frame)), spark)
        if callers is not None:
            if engine == "memory":
                raise InputError(
                    'engine="memory" does not use Spark. Give it pandas frames or paths, and no spark=.'
                )
            return cls(callers, gives_spark=True)
        if engine != "spark":
            return cls(None, gives_spark=False)
        from tscm_spark.spark import connectors_for, start_session

        needs_jar = EngineSettings.pick(settings).label_propagation == "graphframes"
        packages = [*readers.packages_for(*inputs), *connectors_for(*inputs, settings.get("previous"))]
        ours = start_session(packages=packages, graphframes=needs_jar)
        return cls(ours, gives_spark=False)

    def result(self, answer: Answer) -> Result:
        return Result(answer, self.session, self.gives_spark)
