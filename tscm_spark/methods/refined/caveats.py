"""Warnings that the home community, or what it shares, may not be what the user had in mind."""

import numpy as np

from tscm_spark.algorithms.arrays import Groups, Ints
from tscm_spark.algorithms.attributes import BINARY
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.algorithms.enrichment import measure
from tscm_spark.errors import listed
from tscm_spark.methods import attribute_names
from tscm_spark.methods.refined.focus import Decision
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.shared import are_traits, pooled
from tscm_spark.methods.run import Run
from tscm_spark.settings.declaration import spelled


def warn_of_loose_samples(run: Run, homes: Climbs) -> None:
    """Two hubs can share many neighbours of low degree, which then pass for their group."""
    members = homes.members
    is_loose = 3 * homes.strength < members.means(homes.strength)[members.owners]
    run.warn_of(
        np.intersect1d(members.items[is_loose], run.samples),
        "has few of its links in its home community, which may not be the group that you mean. "
        "A sample with fewer links marks out its group better",
    )


def warn_of_focus(run: Run, decision: Decision, homes: Groups) -> None:
    """Of what the homes share, and the focus leaves out all the same."""
    partly = [
        each.value.attribute for each in decision.weighed if each.is_significant and not each.is_general
    ]
    if partly and not decision.traits and not decision.has_theme:
        run.warn(
            "The samples lie in separate groups, and only some of those share "
            f"{listed(attribute_names.names(run.catalog, np.array(partly)))}, which the focus therefore "
            "leaves out. Check that the samples are of one group, or give more of them."
        )
    if decision.has_theme or decision.is_named:
        return
    if names := attribute_names.names(run.catalog, _false_flags(run, homes)):
        run.warn(
            f"The samples' group stands out by being false on {listed(names)}, but a flag counts only where "
            f"it is true. For false to count too, name the column in {spelled('categorical')}."
        )


def _false_flags(run: Run, homes: Groups) -> Ints:
    """The flags on which the homes stand out by being false."""
    allowed = run.steering.allowed[: run.statistics.columns]
    flags = np.flatnonzero(allowed & (run.statistics.kind == BINARY))
    if not len(flags) or not len(homes):
        return flags[:0]
    ones = measure(run.population, run.block(homes.items), homes, flags)
    zeros = ones._replace(agreeing=ones.known - ones.agreeing, chance=1 - ones.chance)
    is_clear = pooled(zeros.agreement, zeros) >= 2 * PARAMETERS.least_agreement
    return flags[is_clear & are_traits(zeros, len(flags))]
