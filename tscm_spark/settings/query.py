"""Settings of one question to a graph."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tscm_spark.errors import InputError
from tscm_spark.settings.declaration import (
    Group,
    as_given,
    number,
    one_of,
    setting,
    spelled,
    switch,
    texts,
    whole,
)


def _kind_weights(value: Any) -> tuple[str, ...]:
    """KIND=WEIGHT texts, or a dict."""
    pairs = (
        [f"{kind}={weight}" for kind, weight in value.items()] if isinstance(value, Mapping) else texts(value)
    )
    try:
        if len({kind for kind, _ in map(_kind_and_weight, pairs)} - {""}) == len(pairs):
            return tuple(pairs)
    except ValueError:
        pass
    raise ValueError("kinds of link, each once and with a weight from 0 to 1000, as in card=0.5")


def _kind_and_weight(pair: str) -> tuple[str, float]:
    kind, _, weight = pair.rpartition("=")
    return kind, number(0, 1_000)(weight)


@dataclass(frozen=True)
class QuerySettings(Group):
    method: str = setting("refined", one_of(("refined", "paper")), "paper is TSCM as published")
    beta: float = setting(
        0.5,
        number(0, 1),
        "the overlap (Jaccard) at which a community is redundant; at 0 even a disjoint one is",
    )
    min_match: float | None = setting(
        None,
        number(0, 1),
        "leave out communities that match less, but for the homes of a refined mine "
        "(default: 0.5 in a refined mine, else 0)",
    )
    top: int | None = setting(
        None, whole(1), "return at most this many communities; in mine, home ones always stay"
    )
    resolution: float = setting(1.0, number(0.1, 3), "above 1 gives smaller communities, below 1 larger")
    extend_samples: bool = setting(True, switch, "grow the samples into exemplars; off is TSCM-NE")
    require: tuple[str, ...] = setting(
        (), texts, "attributes that must be in focus: column, column=tag, column=value or column=low..high"
    )
    like: str = setting(
        "focus",
        one_of(("focus", "values")),
        "with values, mine returns only communities that have home's own values",
    )
    exclude: tuple[str, ...] = setting((), texts, "attributes (column, or column=tag) to keep out of focus")
    counter_examples: tuple[str, ...] = setting((), texts, "ids of nodes that are not of the wanted kind")
    subspace: Any = setting(None, as_given, "use this subspace instead of mining one")
    previous: Any = setting(
        None, as_given, "an earlier result of mine, or its place: start from it, keep its keys, list changes"
    )
    audience: int | None = setting(
        None,
        whole(1),
        "rank this many nodes that are not samples (default: all with a probability of 0.01 or more)",
    )
    kind_weights: tuple[str, ...] = setting(
        (), _kind_weights, "weights of kinds of link, as card=0 device=2; the others are learnt, from 0 to 1"
    )
    rounds: int = setting(5, whole(1), "rounds of label propagation on the backbone")
    max_size: int | None = setting(
        None, whole(2), "the most members that a community may have (default: 5000 with paper, else no limit)"
    )
    max_neighbours: int = setting(
        5_000, whole(2), "a sample with more neighbours is studied through this many"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.extend_samples and self.method != "paper":
            raise InputError(
                f"turning off {spelled('extend_samples')} gives TSCM-NE, a variant of the paper's method. "
                'Set method (--method) to "paper" as well.'
            )

    @property
    def weight_by_kind(self) -> dict[str, float]:
        return dict(map(_kind_and_weight, self.kind_weights))

    @property
    def size_limit(self) -> int:
        """The most members of a community. Without a limit, the paper's climb takes whole components."""
        return self.max_size or (5_000 if self.method == "paper" else 2**31 - 1)

    @property
    def least_match(self) -> float:
        if self.min_match is not None:
            return self.min_match
        return 0.0 if self.method == "paper" else 0.5
