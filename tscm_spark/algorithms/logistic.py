"""Logistic regression on sparse features."""

import numpy as np
from scipy import sparse
from scipy.special import expit

from tscm_spark.algorithms.arrays import Flags, Floats

_MOST_STEPS = 40


def logistic_regression(features: sparse.csr_array, labels: Flags, weights: Floats) -> tuple[Floats, float]:
    """The slopes, under a standard normal prior, and the intercept. `weights` are the rows'."""
    from scipy.optimize import minimize  # It is slow to import, and two samples do not need it.

    def loss_and_gradient(fitted: Floats) -> tuple[float, Floats]:
        slopes = fitted[1:]
        log_odds = features @ slopes + fitted[0]
        errors = weights * (expit(log_odds) - labels)
        loss = weights @ (np.logaddexp(0, log_odds) - labels * log_odds) + slopes @ slopes / 2
        return loss, np.append(errors.sum(), errors @ features + slopes)

    start, options = np.zeros(features.shape[1] + 1), {"maxiter": _MOST_STEPS, "maxcor": 4, "ftol": 1e-5}
    fitted = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options=options).x
    return fitted[1:], float(fitted[0])
