import pandas as pd
import pytest

from tscm_spark.datasets.social import social_graph


@pytest.fixture
def scored(tmp_path):
    """The demo graph as a folder of `benchmarks.real`. As a grouping, the colleagues' work is a dorm."""

    def write(name, is_grouping=False):
        people, folder = social_graph(), tmp_path / "graphs" / name
        nodes, truth = people.nodes, people.truth.astype(str)
        queries = pd.DataFrame([[0, *people.samples]], columns=["community", "sample1", "sample2"])
        if is_grouping:
            nodes = nodes.rename(columns={"work": "dorm", "location": "school"})
            truth, queries = truth.assign(grouping="dorm", is_target=True), queries.assign(grouping="dorm")
        folder.mkdir(parents=True)
        for table, frame in {"edges": people.edges, "nodes": nodes, "truth": truth}.items():
            frame.to_parquet(folder / f"{table}.parquet")
        queries.to_csv(folder / "queries.csv", index=False)
        return folder

    return write
