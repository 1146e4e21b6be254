"""The parent of the Python workers in a local session that we start, as `spark.python.daemon.module`.

Under Spark's own, PySpark comes from a zip that holds no bytecode and is indexed again for every task, and
each worker imports the libraries for itself. This one uses the installed PySpark, and imports first.
A worker collects its garbage after every task, which takes 0.1 s unless the libraries' objects are frozen.
"""

import gc
import re
import sys
from importlib import import_module
from runpy import run_module

_SPARKS_OWN = re.compile(r"/(pyspark\.zip|py4j-[^/]*\.zip|spark-core_[^/]*\.jar)$")

if __name__ == "__main__":
    for path in set(filter(_SPARKS_OWN.search, sys.path)):
        sys.path.remove(path)
        sys.path_importer_cache.pop(path, None)
    import_module("tscm_spark.engines.spark.graph")
    gc.freeze()
    run_module("pyspark.daemon", run_name="__main__")
