"""The commands, and the groups of settings that each takes."""

from dataclasses import dataclass, field

from tscm_spark.settings import command_line as job
from tscm_spark.settings.declaration import Group
from tscm_spark.settings.engine import EngineSettings, RunSettings
from tscm_spark.settings.generator import GeneratorSettings
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.output import OutputSettings, WriteSettings
from tscm_spark.settings.query import QuerySettings
from tscm_spark.settings.reading import ReadingSettings

Sections = dict[str, tuple[type[Group], ...]]


@dataclass(frozen=True)
class Command:
    name: str
    module: str
    """The module of this package that has a function of the command's name."""
    help: str
    usage: str
    sections: Sections
    """The groups, by their heading in the help."""
    arguments: dict[str, str] = field(default_factory=dict)
    """Required arguments that are not settings, with their help."""

    @property
    def groups(self) -> list[type[Group]]:
        return [group for groups in self.sections.values() for group in groups]


_OUTPUT = (job.FolderSettings, OutputSettings, job.ReportSettings, job.ConsoleSettings)
_ENGINE = (RunSettings, EngineSettings, job.SessionSettings)
_READING: Sections = {"columns": (GraphSettings,), "files": (ReadingSettings,)}
_ASKING: Sections = {
    "output": (*_OUTPUT, job.DryRunSettings),
    "method": (QuerySettings,),
    **_READING,
    "engine": _ENGINE,
}

COMMANDS = (
    Command(
        "mine",
        "ask",
        "find the attributes that some samples' group shares, and every community like it",
        "--edges EDGES --nodes NODES --samples A B [C ...] [--out DIR]",
        {"input": (job.SourceSettings, job.MineSettings), **_ASKING},
    ),
    Command(
        "explore",
        "ask",
        "find the communities around one node, each with its own attributes",
        "--edges EDGES --nodes NODES --node A [--out DIR]",
        {"input": (job.SourceSettings, job.ExploreSettings), **_ASKING},
    ),
    Command(
        "demo",
        "ask",
        "mine a generated social graph",
        "[--out DIR]",
        {"output": _OUTPUT, "method": (QuerySettings,), "engine": _ENGINE},
    ),
    Command(
        "prepare",
        "prepare",
        "clean a graph and take its statistics once, for later queries with --graph",
        "--edges EDGES --nodes NODES --out DIR",
        {
            "input": (job.TableSettings,),
            "output": (job.FolderSettings, WriteSettings, job.ConsoleSettings, job.DryRunSettings),
            **_READING,
            "engine": _ENGINE,
        },
    ),
    Command(
        "report",
        "report",
        "write the HTML report of a stored result, by default as report.html in its folder",
        "RESULT [--out FILE]",
        {"output": (job.PageSettings, job.ConsoleSettings), "engine": (job.SessionSettings,)},
        {"result": "a folder that mine or explore wrote"},
    ),
    Command(
        "submit",
        "submit",
        "run another command through spark-submit, with the JARs it needs, and exit as the job does",
        "[OPTIONS OF SPARK-SUBMIT] mine|explore|prepare|demo|report",
        {},
    ),
    Command(
        "generate",
        "benchmark",
        "make the paper's benchmark: an LFR graph with planted subspaces, and its truth",
        "--out DIR",
        {"output": (job.FolderSettings, WriteSettings, job.ConsoleSettings), "graph": (GeneratorSettings,)},
    ),
    Command(
        "evaluate",
        "benchmark",
        "score a result against a generated graph's truth: SS, Q and precision",
        "RESULT --truth DIR",
        {"input": (job.TruthSettings,), "output": (job.ConsoleSettings,)},
        {"result": "a folder that mine wrote"},
    ),
)
