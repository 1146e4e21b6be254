"""The members of two runs side by side, in Arrow. `engines/spark/changes.py` explains each step."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


class Comparison:
    def __init__(self, before: pa.Table, after: pa.Table) -> None:
        # A table without rows may have no type for its ids.
        kinds = {table["id"].type for table in (before, after) if len(table)}
        kind = kinds.pop() if len(kinds) == 1 else pa.large_string()
        nodes = _listed(before, kind, "before").join(
            _listed(after, kind, "after"), "id", join_type="full outer"
        )
        self._nodes = pa.table({"id": nodes["id"]} | {n: nodes[n].fill_null("") for n in ("before", "after")})

    def flows(self) -> pd.DataFrame:
        counted = self._nodes.group_by(["before", "after"]).aggregate([("id", "count")])
        return counted.to_pandas().rename(columns={"id_count": "members"})

    def changes(self, events: pa.Table, moves: pa.Table) -> pa.Table:
        moved = self._nodes.join(moves, ["before", "after"], join_type="inner")
        rows = pa.concat_tables([events, moved], promote_options="default")
        ordered = rows.sort_by([("position", "ascending"), ("id", "ascending")])
        return ordered.select(["change", "key", "previous_key", "members", "id"])


def _listed(members: pa.Table, kind: pa.DataType, name: str) -> pa.Table:
    members = members.sort_by("community")
    ids = members["id"].cast(kind) if len(members) else pa.array([], kind)
    rows = pa.table({"id": ids, name: members["community"].cast(pa.string())})
    lists = rows.group_by("id", use_threads=False).aggregate([(name, "list")])
    return pa.table({"id": lists["id"], name: pc.binary_join(lists[f"{name}_list"], ",")})
