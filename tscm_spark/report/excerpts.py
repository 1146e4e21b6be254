"""The few rows and counts that are shown of a table of any size, which may be on the executors."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from tscm_spark.io.store.tables import collected, to_pandas, to_spark
from tscm_spark.pipeline.answer import is_distributed

_POSITION = "position"


def head(table: Any, most: int) -> pd.DataFrame:
    return to_pandas(collected(table.limit(most))) if is_distributed(table) else table[:most]


def first_rows(table: Any, communities: Sequence[int], most: int) -> pd.DataFrame:
    """The first rows of each of these communities."""
    if not is_distributed(table):
        return table[table["community"].isin(communities)].groupby("community").head(most)
    return _in_order(_heads(_numbered(table), communities, most, ["community"]))


def members_to_draw(members: Any, communities: Sequence[int], most: int, ids: Iterable[Any]) -> pd.DataFrame:
    """At least the rows of `ids`, and each community's strongest samples, outliers and other members."""
    if not is_distributed(members):
        return members
    from pyspark.sql import functions as F

    rows = _numbered(members)
    wanted = to_spark(pa.table({"text": pa.array(map(str, ids), pa.string())}), members.sparkSession)
    named = rows.join(F.broadcast(wanted), F.col("id").cast("string") == F.col("text"), "left_semi")
    return _in_order(named.union(_heads(rows, communities, most, ["community", "is_sample", "is_outlier"])))


def sizes(table: Any, communities: Sequence[int]) -> dict[int, int]:
    """The number of rows of each of these communities that has any."""
    own = table[table["community"].isin(list(communities))]
    if not is_distributed(own):
        return own["community"].value_counts().to_dict()
    return dict(own.groupBy("community").count().collect())


def distinct_ids(table: Any) -> int:
    return table.select("id").distinct().count() if is_distributed(table) else table["id"].nunique()


def dissents(outliers: Any, communities: Sequence[int]) -> list[tuple[int, str]]:
    """Pairs of a community and an attribute that its outliers dissent on, the commonest first."""
    own = outliers[outliers["community"].isin(list(communities))]
    if is_distributed(own):
        each = own.selectExpr("posexplode(attributes)", "community")
        tally = {row[:3]: row[3] for row in each.groupBy(each.columns).count().collect()}
    else:
        tally = Counter((*at, row.community) for row in own.itertuples() for at in enumerate(row.attributes))
    counts = Counter[tuple[int, str]]()
    for (_, name, community), count in sorted(tally.items()):
        counts[community, name] += count
    return [pair for pair, _ in counts.most_common()]


def _numbered(frame: Any) -> Any:
    from pyspark.sql import functions as F

    return frame.withColumn(_POSITION, F.monotonically_increasing_id())


def _heads(rows: Any, communities: Sequence[int], most: int, by: list[str]) -> Any:
    from pyspark.sql import Window
    from pyspark.sql import functions as F

    rank = F.row_number().over(Window.partitionBy(*by).orderBy(_POSITION))
    own = rows.where(F.col("community").isin(list(map(int, communities))))
    return own.withColumn("rank", rank).where(F.col("rank") <= most).drop("rank")


def _in_order(rows: Any) -> pd.DataFrame:
    table = to_pandas(collected(rows)).drop_duplicates(_POSITION)
    return table.sort_values(_POSITION, ignore_index=True).drop(columns=_POSITION)
