"""Ids, edges and node rows as they come in real files, on both engines."""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from tests.engines import prepared
from tests.engines.prepared import everyone, ids_of, in_memory, ring
from tscm_spark.algorithms.arrays import ONE
from tscm_spark.errors import InputError

prepare = prepared.prepare


def sized(ids):
    return {"id": ids, "size": [2.5 * row for row in range(len(ids))]}


def test_ids_that_look_like_numbers_stay_as_spelled(prepare):
    ids = ["007", "7", "1e3", "1000", "NA", "9" * 39 + "1", "9" * 39 + "2"]
    graph = prepare(ring(ids), sized(ids))
    assert ids_of(graph) == ["007", "1000", "1e3", "7", "9" * 39 + "1", "9" * 39 + "2", "NA"]
    assert graph.find(["7", "007"], "sample").tolist() == [3, 0]


def test_large_and_negative_ids_are_distinct_and_unchanged(prepare):
    ids = [9007199254740993, -5, 9007199254740992, 2**63 - 1, -(2**63)]
    graph = prepare(ring(ids), sized(ids))
    assert ids_of(graph) == sorted(ids)
    assert graph.find(["9007199254740993"], "sample").tolist() == [3]


def test_integer_ids_match_their_text_and_keep_the_node_tables_type(prepare):
    graph = prepare(ring(["10", "9", "-1"]), sized(pa.array([10, 9, -1], pa.int16())))
    assert ids_of(graph) == [-1, 9, 10]
    assert graph.names(everyone(graph))["id"].dtype == np.int16
    assert graph.block(everyone(graph)).values.ravel().tolist() == [5, 2.5, 0]


def test_integer_text_is_numbered_as_integers_are(prepare):
    assert ids_of(prepare(ring([10, 9, 11]), sized(["10", "9", "11"]))) == ["9", "10", "11"]


def test_other_text_is_numbered_by_its_bytes(prepare):
    # In UTF-16, which the JVM would use, the last two change places.
    ids = ["10", "9", "Z", "a", "é", "\uff5e", "😀"]
    assert ids_of(prepare(ring(ids[::-1]), sized(ids[::-1]))) == ids


@pytest.mark.parametrize("odd", ["+7", "-0", "07", " 7", "7\n", "0x7", "9223372036854775808"])
def test_only_plainly_spelled_integers_are_integers(odd):
    assert ids_of(in_memory(ring(["10", "9", odd]), sized(["10", "9", odd]))) == sorted(["10", "9", odd])


@pytest.mark.parametrize(
    ("held", "ends", "expected"),
    [
        (pa.int8(), [1, 2, 100], [1, 2, 100]),
        (pa.int8(), [1, 2, 2**40], [1, 2, 2**40]),
        (pa.int8(), ["1", "2", "x"], ["1", "2", "x"]),
        (pa.uint8(), [1, 2, -1], [-1, 1, 2]),
        (pa.uint64(), [1, 2, 3], [1, 2, 3]),
        (pa.decimal128(2, 0), [1, 2, 30], [Decimal(1), Decimal(2), Decimal(30)]),
        (pa.decimal128(2, 0), [1, 2, 300], [1, 2, 300]),
    ],
)
def test_the_id_type_widens_for_an_endpoint_that_does_not_fit(held, ends, expected):
    found = ids_of(in_memory(ring(ends), sized(pa.array([1, 2], held))))
    assert found == expected
    assert type(found[0]) is type(expected[0])


def test_decimal_ids_beyond_64_bits_keep_their_type(prepare):
    ids = [Decimal(10**30 + 1), Decimal(10**30), Decimal(10**30 + 2)]
    assert ids_of(prepare(ring(map(str, ids)), sized(ids))) == sorted(ids)


def test_each_cleaning_rule_is_counted(prepare):
    # The ends are floats, as pandas makes of integers with a gap.
    edges = {
        "Source": [1.0, 2.0, 1.0, 2.0, 3.0, None, float("nan"), 3.0, 8.0],
        " TARGET ": [2.0, 1.0, 2.0, 3.0, 3.0, 1.0, 2.0, 7.0, 8.0],
    }
    nodes = {
        "ID": [3, 1, None, 2, 1, 5],
        "size": [30, None, 99, 20, float("nan"), 50],
        "likes": [[], ["a", "b"], ["z"], None, ["b", None, "a", "a"], ["b"]],
    }
    graph = prepare(edges, nodes)
    assert graph.catalog.counts == {
        "nodes": 5, "edges": 3, "node_rows": 6, "edge_rows": 9, "null_ids": 1, "repeated_nodes": 1,
        "null_endpoints": 2, "self_loops": 2, "zero_weight_edges": 0, "repeated_edges": 2,
        "endpoints_without_row": 1, "isolated_nodes": 1,
    }  # fmt: skip
    assert len(graph.catalog.warnings) == 3
    assert ids_of(graph) == [1, 2, 3, 5, 7]
    assert graph.degrees(everyone(graph)).links.tolist() == [1, 2, 2, 0, 1]
    expected = [[2, np.nan], [np.nan, 20], [0, 30], [1, 50], [np.nan, np.nan]]
    np.testing.assert_array_equal(graph.block(everyone(graph)).values, expected)
    assert graph.catalog.tags == ["a", "b"]


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        ([1.0, 2.0**53], 'column "src" of edges.csv holds the id 9007199254740992.0, which may have lost'),
        ([1.0, 2.5], "holds the id 2.5, which is not a whole number"),
    ],
)
def test_float_ids_that_cannot_be_trusted_are_refused(prepare, ends, message):
    with pytest.raises(InputError, match=message):
        prepare(ring(ends), sized([1, 2]))


def test_tables_with_different_ids_show_examples_of_both(prepare):
    with pytest.raises(InputError) as error:
        prepare(ring(["u1", "u2", "u3", "u4", "3"]), sized([1, 2, 3]))
    assert 'the edges have "u1", "u2", "u3", and the nodes have "1", "2", "3"' in str(error.value)


def test_node_rows_that_differ_name_the_id(prepare):
    nodes = {"id": ["a", "b", "c", "b", "a"], "size": [1, 2, 3, None, 1]}
    with pytest.raises(InputError, match=r'id "b" has rows in nodes\.csv that differ in column "size"'):
        prepare(ring("abc"), nodes)


@pytest.mark.parametrize("other", [["a"], [], None, ["a", "b", "c"]])
def test_node_rows_that_differ_in_tags_are_refused(other):
    with pytest.raises(InputError, match='differ in column "likes"'):
        in_memory(ring([1, 2]), {"id": [1, 2, 1], "likes": [["a", "b"], ["a"], other]})


def test_weights_are_scaled_and_repeats_keep_the_largest(prepare):
    edges = {"from": [1, 2, 2, 3, 1, 4], "to": [2, 1, 3, 4, 3, 4], "calls": [2, 4, 8, 1e-20, 0, 99]}
    graph = prepare(edges, sized([1, 2, 3, 4]), weight_column="calls")
    assert graph.rows(everyone(graph)).weight.tolist() == [ONE // 2, ONE // 2, ONE, ONE, 1, 1]
    assert graph.degrees(everyone(graph)).volume.tolist() == [ONE // 2, 3 * ONE // 2, ONE + 1, 1]
    assert graph.catalog.counts["zero_weight_edges"] == 1


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -2], 'holds "-2.0"'),
        ([1, float("inf")], 'holds "inf"'),
        ([1, float("nan")], "holds a missing value"),
        (["1.5", "heavy"], 'holds "heavy"'),
        ([True, False], "edge weights must be numbers"),
    ],
)
def test_bad_weights_are_refused(prepare, weights, message):
    with pytest.raises(InputError, match=f'column "w" of edges.csv .*{message}'):
        prepare({**ring([1, 2]), "w": weights}, sized([1, 2]), weight_column="w")


def test_a_graph_without_edges_is_refused(prepare):
    with pytest.raises(
        InputError, match=r"edges.csv has no edges: its 3 rows are self loops \(1\), lack an end"
    ):
        prepare({"src": ["a", "", None], "dst": ["a", "a", "b"]}, sized(["a", "b"]))
    with pytest.raises(InputError, match=r"edges\.csv has no edges: it is empty"):
        prepare({"src": pa.array([], pa.int64()), "dst": pa.array([], pa.int64())}, sized([1]))


def test_a_needed_id_is_checked_before_the_attributes_are_read(prepare):
    nodes = {"id": [42, 1042, 7], "size": [1, 2, float("inf")]}
    with pytest.raises(InputError) as error:
        prepare(ring([42, 1042, 7, 8]), nodes, needed={"sample": ["8", "0042"]})
    assert str(error.value) == 'sample "0042" is not in nodes.csv (column "id"). The closest id is "42".'


def test_an_unknown_id_names_the_closest(prepare):
    ids = ["alice", "Bob", "carol", "42"]
    graph = prepare(ring(ids), sized(ids))
    for typed, hint in {"bob ": "Bob", "carlo": "carol", "42.0": "42"}.items():
        with pytest.raises(InputError, match=f'^node "{typed}" is not in .* The closest id is "{hint}"'):
            graph.find(["alice", typed], "node")
    with pytest.raises(InputError, match=r'\(column "id"\)\.$'):
        graph.find(["it's \\"], "node")


@pytest.mark.parametrize(
    ("edges", "settings", "message"),
    [
        ({"a": [1], "b": [2]}, {}, 'edges.csv has no column "src". Its columns are "a", "b"'),
        (ring([1, 2]), {"id_column": "idd"}, 'no column "idd".* The closest column is "id"'),
        (ring([1, 2]), {"dst_column": "SRC"}, "cannot be both ends"),
        ({"Src": [1], "SRC": [1], "dst": [2]}, {}, 'has "Src", "SRC". Name one exactly'),
        (ring([True, False]), {}, "ids must be integers or text"),
    ],
)
def test_columns_that_cannot_be_told_are_refused(edges, settings, message):
    with pytest.raises(InputError, match=message):
        in_memory(edges, sized([1, 2]), **settings)


def test_unmatched_ids_spelled_as_floats_are_explained():
    whole, floats = ["1", "2", "3"], ["1.0", "2.0", "3.0"]
    for ends, ids in ((whole, floats), (floats, whole)):
        with pytest.raises(InputError, match=r'pandas writes the integer 1 as "1\.0"'):
            in_memory(ring(ends), {"id": ids, "x": [1, 2, 3]})
