"""A customer graph: many nodes with five links each, in small groups that an account names."""

from pathlib import Path

import numpy as np
import pandas as pd


def write(folder: Path, count: int, by_place: bool = False) -> None:
    """Groups of 10 to 200 hold 90% of the nodes and 80% of the links. A quarter of accounts are blank.

    `by_place` gives two noisy coordinates in place of the account, so that no category sets groups apart.
    """
    random = np.random.default_rng(0)
    ends = np.cumsum((10 * 20 ** random.random(count // 10)).astype(int))
    bounds = np.append(0, ends[ends <= 0.9 * count])
    group = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    member = random.integers(len(group), size=2 * count)
    peer = random.integers(bounds[group[member]], bounds[group[member] + 1])
    src, dst = np.hstack([[member, peer], random.integers(count, size=(2, count // 2))])

    ids = ("customer-" + pd.Series(random.permutation(count)).astype(str).str.zfill(9)).array
    named = np.flatnonzero(random.random(len(group)) < 0.75)
    nodes = pd.DataFrame({"id": ids, "plan": random.choice(["free", "basic", "pro"], count)}).assign(
        account="account-" + pd.Series(group[named], named).astype(str),
        age=random.integers(18, 80, count),
        spend=random.lognormal(4, 1, count),
    )
    if by_place:
        places = random.random((len(bounds), 2))[group[named]] + random.normal(0, 0.003, (len(named), 2))
        nodes = nodes.drop(columns="account").join(pd.DataFrame(places, named, ["north", "east"]))
    home = np.argmin(abs(np.diff(bounds) - 80))
    known = named[group[named] == home]
    samples = known[np.argsort(-np.bincount(member, minlength=count)[known], kind="stable")[:2]]

    folder.mkdir(exist_ok=True)
    pd.DataFrame([list(ids[samples])], columns=["sample1", "sample2"]).to_csv(
        folder / "queries.csv", index=False
    )
    edges = pd.DataFrame({"src": ids[src], "dst": ids[dst]})
    truth = pd.DataFrame({"community": group, "id": ids[: len(group)]})
    for name, table in (("edges", edges), ("nodes", nodes), ("truth", truth)):
        table.to_parquet(folder / f"{name}.parquet", index=False, row_group_size=250_000)
