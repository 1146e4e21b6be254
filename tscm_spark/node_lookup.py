"""Find the nodes that a query names: by id, by another spelling of the id, or by label."""

from collections.abc import Sequence
from difflib import get_close_matches
from itertools import chain
from unicodedata import normalize

import numpy as np

from tscm_spark.engines.base import Graph
from tscm_spark.errors import InputError, listed
from tscm_spark.schema.cells import normalise
from tscm_spark.schema.damaged_ids import as_whole

_SHOWN = 5


def other_spellings(id_: str) -> list[str]:
    """What else the graph may call this id: 7 for "7.0", or the same text in another Unicode normal form."""
    forms = () if id_.isascii() else (normalize("NFC", id_), normalize("NFD", id_))
    return [other for other in (as_whole(id_), *forms) if other and other != id_]


def resolve(graph: Graph, given: Sequence[str], role: str) -> tuple[str, ...]:
    """The id of each. An unknown one is an error, here or when the query looks it up."""
    if not given or not (graph.has_labels or any(map(other_spellings, given))):
        return tuple(given)
    found = _ids_of(graph, given, role)
    for text in given:
        if text not in found:
            try:
                graph.find([as_whole(text) or text], role)
            except InputError as error:
                raise InputError(f"{error}{_closest_names(graph, text)}") from None
    return tuple(found[text] for text in given)


def resolve_known(graph: Graph, given: Sequence[str], role: str) -> tuple[tuple[str, ...], list[str]]:
    """The distinct ids of those that the graph has, and a warning of the rest."""
    found = _ids_of(graph, given, role) if given else {}
    ids, unknown = tuple(dict.fromkeys(found.values())), [text for text in given if text not in found]
    if not unknown:
        return ids, []
    verb = "is" if len(unknown) == 1 else "are"
    count = f"{len(unknown):,} of the {len(given):,} {role}s {verb} not in {graph.origin}"
    hint = _closest_names(graph, unknown[0], f' to "{unknown[0]}"')
    if 2 * len(unknown) > len(given):
        own = graph.names(np.arange(min(3, graph.catalog.counts["nodes"])))["id"]
        raise InputError(
            f"{count}. The list has ids such as {listed(unknown[:3])}, and the graph such as {listed(own)}."
            f'{hint} Give the graph\'s kind of id, alone or in a column called "id".'
        )
    return ids, [f"Left out, as {count}: {listed(unknown, _SHOWN)}.{hint}"]


def _ids_of(graph: Graph, given: Sequence[str], role: str) -> dict[str, str]:
    """The id of each name that the graph has. An id wins over a label."""
    spellings = {text: [text, *other_spellings(text)] for text in given}
    rows = graph.matching(sorted({*chain(*spellings.values()), *map(normalise, given)}))
    ids = rows["id"].to_pylist()
    known, by_label = set(ids), dict[str, list[str]]()
    for id_, label in zip(ids, rows["label"].to_pylist(), strict=True) if graph.has_labels else ():
        by_label.setdefault(label, []).append(id_)
    found = {}
    for text in given:
        if own := [each for each in spellings[text] if each in known]:
            found[text] = own[0]
        elif holders := by_label.get(text) or by_label.get(normalise(text)):
            if len(holders) > 1:
                raise InputError(
                    f'{role} "{text}" is the name of {len(holders):,} nodes, with the ids {listed(holders)}. '
                    "Give the id of the one that you mean."
                )
            found[text] = holders[0]
    return found


def _closest_names(graph: Graph, wanted: str, to: str = "") -> str:
    if not graph.has_labels or not any(map(str.isalpha, text := wanted.lower())):
        return ""
    by_case = {label.lower(): label for label in graph.similar("label", text)}
    near = [by_case[label] for label in get_close_matches(text, by_case, n=3)]
    if not near:
        return ""
    return f" The closest {f'name{to} is' if len(near) == 1 else f'names{to} are'} {listed(near)}."
