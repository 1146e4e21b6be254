"""Event logs: the window, decay, shared values and attributes from events, on both engines."""

from datetime import date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.engines import prepared
from tests.engines.prepared import everyone, ids_of, in_memory
from tscm_spark.errors import InputError
from tscm_spark.schema import times

prepare = prepared.prepare
NODES = {"id": list("abcde"), "size": [1.5, 2, 3, 4, 5]}
DAYS = [datetime(2026, 1, day, tzinfo=timezone.utc) for day in (1, 2, 3, 4)]
CHAIN = {"src": list("abcd"), "dst": list("bcde"), "at": DAYS}


def weights_of(graph):
    """By the ids of each edge's ends, as shares of the heaviest."""
    rows, ids = graph.rows(everyone(graph)), ids_of(graph)
    return {f"{ids[a]}{ids[b]}": w / rows.weight.max() for a, b, w in zip(*rows, strict=True) if a < b}


def columns_of(graph):
    return dict(zip(graph.catalog.columns, graph.block(everyone(graph)).values.T.tolist(), strict=True))


@pytest.mark.parametrize(
    "held",
    [
        DAYS,
        [day.date() for day in DAYS],
        [20260101, 20260102, 20260103, 20260104],
        ["20260101", "20260102", "20260103", "20260104"],
        *([int(day.timestamp()) * ticks for day in DAYS] for ticks in (1, 10**3, 10**6, 10**9)),
    ],
)
def test_the_window_holds_its_start_and_not_its_end(held):
    graph = in_memory({**CHAIN, "at": held}, NODES, time_column="at", since="2026-01-02", until="4 Jan 2026")
    assert (list(weights_of(graph)), graph.catalog.counts["events"]) == (["bc", "cd"], 2)


@pytest.mark.parametrize(
    "since",
    ["2026-01-03", "Jan 3, 2026", "2026-01-03T01:00+01:00", 20260103, date(2026, 1, 3), DAYS[2], "1d",
     "36 hours", pd.Timestamp("2026-01-03"), np.datetime64("2026-01-03"),
     timedelta(days=1), int(DAYS[2].timestamp())],
)  # fmt: skip
def test_since_is_spelt_in_many_ways(since):
    assert list(weights_of(in_memory(CHAIN, NODES, time_column="at", since=since))) == ["cd", "de"]


@pytest.mark.parametrize("month", ["2026", "2026-01", "January 2026"])
def test_a_year_or_a_month_is_its_first_day(month):
    assert list(weights_of(in_memory(CHAIN, NODES, time_column="at", since=month, until="2026-01-02"))) == [
        "ab"
    ]


def test_a_length_of_time_counts_back_from_until():
    assert list(weights_of(in_memory(CHAIN, NODES, time_column="at", since="1d", until="2026-01-03"))) == [
        "bc"
    ]


def test_steps_are_compared_as_they_are():
    graph = in_memory({**CHAIN, "at": [0, 990, 1000, 1010]}, NODES, time_column="at", since=1, half_life=10)
    assert weights_of(graph) == {"bc": 0.25, "cd": 0.5, "de": 1}


def test_decayed_events_add_up(prepare):
    log = {"src": list("aabccd"), "dst": list("bbcdde"), "w": [1, 1, 3, 1, -1, 1]}
    log["at"] = [DAYS[3], DAYS[1], DAYS[2], None, DAYS[0] - timedelta(99), DAYS[0] - timedelta(60)]
    settings = {"weight_column": "w", "repeats": "sum", "since": "90d", "half_life": "2d"}
    graph = prepare(log, NODES, time_column="at", **settings)
    assert weights_of(graph) == pytest.approx({"ab": 1.5 / (3 * 0.5**0.5), "bc": 1})
    assert graph.catalog.warnings == ["Events that have no time are skipped (1)."]
    assert graph.catalog.counts["zero_weight_edges"] == 1


def test_decay_is_a_power_of_a_half():
    ages = np.linspace(0, 29.9, 500)
    np.testing.assert_allclose(times.decay(ages), 0.5**ages, rtol=1e-13)


@pytest.mark.parametrize(
    ("held", "settings", "message"),
    [
        (DAYS, {"since": "2027"}, 'column "at" of edges.csv has no event since "2027". Widen the window'),
        (["2026-01-01", "soon", "", None], {}, 'holds "soon", which cannot be read as a time'),
        ([20260101, 20260231, 7, 20260104], {"since": "2026-01-01"}, "holds 7, which is not a year"),
    ],
)
def test_bad_times_are_refused(prepare, held, settings, message):
    with pytest.raises(InputError, match=message):
        prepare({**CHAIN, "at": held}, NODES, time_column="at", **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"since": "yesterday"}, 'since .* "yesterday" cannot be read as a time'),
        ({"until": "30d"}, "until .* cannot be read as a time"),
        ({"since": "01/02/2026"}, "may have the day or the month first"),
        ({"since": "2026-02", "until": "2026-01"}, "is not before until"),
        ({"half_life": 30}, "must be a length of time with its unit"),
        ({"half_life": "0d"}, "must be more than 0"),
        ({"since": True}, "must be text, a number, a date"),
        ({"since": "2026", "time_column": None}, "Name them in time_column"),
        ({"time_column": "when"}, 'has no column "when"'),
        ({"time_column": "epoch", "since": 2026}, "in another unit"),
        ({"via": "dst"}, "Name their column in src_column"),
        ({"via": "at", "src_column": "src", "dst_column": "dst"}, "Leave out dst_column"),
        ({"via": "src", "src_column": "src"}, "holds the nodes' own ids"),
        ({"via": "dst", "src_column": "src"}, 'no two accounts share a value of column "dst"'),
        ({"via": "all", "src_column": "src", "max_holders": 3}, r'such as all "x" \(4\).*raise max_holders'),
        ({"edge_attributes": "list"}, "is not numbers, times or text"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    log = {**CHAIN, "epoch": [day.timestamp() for day in DAYS], "all": ["x"] * 4, "list": [[1]] * 4}
    with pytest.raises(InputError, match=message):
        in_memory(log, NODES, **{"time_column": "at"} | settings)


PAYMENTS = {
    "who": ["a", "a", "b", "c", "d", "e", "e", None],
    "device": ["d1", "d1", "d1", "d1", "NULL", "NULL", " ", "d1"],
    "card": [7.0, None, 7.0, 8.0, 8.0, 9.0, 9.0, 9.0],
    "ip": ["nat"] * 8,
    "amount": [1.0, 4.0, 2.0, None, 5.0, 7.0, 7.0, 9.0],
    "shop": ["toys", "food", "food", "", "toys", "food", "food", "food"],
    "at": [DAYS[0], DAYS[3], DAYS[1], DAYS[1], DAYS[1], DAYS[2], DAYS[2], DAYS[2]],
}
VIA = {"src_column": "who", "via": ["device", "card", "ip"], "max_holders": 4}


def test_shared_values_link_accounts_and_events_describe_them(prepare):
    nodes = {"id": list("edcbaz"), "amount": [1, 2, 3, 4, 5, 6]}
    graph = prepare(PAYMENTS, nodes, **VIA, time_column="at", edge_attributes=["shop", "amount"])
    assert weights_of(graph) == pytest.approx({"ab": 1, "ac": 0.5 / 1.5, "bc": 0.5 / 1.5, "cd": 1 / 1.5})
    counts, warnings = graph.catalog.counts, graph.catalog.warnings
    assert (counts["shared_values"], counts["busy_values"], counts["events_without_account"]) == (3, 1, 1)
    assert 'The busiest: ip "nat" (5)' in warnings[1]
    first, nan = DAYS[0].timestamp(), np.nan
    expected = {
        "amount": [5, 4, 3, 2, 1, 6],
        "at": [first + times.DAY * days for days in (1.5, 1, 1, 1, 2, nan)],
        "at_span": [3, 0, 0, 0, 0, nan],
        "event_amount": [2.5, 2, nan, 5, 7, nan],
        "shop": [0, 0, nan, 1, 0, nan],
    }
    np.testing.assert_equal(columns_of(graph), expected)


def test_a_link_is_as_strong_as_its_weaker_holder():
    log = {"who": list("aaabbcd"), "device": list("xxxxxyy")}
    graph = in_memory(log, NODES, src_column="who", via="device", repeats="count")
    assert weights_of(graph) == {"ab": 1, "cd": 0.5}


def test_the_links_of_a_value_are_bounded_for_each_holder(prepare):
    sizes = [2, 3, 4, 16, 17, 18, 19, 100, 101]
    value = np.repeat(sizes, sizes)
    log = {"who": np.arange(len(value)), "device": value, "amount": np.arange(len(value)) / 2}
    graph = prepare(log, None, src_column="who", via="device", edge_attributes="amount")
    assert ids_of(graph) == list(range(len(value)))
    expected = np.where(value > 100, 0, np.minimum(value - 1, 16))
    assert graph.degrees(everyone(graph)).links.tolist() == expected.tolist()
    rows = graph.rows(everyone(graph))
    assert (value[rows.src] == value[rows.dst]).all()
    np.testing.assert_allclose(rows.weight / rows.weight.max(), 1 / (value[rows.src] - 1), rtol=1e-6)


def test_an_event_describes_both_of_its_ends():
    log = {"src": [1, 1, 2], "dst": ["2", "3", "3"], "amount": [10, 20, 50], "code": [5, 5, 4]}
    graph = in_memory(log, None, edge_attributes=["amount", "code"], categorical="code")
    assert columns_of(graph) == {"amount": [15, 30, 35], "code": [1, 0, 0]}
    assert (graph.catalog.categories, graph.catalog.warnings) == (["4", "5"], [])


def test_the_order_of_events_does_not_matter():
    rng = np.random.default_rng(0)
    log = pd.DataFrame(
        {name: rng.integers(0, high, 600) for name, high in {"who": 80, "card": 20, "at": 99}.items()}
    )
    log["amount"] = rng.lognormal(0, 2, 600)
    settings = {"src_column": "who", "via": "card", "weight_column": "amount", "repeats": "sum"}
    settings |= {"time_column": "at", "half_life": 17, "edge_attributes": "amount"}
    one, other = (
        in_memory(pa.table(rows), None, **settings) for rows in (log, log[::-1].reset_index(drop=True))
    )
    prepared.assert_same_graph(one, other)
    assert one.catalog.counts["shared_values"] == 20
