"""Plant attribute subspaces in the communities of a graph, as in the paper's section 5.1."""

from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tscm_spark.errors import InputError
from tscm_spark.settings.generator import GeneratorSettings

SCALAR_KINDS = ("numeric", "binary", "categorical")

Frame = TypeVar("Frame")


class Structure(NamedTuple):
    """A graph before it has attributes. Its ids count from 0."""

    edges: pd.DataFrame
    community_of: np.ndarray


@dataclass(frozen=True)
class Planted(Generic[Frame]):
    """A graph, a question to ask of it, and the right answer. Only the graph may be on Spark."""

    edges: Frame
    """src, dst"""
    nodes: Frame
    """id, then the attributes"""
    truth: pd.DataFrame
    """community, id: the members of the target communities"""
    subspace: pd.DataFrame
    """attribute, value, kind, weight: the target subspace"""
    samples: list[Any]
    """Two members of target community 0, neither a planted dissenter"""
    outliers: pd.DataFrame
    """community, id: the members that dissent on every focus attribute"""


def plant(structure: Structure, settings: GeneratorSettings) -> Planted[pd.DataFrame]:
    """Give every community a subspace, and the targets the same one. Reads the attribute settings only.

    With `pure_noise`, the subspace and the outliers are empty, and the truth is only structural.
    """
    random = np.random.default_rng([settings.seed, 1])
    community_of = structure.community_of
    count = int(community_of.max()) + 1
    targets = choose_targets(count, settings, random)
    in_focus = _subspaces(count, targets, settings, random)
    members = [random.permutation(np.flatnonzero(community_of == target)) for target in targets]
    share = 0 if settings.pure_noise else settings.dissenters
    dissenters = [ids[: round(share * len(ids))] for ids in members]
    dissents = np.zeros(len(community_of), bool)
    dissents[np.concatenate(dissenters)] = True

    kinds = attribute_kinds(settings)
    columns: dict[str, Any] = {"id": np.arange(len(community_of))}
    for (name, kind), focused in zip(kinds.items(), in_focus.T, strict=True):
        in_play = focused[community_of]
        agrees = in_play & (random.random(len(in_play)) < settings.agreement)
        values = _values(kind, community_of, agrees, in_play & dissents, settings, random)
        columns[name] = _column(values, kind, random.random(len(values)) < settings.missing)
    focus = {name: kinds[name] for name, on in zip(kinds, in_focus[targets[0]], strict=True) if on}
    return Planted(
        edges=structure.edges,
        nodes=pd.DataFrame(columns),
        truth=membership(members),
        subspace=equal_subspace(focus),
        samples=sorted(members[0][-2:].tolist()),
        outliers=membership(dissenters),
    )


def choose_targets(count: int, settings: GeneratorSettings, random: np.random.Generator) -> np.ndarray:
    """The numbers of the target communities, out of so many."""
    if count < settings.target_count:
        raise InputError(
            f"the graph has {count} communities, fewer than the {settings.target_count} targets. "
            "Raise node_count (--node-count) or lower target_count (--target-count)."
        )
    return random.choice(count, settings.target_count, replace=False)


def attribute_kinds(settings: GeneratorSettings) -> dict[str, str]:
    """The attributes' names, a00, a01 and so on, and their kinds."""
    turns = SCALAR_KINDS if settings.kind == "mixed" else (settings.kind,)
    width = len(str(settings.attribute_count - 1))
    return {f"a{index:0{width}}": turns[index % len(turns)] for index in range(settings.attribute_count)}


def equal_subspace(kinds: dict[str, str]) -> pd.DataFrame:
    """The subspace table that weighs these attributes alike."""
    rows = [(name, None, kind, 1 / len(kinds)) for name, kind in kinds.items()]
    return pd.DataFrame(rows, columns=["attribute", "value", "kind", "weight"]).astype({"weight": float})


def membership(groups: list[np.ndarray]) -> pd.DataFrame:
    """The table (community, id) of these groups of ids."""
    numbers = np.repeat(np.arange(len(groups)), [len(ids) for ids in groups])
    return pd.DataFrame({"community": numbers, "id": np.concatenate([np.sort(ids) for ids in groups])})


def _subspaces(
    count: int, targets: np.ndarray, settings: GeneratorSettings, random: np.random.Generator
) -> np.ndarray:
    """A community-by-attribute mask of focus attributes, in which only the targets have the target's."""
    pattern = np.arange(settings.attribute_count) < settings.focus_count
    in_focus = np.tile(random.permutation(pattern), (count, 1))
    if settings.pure_noise:
        return np.zeros_like(in_focus)
    others = np.setdiff1d(np.arange(count), targets)
    while len(others):
        in_focus[others] = random.permuted(in_focus[others], axis=1)
        others = others[(in_focus[others] == in_focus[targets[0]]).all(axis=1)]
    return in_focus


def _values(
    kind: str,
    community_of: np.ndarray,
    agrees: np.ndarray,
    dissents: np.ndarray,
    settings: GeneratorSettings,
    random: np.random.Generator,
) -> np.ndarray:
    """One attribute: the community's value where a node agrees, another where it dissents, else random."""
    size, communities = len(community_of), community_of.max() + 1
    if kind == "binary":  # To agree is to hold the attribute: the paper does not count a shared absence.
        return (agrees | (random.random(size) < settings.density)) & ~dissents
    if kind == "categorical":
        choices = settings.categories
        shared = random.integers(choices, size=communities)[community_of]
        other = (shared + random.integers(1, choices, size)) % choices
        codes = np.select([dissents, agrees], [other, shared], random.integers(choices, size=size))
        return np.array([f"c{code}" for code in range(choices)], object)[codes]
    centre = random.random(communities)[community_of]
    # Reflected at 0 and 1 rather than clipped, which would make exact ties at the ends.
    near = 1 - np.abs(1 - (centre + random.normal(0, settings.noise, size)) % 2)
    far = (centre + random.uniform(0.25, 0.75, size)) % 1
    values = np.select([dissents, agrees], [far, near], random.random(size))
    return np.exp(settings.skew * ndtri(values.clip(1e-12, 1 - 1e-12))) if settings.skew else values


def _column(values: np.ndarray, kind: str, is_missing: np.ndarray) -> Any:
    if not is_missing.any():
        return values
    if kind == "binary":
        return pd.arrays.BooleanArray(values, is_missing)
    return np.where(is_missing, np.nan if kind == "numeric" else np.array(None), values)
