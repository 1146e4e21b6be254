"""Free text, embeddings and lists that are written as text."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.engines import prepared
from tests.engines.prepared import assert_same_graph, everyone, frame, in_memory, ring
from tests.engines.test_prepare_columns import decoded, with_columns
from tscm_spark.errors import InputError
from tscm_spark.settings.graph import GraphSettings

prepare = prepared.prepare
NAN = float("nan")
UNIT = [[0.6, 0, -0.8], [NAN] * 3, [0, 1, 0], [NAN] * 3]
LISTS = [[1.5, 0, -2], None, [0, 0.25, 0], [0.0, 0, 0]]
ML = pa.struct(
    {"type": pa.int8(), "size": pa.int32(), "indices": pa.list_(pa.int32()), "values": pa.list_(pa.float64())}
)
STRUCTS = [
    {"type": 1, "values": LISTS[0]},
    None,
    {"type": 0, "size": 3, "indices": [1], "values": [0.25]},
    {"type": 0, "size": 3, "indices": [], "values": []},
]


def values_of(graph):
    return graph.block(everyone(graph)).values


def test_text_is_the_words_that_nodes_share(prepare):
    bios = [
        "The Straße, a हिन्दी café 1999.",
        "STRASSE/हिन्दी: the cafe\u0301's a 1999 oddity",
        " ",
        "x y",
        "the THE",
    ]
    graph = with_columns(prepare, {"bio": bios}, text="bio")
    shared = ["café", "strasse", "the", "हिन्दी"]
    assert decoded(graph, "bio") == [shared, shared, None, [], ["the"]]
    assert (graph.catalog.units, graph.catalog.statistics.tag_count.tolist()) == (["text"], [2, 2, 3, 2])
    np.testing.assert_array_equal(values_of(graph)[:, 0], [4, 4, NAN, 0, 1])


def test_prose_is_told_from_names_and_categories(prepare, monkeypatch):
    monkeypatch.setattr("tscm_spark.engines.spark.prepare.attributes.FEW_FINDINGS", 0)
    columns = {
        "paper": [f"Mining Graphs With Method{n % 35} And Data{n % 7}" for n in range(40)],
        "story": [f"once upon time{n} " * 30 for n in range(40)],
        "person": [f"Ann{n % 5} Mary Smith{n}" for n in range(40)],
        "unit": [f"Department of Computer Science and Engineering {n % 4}" for n in range(40)],
        "answer": [f"{n % 2} " + "I agree with it " * 20 for n in range(40)],
    }
    graph = with_columns(prepare, columns, max_vocabulary=12)
    assert graph.catalog.kinds == {
        "answer": "categorical",
        "paper": "text",
        "story": "text",
        "unit": "categorical",
    }
    assert decoded(graph, "answer") == columns["answer"]
    assert graph.catalog.tags == ["and", "graphs", "mining", "with", "once", "upon"]


def test_every_form_of_an_embedding_has_unit_length(prepare):
    columns = {
        "array": pa.array(LISTS, pa.list_(pa.float32())),
        "ml": pa.array(STRUCTS, ML),
        "named": ["3;0;-4", "", "0 7 0", "0,0,0"],
        "numpy": ["[ 1.5e+00  0.\n -2. ]", None, "(3,[1],[0.25])", "[]"],
        "written": [cell and str(cell) for cell in LISTS],
    }
    graph = with_columns(prepare, {"age": [1, 2, 3, 4], **columns}, vector="named", max_columns=6)
    catalog = graph.catalog
    assert catalog.kinds == {"age": "numeric", **dict.fromkeys(columns, "vector")}
    assert catalog.columns[:4] == ["age", "array[0]", "array[1]", "array[2]"]
    assert (catalog.warnings, catalog.statistics.present[1:].tolist()) == ([], [2] * 15)
    for name in columns:
        np.testing.assert_allclose(values_of(graph)[:, catalog.vectors[name]], UNIT, err_msg=name)


@pytest.mark.parametrize(
    "cells",
    [
        [cell and np.array(cell, np.float32) for cell in LISTS],
        LISTS,
        STRUCTS,
        pd.arrays.ArrowExtensionArray(pa.array(LISTS, pa.list_(pa.float64(), 3))),
    ],
)
def test_embeddings_in_pandas(cells):
    graph = in_memory(ring(range(5)), pd.DataFrame({"id": range(4), "v": cells}))
    np.testing.assert_allclose(values_of(graph), [*UNIT, [NAN] * 3])


def test_vectors_of_spark_ml(spark):
    from pyspark.ml.linalg import Vectors

    from tscm_spark.engines.spark.prepare import prepare

    cells = [Vectors.dense(LISTS[0]), None, Vectors.sparse(3, {1: 0.25}), Vectors.sparse(3, {})]
    nodes = spark.createDataFrame(list(enumerate(cells)), ["id", "v"])
    graph = prepare(frame(spark, ring(range(4))), nodes, GraphSettings())
    np.testing.assert_allclose(values_of(graph), UNIT)
    assert_same_graph(graph, in_memory(ring(range(4)), pd.DataFrame({"id": range(4), "v": cells})))
    graph.close()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([[0.5, 1], [0.5], [2.0, 1]], 'id "1" has 1 numbers, and that of id "2" 2'),
        (["[0.5, 1]", "[0.5, 2]", "[nan, 1.5]"], 'id "2" holds a NaN'),
        ([[0.5] * 4097] * 3, "4,097 dimensions, and the limit is 4,096"),
    ],
)
def test_a_faulty_embedding_is_named(prepare, cells, message):
    with pytest.raises(InputError, match=message):
        with_columns(prepare, {"v": cells})


@pytest.mark.parametrize(
    "cells",
    [
        ["['hip hop', \"o'k, é\"]", "['tea']", "[]"],
        ["['hip hop' \"o'k, é\"]", "['tea' ]", "[]"],
        ['["hip hop","o\'k, \\u00e9",null]', '["tea"]', "[ ]"],
        ['c("hip hop", "o\'k, é")', "tea", "character(0)"],
        ["{'hip hop', 'o\\'k, é'}", "('tea',)", "set()"],
        ["array(['hip hop', \"o'k, é\"], dtype=object)", "[np.str_('tea')]", "[]"],
        ['{"hip hop","o\'k, é"}', "{tea}", "{}"],
    ],
)
@pytest.mark.parametrize("settings", [{}, {"tags": "likes"}])
def test_lists_in_each_language(cells, settings):
    graph = with_columns(in_memory, {"likes": cells}, **settings)
    assert decoded(graph, "likes") == [["hip hop", "o'k, é"], ["tea"], []]


def test_lists_without_quotes(prepare):
    columns = {"spark": ["[hip hop, jazz]", "[tea]"], "numpy": ["[ 1 20]", "[3]"], "r": ["c(1L, 20L)", "3"]}
    graph = with_columns(prepare, columns)
    assert decoded(graph, "spark") == [["hip hop", "jazz"], ["tea"]]
    assert decoded(graph, "numpy") == decoded(graph, "r") == [["1", "20"], ["3"]]
