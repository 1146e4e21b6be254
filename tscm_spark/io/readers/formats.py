"""A file's format, from its first bytes and its name. One that is known but not read is an error."""

import os
import re
from collections.abc import Callable

from tscm_spark.errors import InputError
from tscm_spark.io.readers.decoding import marked_encoding
from tscm_spark.settings.declaration import spelled

COMPRESSED = re.compile(r"\.(gz|bz2|xz|zst)$", re.IGNORECASE)
_HEAD_BYTES = 4_096
EXPORT = "Export the graph as GraphML, or as an edge list and a node table in CSV"

_BY_SUFFIX = {
    **{name: name for name in ("parquet", "orc", "json", "graphml", "gexf", "gml", "csv")},
    **{"pq": "parquet", "jsonl": "json", "ndjson": "json", "tsv": "csv"},
}
_BY_START = {
    "gexf": r"(?s)<(\?xml|!--|gexf).*?(?<=<)gexf|<gexf",
    "graphml": r"<(\?xml|graphml|!--)",
    "gml": r"((Creator|Version|#)[^\n]*\s+)*graph\s*\[",
    "pajek": r"(?i)(%[^\n]*\s+)*\*(vertices|network)\s",
}
_NODE_LINK = r'"(nodes|links|edges)"\s*:\s*\[\s*\{'
_OTHER_FILES = {
    rb"(?s).{257}ustar[ \0]": "a tar archive. Unpack it",
    b"PK\x03\x04": "a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"Obj\x01": "an Avro file. Read it with Spark and pass the frame, or save it as Parquet",
    b"ARROW1": "an Arrow file. Read it with pandas and pass the frame, or save it as Parquet",
    b"SQLite format": "an SQLite database. Export the table as CSV or Parquet",
    b"%%MatrixMarket": "a Matrix Market file. Remove its banner and its line of sizes to get an edge list",
}
_OTHER_GRAPHS = {
    "Graphviz DOT": ("dot gv", r"((//|#)[^\n]*\s+|/\*(?s:.*?)\*/\s*)*(strict\s+)?(di)?graph\b[^\n{,]*\s*\{"),
    "GDF": ("gdf", "(?i)nodedef>"),
    "UCINET DL": ("dl", r"(?i)dl[\s,]+n[rc]?\s*="),
    "Netdraw VNA": ("vna", r"(?i)\*(node|tie) data"),
    "Tulip": ("tlp", r"\(tlp"),
    "LEDA": ("gw lgr", r"(#[^\n]*\s+)*LEDA\.GRAPH"),
    "DIMACS": ("dimacs", r"(c\b[^\n]*\s+)*p (edge|sp|col|max|min) \d+ \d+"),
    "GraphSON": ("graphson", r'(?s)\{.*"(inE|outE)"\s*:\s*\{|\{\s*"@type"\s*:\s*"tinker:graph'),
    "Neo4j APOC JSON": ("", r'\{\s*"nodes"\s*:\s*\[\s*\{\s*"type"\s*:\s*"node"\s*,\s*"id"[^{}]*"labels"'),
    "Cypher script of Neo4j or Memgraph": ("cypher cypherl", r":begin\s|CREATE (\(|CONSTRAINT |INDEX )"),
    "graph6": ("g6 s6 d6", ">>(graph|sparse|digraph)6<<"),
    "XGMML": ("xgmml", r"(?s)<.*?<graph [^>]*XGMML"),
    "Cytoscape JSON": ("cyjs cx cx2", r'(?s)\{.*"elements"\s*:\s*\{\s*"(nodes|edges)"'),
    "Cytoscape session": ("cys", ""),
    "Gephi project": ("gephi", ""),
    "SIF": ("sif", ""),
    "Trivial Graph": ("tgf", ""),
    "LGL": ("lgl", ""),
    "METIS": ("metis", ""),
    "adjacency list": ("adjlist", r"#[^\n]*\s+# GMT "),
    "RDF": ("nt ttl rdf owl", "@prefix "),
    "graph-tool": ("gt", ""),
    "NumPy or SciPy": ("npy npz", "\x93NUMPY"),
    "pickle": ("pkl pickle gpickle pt", ""),
    "R data": ("rds rda rdata", ""),
    "MATLAB or HDF5": ("mat h5 hdf5", "MATLAB \\d|\x89HDF"),
}
"""For each unsupported graph format, its extensions and a pattern for its start."""


def suffix_of(path: str) -> str:
    """The file extension, ignoring that of compression, or "" if it names no known format."""
    suffix = os.path.splitext(COMPRESSED.sub("", path))[1][1:].lower()
    is_known = suffix in _BY_SUFFIX or any(suffix in known.split() for known, _ in _OTHER_GRAPHS.values())
    return suffix if is_known else ""


def format_of(name: str, head: Callable[[int], bytes], has_names: bool) -> str:
    """Detect a file's format. `has_names` means the user named its columns, so it may be a table."""
    if _BY_SUFFIX.get(suffix := suffix_of(name)) in ("parquet", "orc"):
        return _BY_SUFFIX[suffix]
    start = head(_HEAD_BYTES)[:_HEAD_BYTES]
    text = start.decode(marked_encoding(start) or "latin-1", "ignore").lstrip()
    for title, (suffixes, begins) in _OTHER_GRAPHS.items():
        if (suffix in suffixes.split() and not has_names) or (begins and re.match(begins, text)):
            raise InputError(
                f"{name} is in the {title} format, which is not read. {EXPORT}; or, if it is a table, "
                f"set {spelled('input_format')}."
            )
    for magic, what in _OTHER_FILES.items():
        if re.match(magic, start):
            raise InputError(f"{name} is {what}.")
    if re.match(rb"PAR1[\x00-\x1f]|ORC[\x00-\x1f].*[\x00-\x08]", start[:512], re.DOTALL):
        return "parquet" if start.startswith(b"P") else "orc"
    if suffix not in _BY_SUFFIX and len(re.findall(r"[\x04-\x08\x0e-\x19]", text[:512])) > 2:
        raise InputError(
            f"{name} is neither text nor a format that is known. "
            f"Save it as Parquet or CSV, or set {spelled('input_format')}."
        )
    is_one_object = (
        text.startswith("{") and suffix not in ("jsonl", "ndjson") and not re.search(r"\}\s*\n\{", text)
    )
    if is_one_object and re.search(_NODE_LINK, text):
        return "node-link"
    found = next((format for format, begins in _BY_START.items() if re.match(begins, text)), None)
    return found or _BY_SUFFIX.get(suffix) or ("json" if re.match(r'\[?\s*\{\s*"', text) else "csv")
