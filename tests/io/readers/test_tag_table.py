import pandas as pd
import pytest

from tests.io.readers.support import read, rows, write
from tscm_spark.errors import InputError

NODES = pd.DataFrame({"ID": [1, 2, 3], "a.b": ["x", "y", "z"]})
TAGS = "id,topic\n1,007\n2,\n1,NA\n,lost\n{},b\n"


@pytest.mark.parametrize(("extra", "ids"), [("4", [1, 2, 3, 4]), ("04", ["1", "2", "3", "04"])])
def test_tags_join_the_nodes_and_none_is_lost(tmp_path, session, extra, ids):
    tables = read(nodes=NODES, spark=session, tag_table=write(tmp_path / "tags.csv", TAGS.format(extra)))
    expected = {"ID": ids, "a.b": ["x", "y", "z", None], "topic": [["007", "NA"], [], [], ["b"]]}
    assert rows(tables.nodes) == rows(pd.DataFrame(expected))
    assert tables.warnings == [
        "Rows of tags.csv without an id are skipped (1).",
        "Ids in tags.csv without a row in nodes are kept, with tags alone (1).",
    ]


def test_tags_can_stand_for_the_node_table(session):
    tags = pd.DataFrame({"tag": [5, 6, 5], "user": [1.0, 1.0, 2.0]})
    tables = read(nodes=None, spark=session, tag_table=tags)
    assert rows(tables.nodes) == rows(pd.DataFrame({"id": [1, 2], "tag": [["5", "6"], ["5"]]}))


@pytest.mark.parametrize("index", ["Unnamed: 0", "__index_level_0__"])
def test_saved_row_numbers_are_not_a_third_column(session, index):
    tags = pd.DataFrame({index: [0, 4], "id": [1, 2], "topic": ["a", "b"]})
    tables = read(nodes=None, spark=session, tag_table=tags)
    assert rows(tables.nodes) == rows(pd.DataFrame({"id": [1, 2], "topic": [["a"], ["b"]]}))


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ({"id": ["n1", "n2"], "tag": ["a", "b"]}, 'most ids in tag_table .* such as "n1"'),
        ({"id": [1.5], "tag": ["a"]}, "not a whole number"),
        ({"id": [1], "a.b": ["a"]}, "both have a column"),
        ({"id": [1], "tag": [["a"]]}, "one tag in each row"),
        ({"id": [1], "p": ["a"], "q": ["b"]}, "Give two"),
    ],
)
def test_faults(session, tags, message):
    with pytest.raises(InputError, match=message):
        read(nodes=NODES, spark=session, tag_table=pd.DataFrame(tags))
