"""tscm generate and evaluate."""

import json
import shlex
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from tscm_spark.cli.console import DONE, show
from tscm_spark.cli.session import Given, need
from tscm_spark.datasets import lfr, scores
from tscm_spark.errors import InputError, counted
from tscm_spark.io.filesystem import LocalFiles
from tscm_spark.io.filesystem.paths import is_remote
from tscm_spark.io.store.result import read_result
from tscm_spark.progress import log
from tscm_spark.settings.generator import GeneratorSettings

FORMAT_VERSION = 1

_TABLES = ("edges", "nodes", "subspace", "outliers", "truth")
_MARK = "generated.json"


def generate(given: Given) -> int:
    need(given, "the output folder", "out")
    settings = GeneratorSettings.pick(given)
    folder = _checked_folder(given["out"], given.get("overwrite", False))
    log.info("generate ...")
    planted = lfr.generate(settings)
    samples = [str(sample) for sample in planted.samples]
    counts = {"nodes": len(planted.nodes), "edges": len(planted.edges)}
    counts["targets"] = planted.truth["community"].nunique()
    summary = {
        "format_version": FORMAT_VERSION,
        "samples": samples,
        "counts": counts,
        "settings": asdict(settings),
    }

    # The marker is written first, so that a rerun knows the folder, and the truth last, so that a
    # mix of two graphs is never scored.
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "truth.parquet").unlink(missing_ok=True)
    (folder / _MARK).write_text(json.dumps(summary, indent=2) + "\n")
    (folder / "queries.csv").write_text(f"query,sample1,sample2\ntarget,{','.join(samples)}\n")
    for name in _TABLES:
        getattr(planted, name).to_parquet(folder / f"{name}.parquet", index=False)

    tables = [word for name in ("edges", "nodes") for word in (f"--{name}", str(folder / f"{name}.parquet"))]
    lines = [
        f"{counted(counts['nodes'], 'node')}, {counted(counts['edges'], 'edge')} and "
        f"{counted(counts['targets'], 'target community', 'target communities')} are in {folder}. Next:",
        "  " + shlex.join(["tscm", "mine", *tables, "--samples", *samples, "--out", "result"]),
        "  " + shlex.join(["tscm", "evaluate", "result", "--truth", str(folder)]),
    ]
    show(given, summary, "\n".join(lines))
    return DONE


def evaluate(given: Given) -> int:
    need(given, "the truth", "truth")
    folder = Path(given["truth"]).expanduser()
    if not all((folder / f"{name}.parquet").exists() for name in ("truth", "subspace")):
        raise InputError(
            f"{folder} lacks truth.parquet or subspace.parquet. Give a folder from tscm generate."
        )
    found = read_result(given["result"], None).tables
    ss = scores.subspace_similarity(found["subspace"], pd.read_parquet(folder / "subspace.parquet"))
    quality = scores.quality(found["members"], pd.read_parquet(folder / "truth.parquet"))
    lines = [
        f"SS         {ss:.3f}  how like the true subspace the found one is",
        f"Q          {quality.q:.3f}  how well each target was found",
        f"precision  {quality.precision:.3f}  how well each returned community matches a target",
    ]
    show(given, {"ss": ss, "q": quality.q, "precision": quality.precision}, "\n".join(lines))
    return DONE


def _checked_folder(path: str, overwrite: bool) -> Path:
    if is_remote(path):
        raise InputError(f"tscm generate writes to the local disk, not to {path}. Give a local folder.")
    folder, files = Path(path).expanduser(), LocalFiles()
    try:
        files.check_writable(str(folder.absolute()))
        names = [name for name in files.children(str(folder)) if not name.startswith(".")]
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error}. Give another folder.") from None
    if names and _MARK not in names:
        raise InputError(
            f"{path} is not from tscm generate, so it is never replaced. Give a new or empty folder."
        )
    if "truth.parquet" in names and not overwrite:
        raise InputError(
            f"{path} already holds a graph. Give another folder, or set overwrite (--overwrite)."
        )
    return folder
