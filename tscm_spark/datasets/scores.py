"""How near a result is to the truth: the paper's SS and Q (section 5.1), and precision beside them."""

from collections import defaultdict
from collections.abc import Iterable
from math import hypot
from typing import NamedTuple

import pandas as pd


class Quality(NamedTuple):
    q: float
    """The mean, over targets, of the best F1 against a returned community. It ignores wrong extras."""
    precision: float
    """The mean, over returned communities, of the best F1 against a target."""


def subspace_similarity(found: pd.DataFrame, target: pd.DataFrame) -> float:
    """The cosine of two subspace tables (attribute, [value], weight); 0 if either is empty."""
    ours, theirs = _weights(found), _weights(target)
    lengths = hypot(*ours.values()) * hypot(*theirs.values())
    product = sum(weight * theirs.get(key, 0.0) for key, weight in ours.items())
    return min(product / lengths, 1.0) if lengths else 0.0


def quality(members: pd.DataFrame, truth: pd.DataFrame) -> Quality:
    """Score one table (community, id) against another. Either may overlap; ids match as text.

    A join on the id finds the pairs of communities that meet, so no other pair costs anything.
    """
    found, wanted = _pairs(members, "found"), _pairs(truth, "wanted")
    shared = found.merge(wanted, on="id").groupby(["found", "wanted"]).size().reset_index(name="shared")
    if shared.empty:
        return Quality(0.0, 0.0)
    found_size, wanted_size = found["found"].value_counts(), wanted["wanted"].value_counts()
    f1 = 2 * shared["shared"] / (shared["found"].map(found_size) + shared["wanted"].map(wanted_size))
    return Quality(
        q=float(f1.groupby(shared["wanted"]).max().sum() / len(wanted_size)),
        precision=float(f1.groupby(shared["found"]).max().sum() / len(found_size)),
    )


def set_f1(found: Iterable[object], wanted: Iterable[object]) -> float:
    """The F1 of two sets of ids, which match as text; 0 if they do not meet."""
    ours, theirs = set(map(str, found)), set(map(str, wanted))
    return 2 * len(ours & theirs) / max(len(ours) + len(theirs), 1)


def _weights(subspace: pd.DataFrame) -> dict[tuple[str, str | None], float]:
    values = subspace["value"] if "value" in subspace else [None] * len(subspace)
    weights: dict[tuple[str, str | None], float] = defaultdict(float)
    for attribute, value, weight in zip(subspace["attribute"], values, subspace["weight"], strict=True):
        weights[str(attribute), None if pd.isna(value) else str(value)] += float(weight)
    return weights


def _pairs(table: pd.DataFrame, name: str) -> pd.DataFrame:
    pairs = {name: pd.factorize(table["community"])[0], "id": table["id"].astype(str).to_numpy()}
    return pd.DataFrame(pairs).drop_duplicates()
