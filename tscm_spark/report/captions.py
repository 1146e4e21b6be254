"""How to read each section. A result with no evidence is the paper's method's, or an old release's."""

from tscm_spark.report.view import View

EGO = "A neighbour that is in several communities has the colour of its strongest."
HEAT = (
    "The share of all members that have the value. The darker, the further above the whole graph's. "
    "Hatched cells were not measured."
)
CONFIDENCE = "Many readings of the samples, by links and by attributes, vote on who is in their group."
CHANGES = "Since the previous run. A community keeps its key from run to run, while its number is its rank."
RANKING = "The nodes that are likeliest to be in the samples' group, without the samples themselves."
SAMPLES = (
    "Each sample's probability of being in the group, by a vote that left it out. The lowest come first."
)
RUN = "This page shows the top of each table and cuts long texts. The result itself has them in full."


def focus(view: View) -> str:
    if view.is_paper:
        return "The subspace: an attribute weighs more the better the exemplars agree on it."
    value = "home's value" if view.summary["settings"].get("like") == "values" else "a value of its own"
    roles = {
        "trait": f"Each community agrees on every trait: on a category or a number, at {value}.",
        "theme": "A theme is matched as a whole, so a community may lack any one of its attributes.",
    }
    return " ".join(text for role, text in roles.items() if (view.subspace["role"] == role).any())


def evidence(view: View) -> str:
    near = "a community of the node" if view.is_explore else "the samples' group"
    text = (
        f"A value has evidence if it is commoner in {near} than chance would have it: "
        "share \N{MULTIPLICATION SIGN} ln(share / chance)."
    )
    if (view.evidence["kind"] == "theme").any():
        text += " A theme's shares are of the nodes that are most alike over all their attributes."
    return text


def communities(view: View) -> str:
    if view.is_explore:
        match = "how fully a community agrees on its own focus"
    elif view.samples:
        match = "how like the samples' group a community is"
    else:
        match = "how well a community fits the subspace"
    fitness = "the share of its links that stay inside, beyond chance"
    if view.evidence.empty:
        fitness = "the weight of its links that stay inside, over its volume"
    return (
        f"Match is {match}. Fitness is {fitness}. "
        "Shares are of all its members vs all nodes, so missing values lower both."
    )


def strength(view: View) -> str:
    text = "A member's strength is the share of its links that stay in the community"
    if view.is_paper and len(view.subspace):
        return f"{text}, with every link weighed by how alike its ends are."
    if view.evidence.empty and len(view.subspace) and not view.is_explore:
        return f"{text}, marked down where those links fit the focus less."
    if len(view.evidence) and len(view.theme) < len(view.subspace):
        return f"{text}, cut by up to half where it dissents on the traits."
    return f"{text}."
