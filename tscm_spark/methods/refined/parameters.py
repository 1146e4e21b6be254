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
    initial_dissent: float = 0.1
    """Where the fit of each trait's rate of dissent starts."""
    homophily: float = 1.2
    """The lift of all the links between like groups from which some of them are taken for fragments."""
    convergence: float = 0.01
    """The climb ends when no groups merge, and no more than this share of the members move."""
    passes: int = 6
    """The most rounds of the climb."""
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
