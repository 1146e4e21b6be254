"""What a Python program calls. docs/reference.md lists it."""

from tscm_spark.api.functions import explore, load_graph, mine, prepare
from tscm_spark.api.prepared_graph import PreparedGraph
from tscm_spark.result import Result, load_result

__all__ = ["PreparedGraph", "Result", "explore", "load_graph", "load_result", "mine", "prepare"]
