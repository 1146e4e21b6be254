"""The method: arrays in, arrays out. It knows nothing of Spark, files or column names."""
