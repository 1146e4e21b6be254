"""From a raw log to an answer, through the public functions and the command line."""

import shutil

import pandas as pd
import pytest

import tscm_spark
from tscm_spark.cli import main
from tscm_spark.datasets import payment_log
from tscm_spark.errors import InputError

LOG = payment_log()
SETTINGS = {"src_column": "account", "via": ["device", "card", "address"], "time_column": "time"}
SETTINGS |= {"since": "2025-02", "edge_attributes": ["amount"]}
RECENT = LOG.events[LOG.events["time"] >= "2025-02-01"]
SAMPLES = LOG.truth[LOG.truth["id"].isin(RECENT["account"])]["id"][:2].tolist()


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("graph")
    tscm_spark.prepare(LOG.events, **SETTINGS).write(path)
    return path


@pytest.fixture(scope="module")
def result():
    return tscm_spark.mine(LOG.events, samples=SAMPLES, **SETTINGS)


def test_ties_are_the_rare_values_that_members_share(result):
    held = RECENT.melt("account", SETTINGS["via"], "via").drop_duplicates()
    held["holders"] = held.groupby(["via", "value"])["account"].transform("size")
    inside = held.query("holders <= 100").merge(result.members, left_on="account", right_on="id")
    counted = inside.groupby(["community", "via", "value", "holders"]).size()
    found = result.ties.set_index(["community", "via", "value", "holders"])["members"]
    assert len(found) > 50
    assert found.to_dict() == counted[counted > 1].to_dict()
    assert found[0].is_monotonic_decreasing


def test_ties_are_stored_and_reported(result, tmp_path):
    result.write(tmp_path / "out")
    loaded = tscm_spark.load_result(tmp_path / "out")
    pd.testing.assert_frame_equal(loaded.ties, result.ties)
    loaded.report(tmp_path / "report.html")
    top = result.ties.iloc[0]
    assert f"{top['via']} = {top['value']}" in (tmp_path / "report.html").read_text()


def test_without_via_there_are_no_ties():
    edges = pd.DataFrame({"src": [1, 2, 3], "dst": [2, 3, 1], "amount": [1, 2, 4]})
    ties = tscm_spark.mine(edges, samples=[1, 2], edge_attributes="amount").ties
    assert (len(ties), list(ties)) == (0, ["community", "via", "value", "members", "holders"])


def test_a_stored_graph_keeps_what_the_log_gave(result, stored):
    again = tscm_spark.load_graph(stored).mine(SAMPLES)
    assert again.members.equals(result.members)
    assert again.ties.equals(result.ties)


def test_a_stored_graph_that_lost_shared_values_is_refused(stored, tmp_path):
    (file,) = shutil.copytree(stored, tmp_path / "copy").glob("*/shared_values.parquet")
    pd.read_parquet(file)[1:].to_parquet(file)
    with pytest.raises(InputError, match="shared_values"):
        tscm_spark.load_graph(tmp_path / "copy")


def test_csv_and_toml_give_the_same_answer(result, tmp_path):
    events = LOG.events.assign(time=LOG.events["time"].dt.strftime("%d/%m/%Y %H:%M:%S"))
    events.to_csv(tmp_path / "log.csv", index=False, sep=";", decimal=",")
    (tmp_path / "job.toml").write_text(
        'src_column = "account"\nvia = ["device", "card", "address"]\nsince = 2025-02-01\nengine = "memory"'
    )
    words = ["--edges", tmp_path / "log.csv", "--config", tmp_path / "job.toml", "--out", tmp_path / "out"]
    words += ["--time-column", "time", "--edge-attributes", "amount", "--samples", *SAMPLES]
    assert main(["mine", *map(str, words)]) == 0
    assert tscm_spark.load_result(tmp_path / "out").members.equals(result.members)


def test_one_unreadable_time_in_a_file_is_named_and_can_be_called_missing(tmp_path):
    (tmp_path / "log.csv").write_text("src,dst,at\na,b,2026-02-01\nb,c,pending\nc,a,2026-01-13\n")
    settings = {"time_column": "at", "edge_attributes": "at"}
    with pytest.raises(InputError, match=r'column "at" of log\.csv holds "pending"'):
        tscm_spark.prepare(tmp_path / "log.csv", **settings)
    graph = tscm_spark.prepare(
        tmp_path / "log.csv", **settings, missing={"at": "pending"}, since="01/02/2026", date_order="dmy"
    )
    assert "2 nodes, 1 edge" in repr(graph)


def test_words_in_a_numeric_edge_attribute_are_missing_with_a_warning(tmp_path):
    (tmp_path / "log.csv").write_text("src,dst,amount\na,b,1\na,b,2\na,b,9\na,b,void\nb,c,20\n")
    graph = tscm_spark.prepare(tmp_path / "log.csv", edge_attributes="amount", numeric="amount")._open().graph
    assert graph.all_nodes.values.ravel().tolist() == [2, 5.5, 20]
    assert 'words such as "void" were read as no value (1)' in graph.catalog.warnings[0]


def test_spark_gives_the_same_answer_and_stores_the_graph(spark, result, tmp_path):
    from tscm_spark.engines.spark.frames import to_arrow

    LOG.events.to_parquet(tmp_path / "log.parquet", coerce_timestamps="us")
    with tscm_spark.prepare(tmp_path / "log.parquet", spark=spark, **SETTINGS) as graph:
        graph.write(tmp_path / "graph")
    assert tscm_spark.load_graph(tmp_path / "graph").mine(SAMPLES).ties.equals(result.ties)
    with tscm_spark.load_graph(tmp_path / "graph", spark=spark) as graph:
        found = graph.mine(SAMPLES)
    assert found.to_pandas().members.equals(result.members)
    assert to_arrow(found.ties).to_pylist() == result.ties.to_dict("records")
