"""Settings of how a result or a graph is stored."""

from dataclasses import dataclass

from tscm_spark.settings.declaration import Group, one_of, setting, switch, whole

LAKE_FORMATS = ("delta", "iceberg")


@dataclass(frozen=True)
class WriteSettings(Group):
    overwrite: bool = setting(False, switch, "replace what an earlier run wrote to the folder")


@dataclass(frozen=True)
class OutputSettings(WriteSettings):
    format: str = setting(
        "parquet",
        one_of(("parquet", "csv", *LAKE_FORMATS)),
        "Parquet is always written; another format adds a copy of each table",
    )
    keep: int | None = setting(
        None, whole(1), "add this run to the folder and keep the last so many; it needs no overwrite"
    )

    @property
    def replaces(self) -> bool:
        """Whether the folder may already hold a result."""
        return self.overwrite or self.keep is not None
