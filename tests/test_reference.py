"""docs/reference.md against the code. `python -m tests.test_reference` rewrites its tables of settings."""

import re
from dataclasses import fields
from pathlib import Path

import networkx as nx
import pytest

import tscm_spark
from tests.io.store.answers import code_blocks
from tscm_spark.api import PreparedGraph
from tscm_spark.cli.commands import COMMANDS
from tscm_spark.cli.flags import default_text, parse
from tscm_spark.datasets.social import social_graph
from tscm_spark.pipeline.answer import TABLES
from tscm_spark.settings import command_line as job
from tscm_spark.settings.declaration import meaning
from tscm_spark.settings.engine import EngineSettings, RunSettings
from tscm_spark.settings.generator import GeneratorSettings
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.output import OutputSettings
from tscm_spark.settings.query import QuerySettings
from tscm_spark.settings.reading import ReadingSettings

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
START = "### Query\n"
SECTIONS = {
    "Query": [QuerySettings],
    "Columns": [GraphSettings],
    "Files": [ReadingSettings],
    "Engine": [RunSettings, EngineSettings],
    "Output": [OutputSettings],
    "Command line only": [
        job.SourceSettings, job.MineSettings, job.ExploreSettings, job.FolderSettings, job.ReportSettings,
        job.DryRunSettings, job.ConsoleSettings, job.SessionSettings, job.TruthSettings,
    ],
    "tscm generate": [GeneratorSettings],
}  # fmt: skip


def row(declared):
    default = "off" if declared.default is False else default_text(declared)
    return f"| `{declared.name}` | {default and f'`{default}`'} | {meaning(declared, '`')} |\n"


def tables():
    return "\n".join(
        f"### {title}\n\n| Setting | Default | Meaning |\n|---|---|---|\n"
        + "".join(dict.fromkeys(row(declared) for group in groups for declared in fields(group)))
        for title, groups in SECTIONS.items()
    )


def test_the_settings_are_as_declared():
    assert START + PAGE.read_text().partition(START)[2] == tables(), "run: python -m tests.test_reference"


def test_every_command_flag_and_public_name_is_there():
    public = [n for kind in (tscm_spark.Result, PreparedGraph) for n in vars(kind) if not n.startswith("_")]
    public += [f"datasets.{name}" for name in tscm_spark.datasets.__all__]
    names = [*tscm_spark.__all__, *public, *(f"tscm {command.name}" for command in COMMANDS)]
    names += [f"{f.name}` |" for command in COMMANDS for group in command.groups for f in fields(group)]
    assert [name for name in names if f"`{name}" not in PAGE.read_text()] == []


def test_every_column_and_summary_key_is_in_output_md():
    people = social_graph()
    result = tscm_spark.mine(people.edges, people.nodes, people.samples)
    names = [*result.summary, *(column for name in TABLES for column in getattr(result, name))]
    assert [name for name in names if f"`{name}`" not in PAGE.with_name("output.md").read_text()] == []


def test_fitness_and_strength_are_as_output_md_defines_them():
    people = social_graph()
    result = tscm_spark.mine(people.edges, people.nodes, people.samples)
    network = nx.from_pandas_edgelist(people.edges, "src", "dst")
    traits = people.nodes.set_index("id")[result.subspace["attribute"]]
    for number, members in result.members.groupby("community"):
        ids = members["id"].tolist()
        volume = nx.volume(network, ids)
        inside, chance = 1 - nx.cut_size(network, ids) / volume, volume / nx.volume(network, network)
        assert result.communities["fitness"][number] == pytest.approx((inside - chance) / (1 - chance))
        share = [len(set(network[id]) & set(ids)) / network.degree(id) for id in ids]
        dissent = (traits.loc[ids] != traits.loc[ids].mode().iloc[0]).mean(axis=1)
        assert members["strength"].tolist() == pytest.approx((share * (1 - dissent / 2)).tolist())


def test_the_example_runs():
    (example,) = code_blocks("reference.md", "python")
    exec(example, {})


@pytest.mark.parametrize(
    "row", re.findall(r"^\| `(\w+=.*?)` \| `(--.*?)` \| `(.*?)` \|$", PAGE.read_text(), re.M)
)
def test_a_setting_for_one_file_is_the_same_in_python_flags_and_toml(row, tmp_path):
    keyword, flags, toml = row
    (tmp_path / "job.toml").write_text(toml)
    expected = ReadingSettings(**eval(f"dict({keyword})"))
    assert expected != ReadingSettings()
    for words in (flags.split(), ["--config", str(tmp_path / "job.toml")]):
        assert ReadingSettings.pick(parse(["mine", *words])[1]) == expected


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text().partition(START)[0] + tables())
