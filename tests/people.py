"""A graph like the demo's at a tenth of its size, for tests of what happens around a query."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.pipeline.graphs import cliques
from tscm_spark.datasets.social import FIRST_NAMES, LAST_NAMES, VALUES


class People(NamedTuple):
    edges: pd.DataFrame
    nodes: pd.DataFrame
    samples: list[str]


def few_people():
    """Twelve cliques of 12. Six share their work and location, three a sport and three their music.

    The samples are two of the first clique, who are nurses. Its sixth member dissents, as in the next five.
    """
    random, person = np.random.RandomState(0), np.arange(144)
    circle = person // 12
    is_colleague = (circle < 6) & (person % 12 != 5)
    shares = {"work": is_colleague, "location": is_colleague, "sport": circle // 3 == 2, "music": circle > 8}
    ids = np.array([f"{FIRST_NAMES[at % 12]}.{LAST_NAMES[at // 12]}" for at in person], object)
    nodes = pd.DataFrame({"id": ids, "age": random.randint(18, 70, 144)})
    for name, is_shared in shares.items():
        others = (circle + random.randint(1, 12, 144)) % 12
        nodes[name] = np.array(VALUES[name], object)[np.where(is_shared, circle, others)]
    return People(cliques().apply(lambda ends: ids[ends]), nodes, sorted(ids[:2]))
