"""One Spark session serves every test: label propagation is slow the first time in a JVM."""

import os

import pytest
from hypothesis import settings

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
# For every JVM that a test starts. The graphs are too small to repay the optimising compiler, and much of
# the time goes to loading classes. This variable overrides the command line.
os.environ["_JAVA_OPTIONS"] = (
    "-XX:TieredStopAtLevel=1 -XX:CompileThresholdScaling=1 -XX:ReservedCodeCacheSize=256m "
    "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def spark():
    from tscm_spark.spark import start_session

    session = start_session({"spark.sql.shuffle.partitions": "2", "spark.driver.memory": "2g"})
    yield session
    session.stop()


def pytest_addoption(parser):
    parser.addoption("--yarn", action="store_true", help="also run the tests that start a YARN cluster")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """A test that needs the session is slow, whether it names the fixture or has Spark as a parameter."""
    for item in items:
        if item.get_closest_marker("yarn") and not config.getoption("--yarn"):
            item.add_marker(pytest.mark.skip("needs --yarn"))
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
        if "spark" in item.fixturenames or any(isinstance(p, str) and p == "spark" for p in parameters):
            item.add_marker(pytest.mark.slow)
