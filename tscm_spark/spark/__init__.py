"""Starting Spark, and submitting to it."""

from tscm_spark.spark.session import connectors_for, settings_for, start_session

__all__ = ["connectors_for", "settings_for", "start_session"]
