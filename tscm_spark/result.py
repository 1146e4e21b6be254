"""What a query returns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

from tscm_spark.io.filesystem import PathLike
from tscm_spark.io.filesystem.paths import is_remote
from tscm_spark.io.previous import check_change
from tscm_spark.io.store import tables
from tscm_spark.io.store.result import read_result, write_result
from tscm_spark.io.store.table_names import is_catalog
from tscm_spark.pipeline.answer import Answer, is_distributed
from tscm_spark.plain_text import describe_answer
from tscm_spark.settings.keywords import takes
from tscm_spark.settings.output import LAKE_FORMATS, OutputSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class Result:
    """The tables that answer a query, and its summary. docs/output.md lists the columns.

    The tables are Spark frames if the graph was, and pandas frames if not. They outlive the prepared graph,
    and nothing has to be unpersisted. On Spark, the large ones stay on the executors while the session lasts.

    >>> import tscm_spark
    >>> from tscm_spark.datasets import social_graph
    >>> people = social_graph()
    >>> result = tscm_spark.mine(people.edges, people.nodes, samples=people.samples)
    >>> result.summary["status"]
    'ok'
    >>> contact_first = result.members.sort_values("strength", ascending=False).head(10)
    """

    def __init__(self, answer: Answer, spark: SparkSession | None = None, on_spark: bool = False) -> None:
        """Results come from `mine`, `explore` and `load_result`; this signature is not public."""
        self._typed = tables.typed(answer.tables)
        self._summary = answer.summary
        self._spark = spark
        self._on_spark = on_spark
        self._frames: dict[str, Any] = {}

    @property
    def subspace(self) -> Any:
        """The focus attributes, with weights that sum to 1."""
        return self._frame("subspace")

    @property
    def communities(self) -> Any:
        """A row for each community, in rank order."""
        return self._frame("communities")

    @property
    def members(self) -> Any:
        """A row for each member of each community."""
        return self._frame("members")

    @property
    def profile(self) -> Any:
        """What each community shares on each focus attribute, and how common that is in the graph."""
        return self._frame("profile")

    @property
    def exemplars(self) -> Any:
        """The nodes that the subspace came from."""
        return self._frame("exemplars")

    @property
    def outliers(self) -> Any:
        """Nodes that belong to a community by their links but dissent on its focus attributes."""
        return self._frame("outliers")

    @property
    def edges(self) -> Any:
        """A bounded number of links inside the top communities, for drawing."""
        return self._frame("edges")

    @property
    def evidence(self) -> Any:
        """Each attribute that was weighed: its evidence, whether it is in the focus, and why not."""
        return self._frame("evidence")

    @property
    def ranking(self) -> Any:
        """Nodes by their probability of being in the samples' group, best first, each with a reason."""
        return self._frame("ranking")

    @property
    def samples(self) -> Any:
        """Each sample's community, its probability by the other samples, and whether it is a stray."""
        return self._frame("samples")

    @property
    def ties(self) -> Any:
        """The values of `via` that members of each community share. It is empty without `via`."""
        return self._frame("ties")

    @property
    def changes(self) -> Any:
        """What happened to communities and members since `previous`. It is empty without that."""
        return self._frame("changes")

    @property
    def summary(self) -> dict[str, Any]:
        """The status, settings, versions, counts, warnings and seconds per stage."""
        return self._summary

    @takes(OutputSettings)
    def write(
        self,
        path: PathLike,
        *,
        spark: SparkSession | None = None,
        overwrite: bool = False,
        format: str = "parquet",
        keep: int | None = None,
        run_id: Any = None,
        max_change: float | None = None,
    ) -> None:
        """Publish the result in a folder, whole or not at all, or in a catalog as `table:db.prefix`.

        A catalog, a remote path, Delta and Iceberg use the session that the query ran on, if any. S3 needs
        none. Past `max_change`, it raises `TooMuchChange`.
        """
        # A pandas result goes where pandas would write: a plain path is local, whatever Spark's default.
        needs_session = self._on_spark or is_catalog(path) or is_remote(path) or format in LAKE_FORMATS
        session = spark or (self._spark if needs_session else None)
        settings = OutputSettings(overwrite, format, keep, run_id, max_change)
        check_change(self._answer, path, settings, session)
        write_result(self._answer, path, settings, session)

    def to_pandas(self) -> Result:
        """The same result, with pandas frames. It collects every table."""
        frames = {name: tables.on_driver(self._typed, name) for name in self._typed}
        return Result(Answer(frames, self.summary), self._spark)

    def to_networkx(self) -> Any:
        """The members and the links in `edges`, as a NetworkX graph."""
        from tscm_spark.report.network import to_networkx

        members = tables.to_pandas(tables.on_driver(self._typed, "members"))
        return to_networkx(Answer(self._answer.tables | {"members": members}, self.summary))

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML file. A file that is not such a report is never replaced."""
        from tscm_spark.report import write_report

        write_report(self._answer, path, self._spark if is_remote(path) else None)

    def plot_subspace(self, *, ax: Any = None) -> Any:
        """The focus attributes as a bar chart. Like each plot, it returns its Matplotlib axes."""
        from tscm_spark.report.plots import plot_subspace

        return plot_subspace(self._answer, ax=ax)

    def plot_heatmap(self, *, ax: Any = None) -> Any:
        """How far each community agrees on each focus attribute."""
        from tscm_spark.report.plots import plot_heatmap

        return plot_heatmap(self._answer, ax=ax)

    def plot_community(self, community: int = 0, *, ax: Any = None) -> Any:
        """One community, with samples and outliers marked."""
        from tscm_spark.report.plots import plot_community

        return plot_community(self._answer, community, ax=ax)

    def plot_ego(self, *, ax: Any = None) -> Any:
        """The neighbourhood of the node that `explore` studied, coloured by community."""
        from tscm_spark.report.plots import plot_ego

        return plot_ego(self._answer, ax=ax)

    def __repr__(self) -> str:
        return describe_answer(self._answer)

    def _repr_html_(self) -> str:
        from tscm_spark.report import summary_html

        return summary_html(self._answer)

    @cached_property
    def _answer(self) -> Answer:
        """The tables to print, draw and write. They are not the frames handed out, which a user may edit."""
        frames = {name: t if is_distributed(t) else tables.to_pandas(t) for name, t in self._typed.items()}
        return Answer(frames, self.summary)

    def _frame(self, name: str) -> Any:
        if name not in self._frames:
            typed = {"ties": tables.NO_TIES} | self._typed
            if self._spark and self._on_spark:
                self._frames[name] = tables.to_spark(typed[name], self._spark)
            else:
                self._frames[name] = tables.to_pandas(tables.on_driver(typed, name))
        return self._frames[name]


def load_result(path: PathLike, *, spark: SparkSession | None = None, run: int | str | None = None) -> Result:
    """Open a result that `Result.write` or `--out` stored.

    Its tables are pandas frames, read without a JVM. With a session they are Spark frames, and the path may
    be on any file system that Spark knows, or be `table:db.prefix`.

    Of the runs that `keep` has kept, it opens the latest. `run` gives another: its number or `run_id`, or -2
    for the one before the latest, and so on.

    >>> import tempfile, tscm_spark
    >>> from tscm_spark.datasets import social_graph
    >>> people = social_graph()
    >>> result = tscm_spark.mine(people.edges, people.nodes, samples=people.samples)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.write(folder)
    ...     tscm_spark.load_result(folder).members.equals(result.members)
    True
    """
    return Result(read_result(path, spark, run), spark, on_spark=spark is not None)
