"""The paper's benchmark: LFR graphs (Lancichinetti and Fortunato, 2009), by NetworKit, with attributes."""

from itertools import chain
from math import floor
from typing import Any

import numpy as np
import pandas as pd

from tscm_spark.datasets.planted import Planted, Structure, plant
from tscm_spark.errors import InputError
from tscm_spark.settings.generator import GeneratorSettings

ATTEMPTS = 12
"""Each attempt has a new seed, and a maximum degree 2% lower."""


def generate(settings: GeneratorSettings) -> Planted[pd.DataFrame]:
    """An LFR graph with planted subspaces. To try many attributes on one graph, call the two steps."""
    return plant(structure(settings), settings)


def structure(settings: GeneratorSettings) -> Structure:
    """An LFR graph whose ids say nothing of its communities. Reads the structural settings only."""
    graph, partition = _realise(settings)
    ends = np.fromiter(chain.from_iterable(graph.iterEdges()), np.int64, 2 * graph.numberOfEdges())
    count = settings.node_count
    id_of = np.random.default_rng([settings.seed, 0]).permutation(count)
    first, second = id_of[ends[0::2]], id_of[ends[1::2]]
    src, dst = np.divmod(np.sort(np.minimum(first, second) * count + np.maximum(first, second)), count)
    community_of = np.empty(count, np.int64)
    community_of[id_of] = np.unique(partition.getVector(), return_inverse=True)[1]
    return Structure(pd.DataFrame({"src": src, "dst": dst}), community_of)


def highest_degree(settings: GeneratorSettings) -> int:
    """The maximum degree, lowered until a hub's inner edges fit in more than the very largest communities.

    The paper's own defaults are over the edge: a degree of 100 has 80 inner edges, and 80 members allow 79.
    """
    return min(settings.max_degree, floor(0.9 * settings.largest_community / (1 - settings.mixing) + 1e-9))


def _realise(settings: GeneratorSettings) -> tuple[Any, Any]:
    try:
        import networkit
    except ImportError:
        raise InputError('LFR graphs need NetworKit. Run: pip install "tscm-spark[generate]"') from None
    threads = networkit.getMaxNumberOfThreads()
    # With more threads, the graph depends on how they are scheduled.
    networkit.setNumberOfThreads(1)
    try:
        for attempt in range(ATTEMPTS):
            max_degree = round(highest_degree(settings) * 0.98**attempt)
            if max_degree <= settings.mean_degree:
                break
            networkit.setSeed((settings.seed * ATTEMPTS + attempt) % 2**64, False)
            try:
                return _run(networkit.generators.LFRGenerator(settings.node_count), max_degree, settings)
            except RuntimeError:
                continue
    finally:
        networkit.setNumberOfThreads(threads)
    raise InputError(
        f"no LFR graph has a mean degree of {settings.mean_degree} at a mixing of {settings.mixing:g} in "
        f"communities of {settings.min_community} to {settings.largest_community}. "
        "Change mean_degree (--mean-degree) or raise min_community (--min-community)."
    )


def _run(generator: Any, max_degree: int, settings: GeneratorSettings) -> tuple[Any, Any]:
    generator.generatePowerlawDegreeSequence(settings.mean_degree, max_degree, -settings.degree_exponent)
    generator.generatePowerlawCommunitySizeSequence(
        settings.min_community, settings.largest_community, -settings.size_exponent
    )
    generator.setMu(settings.mixing)
    generator.run()
    return generator.getGraph(), generator.getPartition()
