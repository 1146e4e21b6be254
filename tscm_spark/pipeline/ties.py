"""The values of `via` that tie each community together."""

from typing import Any

import pandas as pd
import pyarrow as pa

from tscm_spark.engines.views import Views
from tscm_spark.schema import cells

COLUMNS = {"community": "int64", "via": "object", "value": "object", "members": "int64", "holders": "int64"}


def ties(members: Any, views: Views) -> Any:
    """A row for each value that two members or more of a community hold, the most widely held first."""
    if not isinstance(members, pd.DataFrame):
        return views.ties(members)
    ids = pa.array(members["id"], from_pandas=True).cast(cells.TEXT)
    inside = pa.table({"community": members["community"].to_numpy("int64"), "id": ids})
    held = views.holdings(ids.unique())
    held = held.set_column(0, "id", held["id"].cast(cells.TEXT)).join(inside, "id", join_type="inner")
    counted = held.group_by(["community", "via", "value", "holders"]).aggregate([("id", "count")]).to_pandas()
    table = (
        counted.rename(columns={"id_count": "members"}).query("members > 1")[list(COLUMNS)].astype(COLUMNS)
    )
    order = {"community": True, "members": False, "via": True, "value": True}
    return table.sort_values(list(order), ascending=list(order.values()), ignore_index=True)
