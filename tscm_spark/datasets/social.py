"""The demo's social graph: circles of colleagues, team-mates and fans, with attributes anyone can read."""

from itertools import product

import numpy as np
import pandas as pd

from tscm_spark.datasets.planted import Planted, equal_subspace, membership


def _words(text: str) -> list[str]:
    return text.split()


VALUES = {
    "sport": _words(
        "football tennis running cycling swimming climbing rowing cricket netball golf judo yoga"
    ),
    "music": _words("jazz rock folk techno opera blues reggae metal soul country punk hip-hop"),
    "work": _words(
        "nurse teacher engineer chef lawyer farmer pilot designer plumber journalist chemist banker "
        "architect librarian actor vet"
    ),
    "location": _words(
        "Leeds Bristol Glasgow Cardiff Belfast York Oxford Brighton Dundee Norwich Exeter Derby Bath Hull"
    ),
}
FIRST_NAMES = _words(
    "ada alan amir anna ben carla chen dara dev elena emil farah finn grace hana hugo ines ivan jade jon "
    "kai kofi lara leo maya milo nia noor olga omar pia raj rosa sam tara theo uma vera yuki zoe"
)
LAST_NAMES = _words(
    "adams ali baker bell brown clark cole costa diaz dunn evans fox garcia gray hall hill ito jones khan "
    "kim lee lopez mehta moore novak okafor park patel quinn reed rossi sato shaw silva singh stone tran "
    "wang ward young"
)
COLLEAGUES = ("work", "location")
CIRCLES = (COLLEAGUES,) * 6 + (("sport",),) * 12 + (("music",),) * 12
"""What the members of each circle share."""

INNER_DEGREE, OUTER_DEGREE = 12, 3
AGREEMENT = 0.96
DISSENTERS = 2
"""In each circle of colleagues, so many share neither the work nor the place."""


def social_graph() -> Planted[pd.DataFrame]:
    """About 1,500 people, always the same. The samples are two colleagues; the truth is all colleagues."""
    # RandomState's stream, unlike Generator's, is frozen across NumPy versions.
    random = np.random.RandomState(7)
    sizes = random.randint(36, 65, len(CIRCLES))
    count = int(sizes.sum())
    names = [f"{first}.{last}" for first, last in product(FIRST_NAMES, LAST_NAMES)]
    ids = random.permutation(names)[:count].astype(object)
    circles = np.split(np.arange(count), np.cumsum(sizes)[:-1])
    colleagues = circles[: CIRCLES.count(COLLEAGUES)]

    columns = {name: _attribute(name, circles, random) for name in VALUES}
    nodes = pd.DataFrame({"id": ids, **columns, "age": random.randint(18, 70, count)})
    ends = _friendships(circles, random)
    edges = pd.DataFrame({"src": ids[ends[:, 0]], "dst": ids[ends[:, 1]]})
    typical = nodes.iloc[circles[0]].query("work == 'nurse' and location == 'Leeds'")
    return Planted(
        edges=edges.sort_values(["src", "dst"], ignore_index=True),
        nodes=nodes.sort_values("id", ignore_index=True),
        truth=membership([ids[circle] for circle in colleagues]),
        subspace=equal_subspace(dict.fromkeys(COLLEAGUES, "categorical")),
        samples=sorted(typical["id"])[:2],
        outliers=membership([ids[circle[:DISSENTERS]] for circle in colleagues]),
    )


def _attribute(name: str, circles: list[np.ndarray], random: np.random.RandomState) -> np.ndarray:
    """Everyone's value: the circles that share this attribute take its values in turn."""
    choices = len(VALUES[name])
    codes = random.randint(choices, size=sum(map(len, circles)))
    sharing = [circle for circle, shared in zip(circles, CIRCLES, strict=True) if name in shared]
    for code, circle in enumerate(sharing):
        codes[circle[random.random_sample(len(circle)) < AGREEMENT]] = code
        if name in COLLEAGUES:
            codes[circle[:DISSENTERS]] = (code + random.randint(1, choices, DISSENTERS)) % choices
    return np.array(VALUES[name], object)[codes]


def _friendships(circles: list[np.ndarray], random: np.random.RandomState) -> np.ndarray:
    """Pairs of people, each once: many inside a circle, where some are more sociable, and a few anywhere."""
    count = sum(map(len, circles))
    pairs = [random.randint(count, size=(count * OUTER_DEGREE // 2, 2))]
    for circle in circles:
        sociable = random.uniform(1, 3, len(circle))
        askers = np.repeat(circle, INNER_DEGREE // 2 + 1)
        pairs.append(
            np.column_stack([askers, random.choice(circle, len(askers), p=sociable / sociable.sum())])
        )
    ends = np.unique(np.sort(np.concatenate(pairs), axis=1), axis=0)
    return ends[ends[:, 0] != ends[:, 1]]
