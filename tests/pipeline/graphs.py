"""Small graphs with known answers."""

from itertools import combinations

import numpy as np
import pandas as pd

KINDS = {"age": "numeric", "city": "categorical", "height": "numeric", "likes": "tags", "vegan": "binary"}


def mixed_graph(seed, groups=4, size=9):
    """Loose blocks with every kind of attribute, missing values, untidy edges and a node without a row."""
    random = np.random.default_rng(seed)
    count = groups * size
    block = random.permutation(count) // size
    pairs = [
        (u, v)
        for u, v in combinations(range(count), 2)
        if random.random() < (0.06, 0.6)[int(block[u] == block[v])]
    ]
    edges = pd.DataFrame(
        [*pairs, *(pair[::-1] for pair in pairs[:9]), (3, 3), (0, count)], columns=["src", "dst"]
    )

    def gaps(values):
        return [None if random.random() < 0.1 else value for value in values]

    nodes = pd.DataFrame(
        {
            "id": np.arange(count),
            "age": gaps(20 + 10 * block + random.normal(0, 3, count)),
            "height": random.normal(170, 9, count),
            "city": gaps(f"c{b if random.random() < 0.7 else random.integers(5)}" for b in block),
            "vegan": pd.array(gaps(random.random(count) < 0.3 + 0.6 * (block == 0)), "boolean"),
            "likes": gaps(
                [f"t{t}" for t in range(6) if random.random() < (0.2, 0.8)[int(t == b)]] for b in block
            ),
        }
    )
    return edges, nodes, np.flatnonzero(block == 0).tolist()


def cliques(count=12, size=12):
    """A ring of cliques. Clique c is nodes c * size and up, and one edge joins it to the next."""
    inside = [(c * size + u, c * size + v) for c in range(count) for u, v in combinations(range(size), 2)]
    between = [(c * size + size - 1, (c + 1) % count * size + size - 2) for c in range(count)]
    return pd.DataFrame(inside + between, columns=["src", "dst"])


def workplaces():
    """Cliques 0 to 2 share a job and a town, 3 and 4 a job alone, 5 to 7 a sport. Node 5 shares nothing."""
    node = np.arange(144)
    clique = node // 12
    nodes = pd.DataFrame(
        {
            "id": node,
            "job": [f"job{x}" for x in np.where((clique < 5) & (node != 5), clique, node % 12)],
            "town": [f"town{x}" for x in np.where((clique < 3) & (node != 5), clique, node * 5 % 12)],
            "sport": [f"sport{x}" for x in np.where((clique >= 5) & (clique < 8), clique, node * 7 % 12)],
        }
    )
    return cliques(), nodes


def halls(inside):
    """Ten halls of 60, whose residents in turn make these shares of their eight links within.

    Node 600 lives in the first, and knows one resident of each of the last eight.
    """
    random, src = np.random.default_rng(0), np.repeat(np.arange(600), 8)
    is_within = random.random(len(src)) < np.resize(inside, 600)[src]
    dst = random.integers(600, size=len(src))
    edges = pd.DataFrame({"src": src, "dst": np.where(is_within, src // 60 * 60 + dst % 60, dst)})
    loner = pd.DataFrame({"src": 600, "dst": range(120, 600, 60)})
    nodes = pd.DataFrame({"id": range(601), "hall": [f"h{node % 600 // 60}" for node in range(601)]})
    return pd.concat([edges, loner]), nodes


def eight_groups():
    """Groups of 25. The first three each share a job and a city."""
    random, node = np.random.default_rng(0), np.arange(200)
    src, dst = np.triu_indices(200, 1)
    linked = random.random(len(src)) < np.where(src // 25 == dst // 25, 0.4, 0.01)
    job, city = (np.where(node < 75, node // 25, random.integers(8, size=200)) for _ in range(2))
    nodes = pd.DataFrame({"id": node, "job": [f"job{x}" for x in job], "city": [f"city{x}" for x in city]})
    return pd.DataFrame({"src": src[linked], "dst": dst[linked]}), nodes.assign(
        age=random.uniform(20, 60, 200)
    )


def campus(in_year=5):
    """720 students. Each links to 6 of their dorm, s // 60, to some of their year, s % 4, and to any one."""
    random, student = np.random.default_rng(0), np.arange(720)[:, None]
    friends = np.hstack(
        [
            student // 60 * 60 + random.integers(60, size=(720, 6)),
            student % 4 + 4 * random.integers(180, size=(720, in_year)),
            random.integers(720, size=(720, 1)),
        ]
    )
    edges = pd.DataFrame({"src": np.repeat(student, friends.shape[1]), "dst": friends.ravel()})
    rows = [(s, f"d{s // 60}", f"y{s % 4}", random.normal(170, 9)) for s in range(720)]
    return edges, pd.DataFrame(rows, columns=["id", "dorm", "year", "height"])


def topics(seed=0, count=900):
    """Three topics of 300 nodes in groups of 15. Each of a topic's 60 words is held by a tenth of it."""
    random = np.random.default_rng(seed)
    src = np.repeat(np.arange(count), 3)
    reach = random.choice([15, 300, count], len(src), p=[0.75, 0.17, 0.08])
    edges = pd.DataFrame({"src": src, "dst": src // reach * reach + random.integers(reach)})
    own = np.arange(count)[:, None] // 300 == np.arange(400) // 60
    return edges, random.random((count, 400)) < np.where(own, 0.1, 0.02)


def faint_topics(count=1_800):
    """Six topics of 300 nodes. A quarter of the links stay in a topic, where chance would keep a sixth."""
    random = np.random.default_rng(0)
    src = np.repeat(np.arange(count), 25)
    reach = random.choice([300, count], len(src), p=[0.1, 0.9])
    edges = pd.DataFrame({"src": src, "dst": src // reach * reach + random.integers(reach)})
    own = np.arange(count)[:, None] // 300 == np.arange(2_000) // 100
    return edges, random.random((count, 2_000)) < np.where(own, 0.08, 0.008)


def as_tags(held):
    return pd.DataFrame(
        {"id": range(len(held)), "words": [[f"w{w:03}" for w in np.flatnonzero(row)] for row in held]}
    )


def communities(result):
    return [frozenset(ids) for _, ids in result.members.groupby("community")["id"]]


def clique(number):
    return frozenset(range(12 * number, 12 * number + 12))
