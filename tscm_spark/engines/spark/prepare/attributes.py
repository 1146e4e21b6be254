"""The column rules of `schema`, run over the node rows in Arrow batches.

No step has a Spark expression for each attribute, so thousands of columns cost no generated code.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from tscm_spark.engines.spark.caching import cached
from tscm_spark.engines.spark.frames import Batches, to_arrow
from tscm_spark.engines.spark.prepare.bundles import Bundles
from tscm_spark.engines.spark.prepare.inputs import name_of
from tscm_spark.schema import cells, survey, tags
from tscm_spark.schema.encode import Encoder, Scale
from tscm_spark.schema.kinds import Choice, choose, recognise
from tscm_spark.schema.packing import columns_of, matrix_of
from tscm_spark.schema.roles import Column, Layout
from tscm_spark.settings.graph import GraphSettings

FEW_FINDINGS = 200_000
"""A survey of about so many rows is merged on the driver, which takes one job rather than five."""


def with_separators(nodes: DataFrame, layout: Layout) -> Layout:
    """The layout, with a separator for each text column of tags."""
    found = {}
    for column in filter(survey.needs_separator, layout.candidates):
        given = F.col(name_of(column))
        marks = (F.max(given.contains(mark) & ~given.rlike(tags.CLEAR_LIST)) for mark in survey.SEPARATORS)
        seen = zip(survey.SEPARATORS, nodes.agg(*marks).collect()[0], strict=True)
        found[column] = survey.with_separator(column, (mark for mark, is_seen in seen if is_seen))
    return replace(layout, candidates=[found.get(column, column) for column in layout.candidates])


def one_row_each(nodes: DataFrame, layout: Layout) -> DataFrame:
    """One of each id's rows, having made sure that they all say the same."""
    columns, plain = layout.described, Bundles({})

    def differences(batches: Batches) -> Batches:
        last: list[pa.RecordBatch] = []  # An id's rows may span two batches.
        for batch in batches:
            rows = pa.Table.from_batches([*last, batch])
            last = [batch[-1:]] if len(batch) else last
            if found := survey.conflicts(columns, cells.plain(rows["id"]), plain.cells(rows, columns)):
                yield pa.record_batch([[value] for value in min(found)], ["id", "column"])

    adjacent = plain.select(nodes, columns, "id").repartition("id").sortWithinPartitions("id")
    first = adjacent.mapInArrow(differences, "id string, column string").orderBy("id", "column").take(1)
    survey.refuse_conflicts([(row.id, row.column) for row in first], layout.id.source)
    copy = F.row_number().over(Window.partitionBy("key").orderBy("key"))
    return plain.select(nodes, columns, "key", "id").withColumn("copy", copy).where(F.col("copy") == 1)


def survey_nodes(
    nodes: DataFrame, bundles: Bundles, rows: int, layout: Layout, settings: GraphSettings
) -> Encoder:
    with ExitStack() as scratch:
        profiles, vocabulary = _survey(nodes, bundles, rows, layout.candidates, scratch)
        if (recognised := recognise(layout, profiles)) != layout:
            layout, (profiles, vocabulary) = (
                recognised,
                _survey(nodes, bundles, rows, recognised.candidates, scratch),
            )
        choice = choose(layout, profiles, settings)
        return Encoder(choice, vocabulary(choice))


def _survey(
    nodes: DataFrame, bundles: Bundles, rows: int, columns: list[Column], scratch: ExitStack
) -> tuple[list[survey.Profile], Callable[[Choice], pa.Table]]:
    """The driver sees a large vocabulary only when it is known to be neither names nor past the limit."""

    def find(batches: Batches) -> Batches:
        for batch in batches:
            yield from survey.survey(columns, batch["id"], bundles.cells(batch, columns)).to_batches()

    findings = bundles.select(nodes, columns, "id").mapInArrow(find, from_arrow_schema(survey.FINDINGS))
    # A batch of a thousand rows or more has one finding for a column of numbers.
    per_row = {"numbers": 0.001, "vector": 0.001, "text": 1, "tags": 20, "words": 40}
    if rows * sum(per_row[column.reads_as] for column in columns) <= FEW_FINDINGS:
        profiles, whole = survey.merge(to_arrow(findings))
        return profiles, lambda choice: whole

    figures = [getattr(F, how)(name).alias(name) for name, (_, how) in survey.FIGURES.items()]
    by_text = findings.groupBy("column", "text").agg(F.sum("frequency").alias("frequency"), *figures)
    merged, is_shared = cached(by_text, scratch), F.col("frequency") > 1
    sizes = F.count("text").alias("distinct"), F.count_if(is_shared).alias("shared")
    by_column = to_arrow(merged.groupBy("column").agg(*figures, *sizes))
    profiles = [survey.Profile(**row) for row in by_column.sort_by("column").to_pylist()]

    def vocabulary(choice: Choice) -> pa.Table:
        entries = merged.where(F.col("text").isNotNull()).select(survey.VOCABULARY.names)
        words = entries.where(F.col("column").isin(choice.prose) & is_shared)
        if sum(profiles[column].shared for column in choice.prose) > choice.most_words:
            words = words.orderBy(F.desc("frequency"), "column", "text").limit(choice.most_words)
        return to_arrow(entries.where(F.col("column").isin(choice.coded)).union(words))

    return profiles, vocabulary


def encode_nodes(nodes: DataFrame, bundles: Bundles, layout: Layout, encoder: Encoder) -> DataFrame:
    """`key`, `values`, `tags` and, with a label column, `label`."""
    columns = [kept.column for kept in encoder.choice.attributes]
    label = [layout.label] if layout.label else []

    def encode(batches: Batches) -> Batches:
        for batch in batches:
            encoded = columns_of(*encoder.encode(list(bundles.cells(batch, columns))))
            text = [cells.as_text(given).cast(pa.string()) for given in bundles.cells(batch, label)]
            names = ["key", "values", "tags", "label"][: 3 + len(label)]
            yield pa.record_batch([batch["key"], *encoded, *text], names)

    schema = f"key {nodes.schema['key'].dataType.simpleString()}, values binary, tags array<int>"
    return bundles.select(nodes, columns + label, "key").mapInArrow(
        encode, schema + ", label string" * len(label)
    )


def sum_values(nodes: DataFrame, scale: Scale) -> np.ndarray:
    """`Scale.sums` over all the nodes of a graph."""
    columns = len(scale.kind)

    def add(batches: Batches) -> Batches:
        sums = scale.sums(np.empty((0, columns)))
        for batch in batches:
            sums += scale.sums(matrix_of(batch["values"], columns))
        yield pa.record_batch([[" ".join(map(str, sums.ravel()))]], ["sums"])  # They can pass 64 bits.

    partials = nodes.select("values").mapInArrow(add, "sums string").collect()
    return np.array([list(map(int, row.sums.split())) for row in partials], object).sum(axis=0).reshape(2, -1)
