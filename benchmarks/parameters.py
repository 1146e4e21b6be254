"""How much each constant of the default method matters: the scores with it halved, and doubled.

    python -m benchmarks.parameters FOLDER [--fields homophily ...] [--graphs caltech ...] [--queries 4]

FOLDER is as for benchmarks.real. A grouping is scored with its column (home, Q and precision) and without
it (hidden), and any other graph by its F1. Those that have large groups are also scored from lists. The first
row has the scores, and the others their changes.
"""

import argparse
import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from itertools import islice
from pathlib import Path

import pandas as pd

from benchmarks import real, topics, unnamed
from tscm_spark.methods.refined.parameters import PARAMETERS

GRAPHS = ("caltech", "smith_blurred", "addhealth", "physicians", "cora", "facebook_414")
"""Small graphs of each kind, none of them set aside."""
FACTORS = 0.5, 2.0


def scaled(value: float, factor: float) -> float:
    """A count stays a whole number, and at least 1."""
    return max(round(value * factor), 1) if isinstance(value, int) else value * factor


@contextmanager
def changed(name: str, factor: float) -> Iterator[None]:
    """Every module holds the one frozen object, so it is changed in place."""
    value = getattr(PARAMETERS, name)
    object.__setattr__(PARAMETERS, name, scaled(value, factor))
    try:
        yield
    finally:
        object.__setattr__(PARAMETERS, name, value)


def scores(folders: Sequence[Path], queries: int) -> pd.Series:
    """Means over the graphs. Each is prepared anew, since a graph remembers what earlier queries found."""
    means = []
    for folder in folders:
        rows = pd.DataFrame(real.measure(folder, ["refined"], queries))
        if "grouping" in rows:
            means.append(
                {**rows[["home", "Q", "precision"]].mean(), "hidden": _f1("hidden", folder, queries)}
            )
        else:
            means.append(
                {"circles" if folder.name.startswith(topics.CIRCLES) else "topics": rows["refined"].mean()}
            )
        if folder.name in unnamed.WORKS["lists"]:
            means.append({"lists": _f1("lists", folder, queries)})
    return pd.DataFrame(means).mean()


def _f1(work: str, folder: Path, queries: int) -> float:
    rows = unnamed.measure(work, *real.read(folder, "edges", "nodes", "truth"))
    return float(pd.DataFrame(islice(rows, queries))["F1"].mean())


def changes(folders: Sequence[Path], names: Sequence[str], queries: int) -> pd.DataFrame:
    usual = scores(folders, queries)
    rows = {("all", 1.0): usual}
    for name in names:
        for factor in FACTORS:
            print(f"{name} times {factor}", file=sys.stderr)
            with changed(name, factor):
                rows[name, factor] = scores(folders, queries) - usual
    return pd.DataFrame(rows).T.rename_axis(["field", "factor"])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    names = list(asdict(PARAMETERS))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fields", nargs="+", choices=names, default=names)
    parser.add_argument(
        "--graphs", nargs="+", default=GRAPHS, help=f"subfolders (default: {' '.join(GRAPHS)})"
    )
    parser.add_argument("--queries", type=int, default=8, help="at most this many for a score (default: 8)")
    options = parser.parse_args(arguments)
    folders = [options.folder / name for name in options.graphs]
    if lacking := [folder.name for folder in folders if not (folder / "queries.csv").exists()]:
        parser.error(f"{options.folder} has no {lacking[0]}/queries.csv. Name its subfolders with --graphs")
    if options.queries < 1:
        parser.error("--queries must be 1 or more")
    logging.getLogger("tscm_spark").setLevel(logging.ERROR)
    real.show("Each constant halved and doubled", changes(folders, options.fields, options.queries))


if __name__ == "__main__":
    main()
