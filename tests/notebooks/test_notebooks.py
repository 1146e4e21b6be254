"""Each notebook runs from top to bottom in a kernel of its own, and a last cell checks what it found."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

pytestmark = pytest.mark.slow

FOLDER = Path(__file__).parents[2] / "notebooks"
CHECKS = {
    "quick_start": """
assert {"work", "location"} == set(result.subspace["attribute"][:2])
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


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)
def test_the_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        assert not cell.get("outputs"), "notebooks are stored without outputs"
        cell.source = cell.source.replace("NODES = 100_000", "NODES = 3_000")
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS[path.stem]))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = {
        kind for cell in notebook.cells for out in cell.get("outputs", []) for kind in out.get("data", {})
    }
    assert {"text/html", "image/png"} <= shown
    assert len(list(tmp_path.glob("*.html"))) == 1
