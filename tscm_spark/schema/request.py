"""What a caller knows about a table before it is read."""

from dataclasses import dataclass

from tscm_spark.schema.roles import loosely
from tscm_spark.settings.reading import ReadingSettings


@dataclass(frozen=True)
class Request:
    reading: ReadingSettings
    role: str = "table"
    """Either "edges", "nodes", "tags" or "table"."""
    ids: tuple[tuple[str, ...], ...] = ()
    """For each id column, the names that it may have. They also tell a header from a title or a row."""
    text: tuple[str, ...] = ()
    """Other columns that stay as they are spelled."""
    numeric: tuple[str, ...] = ()
    """Columns that are numbers whatever else they hold."""
    typed: tuple[str, ...] | None = None
    """The only columns that are worth typing, if not all are."""
    names: tuple[str, ...] = ()
    """The columns of a file that has no header."""

    def id_columns(self, columns: list[str]) -> list[str]:
        """The columns that hold ids, by the best name that each has here."""
        by_name = {loosely(column): column for column in columns}
        found = ([by_name[loosely(name)] for name in names if loosely(name) in by_name] for names in self.ids)
        return [matches[0] for matches in found if matches]

    def stays_text(self, column: str) -> bool:
        if self.typed is not None:
            return loosely(column) not in map(loosely, self.typed)
        return loosely(column) in map(loosely, self.text)

    def is_numeric(self, column: str) -> bool:
        return loosely(column) in map(loosely, self.numeric)
