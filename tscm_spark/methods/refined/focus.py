"""Choosing the focus: the candidate with the most evidence leads, and others join if they add to it."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from tscm_spark.algorithms.arrays import Flags, Groups, Ints
from tscm_spark.algorithms.attributes import CATEGORICAL, NUMERIC
from tscm_spark.methods.refined import caveats
from tscm_spark.methods.refined.evidence import Candidate, weigh
from tscm_spark.methods.refined.home_traits import Trait, ends_with_home, traits_of
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.surroundings import Surroundings, Value
from tscm_spark.methods.refined.theme_evidence import Resemblance, can_have_theme
from tscm_spark.methods.run import Run


@dataclass
class Decision:
    """The focus, and the working that led to it."""

    weighed: list[Candidate] = field(default_factory=list)
    readings: list[Candidate] = field(default_factory=list)
    """Those of them that beat chance."""
    shared: list[Candidate] = field(default_factory=list)
    """In the focus since they surround the samples, each with its evidence given those before."""
    of_home: list[Trait] = field(default_factory=list)
    """In the focus since home shares them."""
    implied: list[Trait | Candidate] = field(default_factory=list)
    """Shared by home, but no more than by the lead's other holders."""
    theme: tuple[float, float, float] = (0.0, np.nan, np.nan)
    """Its evidence, share and base."""
    has_theme: bool = False
    is_partial: bool = False
    """Whether the home that links gave is only part of the group with these values."""

    @property
    def chosen(self) -> list[Trait | Candidate]:
        return [*self.of_home, *self.shared]

    @property
    def values(self) -> list[Value]:
        return [each.value for each in self.chosen]

    @property
    def attributes(self) -> Ints:
        return np.unique(np.array([value.attribute for value in self.values], np.int64))


def read_surroundings(run: Run, around: Surroundings) -> Decision:
    """Every candidate, weighed. Nothing is chosen yet."""
    weighed = weigh(around, run.statistics, _single(run))
    return Decision(weighed, [each for each in weighed if each.is_significant(len(weighed))])


def choose_focus(run: Run, homes: Groups, leading: Groups) -> Decision:
    """`leading` are the homes that have a say: that of most samples, or else all."""
    around = Surroundings.of(run)
    decision = read_surroundings(run, around)
    asked = [each for each in decision.readings if each.value.attribute in run.steering.required]
    lead = next(iter(asked or decision.readings), None)
    traits = traits_of(run, leading)
    if lead is None and not all(trait.is_general for trait in traits):
        caveats.warn_of_unlike_homes(run, [trait.value.attribute for trait in traits if not trait.is_general])
    traits = [trait for trait in traits if trait.is_general]
    first = [
        t
        for t in traits
        if lead and t.value.attribute == lead.value.attribute and _overlap(t.value, lead.value)
    ]

    if first or (traits and not lead):
        _take_traits(run, around, decision, leading, first or traits, traits)
    if lead and (decision.is_partial or not first):
        decision.shared, decision.of_home = [lead], []
    elif lead and lead.value.low == lead.value.high:
        decision.shared, decision.of_home = (
            [lead],
            [each for each in decision.of_home if each is not first[0]],
        )
    strength = sum(each.evidence for each in decision.chosen)
    among = _refine(run, around, decision, may_grow=not asked)
    _weigh_theme(run, decision, around, among, np.union1d(homes.items, run.samples), strength)
    if decision.chosen and not decision.has_theme and strength < PARAMETERS.faint_evidence:
        caveats.warn_of_faint_focus(run, decision.attributes)
    return decision


def of_community(run: Run, around: Surroundings, weighed: Decision, members: Ints) -> Decision:
    """The focus of a community that links gave."""
    decision, home = replace(weighed, shared=[]), Groups.of([members])
    if traits := traits_of(run, home):
        _take_traits(run, around, decision, home, traits, traits)
    return decision


def _take_traits(
    run: Run, around: Surroundings, decision: Decision, homes: Groups, leads: list[Trait], traits: list[Trait]
) -> None:
    """A home that is only part of a group shares more than the group does, so it gives its lead alone."""
    decision.is_partial = (len(homes) == 1 or bool(decision.readings)) and not ends_with_home(
        run, np.unique(homes.items), leads
    )
    kept, implied = (
        (leads[:1], []) if decision.is_partial else _defining(run, around, homes, leads[0], traits)
    )
    decision.of_home, decision.implied = kept, list(implied)


def _refine(run: Run, around: Surroundings, decision: Decision, may_grow: bool) -> Surroundings:
    """Add each value with enough evidence given those chosen. Return the surroundings among the holders."""
    among, lead = around, decision.shared[:1]
    for value in decision.values:
        among = among.among(run, value, is_first=len(decision.values) == 1)
    while may_grow and decision.values and (further := _further(run, among, decision)):
        decision.shared.append(further)
        among = among.among(run, further.value, is_first=False)
    if lead and len(decision.shared) > 1:  # A class makes its grade, which may have led, superfluous.
        given = around.among(run, decision.shared[1].value, is_first=False)
        if (
            len(given.far) >= PARAMETERS.least_size
            and _alone(run, given, lead[0].value.attribute).evidence < PARAMETERS.faint_evidence
        ):
            decision.implied = [*decision.implied, decision.shared.pop(0)]
            decision.shared[0] = _alone(run, around, decision.shared[0].value.attribute)
    return among


def _alone(run: Run, around: Surroundings, attribute: int) -> Candidate:
    return weigh(around, run.statistics, np.arange(run.statistics.attributes) == attribute)[0]


def _defining(
    run: Run, around: Surroundings, homes: Groups, lead: Trait, traits: list[Trait]
) -> tuple[list[Trait], list[Trait]]:
    """The traits that set home apart from the lead's other holders, and those that come with the lead.

    If those are too few to tell, a trait stays if it is nearly as telling and as widely shared as the lead.
    """
    far = around.among(run, lead.value, is_first=True).far if len(traits) > 1 and len(homes) == 1 else None
    if far is None:
        return traits, []
    others = far.take(np.flatnonzero(~np.isin(far.nodes, homes.items)))
    kept = [lead]
    implied: list[Trait] = []
    for trait in traits:
        known = np.count_nonzero(~np.isnan(others.values[:, trait.value.column]))
        base = (trait.value.held_in(others).sum() + trait.base) / (known + 1)
        is_apart = trait.share - base > PARAMETERS.least_agreement * (1 - base)
        if known < max(len(far) - len(others), PARAMETERS.least_size):
            is_telling = trait.evidence > PARAMETERS.close * lead.evidence or (
                is_apart and known > PARAMETERS.few
            )
            is_apart = is_telling and trait.agreement > PARAMETERS.plain_agreement * lead.agreement
        if trait is not lead:
            (kept if is_apart or run.catalog.is_dimension[trait.value.column] else implied).append(trait)
    return kept, implied


def _further(run: Run, among: Surroundings, decision: Decision) -> Candidate | None:
    """The shared value with most evidence among the holders of those chosen, if enough."""
    if len(among.far) < PARAMETERS.least_size or not decision.weighed:
        return None
    allowed = _single(run)
    allowed[decision.attributes] = False
    bar = np.log(len(decision.weighed) / PARAMETERS.false_alarms)
    adding = [
        each
        for each in weigh(among, run.statistics, allowed)
        if each.surprise > bar
        and each.evidence >= _enough(each, bar)
        and each.dissenting <= len(run.samples) // 4
    ]
    # Of those that add about as much, one that has far more evidence alone goes first.
    alone = defaultdict(float, {each.value.attribute: each.evidence for each in decision.weighed})
    for each in adding[1:]:
        if each.evidence >= PARAMETERS.close * adding[0].evidence and (
            PARAMETERS.close * alone[each.value.attribute] > alone[adding[0].value.attribute]
        ):
            return each
    return next(iter(adding), None)


def _enough(candidate: Candidate, bar: float) -> float:
    """A range needs double. The surer a minority value is, the less is asked of it, down to half."""
    if candidate.value.low < candidate.value.high:
        return 2 * PARAMETERS.further_evidence
    return PARAMETERS.further_evidence * (max(bar / candidate.surprise, 0.5) if candidate.base < 0.5 else 1)


def _weigh_theme(
    run: Run,
    decision: Decision,
    around: Surroundings,
    among: Surroundings,
    home: Ints,
    strength: float,
) -> None:
    """A theme leads if it has more evidence than the traits, or if a leading tag or count is a sign of it.

    It joins categories if it adds evidence among their holders.
    """
    if not can_have_theme(run):
        return
    values, enough = decision.values, PARAMETERS.further_evidence
    resemblance = Resemblance(run, decision.attributes)
    decision.theme = resemblance.evidence(around)
    is_category = any(_is_category(run, each) for each in values)
    leads = decision.theme[0] >= strength or (
        not is_category and resemblance.explains(around, values[0]) >= enough / 2
    )
    joins = is_category and resemblance.evidence(among)[0] >= 2 * enough
    links = around.links.where(np.isin(around.links.src, home))
    if (leads or joins) and resemblance.is_real(links, home):
        decision.has_theme = True
        if not joins:
            decision.shared, decision.of_home = [], []


def _is_category(run: Run, value: Value) -> bool:
    """A category, or one number that is no count, such as a year. A node cannot have more of it."""
    s, column = run.statistics, value.column
    is_code = (
        s.kind[column] == NUMERIC
        and value.low == value.high
        and run.population.threshold[column] > s.low[column]
    )
    return bool(s.kind[column] == CATEGORICAL or is_code)


def _single(run: Run) -> Flags:
    """The attributes that can be a candidate alone. Words and an embedding's dimensions cannot."""
    allowed = run.steering.allowed.copy()
    allowed[: run.statistics.columns] &= ~run.catalog.is_dimension
    allowed[run.statistics.columns :] &= (np.array(run.catalog.units) != "text")[run.statistics.tag_column]
    return allowed


def _overlap(first: Value, second: Value) -> bool:
    return first.low <= second.high and second.low <= first.high
