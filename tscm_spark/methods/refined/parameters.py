"""The default method's constants. One set serves all data; docs/method.md says how they were chosen."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # The focus
    near: int = 256
    """The nearest nodes that home is sought among, and the neighbours that are followed one hop more."""
    false_alarms: float = 0.05
    """A bound on how often chance may pass for evidence, over all the attributes tried."""
    doubt: float = 0.4
    """The share of evidence left if one sample of two dissents. A blank or a range costs a third as much."""
    further_evidence: float = 0.3
    """What an attribute must add, among the nodes that hold those chosen, to join the focus."""
    close: float = 0.5
    """The share of the lead's evidence at which another reading is close."""
    least_agreement: float = 1 / 3
    """The kappa at which a group shares an attribute."""
    z_score: float = 4.0
    """The z-score that is beyond chance: of linked nodes' likeness, or of a value just outside home."""

    # The groups
    margin: float = 0.4
    """Two parts are one group if the lift of their links passes the lift inside one of them to this power."""
    telling_lift: float = 1.2
    """If, all over the graph, parts with one value are linked with this lift, far less margin is asked."""
    passes: int = 3
    """The most rounds in which nodes move. Where links alone tell groups apart, there are two more."""
    blank_bar: float = 0.2
    """The share of a typical member's links to a group that a node with a blank needs."""
    dissent_bar: float = 0.75
    """The same for a node that dissents."""
    dissent_cost: float = 0.9
    """The share of its gain that a dissenter loses, in choosing between groups."""
    cohesion: float = 0.3
    """The share of its links, beyond chance, that marks out a group in full."""
    least_size: int = 10
    """A smaller group is marked down, unless home is as small."""

    # Themes
    dimensions: int = 64
    """The axes that tags, words and embeddings are reduced to."""
    hops: int = 4
    """Rounds of smoothing over the links."""
    own_share: float = 0.3
    """What a node keeps of its own vector in each round."""
    topics: tuple[int, ...] = (3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48) * 2
    """The number of clusters in each clustering of the consensus."""
    sharpness: float = 10.0
    """The inverse temperature of the softmax over cosines."""
    cut_power: float = 0.47
    """A theme is the head of the ranking with the most excess score over its size to this power."""

    @property
    def few(self) -> float:
        """Fewer nodes than this show nothing."""
        return self.least_size / 2

    @property
    def faint_evidence(self) -> float:
        """Less evidence than this says nothing of its own."""
        return self.further_evidence / 2

    @property
    def faint_cohesion(self) -> float:
        """Less cohesion than this may be there by chance."""
        return self.cohesion / 2

    @property
    def plain_agreement(self) -> float:
        """The kappa that leaves no doubt."""
        return 2 * self.least_agreement

    @property
    def local_size(self) -> int:
        """The largest group whose links the driver works through one by one."""
        return 4 * self.near


PARAMETERS = Parameters()
