"""What each departure from the paper gains when it alone is switched on.

    python -m benchmarks.ablation [FOLDER] [--runs 10] [--queries 20]

The planted figures are means over the four kinds of the paper's default benchmark. With a FOLDER, the real
graphs in it are scored as `benchmarks/real.py` scores them.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from tscm_spark.methods.refined.by_theme import ThemeSearch
from tscm_spark.methods.refined.by_traits import TraitSearch

from benchmarks.real import CIRCLES, read_graph, returned
from tscm_spark.algorithms.arrays import Floats, Groups
from tscm_spark.algorithms.climb import Climbs
from tscm_spark.algorithms.subspace import Differences
from tscm_spark.datasets import lfr
from tscm_spark.datasets.planted import plant
from tscm_spark.datasets.scores import quality, set_f1, subspace_similarity
from tscm_spark.engines.base import Graph
from tscm_spark.engines.memory.prepare import prepare
from tscm_spark.methods import paper, refined
from tscm_spark.methods.refined.evidence import traits_of
from tscm_spark.methods.refined.home import Home, as_they_stand, find_home
from tscm_spark.methods.run import Run
from tscm_spark.methods.search import Search
from tscm_spark.methods.steering import Given
from tscm_spark.pipeline.explain import explain
from tscm_spark.pipeline.mine import communities
from tscm_spark.progress import Clock
from tscm_spark.result import Result
from tscm_spark.settings.engine import EngineSettings
from tscm_spark.settings.generator import KINDS, GeneratorSettings
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.query import QuerySettings


def papers_home(run: Run) -> Home:
    """The paper's exemplars, standing in for the home community."""
    exemplars = paper.mine_subspace(run).focus.exemplars
    closeness = np.full(len(exemplars), 1 / len(exemplars))
    return Home(as_they_stand(run, Groups.of([exemplars])), exemplars, closeness, run.samples)


def with_home(run: Run) -> Search:
    home = find_home(run)
    search = paper.PaperSearch(run, Differences(run.statistics), home.members)
    search.homes = home.climbs
    return search


def with_traits(run: Run) -> Search:
    home = papers_home(run)
    subspace = traits_of(run, home.climbs.members).traits
    run.steering = replace(run.steering, given=Given(subspace, np.empty(0), np.empty(0), is_theme=False))
    return paper.PaperSearch(run, Differences(run.statistics), home.members)


def with_backbone(run: Run) -> Search:
    return TraitSearch(run, paper.mine_subspace(run).focus.subspace, papers_home(run))


class Filtered(paper.PaperSearch):
    def match(self, climbs: Climbs) -> Floats:
        return TraitSearch(self.run, self.focus.subspace, papers_home(self.run)).match(climbs)


def with_match(run: Run) -> Search:
    return Filtered(run, Differences(run.statistics), papers_home(run).members)


def with_theme(run: Run) -> Search:
    return ThemeSearch(run, papers_home(run))


PAPER = QuerySettings(method="paper")
VARIANTS: dict[str, tuple[Callable[[Run], Search], QuerySettings]] = {
    "none: the paper": (paper.mine_subspace, PAPER),
    "home": (with_home, PAPER),
    "traits": (with_traits, PAPER),
    "sharp backbone": (with_backbone, PAPER),
    "match": (with_match, replace(PAPER, min_match=0.5)),
    "theme": (with_theme, QuerySettings()),
    "all: refined": (refined.mine_subspace, QuerySettings()),
}


def ask(graph: Graph, samples: Sequence[object], variant: str) -> Result:
    decide, query = VARIANTS[variant]
    run = Run(graph, tuple(map(str, samples)), "sample", query, EngineSettings(), Clock())
    return Result(explain(run, "mine", [communities(run, decide(run))]))


def on_planted(runs: int) -> Iterator[dict[str, object]]:
    for seed in range(runs):
        structure = lfr.structure(GeneratorSettings(seed=seed))
        for kind in KINDS:
            planted = plant(structure, GeneratorSettings(kind=kind, seed=seed))
            graph = prepare(planted.edges, planted.nodes, GraphSettings())
            for variant in VARIANTS:
                result = ask(graph, planted.samples, variant)
                q, precision = quality(result.members, planted.truth)
                similarity = subspace_similarity(result.subspace, planted.subspace)
                seeds = result.summary["counts"]["seeds"]
                yield {"departure": variant, "SS": similarity, "Q": q, "precision": precision, "seeds": seeds}


def on_real(folder: Path, most: int) -> Iterator[dict[str, object]]:
    for listed in sorted(folder.glob("*/queries.csv")):
        graph, name = prepare(*read_graph(listed.parent), GraphSettings()), listed.parent.name
        truth = pd.read_parquet(listed.parent / "truth.parquet").astype(str).groupby("community")["id"]
        queries = pd.read_csv(listed, dtype=str, keep_default_na=False)
        is_circle = name.startswith(CIRCLES)
        for query in queries.sample(min(most, len(queries)), random_state=0).itertuples():
            for variant in VARIANTS:
                found = returned(ask(graph, [query.sample1, query.sample2], variant), home_only=is_circle)
                score = set_f1(found, truth.get_group(query.community))
                yield {"departure": variant, "circles" if is_circle else name: score}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--runs", type=int, default=10, help="planted graphs of each kind (default: 10)")
    parser.add_argument("--queries", type=int, default=20, help="queries of each real graph (default: 20)")
    options = parser.parse_args(arguments)
    rows = [*on_planted(options.runs), *(on_real(options.folder, options.queries) if options.folder else ())]
    print(pd.DataFrame(rows).groupby("departure", sort=False).mean().round(2).to_markdown())


if __name__ == "__main__":
    main()
