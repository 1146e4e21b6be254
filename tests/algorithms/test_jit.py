"""Where compiled kernels are kept, seen from a copy of the package that stands for an installed one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tscm_spark

pytestmark = pytest.mark.slow

PROGRAM = """
import numba, numpy as np
before = numba.config.CACHE_DIR
from tscm_spark.algorithms.arrays import Groups
from tscm_spark.algorithms.redundancy import diverse
assert diverse(Groups.of([np.arange(3)] * 2), np.arange(2), 0.5).tolist() == [0]
assert numba.config.CACHE_DIR == before
"""


@pytest.mark.parametrize(
    ("variable", "folder"),
    [("HOME", ".cache/tscm-spark"), ("XDG_CACHE_HOME", "tscm-spark"), ("NUMBA_CACHE_DIR", "")],
)
def test_kernels_are_cached_outside_the_package(tmp_path, variable, folder):
    site, chosen = tmp_path / "site", tmp_path / "chosen"
    source = Path(tscm_spark.__file__).parent
    shutil.copytree(source, site / "tscm_spark", ignore=shutil.ignore_patterns("__pycache__"))
    environment = {k: v for k, v in os.environ.items() if k not in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=site, env=environment | {variable: str(chosen)}, check=True
    )
    assert not list(site.rglob("*.nb?"))
    assert list((chosen / folder).glob("algorithms_*/*.nbi"))


def test_containers_without_a_home_share_their_kernels(tmp_path):
    """Each has its own copy of the archive, as with --py-files. Only the first compiles."""
    variables = {
        "PATH": os.environ["PATH"],
        "HOME": os.devnull,
        "TMPDIR": str(tmp_path),
        "NUMBA_DEBUG_CACHE": "1",
    }
    said = []
    for name in ("first", "second"):
        archive = shutil.make_archive(
            str(tmp_path / name), "zip", Path(tscm_spark.__file__).parents[1], "tscm_spark"
        )
        command = [sys.executable, "-c", f"import sys; sys.path.insert(0, {archive!r})\n{PROGRAM}"]
        said.append(subprocess.check_output(command, cwd=tmp_path, env=variables, text=True))
    assert "data saved" in said[0]
    assert "data loaded" in said[1] and "data saved" not in said[1]


def test_a_full_disk_costs_only_the_cache(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [
        sys.executable,
        "-B",
        "-c",
        f"import numba, tempfile; tempfile.gettempdir(); {full}\n{PROGRAM}",
    ]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert list(tmp_path.glob("algorithms_*")) and not list(tmp_path.rglob("*.nb[ic]"))
