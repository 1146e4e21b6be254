"""What a run keeps of the previous result: its focus, and each member's community as a prior."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from tscm_spark.algorithms.agreement import BACKGROUND, SPAN, Codes
from tscm_spark.algorithms.arrays import Groups, Ints
from tscm_spark.algorithms.enrichment import measure
from tscm_spark.engines.shards import LINKS, Links, Parts
from tscm_spark.errors import InputError
from tscm_spark.methods.attribute_names import Lookup
from tscm_spark.methods.refined.focus import Decision, kappa
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.shared import pooled
from tscm_spark.methods.run import Run
from tscm_spark.methods.steering import Given, given_subspace

KEPT_MATCH = 0.75
"""The share of `min_match` that a previous community needs to stay."""


@dataclass(frozen=True, eq=False)
class Past:
    labels: Parts[Codes]
    """Each node's previous community, or `BACKGROUND`."""
    homes: Ints
    traits: Given | None
    has_theme: bool

    @classmethod
    def of(cls, run: Run) -> "Past | None":
        """None unless the default method gave the previous result, on columns that may still be in focus."""
        previous = run.query.previous
        if previous is None or previous.summary["settings"].get("method") == "paper":
            return None
        subspace, communities, members = map(previous.tables.get, ("subspace", "communities", "members"))
        rows = subspace[subspace["role"] == "trait"]
        try:
            traits = given_subspace(rows, Lookup(run.catalog), run.steering.allowed) if len(rows) else None
        except InputError:
            return None
        if isinstance(members := members[["community", "id"]], pd.DataFrame):
            members = pa.Table.from_pandas(members, preserve_index=False)
        labels = run.graph.apply(_labels, LINKS, run.graph.deal(members))["labels"]
        homes = communities["community"][communities["is_home"]].to_numpy(np.int64)
        return cls(labels, homes, traits, len(rows) < len(subspace))

    def at_home(self, run: Run, nodes: Ints) -> Ints:
        """Those of the nodes that were in a home."""
        outputs = run.graph.apply(partial(_at_home, self.homes, nodes), LINKS, self.labels)
        return np.sort(run.graph.collect(outputs["nodes"])[0])

    def kept(self, run: Run, homes: Groups, fresh: Decision) -> Decision | None:
        """The previous focus, if there was one and home still shares it half as well as a new one must."""
        attributes = self.traits.subspace.attributes if self.traits else np.empty(0, np.int64)
        traits = [each for each in fresh.weighed if each.value.attribute in attributes]
        if len(traits) < len(attributes) or not (traits or self.has_theme):
            return None
        shared = measure(run.population, run.block(homes.items), homes, attributes)
        kappas = pooled(shared.agreement, shared)
        if self.has_theme and not fresh.has_theme:
            _, share, base = fresh.theme
            kappas = np.append(kappas, kappa(share - len(homes.items) ** -0.5, base))  # Less its bias.
        if (kappas > PARAMETERS.least_agreement / 2).all():
            return Decision(fresh.weighed, traits, fresh.is_named, fresh.theme, self.has_theme)
        return None


def _labels(links: Links, members: pa.Table) -> dict[str, Codes]:
    """Each node's previous community: the best ranked, if it was in several."""
    labels = np.full(len(links.volume), SPAN)
    np.minimum.at(labels, np.searchsorted(links.rows.src, members["node"]), members["community"].to_numpy())
    return {"labels": np.where(labels < SPAN, labels, BACKGROUND).astype(np.int32)}


def _at_home(homes: Ints, wanted: Ints, links: Links, labels: Codes) -> dict[str, Ints]:
    nodes = links.rows.src
    return {"nodes": nodes[np.isin(labels, homes) & np.isin(nodes, wanted)]}
