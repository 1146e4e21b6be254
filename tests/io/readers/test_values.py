from datetime import date, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.io.readers.support import columns, read, write
from tscm_spark.errors import InputError

UTC = timezone.utc


def typed(folder, values, delimiter=",", **settings):
    lines = [f'{at}{delimiter}"{value}"' for at, value in enumerate(values)]
    tables = read(nodes=write(folder / "nodes.csv", "\n".join([f"id{delimiter}v", *lines])), **settings)
    return columns(tables.nodes)["v"], tables.warnings


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1", "-2", "+3", "", "NA"], [1, -2, 3, None, None]),
        (["9007199254740993", ""], [9007199254740993, None]),
        (["1", "2.5", "1e3", ".5", "\u22124"], [1.0, 2.5, 1000.0, 0.5, -4.0]),
        (["1.", "2.5"], [1.0, 2.5]),
        (["\uff11\uff12\uff0e\uff15", "3"], [12.5, 3.0]),
        (["2024 Jan 5", "2024年2月29日"], [date(2024, 1, 5), date(2024, 2, 29)]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1,234", "1,234,567"], [1234.0, 1234567.0]),
        (["$1,200.50", "-$3"], [1200.5, -3.0]),
        (["12%", "7.5 %"], [12.0, 7.5]),
        (["1", "-inf"], [1.0, float("-inf")]),
        (["TRUE", "false", "Yes", "n/a"], [True, False, True, None]),
        (["Y", "n"], [True, False]),
        (["31/01/2024", "01/02/2024"], [date(2024, 1, 31), date(2024, 2, 1)]),
        (["1/31/24", "1/2/99"], [date(2024, 1, 31), date(1999, 1, 2)]),
        (["01.02.2024", "2024/2/29"], [date(2024, 2, 1), date(2024, 2, 29)]),
        (
            ["3 Sept 1960", "March 4, 2024", "05-Jan-24"],
            [date(1960, 9, 3), date(2024, 3, 4), date(2024, 1, 5)],
        ),
        (
            ["2024-01-02T03:04:05.25-01:30", "2024-01-02", "1/31/2024 12:05 AM"],
            [
                datetime(2024, 1, 2, 4, 34, 5, 250_000, UTC),
                datetime(2024, 1, 2, tzinfo=UTC),
                datetime(2024, 1, 31, 0, 5, tzinfo=UTC),
            ],
        ),
    ],
)
def test_a_column_is_typed_when_every_value_agrees(tmp_path, texts, values):
    found, warnings = typed(tmp_path, texts)
    assert [(type(value), value) for value in found] == [(type(value), value) for value in values]
    assert warnings == []


@pytest.mark.parametrize(
    "texts",
    [
        ["01234", "10001"],
        ["1" * 25, "2"],
        ["F", "F"],
        ["5²", "4"],
        ["$5", "€5"],
        ["1.2.10", "1.3.11"],
        ["1", "2", "many"],
        ["2023-02-29", "2023-02-28"],
        ["31/01/2024", "01/31/2024"],
        ["1,2,3", "4,5"],
    ],
)
def test_anything_else_stays_as_written(tmp_path, texts):
    assert typed(tmp_path, texts)[0] == texts


@pytest.mark.parametrize(
    ("texts", "delimiter", "setting", "readings"),
    [
        (["1,234", "5"], ",", "decimal", {"point": 1234.0, "comma": 1.234}),
        (["1.234", "5"], ";", "decimal", {"point": 1.234, "comma": 1234.0}),
        (["01/02/2024"], ",", "date_order", {"dmy": date(2024, 2, 1), "mdy": date(2024, 1, 2)}),
    ],
)
def test_an_ambiguous_value_needs_a_setting(tmp_path, texts, delimiter, setting, readings):
    with pytest.raises(InputError, match=f'column "v": .*"{texts[0]}".*{setting}'):
        typed(tmp_path, texts, delimiter)
    for choice, value in readings.items():
        assert typed(tmp_path, texts, delimiter, **{setting: choice})[0][0] == value
    assert typed(tmp_path, texts, delimiter, ignore="v")[0] == texts


def test_other_columns_settle_an_ambiguous_one(tmp_path):
    path = write(tmp_path / "nodes.csv", "id;a;b;c;d\n1;1.234;0,5;01/02/2024;13/02/2024\n")
    found = columns(read(nodes=path).nodes)
    assert (found["a"], found["c"]) == ([1234.0], [date(2024, 2, 1)])


def test_edge_columns_that_are_not_used_cannot_stop_a_run(tmp_path):
    path = write(tmp_path / "edges.csv", "src;dst;since;w\na;b;01/02/2024;0,5\n")
    assert columns(read(path, weight_column="W").edges)["w"] == [0.5]


def test_na_among_words_is_reported_and_can_be_kept(tmp_path):
    values, (warning,) = typed(tmp_path, ["EU", "NA"])
    assert values == ["EU", None]
    assert '"NA"' in warning and "--missing" in warning
    assert typed(tmp_path, ["EU", "NA"], missing=()) == (["EU", "NA"], [])
    assert typed(tmp_path, ["1", "NA", "\\N"], categorical="V") == (["1", "NA", None], [])


def test_a_declared_number_keeps_its_spelling_rules_beside_a_word(tmp_path):
    values, (warning,) = typed(tmp_path, ["1,5", "007", "1.234,5", "many"], ";", numeric="v")
    assert values == [1.5, 7.0, 1234.5, None]
    assert '"many"' in warning


@pytest.mark.parametrize(
    ("texts", "said"),
    [
        (["2024-01-02", "2024-01-03", "soon"], '"soon"'),
        (["3.1", "3.10", "3.9"], '"3.1" and "3.10" were read as the same number'),
        (["25/12/99", "25/12/65"], '"25/12/65" was read as a date in the future'),
        (["EU", "NA", "\\N"], ': "NA" was read as no value in 1 row'),
        (["1,2", "3,4"], "--tags"),
    ],
)
def test_a_doubtful_column_is_reported(tmp_path, texts, said):
    (warning,) = typed(tmp_path, texts)[1]
    assert said in warning


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_floats_are_exact(tmp_path_factory, numbers):
    assert typed(tmp_path_factory.getbasetemp(), map(repr, numbers))[0] == numbers


@given(st.datetimes(datetime(1000, 1, 2), datetime(9999, 12, 30)), st.integers(-700, 700))
def test_times_agree_with_pythons(tmp_path_factory, moment, minutes):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=minutes)))
    assert typed(tmp_path_factory.getbasetemp(), [moment.isoformat()])[0] == [moment]


@pytest.mark.parametrize("texts", [["3.10", "3.25", "3"], ["25/12/2065", "25/12/24"]])
def test_padded_numbers_and_full_years_are_not_doubtful(tmp_path, texts):
    assert typed(tmp_path, texts)[1] == []


def test_ids_among_versions_stay_as_they_are(tmp_path):
    tables = read(write(tmp_path / "e.csv", "src,dst\n1.0,1.0\n,1.1\n2.0,\\N\n"))
    assert columns(tables.edges)["src"] == ["1.0", None, "2.0"]
    assert tables.warnings == ['e.csv, column "dst": "\\N" was read as no value in 1 row.']


@pytest.mark.parametrize(
    "text",
    [
        "Wed Oct 03 20:19:00 +0000 2018",
        "Wed Oct  3 20:19:00 2018",
        "Wed Oct 03 20:19:00 UTC 2018",
        "Wed, 03 Oct 2018 20:19:00 GMT",
        "Wed Oct 03 2018 22:19:00 GMT+0200 (Central European Summer Time)",
        "Wednesday, October 3rd, 2018 at 8:19 PM",
        "03/Oct/2018:13:19:00 -0700",
        "03OCT2018:20:19:00",
        "2018-10-03 20:19:00 +0000 UTC",
        "2018-10-03T22:19+02:00[Europe/Paris]",
    ],
)
def test_timestamps_with_words(tmp_path, text):
    assert typed(tmp_path, [text]) == ([datetime(2018, 10, 3, 20, 19, tzinfo=UTC)], [])
