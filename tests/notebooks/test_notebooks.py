"""The notebooks on generated data find what was planted."""

import pytest

from tests.notebooks.kernel import read, run

pytestmark = pytest.mark.slow

CHECKS = {
    "quick_start": """
assert {"work", "location"} == set(result.subspace["attribute"])
assert len(result.outliers) > 0
""",
    "large_analysis": """
assert quality(first.to_pandas().members, planted.truth).q > 0.9
assert quality(again.to_pandas().members, planted.truth).q > 0.9
assert focus[0] not in set(steered.to_pandas().subspace["attribute"])
assert not set(unwanted) & set(steered.to_pandas().members["id"])
spark.stop()
""",
}


@pytest.mark.parametrize("name", CHECKS)
def test_the_notebook_runs(name, tmp_path):
    notebook = read(name)
    for cell in notebook.cells:
        cell.source = cell.source.replace("NODES = 100_000", "NODES = 3_000")
    outputs = run(notebook, tmp_path, CHECKS[name])
    assert any("text/html" in output.get("data", {}) for output in outputs)
