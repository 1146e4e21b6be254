"""What becomes of each node column: its kind, its encoding and its statistics."""

import copy
from datetime import date, datetime, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.engines import prepared
from tests.engines.prepared import everyone, ids_of, in_memory, kinds_of, ring
from tests.frames import as_lists
from tscm_spark.errors import InputError

prepare = prepared.prepare
NAN = float("nan")


def with_columns(prepare, columns, **settings):
    ids = list(range(len(next(iter(columns.values())))))
    return prepare(ring(ids), {"id": ids, **columns}, **settings)


def decoded(graph, name):
    """A column as the user would write it, read back through the catalog."""
    catalog, block = graph.catalog, graph.block(everyone(graph))
    column, kind = catalog.columns.index(name), kinds_of(graph)[name]
    statistics = catalog.statistics

    def cell(value, tags):
        if np.isnan(value):
            return None
        if kind in ("tags", "text"):
            return [catalog.tags[tag] for tag in tags if statistics.tag_column[tag] == column]
        return (
            catalog.categories[statistics.category_starts[column] + int(value)]
            if kind == "categorical"
            else value
        )

    return [cell(value, tags) for value, tags in zip(block.values[:, column], block.tags, strict=True)]


def test_statistics_are_those_worked_by_hand(prepare):
    columns = {
        "work": ["nurse", "chef", None, "nurse"],
        "age": [10, 20, 50, None],
        "likes": [["tea", "jazz"], [], None, ["tea", "tea", None]],
        "member": [True, False, True, None],
        "codes": [[10, 9], [9], [9], [9]],
    }
    graph = with_columns(prepare, columns)
    catalog, statistics = graph.catalog, graph.catalog.statistics
    assert list(kinds_of(graph).items()) == [
        ("age", "numeric"), ("codes", "tags"), ("likes", "tags"), ("member", "binary"),
        ("work", "categorical"),
    ]  # fmt: skip
    assert statistics.present.tolist() == [3, 4, 3, 3, 3]
    assert (statistics.low.tolist(), statistics.high.tolist()) == ([10, 0, 0, 0, 0], [50, 1, 1, 1, 1])
    assert statistics.total.tolist() == [0.25 + 1, 0, 0, 2, 0]
    assert statistics.squares.tolist() == [0.0625 + 1, 0, 0, 2, 0]
    assert (catalog.categories, statistics.categories(4).tolist()) == (["chef", "nurse"], [1, 2])
    assert catalog.tags == ["10", "9", "jazz", "tea"]
    assert (statistics.tag_column.tolist(), statistics.tag_count.tolist()) == ([1, 1, 2, 2], [1, 4, 1, 2])
    block = graph.block(everyone(graph))
    expected = [[10, 2, 2, 1, 1], [20, 1, 0, 0, 0], [50, 1, NAN, 1, NAN], [NAN, 1, 1, NAN, 1]]
    np.testing.assert_array_equal(block.values, expected)
    assert [tags.tolist() for tags in block.tags] == [[0, 1, 2, 3], [1], [1], [1, 3]]
    assert catalog.warnings == []


def test_kinds_follow_types(prepare):
    noon = datetime(1970, 1, 2, 12, 0, 0, 500_000)
    columns = {
        "born": [date(1970, 1, 1), date(1970, 1, 2), None],
        "seen": [noon.replace(tzinfo=timezone.utc), None, datetime(1970, 1, 1, tzinfo=timezone.utc)],
        "price": [Decimal("0.10"), Decimal("19.99"), None],
        "flag": [0.0, 1.0, -0.0],
        "zip": ["01", "01", "20"],
        "blank": ["", " ", None],
        "gap": [NAN, None, NAN],
        "no tags": pa.array([[], None, []], pa.list_(pa.string())),
        "nested": [[[0.5]], [[1.5]], [[2.5]]],
        "record": [{"a": 1}] * 3,
        "same": [7, 7, None],
        "secret": [1, 2, float("inf")],
    }
    graph = with_columns(prepare, columns, ignore=["secret"])
    catalog = graph.catalog
    assert kinds_of(graph) == {
        "born": "numeric", "flag": "binary", "price": "numeric", "same": "numeric", "seen": "numeric",
        "zip": "categorical",
    }  # fmt: skip
    assert catalog.units == ["date", "number", "number", "number", "timestamp", "number"]
    assert decoded(graph, "born") == [0, 1, None]
    assert decoded(graph, "seen") == [129_600.5, None, 0]
    assert decoded(graph, "price") == [0.1, 19.99, None]
    assert catalog.left_out == {
        **dict.fromkeys(["blank", "gap", "no tags"], "it has no values"),
        **dict.fromkeys(["record", "nested"], "its type is not supported"),
        "secret": "it is ignored",
    }
    assert catalog.warnings[-1] == 'A constant attribute cannot tell nodes apart: "same".'


def test_awkward_names_are_ordinary_attributes(prepare):
    names = ["a.b", "a`b", "a b", "label", "src", "weight", "node", "values", "key", "c0", "Age", "age"]
    graph = with_columns(prepare, {name: [2, 3, 4 + place] for place, name in enumerate(names)})
    assert graph.catalog.columns == sorted(names)
    assert graph.block(np.array([2])).values[0].tolist() == [4 + names.index(name) for name in sorted(names)]


def test_names_are_left_out_and_a_label_is_no_attribute(prepare):
    columns = {
        "email": [f"{max(row, 1)}@example.org" for row in range(40)],
        "name": [None, *(f"Person {row}" for row in range(1, 40))],
        "team": [f"team {row // 2}" for row in range(40)],
    }
    graph = with_columns(prepare, columns, label_column="Name")
    assert graph.catalog.columns == ["team"]
    assert graph.catalog.left_out.keys() == {"email", "name"}
    [warning] = graph.catalog.warnings
    assert '"email"' in warning and "unique to each node" in warning
    assert as_lists(graph.names(np.array([0, 7]))) == {"id": [0, 7], "label": [None, "Person 7"]}


def test_a_stray_word_among_numbers_is_named(prepare):
    with pytest.raises(InputError, match=r'column "age" of nodes\.csv holds numbers and also "unknown"'):
        with_columns(prepare, {"age": ["31", "4.5e1", "unknown", " 27 "]})


def test_an_infinity_is_named(prepare):
    with pytest.raises(InputError, match=r'column "age" of nodes\.csv holds -inf'):
        with_columns(prepare, {"age": [1, 2, -float("inf")]})


def test_settings_override_kinds(prepare):
    columns = {
        "age": ["31", "unknown", " 4.5e1"],
        "rooms": ["1", "2", "many"],
        "floor": [1.0, 2.5, NAN],
        "price": [Decimal("10.00"), Decimal("1.50"), Decimal("0.00")],
        "member": ["Yes", "no", None],
        "flag": [0, 1, 1],
        "likes": ["tea; new york;tea", "", None],
        "saved": ["['a', 'b c']", "[]", '["a"]'],
        "words": ["x  y", "y", "z"],
    }
    graph = with_columns(
        prepare, columns, numeric=["age", "flag"], categorical=["rooms", "floor", "price"], binary="member",
        tags=["likes", "saved", "words"],
    )  # fmt: skip
    assert kinds_of(graph)["flag"] == "numeric"
    assert {name: decoded(graph, name) for name in columns} == {
        "age": [31, None, 45],
        "rooms": ["1", "2", "many"],
        "floor": ["1", "2.5", None],
        "price": ["10", "1.5", "0"],
        "member": [1, 0, None],
        "flag": [0, 1, 1],
        "likes": [["new york", "tea"], [], None],
        "saved": [["a", "b c"], [], ["a"]],
        "words": [["x", "y"], ["y"], ["z"]],
    }
    assert graph.catalog.warnings == ['Words in column "age", such as "unknown", are taken as missing (1).']


def test_a_given_separator_is_the_only_one():
    graph = with_columns(in_memory, {"by": ["Doe, J;Roe, R", "Doe, J"]}, tags="by", tag_separator=";")
    assert decoded(graph, "by") == [["Doe, J", "Roe, R"], ["Doe, J"]]


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        ([1, 2, 3], {"numeric": "y"}, 'no column "y". Its columns are "id", "x"'),
        ([1, 2, 3], {"ignore": "y"}, 'no column "y"'),
        ([1, 2, 3], {"numeric": "x", "categorical": "X"}, "is in both numeric"),
        ([1, 2, 3], {"numeric": "id"}, "is the id column"),
        ([1, 2, 3], {"binary": "x"}, "holds numbers from 1 to 3, but a binary column"),
        (["yes", "no", "maybe"], {"binary": "x"}, 'holds "maybe"'),
        (["a", "b", "1"], {"numeric": "x"}, 'mostly words, such as "a"'),
        (["1", "2", "1e999"], {"numeric": "x"}, "holds inf"),
        ([["a"], ["b"], []], {"numeric": "x"}, "cannot be numeric"),
        ([0.5, 1.5, 2.5], {"tags": "x"}, "cannot be tags"),
        (["a,b", "c;d", "e"], {"tags": "x"}, "could be split at any of .* tag_separator"),
        ([-1e308, 0, 1e308], {}, "too wide"),
        (["a", "b", "c"], {}, 'no usable attribute: "x" is left out because its text is unique'),
        (["1.5", "2.5", "3.5"], {}, r"name it in numeric \(--numeric\)"),
        ([None, None, None], {}, "no usable attribute"),
        ([1, 2, 3], {"label_column": "x"}, "no usable attribute"),
        ([["a", "b"], ["c"], []], {"max_vocabulary": 2}, '3 distinct .* column "x".* max_vocabulary'),
    ],
)
def test_what_cannot_hold_is_refused(cells, settings, message):
    with pytest.raises(InputError, match=message):
        with_columns(in_memory, {"x": cells}, **settings)


def test_too_many_columns_name_the_setting():
    with pytest.raises(InputError, match=r"3 attribute columns, and the limit is 2.* max_columns"):
        with_columns(in_memory, {name: [1, 2] for name in "abc"}, max_columns=2)


def test_codes_with_a_few_digits_among_them_are_categories():
    assert kinds_of(with_columns(in_memory, {"x": ["1", "1", "1", "2A", "2B"]})) == {"x": "categorical"}


@pytest.mark.parametrize(
    ("cells", "kind", "expected"),
    [
        (pd.array([5, None, 7], "Int64"), "numeric", [5, None, 7]),
        (pd.array([0.5, None, 7], "Float32"), "numeric", [0.5, None, 7]),
        (np.array([0.5, NAN, 7], np.float16), "numeric", [0.5, None, 7]),
        (pd.array([True, None, False], "boolean"), "binary", [1, None, 0]),
        (pd.array(["a", None, "a"], "string"), "categorical", ["a", None, "a"]),
        (pd.array(["a", None, "a"], "string[pyarrow]"), "categorical", ["a", None, "a"]),
        (pd.array([5, None, 7], "int32[pyarrow]"), "numeric", [5, None, 7]),
        (pd.array([["b"], None, []], pd.ArrowDtype(pa.list_(pa.string()))), "tags", [["b"], None, []]),
        (pd.Categorical(["b", None, "b"], ["z", "b"]), "categorical", ["b", None, "b"]),
        (pd.Categorical([5, None, 7]), "numeric", [5, None, 7]),
        (pd.cut([1, 9, 2], [0, 5]), "categorical", ["(0, 5]", None, "(0, 5]"]),
        (pd.arrays.SparseArray([0, 1, 0]), "binary", [0, 1, 0]),
        (pd.to_datetime(["1970-01-01 00:01", None, "1970-01-01 00:02"]), "numeric", [60, None, 120]),
        (pd.to_datetime(["1970-01-01 02:00+01:00", None, None]), "numeric", [3600, None, None]),
        ([True, None, False], "binary", [1, None, 0]),
        ([True, NAN, np.False_], "binary", [1, None, 0]),
        ([True, 0, pd.NA], "binary", [1, 0, None]),
        ([1, 2.5, pd.NA], "numeric", [1, 2.5, None]),
        ([Decimal("1.5"), 2, 0.25], "numeric", [1.5, 2, 0.25]),
        ([10**20, 2, None], "numeric", [1e20, 2, None]),
        (["a", 1.0, "a"], "categorical", ["a", "1", "a"]),
        ([{"b", "a"}, frozenset(), NAN], "tags", [["a", "b"], [], None]),
        ([np.array([2, 1]), (3,), None], "tags", [["1", "2"], ["3"], None]),
        ([np.array([2, NAN]), np.array([3]), None], "tags", [["2"], ["3"], None]),
        ([["a", 1, None], "bc", []], "tags", [["1", "a"], ["bc"], []]),
    ],
)
def test_pandas_columns_of_every_sort(cells, kind, expected):
    nodes = pd.DataFrame({"id": [0, 1, 2], "x": cells}, index=[7, 7, 3])
    before = copy.deepcopy(nodes)
    graph = in_memory(pd.DataFrame(ring([0, 1, 2])), nodes)
    assert (kinds_of(graph), decoded(graph, "x")) == ({"x": kind}, expected)
    pd.testing.assert_frame_equal(nodes, before)


@pytest.mark.parametrize("cells", [[{"a": 1}, {"b": 2}], [1j, 2j], [b"a", b"b"], pd.to_timedelta([1, 2])])
def test_pandas_columns_that_are_no_attribute(cells):
    nodes = pd.DataFrame({"id": [0, 0], "x": cells, 5: [2, 2]})
    graph = in_memory(pd.DataFrame(ring([0, 1])), nodes)
    assert (graph.catalog.columns, graph.catalog.left_out) == (["5"], {"x": "its type is not supported"})


def test_pandas_ids_may_be_the_index_or_of_mixed_types():
    edges = pd.DataFrame({"src": [1, "2", 2.0], "dst": pd.Categorical([2, 3, None])})
    nodes = pd.DataFrame({"x": [5, 6, 7]}, index=pd.Index([3, 2, 1], name="id"))
    graph = in_memory(edges, nodes)
    assert (ids_of(graph), decoded(graph, "x"), graph.catalog.counts["edges"]) == ([1, 2, 3], [7, 6, 5], 2)


def test_pandas_columns_of_one_name_are_refused():
    with pytest.raises(InputError, match='more than one column named "x"'):
        in_memory(ring([0, 1]), pd.DataFrame([[0, 1, 2]], columns=["id", "x", "x"]))


def test_many_columns_and_tags(prepare):
    """Spark stops generating code for a row at 100 columns, and each further one only costs time."""
    random, width = np.random.default_rng(0), 3_000 if prepare is in_memory else 300
    columns = {f"x{place}": random.random(30) for place in range(width)}
    columns["words"] = [[f"w{word}" for word in range(row, 45_000, 30)] for row in range(30)]
    graph = with_columns(prepare, columns)
    assert graph.catalog.statistics.attributes == width + 1 + 45_000
    assert decoded(graph, "x299") == columns["x299"].tolist()
    assert decoded(graph, "words")[7] == sorted(columns["words"][7])


def test_doubtful_columns_are_reported(prepare):
    columns = {
        "Unnamed: 0": [0, 1, 2, 3],
        "case": ["Leeds", "leeds", "York", "York"],
        "commas": ["go, judo", "judo", "judo", "go"],
        "marks": ["go;judo", "go", "go", "go"],
        "places": ["Leeds, UK", "Leeds", "Leeds", "York, UK"],
        "spaces": [["go"], ["go "], [], []],
        "unique": ["a;b", "a;c", "b;c", "c;d"],
    }
    graph = with_columns(prepare, columns)
    assert decoded(graph, "case") == columns["case"]
    assert list(graph.catalog.left_out) == ["Unnamed: 0", "unique"]
    said = [
        'row numbers: "Unnamed: 0"',
        '(--tags) if it holds lists): "unique"',
        '"case" has "Leeds" and "leeds"',
        '"commas" has values such as "go, judo"',
        '"marks" has values such as "go;judo", each read as one category. If they are lists, name it in tags',
        '"spaces" has "go" and "go "',
    ]
    for part, warning in zip(said, graph.catalog.warnings, strict=True):
        assert part in warning


def test_a_declared_kind_settles_a_doubt():
    columns = {"Unnamed: 0": [0, 1, 2], "marks": ["a;b", "a;b", "c"]}
    graph = with_columns(in_memory, columns, numeric="Unnamed: 0", categorical="marks")
    assert (kinds_of(graph), graph.catalog.warnings) == (
        {"Unnamed: 0": "numeric", "marks": "categorical"},
        [],
    )


def test_the_index_that_pandas_saves_in_parquet_is_no_attribute(prepare):
    graph = with_columns(
        prepare, {"__index_level_0__": [0, 2, 5], "__index_level_1__": [1, 1, 2], "x": [1, 2, 3]}
    )
    assert kinds_of(graph) == {"x": "numeric"}
    assert list(graph.catalog.left_out) == ["__index_level_0__", "__index_level_1__"]
