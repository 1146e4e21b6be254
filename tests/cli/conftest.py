import json
from typing import NamedTuple

import pytest

from tests.people import few_people
from tscm_spark.cli import main


class Done(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def error(self):
        """The one line of a refusal. All else on standard error is progress."""
        assert (self.code, self.out) == (2, "")
        (line,) = [line for line in self.err.splitlines() if not line.startswith("[")]
        assert line.startswith("error: ")
        return line


@pytest.fixture
def tscm(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty working directory."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        return Done(main([str(word) for word in words]), *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def people():
    return few_people()


@pytest.fixture(scope="session")
def graph(people, tmp_path_factory):
    """The flags that read that graph from files, in memory."""
    folder = tmp_path_factory.mktemp("people")
    people.edges.to_csv(folder / "edges.csv", index=False)
    people.nodes.to_parquet(folder / "nodes.parquet")
    return ["--engine", "memory", "--edges", folder / "edges.csv", "--nodes", folder / "nodes.parquet"]


@pytest.fixture(scope="session")
def question(graph, people):
    return [*graph, "--samples", *people.samples]
