"""What makes a group a group: traits that most members share, a theme, or nothing beyond chance."""

import numpy as np

from tscm_spark.algorithms import themes, traits
from tscm_spark.algorithms.arrays import Edges, Flags, Ints
from tscm_spark.algorithms.attributes import CATEGORICAL, NUMERIC, Subspace
from tscm_spark.algorithms.homophily import homophily
from tscm_spark.methods.refined import caveats
from tscm_spark.methods.refined.by_theme import ThemeSearch
from tscm_spark.methods.refined.by_traits import TraitSearch
from tscm_spark.methods.refined.evidence import Evidence, traits_of
from tscm_spark.methods.refined.home import Home, find_home
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Search

_UNCOMMON = 0.25
"""Only a tag or flag this rare can stand out in a group while most members lack it."""
_TOGETHER = 0.1


def mine_subspace(run: Run) -> Search:
    home, steering = find_home(run), run.steering
    run.block(np.concatenate([home.members, home.near, run.counter_examples]))  # one fetch
    if steering.given:
        subspace, is_theme = steering.given.subspace, steering.given.is_theme
    else:
        evidence = traits_of(run, home.climbs.members)
        can_be_theme = not (run.statistics.kind_of(steering.required) == CATEGORICAL).any()
        is_theme = can_be_theme and _is_theme(run, home, evidence)
        subspace = evidence.traits if is_theme else _agreed(run, home, evidence)
    if is_theme:
        return ThemeSearch(run, home)
    caveats.warn_of_loose_samples(run, home.climbs)
    caveats.warn_of_false_flags(run, home.climbs)
    return TraitSearch(run, steering.with_required(subspace), home)


def _agreed(run: Run, home: Home, evidence: Evidence) -> Subspace:
    """Samples may lie in unlike groups. A mixture of those groups' traits would describe none of them."""
    if len(home.leading) < len(home.climbs.members):
        return traits_of(run, home.leading).traits
    attributes, weights = evidence.traits
    if not evidence.is_general.all():
        caveats.warn_of_unlike_homes(run, attributes[~evidence.is_general])
    return Subspace.of(attributes[evidence.is_general], weights[evidence.is_general])


def _is_theme(run: Run, home: Home, evidence: Evidence) -> bool:
    if len(evidence.traits.attributes):
        return _are_peaks(run, home, evidence)
    vectors = themes.Vectors(run.population, run.steering.allowed)
    if _is_enriched(run, home, vectors):
        return True
    around = vectors.resemblance(run.block(home.near), home.closeness)
    if around.enrichment > themes.ENRICHED or (around.reach > themes.REACHING and around.enrichment > 0):
        return True
    return not len(caveats.false_flags(run, home.climbs)) and _is_faint_theme(run, home, vectors)


def _are_peaks(run: Run, home: Home, evidence: Evidence) -> bool:
    """Traits define a group if they are all that it shares. If it shares more, they are a theme's peaks."""
    attributes = evidence.traits.attributes
    if _most(evidence.is_value):
        return False
    is_loose = evidence.is_amount & (evidence.agreement < traits.PLAIN_AGREEMENT)
    if _most(is_loose) and _are_one_thing(run, attributes[is_loose]):
        return True
    is_number = run.statistics.kind_of(np.arange(run.statistics.attributes)) == NUMERIC
    rest = run.steering.allowed & (
        (run.population.rate < _UNCOMMON) | (is_number & _most(evidence.is_amount))
    )
    rest[attributes] = False
    return _is_enriched(run, home, themes.Vectors(run.population, rest))


def _are_one_thing(run: Run, amounts: Ints) -> bool:
    """Whether they are counts, or rise and fall together all over the graph as a topic's words do."""
    return _most(run.population.is_count(amounts)) or run.population.correlation(amounts) > _TOGETHER


def _most(flags: Flags) -> bool:
    return bool(2 * flags.sum() > len(flags))


def _is_enriched(run: Run, home: Home, vectors: themes.Vectors) -> bool:
    alike = vectors.resemblance(run.block(home.members), np.ones(len(home.members)))
    return alike.enrichment > themes.ENRICHED


def _is_faint_theme(run: Run, home: Home, vectors: themes.Vectors) -> bool:
    """For a home that is too mixed or too small to speak for itself.

    If the links around it show a theme, home's own need only be nearer to what theirs predict than to chance.
    """
    own, around = _rows(run, home.members), _rows(run, np.union1d(home.members, home.near))
    block = run.block(np.concatenate([own.src, own.dst, around.src, around.dst]))
    needed, wider = themes.ENRICHED, homophily(vectors, block, around)
    if wider > needed:
        needed = min(needed, wider * np.sqrt(len(own.src) / len(around.src)) / 2)
    if homophily(vectors, block, own) <= needed:
        return False
    run.warn(
        "The theme is faint: the members of the samples' group resemble their neighbours more plainly than "
        "each other. It may blend several topics, which more samples would tell apart."
    )
    return True


def _rows(run: Run, nodes: Ints) -> Edges:
    """The edges out of these nodes, as many as the driver may fetch the far ends' attributes of."""
    return run.links.rows(nodes, max(min(run.query.max_neighbours, run.rows_at_once // len(nodes)), 1))
