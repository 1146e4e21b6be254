"""TSCM as published."""

import numpy as np

from tscm_spark.algorithms.arrays import Floats, Groups, Ints
from tscm_spark.algorithms.attributes import Block, Subspace
from tscm_spark.algorithms.enrichment import measure
from tscm_spark.algorithms.seeds import within_limit
from tscm_spark.algorithms.subspace import Differences, compute_subspace, distance, most_alike
from tscm_spark.methods.communities import Communities
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Focus, Found, Search

_MATCHED_ON = 50
"""The paper's subspace can hold thousands of attributes. The heaviest decide `match`."""


class PaperSearch(Search):
    def __init__(self, run: Run, differences: Differences, exemplars: Ints) -> None:
        given = run.steering.given
        subspace = run.steering.with_required(
            given.subspace if given else _subspace_of(run, differences, exemplars)
        )
        blank = subspace.weights * np.nan
        super().__init__(run, Focus(subspace, exemplars, np.full(len(blank), "paper"), blank, blank))
        self.distance = distance(differences, subspace)

    def match(self, communities: Communities) -> Floats:
        """The paper has no such measure. This is a community's weighted agreement over the exemplars'."""
        run, exemplars = self.run, self.focus.exemplars
        heaviest = self.focus.subspace.heaviest(_MATCHED_ON)
        attributes, weights = self.focus.subspace.attributes[heaviest], self.focus.subspace.weights[heaviest]

        def agreement(block: Block, groups: Groups) -> Floats:
            total = (measure(run.population, block, groups, attributes).agreement * weights).sum(1)
            return total / (weights.sum() or 1)

        full = agreement(run.block(exemplars), Groups.of([exemplars]))[0]
        return np.minimum(communities.map(run, agreement) / (full or 1), 1) if communities else np.empty(0)


def mine_subspace(run: Run) -> Search:
    """Procedure 3: of each sample's neighbourhood communities, take those whose subspaces are most alike."""
    differences = Differences(run.statistics)
    if not run.query.extend_samples or len(run.samples) < 2:
        return PaperSearch(run, differences, run.samples)
    neighbourhoods = run.neighbourhoods()
    run.block(np.concatenate([communities.items for communities in neighbourhoods]))  # one fetch
    subspaces = [
        [_subspace_of(run, differences, each) for each in communities] for communities in neighbourhoods
    ]
    chosen = most_alike(subspaces, run.statistics.attributes)
    exemplars = [communities[choice] for communities, choice in zip(neighbourhoods, chosen, strict=True)]
    return PaperSearch(run, differences, np.unique(np.concatenate(exemplars)))


def explore(run: Run) -> list[Found]:
    """Section 3.4: each neighbourhood community is a seed, and climbs under a subspace of its own."""
    differences, found = Differences(run.statistics), []
    with run.stage("subspace"):
        (communities,) = run.neighbourhoods()
        run.block(communities.items)  # one fetch
        searches = [PaperSearch(run, differences, exemplars) for exemplars in communities]
    with run.stage("expand"):
        for search in searches:
            seed = within_limit(search.focus.exemplars, run.samples, run.query.size_limit)
            with run.graph.reweigh(search.distance, run.engine) as network:
                community = Communities.of(network.expand(Groups.of([seed]), run.rule))
            found.append(Found(search.focus, community, search.match(community)))
    return found


def _subspace_of(run: Run, differences: Differences, exemplars: Ints) -> Subspace:
    return compute_subspace(differences, run.block(exemplars), run.steering.allowed)
