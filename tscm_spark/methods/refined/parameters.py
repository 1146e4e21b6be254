"""The default method's constants. One set serves all data; docs/method.md says how they were chosen."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # The vote
    quality_exponent: float = 2.0
    """A group's prior rises with its cohesion times its reading's modularity, to this power."""
    held_out_exponent: float = 14.0
    """And with the share of that modularity that holds on held-out links, to this power."""
    column_prior: float = 10.0
    """The prior odds of the reading by one column against any other reading."""
    likelihood_exponent: float = 1.3
    """The power of the samples' likelihood, and so of the preference for a small group."""
    vote_weight: float = 0.6
    """The slope of a node's log odds on those of the vote, with two samples."""
    regression_weight: float = 4.0
    """Their slope on those of the logistic regression, with very many samples."""

    # The focus
    significance: float = 0.05
    """The level of the statistical tests, such as the false discovery rate over the attributes."""
    least_agreement: float = 1 / 3
    """The kappa at which a group shares an attribute."""

    # The groups
    homophily: float = 1.1
    """The lift of all the links between like groups from which some of them are taken for fragments."""
    cohesion: float = 0.3
    """The cohesion from which a group's links do not lower its match."""
    least_size: int = 10
    """A smaller group has a lower match, unless home is as small."""
    inertia: float = 3.0
    """The log prior odds that a node stays in its community of the previous result."""

    # Themes
    restart: float = 0.3
    """The restart probability of the personalised PageRank that smooths vectors over the links."""
    sharpness: float = 10.0
    """The inverse temperature of the softmax over cosines."""
    size_exponent: float = 0.47
    """A theme is the head of the ranking with the most excess score over its size to this power."""

    @property
    def few(self) -> float:
        """The fewest nodes that count as a group, or samples as a list."""
        return self.least_size / 2


PARAMETERS = Parameters()
