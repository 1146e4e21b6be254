"""Files as people save them give the values of the clean file, or a message that names the cause."""

import bz2
import csv
import gzip
import io
import unicodedata
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.frames import as_lists
from tests.io.readers.support import columns, read, write
from tscm_spark.errors import InputError
from tscm_spark.io.readers import read_table

CLEAN = """id,city,score,member,joined
007,Zürich,1.5,true,2024-01-02
7,Paris,1234.25,false,2024-03-25
NA,Paris,,true,2023-11-05
"""
VALUES = {
    "id": ["007", "7", "NA"],
    "city": ["Zürich", "Paris", "Paris"],
    "score": [1.5, 1234.25, None],
    "member": [True, False, True],
    "joined": [date(2024, 1, 2), date(2024, 3, 25), date(2023, 11, 5)],
}
LINES = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";")
SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n,,,,\n"),
    "title": "Members, by id\n\n" + CLEAN,
    "padded title": "Members,,,,\nReport,42,,,\n,,,,\n" + CLEAN,
    "comments": "# made on Monday\n#by hand\n" + CLEAN + "# end\n",
    "commented header": "# " + CLEAN,
    "sep line": "sep=;\n" + SEMICOLONS,
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"'),
    "spaces": CLEAN.replace(",", " , "),
    "all quoted": "\n".join(", ".join(f'"{field}"' for field in line.split(",")) for line in LINES),
    "space after a quote": CLEAN.replace("Paris,", '"Paris" ,'),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter in rows": "\n".join([LINES[0], *(line + "," for line in LINES[1:])]),
    "row numbers": "\n".join(f"{at - 1 if at else ''},{line}" for at, line in enumerate(LINES)),
    "header again": "\n".join([*LINES[:2], LINES[0], *LINES[2:]]),
    "yes and no": CLEAN.replace("true", "Yes").replace("false", "NO"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "null mark": CLEAN.replace(",,", ",\\N,"),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_resaved_file_gives_the_same_values(tmp_path, how):
    assert columns(read(nodes=write(tmp_path / "nodes.csv", SAVED[how])).nodes) == VALUES


@pytest.mark.parametrize(
    ("how", "said"), [("cp1252", '"Zürich"'), ("title", '"Members, by id"'), ("row numbers", "no name")]
)
def test_a_guess_is_reported(tmp_path, how, said):
    (warning,) = read(nodes=write(tmp_path / "nodes.csv", SAVED[how])).warnings
    assert said in warning


def test_a_clean_file_gives_no_warning(tmp_path):
    assert read(nodes=write(tmp_path / "nodes.csv", CLEAN)).warnings == []


def test_ids_stay_as_spelled(tmp_path):
    ids = ["007", "7", "1e3", "1000", "NA", "null", "#tag", "-5", "1" * 40, "1" * 39 + "2"]
    edges = write(tmp_path / "e.csv", " From ,TO\n" + "".join(f"{id_},7\n" for id_ in ids) + ",7\n\\N,7\n")
    tables = read(edges)
    assert columns(tables.edges) == {"From": [*ids, None, None], "TO": ["7"] * 12}
    assert '"\\N" was read as no value in 1 row' in tables.warnings[0]
    assert columns(read(edges, missing=()).edges)["From"][-1] == "\\N"


@pytest.mark.parametrize(
    "content",
    [
        "# Nodes: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t03\n",
        "% sym unweighted\n1 2\n  2   03 \n# a remark\n",
        "#edges\n1,2\n2,03",
        "1\t2\t\n2\t03\t\n",
        "1 2\n2\t03\n",
    ],
)
def test_an_edge_list_needs_no_header(tmp_path, content):
    tables = read(write(tmp_path / "edges.txt", content))
    assert columns(tables.edges) == {"src": ["1", "2"], "dst": ["2", "03"]}
    assert tables.warnings == []


def test_a_comment_that_could_be_an_edge_is_reported(tmp_path):
    assert '"#a,b" was skipped' in read(write(tmp_path / "edges.csv", "#a,b\nb,c\nc,b\n")).warnings[0]


def test_further_columns_of_an_edge_list_are_named_by_the_user(tmp_path):
    path = write(tmp_path / "edges.txt", "a b 0.5\nb c 2\n")
    assert "column_3" in read(path).warnings[0]
    named = read(path, edge_columns="dst,src,w", weight_column="w")
    assert columns(named.edges) == {"dst": ["a", "b"], "src": ["b", "c"], "w": [0.5, 2.0]}


def test_a_headerless_table_is_named_by_the_user(tmp_path):
    path = write(tmp_path / "airports.dat", '1,"A ""B"", C",\\N,5\n2,"D","GKA",-3\n')
    with pytest.raises(InputError, match="node_columns"):
        read(nodes=path)
    nodes = read(nodes=path, node_columns=["id", "name", "code", "offset"]).nodes
    assert columns(nodes) == {
        "id": ["1", "2"],
        "name": ['A "B", C', "D"],
        "code": [None, "GKA"],
        "offset": [5, -3],
    }


def test_given_names_replace_a_header_only_when_told(tmp_path):
    path = write(tmp_path / "edges.csv", "user,friend\n1,2\n2,3\n")
    with pytest.raises(InputError, match="skip_lines"):
        read(path, edge_columns="src,dst")
    assert columns(read(path, edge_columns="src,dst", skip_lines=1).edges)["src"] == ["1", "2"]


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ('id,v\n1,"two\r\n\r\n# lines"\n2,x\n', "two\n\n# lines"),
        ('id,v\n1,"say \\"hi\\", then go"\n2,x\n', 'say "hi", then go'),
        ('id,v\n1,"C:\\"\n2,x\n', "C:\\"),
        ('id,v\n1,5" disk\n2,x\n', '5" disk'),
        ('id\tv\n1\t"Weird Al" Yankovic\n2\tx\n', '"Weird Al" Yankovic'),
        ("v,id\n% Arabica,1\nx,2\n", "% Arabica"),
        ("id,v\n1,a;b;c;d\n2,x\n", "a;b;c;d"),
        ('id,v\n1,"' + "y" * 200_000 + '"\n2,x\n', "y" * 200_000),
    ],
    ids=range(8),
)
def test_awkward_values(tmp_path, content, value):
    assert columns(read(nodes=write(tmp_path / "nodes.csv", content)).nodes)["v"] == [value, "x"]


@given(
    st.lists(st.text('ab ,;\t|"\n#é', min_size=1).map(lambda text: f"<{text}>"), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_a_csv_writer_writes_is_read_back(tmp_path_factory, values, delimiter, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([("id", "v"), *enumerate(values)])
    path = write(tmp_path_factory.getbasetemp() / "written.csv", text.getvalue())
    assert columns(read(nodes=path).nodes)["v"] == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,a,b\n1,2,3\n\n2,3\n", 'line 4: the row "2,3" has 2 fields, not 3'),
        ('id,a\n1,"x\ny"\n2,Smith, J\n3,z\n', "line 4: .* has 3 fields, not 2"),
        ("id,a,b\n1,x,\n2,Smith, J,\n", "line 3: .* has 4 fields"),
        ('id,a\n1,"open\n2,x\n', "line 2: the quotes"),
        ("id,a,a\n1,2,3\n", 'more than one column named "a"'),
        ('id,"two\nlines"\n1,2\n', "line break"),
        ("id,city\n1,Москва\n".encode("cp1251"), "line 2: .*--encoding"),
        ("id,city\n1,Łódź\n".encode("cp1250"), "line 2: .*--encoding"),
        ("id,city\n1,Zürich\n".encode() + "2,Genève\n".encode("cp1252"), "line 3: .*--encoding"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged or cut short"),
        (b"PK\x03\x04 workbook", "Excel"),
        ("", "is empty"),
        ("# nothing\n\n", "has no rows"),
    ],
    ids=range(13),
)
def test_a_fault_is_named_in_one_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(nodes=write(tmp_path / "nodes.csv", content))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "setting"),
    [
        ("user,friend\nann,bob\n", "edge_columns"),
        ("2B,410,AER,2965,KZN\n2B,410,ASF,2966,KZN\n", "edge_columns"),
        ("the of\nof and\nfrom to\nto the\n", "skip_lines"),
    ],
)
def test_edges_without_a_clear_header_name_the_setting(tmp_path, content, setting):
    with pytest.raises(InputError, match=setting):
        read(write(tmp_path / "edges.txt", content))


def test_the_encoding_setting_leaves_unicode_files_alone(tmp_path):
    edges = write(tmp_path / "edges.csv", "src,dst\nЮля,Лия\n")
    nodes = write(tmp_path / "nodes.csv", "id,city\nЮля,Москва\n".encode("cp1251"))
    tables = read(edges, nodes, encoding="cp1251")
    assert columns(tables.edges)["src"] == columns(tables.nodes)["id"] == ["Юля"]


def test_a_row_of_totals_is_reported(tmp_path):
    assert "totals" in read(nodes=write(tmp_path / "n.csv", "id,x\na,1\nb,2\nTotal,3\n")).warnings[0]


def test_a_small_table_has_plain_pandas_columns(tmp_path):
    path = write(tmp_path / "subspace.csv", "My subspace\nAttribute;Value;Weight\nage;;0,75\ntags;007;0,25\n")
    table = read_table(path, None, ["attribute", "value"])
    assert as_lists(table) == {
        "Attribute": ["age", "tags"],
        "Value": [None, "007"],
        "Weight": [0.75, 0.25],
    }


@pytest.mark.parametrize("line", ["Nodes:\t4", "2024\tedition", "\ufffd#\t4"])
def test_a_comment_that_lost_its_mark_is_no_edge(tmp_path, line):
    path = write(tmp_path / "edges.txt", f"# A graph\n{line}\n1\t2\n2\t3\n3\t4\n")
    with pytest.raises(InputError, match=r"line 2: .*skip_lines.* to edges=2 if it is a comment"):
        read(path)
    assert columns(read(path, skip_lines=2).edges)["src"] == ["1", "2", "3"]
    assert len(read(path, skip_lines=0).edges) == 4
