"""Settings of a generated benchmark graph. The defaults are those of the paper's section 5.1."""

from dataclasses import dataclass

from tscm_spark.errors import InputError
from tscm_spark.settings.declaration import Group, number, one_of, setting, spelled, switch, whole

KINDS = ("numeric", "binary", "categorical", "mixed")


@dataclass(frozen=True)
class GeneratorSettings(Group):
    node_count: int = setting(5_000, whole(10), "nodes (the paper's n)")
    mean_degree: int = setting(30, whole(2), "mean degree")
    max_degree: int = setting(100, whole(2), "no degree is higher; lowered if communities cannot hold it")
    degree_exponent: float = setting(2.0, number(1, 5), "power law of the degrees (tau 1)")
    size_exponent: float = setting(1.0, number(1, 5), "power law of the community sizes (tau 2)")
    min_community: int = setting(40, whole(3), "members of the smallest community")
    max_community: int | None = setting(None, whole(3), "members of the largest (default: twice as many)")
    mixing: float = setting(0.2, number(0, 0.95), "share of a node's edges that leave its community (mu)")
    kind: str = setting("numeric", one_of(KINDS), "kind of the attributes; mixed takes the three in turn")
    attribute_count: int = setting(20, whole(2), "attributes (r)")
    focus_count: int = setting(6, whole(1), "focus attributes of each community (t)")
    target_count: int = setting(5, whole(1), "communities that have the target subspace (b)")
    agreement: float = setting(0.9, number(0, 1), "chance that a member agrees on a focus attribute (p)")
    noise: float = setting(0.02, number(0, 0.5), "standard deviation of agreeing numbers, on a range of 1")
    skew: float = setting(0.0, number(0, 10), "make numbers log-normal with this sigma; 0 is uniform")
    categories: int = setting(10, whole(2), "values of a categorical attribute")
    density: float = setting(0.5, number(0, 1), "chance that a random binary value is 1")
    missing: float = setting(0.0, number(0, 1), "share of the values that are missing")
    dissenters: float = setting(0.0, number(0, 0.3), "share of each target that dissents on all its focus")
    pure_noise: bool = setting(False, switch, "plant nothing: every value is random")
    seed: int = setting(0, whole(0, 2**64 - 1), "the same seed gives the same graph")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._need_below("focus_count", "attribute_count")
        self._need_below("mean_degree", "max_degree")
        self._need_below("max_degree", "node_count")
        if not self.min_community <= self.largest_community <= self.node_count:
            raise InputError(
                f"{spelled('max_community')} is {self.largest_community}, but must lie between "
                f"min_community ({self.min_community}) and node_count ({self.node_count})."
            )

    @property
    def largest_community(self) -> int:
        return self.max_community or 2 * self.min_community

    def _need_below(self, low: str, high: str) -> None:
        if getattr(self, low) >= getattr(self, high):
            raise InputError(
                f"{spelled(low)} is {getattr(self, low)}, but must be less than "
                f"{spelled(high)}, which is {getattr(self, high)}."
            )
