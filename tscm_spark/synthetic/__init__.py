"""The earlier name of `tscm_spark.datasets`, for programs that import the demo graph from here."""
