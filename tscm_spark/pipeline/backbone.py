"""The backbone: the edges that stay heavy after re-weighting. On Spark it is a frame on the executors."""

from collections.abc import Sequence
from contextlib import ExitStack

import pyarrow as pa

from tscm_spark.engines.base import Backbone, Network, Weighting
from tscm_spark.engines.shards import Parts
from tscm_spark.methods.run import Run


def above_the_mean(run: Run, network: Network) -> Backbone:
    """The paper's procedure 1: the edges that are at least midway between the mean weight and the maximum."""
    mean, maximum = network.similarity_range()
    backbone = network.backbone((mean + maximum + 1) // 2, run.query.rounds)
    run.counts["backbone_edges"] = int(backbone.backbone_degree.sum()) // 2
    return backbone


def by_agreement(run: Run, weightings: Sequence[Weighting], held: ExitStack) -> list[Parts[pa.Table]]:
    """The edges whose ends agree on `cut` traits or more. Each node picks one of them."""
    return run.graph.backbones(weightings, run.engine, held)
