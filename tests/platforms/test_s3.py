"""An S3 server on loopback, which can be made to fail, through Arrow and through Spark's S3A."""

import contextlib
import io
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import boto3
import pytest

import tscm_spark
from tests.io.store.answers import answer, mark_of
from tests.servers import assert_same_result, environment, free_port, serving, wait_for
from tscm_spark.cli import main
from tscm_spark.datasets.social import social_graph
from tscm_spark.spark import connectors_for, start_session

pytestmark = pytest.mark.slow

PEOPLE = social_graph()


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    port, log = free_port(), tmp_path_factory.mktemp("s3") / "log"
    command = [sys.executable, Path(__file__).with_name("s3_server.py"), port]
    variables = {
        "AWS_ACCESS_KEY_ID": "made-up",
        "AWS_SECRET_ACCESS_KEY": "made-up",
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{port}",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    with serving(command, log) as server, pytest.MonkeyPatch.context() as patch:
        wait_for("listening", log, server)
        for name, value in variables.items():
            patch.setenv(name, value)
        client = boto3.client("s3", endpoint_url=variables["AWS_ENDPOINT_URL"])
        client.create_bucket(Bucket="lake")
        client.put_object(Bucket="lake", Key="edges.parquet", Body=PEOPLE.edges.to_parquet())
        client.put_object(Bucket="lake", Key="nodes.csv", Body=PEOPLE.nodes.to_csv(index=False))
        client.put_object(Bucket="lake", Key="nodes.parquet", Body=PEOPLE.nodes.to_parquet())
        yield SimpleNamespace(
            objects=lambda: [o["Key"] for o in client.list_objects_v2(Bucket="lake")["Contents"]]
        )


def mine(*flags, edges="s3a://lake/edges.parquet"):
    return [
        "mine",
        "--edges",
        edges,
        "--nodes",
        "s3a://lake/nodes.parquet",
        "--samples",
        *PEOPLE.samples,
        *flags,
    ]


ERRORS = {
    "a 503 on reading": (mine(edges="s3a://lake/busy/edges.parquet"), 1, "try again"),
    "a 503 on writing": (mine("--out", "s3a://lake/write-busy"), 1, "try again"),
    "no right to read": (mine(edges="s3a://lake/locked/edges.parquet"), 2, "access is denied"),
    "no right to write": (mine("--out", "s3a://lake/write-locked", "--dry-run"), 2, "access is denied"),
    "no bucket to read": (mine(edges="s3a://absent/edges.parquet"), 2, "does not exist"),
    "no bucket to write": (mine("--out", "s3a://absent/out", "--dry-run"), 2, "bucket does not exist"),
}


def assert_one_line(found, err, code, words):
    lines = [line for line in err.splitlines() if not line.startswith("[")]
    assert (found, len(lines)) == (code, 1), err
    assert lines[0].startswith("error: ") and words in lines[0]


@pytest.mark.parametrize("case", ERRORS)
def test_errors_are_sorted_without_a_jvm(s3, capsys, case):
    command, *expected = ERRORS[case]
    assert_one_line(main([*command, "--engine", "memory"]), capsys.readouterr().err, *expected)


def test_a_server_that_is_down_is_worth_a_retry(s3, capsys, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://127.0.0.1:{free_port()}")
    assert_one_line(main(["report", "s3://lake/out"]), capsys.readouterr().err, 1, "try again")


def test_a_dry_run_leaves_nothing(s3):
    before = s3.objects()
    assert main(mine("--out", "s3://lake/new/dry/run", "--report", "--dry-run", "--engine", "memory")) == 0
    assert s3.objects() == before


def test_graphs_results_and_reports_need_no_jvm(s3):
    with tscm_spark.prepare("s3://lake/edges.*", "s3a://lake/nodes.csv") as graph:
        graph.write("s3://lake/my graph")
        expected = graph.mine(PEOPLE.samples)
    with tscm_spark.load_graph("s3a://lake/my graph") as graph:
        graph.mine(PEOPLE.samples).write("s3a://lake/out")
    assert_same_result(tscm_spark.load_result("s3://lake/out/"), expected)
    expected.report("s3://lake/page.html")
    assert main(["report", "s3://lake/out"]) == 0
    assert {"page.html", "out/report.html"} < set(s3.objects())
    with pytest.raises(tscm_spark.InputError, match="so it is kept"):
        expected.report("s3://lake/nodes.csv")


def read_while_replacing(path, load):
    """The marks that a reader saw while the result was replaced again and again."""
    results = [tscm_spark.Result(answer(mark=str(number))) for number in range(6)]
    results[0].write(path)
    with ThreadPoolExecutor() as pool:
        writer = pool.submit(lambda: [result.write(path, overwrite=True) for result in results[1:]])
        seen = []
        while not writer.done():
            seen.append(mark_of(load(path)))
        writer.result()
    return [*seen, mark_of(load(path))]


def test_a_reader_gets_the_old_result_or_the_new(s3):
    seen = read_while_replacing("s3://lake/replaced", tscm_spark.load_result)
    assert seen == sorted(seen) and seen[-1] == "5"


def on_spark(dry_run, real):
    """Runs in a process of its own, as the session needs the connector from its start."""
    brief = {"retry.limit": 1, "retry.throttle.limit": 1, "attempts.maximum": 1, "retry.interval": "10ms"}
    conf = {f"spark.hadoop.fs.s3a.{key}": value for key, value in brief.items()}
    spark = start_session(conf | {"spark.driver.memory": "2g"}, connectors_for("s3a://lake"))
    outcomes = {}
    for case, command in {"dry": dry_run, "real": real, **{k: v[0] for k, v in ERRORS.items()}}.items():
        with contextlib.redirect_stderr(err := io.StringIO()):
            outcomes[case] = main(command), err.getvalue()
    seen = read_while_replacing(
        "s3a://lake/raced", lambda path: tscm_spark.load_result(path, spark=spark).to_pandas()
    )
    print(json.dumps([outcomes, seen]))


def test_spark_reads_writes_and_sorts_errors(s3, tmp_path):
    """Its keys are in a profile, which Hadoop does not look for by itself."""
    commands = mine("--out", "s3a://lake/tried/out", "--dry-run"), mine("--out", "s3a://lake/by spark")
    code = f"from tests.platforms.test_s3 import on_spark; on_spark(*{commands!r})"
    variables = environment(PYTHONPATH=str(Path(__file__).parents[2]))
    keys = "".join(
        f"{key} = {variables.pop(key.upper())}\n" for key in ("aws_access_key_id", "aws_secret_access_key")
    )
    (tmp_path / "credentials").write_text(f"[nightly]\n{keys}")
    variables |= {"AWS_PROFILE": "nightly", "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "credentials")}
    done = subprocess.run(
        [sys.executable, "-c", code], env=variables, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr
    outcomes, seen = json.loads(done.stdout.splitlines()[-1])
    assert (outcomes["dry"][0], outcomes["real"][0]) == (0, 0), outcomes
    assert not [key for key in s3.objects() if key.startswith("tried")]
    expected = tscm_spark.mine("s3://lake/edges.parquet", "s3://lake/nodes.parquet", PEOPLE.samples)
    assert_same_result(tscm_spark.load_result("s3://lake/by spark"), expected)
    for case, (_, *expected) in ERRORS.items():
        assert_one_line(*outcomes[case], *expected)
    assert seen == sorted(seen) and seen[-1] == "5"
