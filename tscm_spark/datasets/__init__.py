"""Graphs whose right answer is known, and the scores of an answer against it.

`social_graph` is the demo's and `payment_log` is an event log with fraud rings. `lfr.generate` makes the
paper's benchmark, and `spark.generate` one of any size. The last needs PySpark, so it is loaded only by
`from tscm_spark.datasets import spark`.
"""

from tscm_spark.datasets import lfr
from tscm_spark.datasets.payments import payment_log
from tscm_spark.datasets.planted import Planted
from tscm_spark.datasets.scores import quality, subspace_similarity
from tscm_spark.datasets.social import social_graph
from tscm_spark.settings.generator import GeneratorSettings

__all__ = [
    "GeneratorSettings",
    "Planted",
    "lfr",
    "payment_log",
    "quality",
    "social_graph",
    "subspace_similarity",
]
