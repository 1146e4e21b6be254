"""The demo graph, under the name that the first release's README imported."""

from tscm_spark.datasets.social import social_graph

__all__ = ["social_graph"]
