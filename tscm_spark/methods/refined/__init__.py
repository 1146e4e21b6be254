"""The default method. It keeps the paper's stages, and decides each so as to return like communities only."""

from tscm_spark.methods.refined.ego import explore
from tscm_spark.methods.refined.subspace import mine_subspace

__all__ = ["explore", "mine_subspace"]
