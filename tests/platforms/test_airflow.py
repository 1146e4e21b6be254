"""The DAG of docs/scheduling.md on a real Airflow, which has an environment of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.io.store.answers import code_blocks
from tscm_spark import load_result
from tscm_spark.datasets import social_graph

AIRFLOW = os.environ.get("AIRFLOW_ENV")

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not AIRFLOW, reason="AIRFLOW_ENV does not name an environment with apache-airflow"),
]

RUNS = """
if __name__ == "__main__":
    import os
    from datetime import datetime, timezone

    def run(**dates):
        (tried,) = nightly.test(**dates).get_task_instances()
        with open("tries.txt", "a") as file:
            print(tried.state, tried.try_number, file=file)

    days = [datetime(2026, 1, day, tzinfo=timezone.utc) for day in (28, 29, 30, 31)]
    run(logical_date=days[0])
    run(logical_date=None, run_after=days[1])
    os.replace("shuffled.parquet", "nodes.parquet")
    run(logical_date=days[2])
    os.remove("edges.parquet")
    run(logical_date=days[3])
"""


def test_each_run_follows_the_last_and_neither_a_held_one_nor_bad_input_is_retried(tmp_path):
    people = social_graph()
    people.edges.to_parquet(tmp_path / "edges.parquet")
    people.nodes.to_parquet(tmp_path / "nodes.parquet")
    shuffled = people.nodes.sample(frac=1, random_state=0).assign(id=people.nodes["id"].to_numpy())
    shuffled.to_parquet(tmp_path / "shuffled.parquet", index=False)
    (tmp_path / "nightly.toml").write_text(
        'engine = "memory"\n' + code_blocks("scheduling.md", "toml")[0].partition("[conf]")[0]
    )
    (dag := tmp_path / "airflow/dags/colleagues.py").parent.mkdir(parents=True)
    dag.write_text(code_blocks("scheduling.md", "python")[0].replace("/srv/tscm", str(tmp_path)) + RUNS)
    variables = os.environ | {
        "AIRFLOW_HOME": str(tmp_path / "airflow"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        "PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]]),
    }
    for words in (["-m", "airflow", "db", "migrate"], [dag]):
        command = [Path(AIRFLOW, "bin/python"), *words]
        done = subprocess.run(
            command, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=900
        )
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    assert (tmp_path / "tries.txt").read_text().splitlines() == ["success 1"] * 2 + ["failed 1"] * 2
    first, second = (load_result(tmp_path / "colleagues", run=run).summary for run in (1, -1))
    assert (first["changes"], second["changes"]["share"], second["status"]) == (None, 0, "ok")
