"""The Python functions' keywords against the command line's flags."""

import inspect
import pydoc
from dataclasses import fields
from pathlib import Path

import pytest

import tscm_spark
from tscm_spark import InputError, Result
from tscm_spark.api import PreparedGraph
from tscm_spark.cli.commands import COMMANDS
from tscm_spark.settings import command_line
from tscm_spark.settings import keywords as typed_dicts
from tscm_spark.settings.engine import EngineSettings, RunSettings
from tscm_spark.settings.output import OutputSettings, WriteSettings
from tscm_spark.settings.query import QuerySettings


def flags_of(name):
    """But for those that are arguments or methods in Python."""
    (command,) = [command for command in COMMANDS if command.name == name]
    return [
        g
        for g in command.groups
        if g.__module__ != command_line.__name__ and not issubclass(g, WriteSettings)
    ]


GROUPS = {
    tscm_spark.mine: flags_of("mine"),
    tscm_spark.explore: flags_of("explore"),
    tscm_spark.prepare: flags_of("prepare"),
    tscm_spark.load_graph: [RunSettings, EngineSettings],
    PreparedGraph.mine: [QuerySettings, EngineSettings],
    PreparedGraph.mine_many: [QuerySettings, EngineSettings],
    PreparedGraph.explore: [QuerySettings, EngineSettings],
    PreparedGraph.write: [WriteSettings],
    Result.write: [OutputSettings],
}
ARGUMENTS = {"self", "edges", "nodes", "samples", "node", "queries", "path", "spark"}
each_function = pytest.mark.parametrize("function", GROUPS, ids=lambda function: function.__qualname__)


@each_function
def test_the_keywords_are_the_flags_with_the_same_defaults(function):
    keywords = {n: p for n, p in inspect.signature(function).parameters.items() if n not in ARGUMENTS}
    assert set(keywords) == {f.name for group in GROUPS[function] for f in fields(group)}
    assert all(keyword.annotation is not keyword.empty for keyword in keywords.values())
    for group in GROUPS[function]:
        assert group.pick({name: keyword.default for name, keyword in keywords.items()}) == group()


@each_function
def test_a_type_checker_sees_the_same_keywords(function):
    written = inspect.signature(function.__wrapped__).parameters
    names = set(written) - {"settings"}
    if "settings" in written:
        typed = getattr(typed_dicts, written["settings"].annotation.removeprefix("Unpack[").removesuffix("]"))
        names |= typed.__optional_keys__
    assert names == set(inspect.signature(function).parameters)


@each_function
def test_help_gives_each_keyword_and_its_meaning(function):
    text = pydoc.plain(pydoc.render_doc(function))
    for declared in (f for group in GROUPS[function] for f in fields(group)):
        assert f"{declared.name}: " in text
        assert declared.metadata["help"] in text


@each_function
def test_a_stray_keyword_is_an_input_error(function):
    with pytest.raises(InputError, match='unknown setting "colour"'):
        function(None, colour="red")


@pytest.mark.slow
def test_mypy_checks_a_users_keywords(tmp_path, monkeypatch):
    from mypy import api

    program = """import tscm_spark
people = tscm_spark.datasets.social_graph()
graph = tscm_spark.prepare(people.edges, "n.csv", ignore="age", delimiter={"nodes": ";"}, memory_budget="2g")
graph.mine_many([people.samples], top=3, require=["work"])
graph.mine(people.samples, top="many")
tscm_spark.mine(people.edges, people.nodes, people.samples, min_macth=0.7)
"""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MYPYPATH", str(Path(tscm_spark.__file__).parents[1]))
    said = api.run(["-c", program, "--follow-imports=silent", "--no-site-packages"])[0]
    wrong_type, stray = [line for line in said.splitlines() if ": error: " in line]
    assert wrong_type.startswith('<string>:5: error: Argument "top"')
    assert stray.startswith('<string>:6: error: Unexpected keyword argument "min_macth"')
