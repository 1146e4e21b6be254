"""Keys that last from run to run, and what has changed since the previous one.

The engines count the flows: how many nodes go from each list of communities `before` to each list `after`.
All else follows from those counts, on the driver.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.engines.memory.changes import Comparison
from tscm_spark.pipeline.answer import Answer, is_distributed

EVENTS = ("born", "ended", "split", "merged")
MOVES = ("joined", "left", "moved")
COLUMNS = ("change", "key", "previous_key", "members", "id")
_SCHEMA = {"change": pa.string(), "key": pa.int64(), "previous_key": pa.int64(), "members": pa.int64()}


def with_first_keys(answer: Answer) -> Answer:
    """An answer without a past: its keys are its ranks, and nothing has changed."""
    communities = answer.tables["communities"]
    tables = {
        "communities": communities.assign(key=communities["community"]),
        "changes": pd.DataFrame(columns=list(COLUMNS)),
    }
    return Answer(answer.tables | tables, answer.summary | {"next_key": len(communities), "changes": None})


def compared(answer: Answer, previous: Answer) -> Answer:
    """The answer with the keys that it inherits, and with its changes."""
    old, new = previous.tables["communities"], answer.tables["communities"]
    comparison = _comparison(previous.tables["members"], answer.tables["members"])
    flows = comparison.flows().sort_values(["before", "after"], ignore_index=True)
    before, after = _exploded(flows["before"]), _exploded(flows["after"])
    pairs = flows[["members"]].join(before, how="inner").join(after, how="inner")
    overlaps = _overlaps(pairs, old, new)
    heirs = _heirs(overlaps)

    old_keys, first_free = old["key"].to_numpy(np.int64), previous.summary["next_key"]
    keys = np.full(len(new), -1, np.int64)
    keys[list(heirs.values())] = old_keys[list(heirs)]
    keys[keys < 0] = next_keys = first_free + np.arange(len(new) - len(heirs))
    old, new = old.assign(key=old_keys), new.assign(key=keys)

    staying = pairs.index[pairs["before"].map(heirs) == pairs["after"]]
    events, moves = _events(overlaps, heirs, old, new), _moves(flows.drop(staying), before, after, old, new)
    counts = {name: int((events["change"] == name).sum()) for name in EVENTS}
    counts |= {name: int(moves["members"][moves["change"] == name].sum()) for name in MOVES}
    summary = {
        "next_key": first_free + len(next_keys),
        "changes": counts
        | {
            "share": int(moves["members"].sum()) / max(int(flows["members"].sum()), 1),
            "lost_focus": _lost_focus(previous.tables["subspace"], answer.tables["subspace"]),
        },
    }
    changes = comparison.changes(_in_arrow(events, 0), _in_arrow(moves.assign(members=1), len(events)))
    if not is_distributed(changes):
        changes = changes.to_pandas(types_mapper=pd.ArrowDtype)
    return Answer(answer.tables | {"communities": new, "changes": changes}, answer.summary | summary)


def _comparison(*members: Any) -> Any:
    before, after = (each if is_distributed(each) else _ids_in_arrow(each) for each in members)
    if is_distributed(before) or is_distributed(after):
        from tscm_spark.engines.spark import changes

        return changes.Comparison(before, after)
    return Comparison(before, after)


def _ids_in_arrow(members: pd.DataFrame) -> pa.Table:
    ids = pa.array(members["id"], from_pandas=True)
    kind = getattr(ids.type, "value_type", ids.type)
    is_text = pa.types.is_string(kind) or pa.types.is_null(kind)
    ids = ids.cast(pa.large_string() if is_text else kind)
    return pa.table({"community": members["community"].to_numpy(np.int64), "id": ids})


def _exploded(lists: pd.Series) -> pd.Series:
    """A row for each community in texts such as "3,7", under the position of its text."""
    texts = pa.array(lists, pa.large_string())
    split = pc.split_pattern(pc.if_else(pc.equal(texts, ""), None, texts), ",")
    numbers = pc.list_flatten(split).cast(pa.int64())
    return pd.Series(numbers.to_numpy(), pc.list_parent_indices(split).to_numpy(), name=lists.name)


def _overlaps(pairs: pd.DataFrame, old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The pairs that share half or more of the smaller one, by falling Jaccard index."""
    shared = pairs.groupby(["before", "after"], as_index=False)["members"].sum()
    was, now = old["size"].to_numpy()[shared["before"]], new["size"].to_numpy()[shared["after"]]
    shared = shared.assign(
        jaccard=shared["members"] / (was + now - shared["members"]),
        is_most_before=2 * shared["members"] >= was,
        is_most_after=2 * shared["members"] >= now,
    )
    shared = shared[shared["is_most_before"] | shared["is_most_after"]]
    return shared.sort_values("jaccard", ascending=False, kind="stable")


def _heirs(overlaps: pd.DataFrame) -> dict[int, int]:
    """A greedy matching: for a previous community, the one that takes its key."""
    heirs: dict[int, int] = {}
    taken = set()
    for before, after in zip(overlaps["before"].tolist(), overlaps["after"].tolist(), strict=True):
        if before not in heirs and after not in taken:
            heirs[before] = after
            taken.add(after)
    return heirs


def _events(
    overlaps: pd.DataFrame, heirs: dict[int, int], old: pd.DataFrame, new: pd.DataFrame
) -> pd.DataFrame:
    """A row for each new key and each retired one."""
    parents = overlaps[overlaps["is_most_after"]].drop_duplicates("after").set_index("after")["before"]
    hosts = overlaps[overlaps["is_most_before"]].drop_duplicates("before").set_index("before")["after"]
    fresh, retired = new[~new["community"].isin(heirs.values())], old[~old["community"].isin(heirs)]
    parent, host = _keys(old, fresh["community"].map(parents)), _keys(new, retired["community"].map(hosts))
    sides = [
        (np.where(parent.isna(), "born", "split"), fresh["key"], parent, fresh["size"]),
        (np.where(host.isna(), "ended", "merged"), host, retired["key"], retired["size"]),
    ]
    frames = [pd.DataFrame(dict(zip(_SCHEMA, side, strict=True))) for side in sides]
    return _sorted(pd.concat([frame.astype({"key": "Int64", "previous_key": "Int64"}) for frame in frames]))


def _moves(
    moves: pd.DataFrame, before: pd.Series, after: pd.Series, old: pd.DataFrame, new: pd.DataFrame
) -> pd.DataFrame:
    """The flows whose nodes keep none of their keys, each with its best community's key before and after."""
    before, after = (side.groupby(level=0).min().reindex(moves.index) for side in (before, after))
    change = np.select([before.isna(), after.isna()], ["joined", "left"], "moved")
    return _sorted(moves.assign(change=change, key=_keys(new, after), previous_key=_keys(old, before)))


def _keys(communities: pd.DataFrame, numbers: pd.Series) -> pd.Series:
    return numbers.map(communities.set_index("community")["key"]).astype("Int64")


def _sorted(rows: pd.DataFrame) -> pd.DataFrame:
    """With a `position` that is the same for rows of one change between the same keys."""
    order = rows["change"].map((*EVENTS, *MOVES).index)
    groups = rows.assign(order=order).groupby(["order", "key", "previous_key"], dropna=False)
    return rows.assign(position=groups.ngroup().to_numpy())


def _in_arrow(rows: pd.DataFrame, first_position: int) -> pa.Table:
    rows = rows.assign(position=rows["position"] + first_position)
    types = _SCHEMA | {"position": pa.int64(), "before": pa.string(), "after": pa.string()}
    return pa.table({name: pa.array(rows[name], from_pandas=True).cast(types[name]) for name in rows})


def _lost_focus(before: pd.DataFrame, after: pd.DataFrame) -> list[str]:
    """The columns that have left the focus, if they held half of its weight or more."""
    gone = before[~before["attribute"].isin(after["attribute"])]
    return list(dict.fromkeys(gone["attribute"])) if round(gone["weight"].sum(), 9) >= 0.5 else []
