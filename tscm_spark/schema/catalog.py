"""What preparing a graph learns of its columns."""

from dataclasses import dataclass

from tscm_spark.algorithms.attributes import Statistics


@dataclass(frozen=True)
class Catalog:
    """All that the driver knows of a prepared graph without a scan."""

    statistics: Statistics
    columns: list[str]
    units: list[str]
    """How a column's numbers are shown: "number", "date" (days since 1970) or "timestamp" (seconds)."""
    categories: list[str]
    """The text behind each entry of `statistics.category_count`."""
    tags: list[str]
    counts: dict[str, int]
    """`nodes` and `edges` after cleaning, and how many rows each cleaning rule touched."""
    left_out: dict[str, str]
    """Node columns that are not attributes, with the reason."""
    warnings: list[str]
