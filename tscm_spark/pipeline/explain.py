"""From communities as node numbers to the tables and summary of an answer."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from tscm_spark.algorithms.arrays import Groups, Ints, distinct, offsets
from tscm_spark.algorithms.climb import CAPPED, Climbs
from tscm_spark.methods import attribute_names
from tscm_spark.methods.communities import Communities
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import EVIDENCE, Focus, Found, Search
from tscm_spark.pipeline.answer import Answer
from tscm_spark.pipeline.belief import NO_BELIEF, belief_summary, belief_tables, named_nodes
from tscm_spark.pipeline.members import member_tables
from tscm_spark.pipeline.profile import Profiler
from tscm_spark.settings.declaration import spelled
from tscm_spark.version import __version__

_MOST_DRAWN, _MOST_VOLUME = 100_000, 2_000_000
"""The edges table covers the top communities until their members, or their degrees, add up to this."""
_EGO_NEIGHBOURS = 500
_ADVICE = (
    "The group shares no attribute beyond chance. Try samples that are closer to each other, or more "
    "of them; add attributes that might set the group apart; or name some with require (--require)."
)
_TEXT, _INT, _FLOAT = "object", "int64", "float64"
_NAMED = {"attribute": _TEXT, "value": _TEXT, "kind": _TEXT}
_SUBSPACE = {
    "community": _INT,
    **_NAMED,
    "weight": _FLOAT,
    "role": _TEXT,
    "agreement": _FLOAT,
    "tolerance": _FLOAT,
}
_PROFILE = {"community": _INT, **_NAMED, "shared": _TEXT} | dict.fromkeys(
    ("low", "high", "share", "overall_share"), _FLOAT
)


def explain(run: Run, command: str, found: Sequence[Found], search: Search | None = None) -> Answer:
    """`mine` has one `Found`, with all of its communities. `explore` has one for each community."""
    sizes = np.concatenate([np.empty(0, np.int64), *(each.communities.sizes for each in found)])
    needed = max(_MOST_DRAWN, run.query.audience or 0)
    climbs = Climbs.joined([
        each.communities.head(run, needed + len(each.communities.known.members.items)) for each in found
    ])  # fmt: skip
    belief = (search and search.belief(climbs, int(sizes.sum()))) or NO_BELIEF
    profilers = [Profiler.of(run, each.focus) for each in found]
    profiles = [own.describe(run, found[at].communities, at) for at, own in enumerate(profilers)]
    links = _links(run, climbs.members, sizes, ego=command == "explore")
    exemplars = Groups.of(each.focus.exemplars for each in found)
    src, dst = links["src"].to_numpy(), links["dst"].to_numpy()
    on_driver = [each.communities.known.members.items for each in found if each.communities.pieces is None]
    named = np.concatenate([*on_driver, exemplars.items, named_nodes(run, belief), src, dst])
    run.links.names(distinct(named))  # one fetch

    def names(nodes: Ints) -> pd.DataFrame:
        return run.links.names(nodes).to_pandas()

    of_members, counts = member_tables(
        run, [(each.communities, own.faults) for each, own in zip(found, profilers, strict=True)]
    )
    tables = {
        "subspace": _stacked(
            [_subspace(run, each.focus, number) for number, each in enumerate(found)], _SUBSPACE
        ),
        "communities": pd.DataFrame(
            {
                "community": np.arange(len(sizes)),
                "size": sizes,
                "fitness": climbs.fitness,
                "match": np.concatenate([np.empty(0), *(each.match for each in found)]),
                "is_home": Communities.of(climbs).hold(run.samples),
                "is_capped": climbs.state == CAPPED,
                "description": pd.Series([line for _, lines in profiles for line in lines], dtype=object),
            }
        ),
        "profile": _stacked([rows for rows, _ in profiles], _PROFILE),
        "exemplars": pd.DataFrame({"community": exemplars.owners}).join(names(exemplars.items)),
        "evidence": _stacked(
            [each.focus.evidence.assign(community=number) for number, each in enumerate(found)],
            {"community": _INT} | EVIDENCE,
        ),
        "edges": links.assign(src=names(src)["id"].array, dst=names(dst)["id"].array),
        **belief_tables(run, belief, climbs.members, names),
    }
    if command == "mine":
        for table in ("subspace", "exemplars", "evidence"):
            tables[table] = tables[table].drop(columns="community")
    tables = {title: table.reset_index(drop=True) for title, table in tables.items()} | of_members
    run.counts.update(communities=len(sizes), **counts)
    summary = _summary(run, command, tables) | belief_summary(run, belief, names)
    return Answer(tables, summary)


def _stacked(frames: list[pd.DataFrame], types: dict[str, str]) -> pd.DataFrame:
    filled = [frame[list(types)].astype(types) for frame in frames if len(frame)]
    return pd.concat(filled) if filled else pd.DataFrame(columns=list(types)).astype(types)


def _subspace(run: Run, focus: Focus, community: int) -> pd.DataFrame:
    order = focus.subspace.heaviest(len(focus.subspace.attributes))
    table = pd.DataFrame(
        {
            "community": community,
            **attribute_names.parts(run.catalog, focus.subspace.attributes[order]),
            "weight": focus.subspace.weights[order],
            "role": focus.roles[order],
            "agreement": focus.agreement[order],
            "tolerance": focus.tolerance[order],
        }
    )
    if not (table["kind"] == "vector").any():
        return table
    # An embedding is one row, whatever its dimensions.
    how = {"weight": "sum", "role": "first", "agreement": "mean", "tolerance": "mean"}
    table = table.groupby(["community", *_NAMED], dropna=False, sort=False).agg(how).reset_index()
    return table.assign(value=table["value"].astype(object).where(table["value"].notna(), None)).sort_values(
        "weight", ascending=False, kind="stable"
    )


def _links(run: Run, communities: Groups, sizes: Ints, ego: bool) -> pd.DataFrame:
    """The edges inside the top communities, and with `ego` the node's own network under no community."""
    communities = communities.take(np.flatnonzero(offsets(sizes)[:-1] < _MOST_DRAWN))
    volume = communities.sums(run.links.degrees(communities.items).links)
    covered = min(max(int((np.cumsum(volume) <= _MOST_VOLUME).sum()), 1), len(communities))
    run.counts["communities_with_edges"] = covered
    groups = list(communities.take(np.arange(covered)))
    if ego:
        groups.append(np.union1d(run.samples, run.links.rows(run.samples, _EGO_NEIGHBOURS).dst))
    places = Groups.of(groups)
    links = run.links.among(np.unique(places.items))
    once = links.where(links.src < links.dst)
    place = pd.DataFrame({"community": places.owners, "src": places.items})
    table = (
        pd.DataFrame({"src": once.src, "dst": once.dst})
        .merge(place)
        .merge(place.rename(columns={"src": "dst"}))
    )
    table = table[["community", "src", "dst"]].sort_values(["community", "src", "dst"])
    return table.assign(community=table["community"].astype("Int64").where(table["community"] < covered))


def _summary(run: Run, command: str, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    has_focus = len(tables["subspace"]) > 0 or tables["communities"].empty  # The user's cuts can leave none.
    if not has_focus:
        run.warn("No attribute is in focus, so only the home communities are returned.")
    if capped := int(tables["communities"]["is_capped"].sum()):
        run.warn(
            f"{capped:,} of the communities stopped growing at {run.query.size_limit:,} members. "
            f"Raise {spelled('resolution')} for smaller ones, or {spelled('max_size')} to let them grow."
        )
    settings = {f.name: getattr(group, f.name) for group in (run.query, run.engine) for f in fields(group)}
    settings["subspace"] = None if run.query.subspace is None else "given"
    settings["previous"] = None if run.query.previous is None else "given"
    return {
        "status": "ok" if has_focus else "no_focus",
        "command": command,
        "samples": list(run.sample_ids),
        "settings": {
            name: list(value) if isinstance(value, tuple) else value for name, value in settings.items()
        },
        "versions": {"tscm_spark": __version__, **run.graph.versions()},
        "counts": run.counts,
        "kinds": run.catalog.kinds,
        "left_out_columns": dict(run.catalog.left_out),
        "warnings": run.warnings,
        "advice": None if has_focus else _ADVICE,
        "seconds": run.clock.seconds,
    }
