"""Turn what users have (files, tables, frames, graph objects) into an edge table and a node table.

`sources` finds what a source is. Text goes through `decoding`, `sniffing` and `delimited`, and is typed by
`schema`, on the driver or, through `spark.text`, in tasks.
"""

from tscm_spark.io.readers.edges_and_nodes import Tables, read_graph, read_table
from tscm_spark.io.readers.lakes import packages_for

__all__ = ["Tables", "packages_for", "read_graph", "read_table"]
