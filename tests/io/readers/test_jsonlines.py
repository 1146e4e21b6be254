from datetime import date

import pytest

from tests.io.readers.support import NODES, columns, read, write
from tscm_spark.errors import InputError


def test_long_ids_are_exact_beside_nulls(tmp_path):
    ids = [9007199254740993, None, -(2**63) + 1, 2**63 - 1]
    lines = [f'{{"id": {"null" if id_ is None else id_}, "x": 1}}' for id_ in ids]
    assert columns(read(nodes=write(tmp_path / "n.jsonl", "\n".join(lines))).nodes)["id"] == ids


@pytest.mark.parametrize(
    ("written", "ids"), [(("1", '"007"'), ["1", "007"]), (("1", "9" * 19), ["1", "9" * 19])]
)
def test_ids_that_are_not_all_longs_are_text(tmp_path, written, ids):
    path = write(tmp_path / "n.jsonl", "".join(f'{{"id": {id_}}}\n' for id_ in written))
    assert columns(read(nodes=path).nodes)["id"] == ids


@pytest.mark.parametrize("form", ["{}\n\n{}\n", "[\n{},\n{}\n]"])
def test_values_keep_their_kinds(tmp_path, form):
    first = '{"id": 1, "zip": "10001", "x": 1, "at": {"day": "2024-01-02"}, "tags": ["a", 7]}'
    second = '{"id": 2, "zip": "10002", "x": 2.5, "ok": true}'
    tables = read(nodes=write(tmp_path / "nodes", form.format(first, second)))
    assert columns(tables.nodes) == {
        "id": [1, 2],
        "zip": ["10001", "10002"],
        "x": [1.0, 2.5],
        "at.day": [date(2024, 1, 2), None],
        "tags": [["a", "7"], None],
        "ok": [None, True],
    }
    assert "numbers in quotes" in tables.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"id": 1}\n{"id": 2,}\n', "line 2"),
        ("[" + '{"id": 1}, ' * 20 + '{"id": 99,}]', '"id": 99,}]" is not JSON'),
        ('{"id": 1, "t": "a\\udce9"}', 'column "t" .* not valid Unicode'),
        ("[1, 2]", "in place of a row"),
        ('{"id": 1, "t": ["a"]}\n{"id": 2, "t": "a"}', "both lists and single values"),
    ],
)
def test_faults(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(nodes=write(tmp_path / "n.json", content))


@pytest.mark.parametrize("orient", ["index", "columns", "split", "table"])
def test_a_table_saved_as_one_object_is_refused(tmp_path, orient):
    NODES.set_index("id").to_json(tmp_path / "n.json", orient=orient)
    with pytest.raises(InputError, match=r'no column "id".*orient="records"'):
        read(nodes=tmp_path / "n.json")


def test_a_lone_row_may_have_a_nested_id(tmp_path):
    path = write(tmp_path / "n.json", '{"user": {"key": 1, "x": 2}}')
    assert columns(read(nodes=path, id_column="user.key").nodes) == {"user.key": [1], "user.x": [2]}
