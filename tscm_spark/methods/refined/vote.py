"""The vote: Bayesian model averaging over the groups of all readings, which gives each node a probability."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import expit, logit, logsumexp

from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.algorithms.logistic import logistic_regression
from tscm_spark.algorithms.pagerank import pagerank
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.readings import Readings

STRAY_RATES = np.array([0.01, 0.1, 0.3, 0.6, 0.9, 0.97])
"""The shares of the samples that may be from outside the group. A rate's prior is its inverse square."""
_MOST_GROUPS, _MOST_NODES, _FOLDS, _EM_STEPS = 64, 1_024, 5, 20
"""Bounds on work. So many of a list's samples vote, and the regression draws as many other nodes."""
_ASKED_LOG_ODDS = 14.0
"""Added to the log prior of the samples' group on a column that the user requires."""
_NO_GROUP = 0.01
"""The null hypothesis, that the samples share no group, has the prior of a group of this quality."""


@dataclass(frozen=True)
class Vote:
    """The readings and a query's observations. Nodes are row numbers in the region."""

    readings: Readings
    samples: Ints
    counter_examples: Ints
    asked_columns: Ints
    resolution: float

    @property
    def vote_share(self) -> float:
        """The vote's weight against the regression's, which can blend groups but needs more samples."""
        return min(2 / len(self.samples), 1)

    def posterior(self) -> Floats:
        """For each group, the probability that the samples mean it.

        A list is drawn from a mixture of groups, which is fitted greedily: each round adds the component that
        most raises the likelihood. The result sums to about the number of components.
        """
        r, log_prior = self.readings, self._log_prior()
        rows = r.members[self._by_hash(self.samples)[:_MOST_NODES]]
        lifts = sparse.csr_array(rows.astype(float) ** 2 * (r.region.span / np.maximum(r.size, 1)))
        log_prior[np.bincount(rows.indices, minlength=len(log_prior)) == 0] = -np.inf
        null, rounds = PARAMETERS.quality_exponent * np.log(_NO_GROUP), []
        components = [np.ones(rows.shape[0])]
        for _ in range(_MOST_GROUPS):
            lift = lifts.data / np.repeat(_mixture_density(np.array(components)), np.diff(lifts.indptr))
            scores = log_prior + _log_likelihood(lifts, lift, np.zeros(len(log_prior)))
            rounds.append(np.exp(scores - np.logaddexp(logsumexp(scores), null)))
            if rounds[-1].sum() < 0.5 or len(self.samples) <= 2:
                break
            components.append(lifts @ rounds[-1])
            null = max(null, logsumexp(log_prior) - np.log(PARAMETERS.significance))
        return np.sum(rounds, axis=0)

    def _log_prior(self) -> Floats:
        """Of each group, given all but the samples. Counter-examples are drawn from outside it."""
        r, p, nodes = self.readings, PARAMETERS, len(self.readings.region.nodes)
        log_prior = np.log(p.column_prior) * (r.by == "column") + p.quality_exponent * np.log(
            r.quality + 1e-12
        )
        log_prior += p.held_out_exponent * np.log(r.held_out + 1e-12)
        log_prior -= np.log2(self.resolution) * np.log(np.maximum(r.size, 1) / np.sqrt(nodes))
        if len(self.asked_columns):
            has_samples = np.ravel(r.members[self.samples].mean(axis=0)) > 0.5
            is_asked = np.isin(r.column, self.asked_columns) & has_samples
            samples_share_a_value = (r.by[is_asked] == "column").any()
            log_prior += _ASKED_LOG_ODDS * is_asked * samples_share_a_value
        if len(self.counter_examples):
            rows, lift = r.members[self.counter_examples], 1 / np.maximum(1 - r.size / r.region.span, 1e-9)
            log_prior += _log_likelihood(rows, (1 - rows.data) * lift[rows.indices], lift)
        return log_prior

    def probability(self, posterior: Floats) -> Floats:
        """That each node is in the samples' group, which may be none of the readings' groups."""
        links, share = self.readings.links, self.readings.members @ posterior
        is_sample = np.bincount(self.samples, minlength=len(share)).astype(float)
        proximity = pagerank(links, is_sample[:, None])[:, 0] / np.maximum(np.ravel(links.sum(axis=1)), 1e-9)
        others = share * (1 - is_sample)
        proximity /= max(others @ proximity / max(others.sum(), 1e-12), 1e-12)
        voted = logit(share.clip((len(share) + 1) ** -2, 0.999)) + np.log(proximity.clip(0.05, 20) / 4) / 2
        log_odds = self.vote_share * PARAMETERS.vote_weight * voted
        if self.vote_share < 1:
            log_odds += (1 - self.vote_share) * PARAMETERS.regression_weight * self._regression()
        log_odds[self.counter_examples] = -np.inf
        return expit(log_odds)

    def _regression(self) -> Floats:
        """Log odds of the samples against the counter-examples and a draw of nodes, which weigh as much."""
        r = self.readings
        sets = self.samples, self.counter_examples, self._by_hash(np.arange(len(r.vectors)))[:_MOST_NODES]
        weights = np.concatenate(
            [np.full(len(s), len(self.samples) / max(len(s), len(sets[0]))) for s in sets]
        )
        rows, scale = np.concatenate(sets), r.count**-0.5
        features = sparse.csr_array(
            sparse.hstack([scale * r.members[rows], sparse.csr_array(r.vectors[rows])])
        )
        slopes, intercept = logistic_regression(features, np.arange(len(rows)) < len(self.samples), weights)
        return r.members @ (scale * slopes[: len(r.size)]) + r.vectors @ slopes[len(r.size) :] + intercept

    def left_out(self, probability: Floats) -> Floats:
        """The `probability`, with each sample's by cross-validation over the samples."""
        samples, probability = self._by_hash(self.samples), probability.copy()
        # The region was grown around the held-out samples too, so discount those with few links in it.
        discount = np.minimum(
            self.readings.region.coverage / max(self.readings.region.coverage.mean(), 1e-9), 1
        )
        for fold in range(min(_FOLDS, len(samples)) if len(samples) > 1 else 0):
            fold_samples = samples[fold::_FOLDS]
            rest = replace(self, samples=np.setdiff1d(samples, fold_samples))
            probability[fold_samples] = (rest.probability(rest.posterior()) * discount)[fold_samples]
        return probability

    def _by_hash(self, rows: Ints) -> Ints:
        return rows[np.argsort(self.readings.region.hashes[rows], kind="stable")]


def _mixture_density(components: Floats) -> Floats:
    """At each sample, with the weights that EM fits. `components` are densities: components by samples."""
    weights = np.ones(len(components))
    for _ in range(_EM_STEPS):
        weights *= components @ (1 / (weights @ components))
    return weights @ components / weights.sum()


def _log_likelihood(rows: sparse.csr_array, lift: Floats, lift_outside: Floats) -> Floats:
    """For each group, of drawing these nodes by their lifts or, as strays, uniformly.

    A lift is a likelihood ratio against the uniform draw. `lift` has one for each entry of `rows`, which is
    nodes by groups, and `lift_outside` one for the nodes without an entry in each group.
    """
    by_rate = []
    for rate in STRAY_RATES:
        inside, outside = (np.log(rate + (1 - rate) * each) for each in (lift, lift_outside))
        gain = np.bincount(rows.indices, inside - outside[rows.indices], rows.shape[1])
        by_rate.append(PARAMETERS.likelihood_exponent * (gain + rows.shape[0] * outside))
    return logsumexp(by_rate, axis=0, b=STRAY_RATES[:, None] ** -2 / (STRAY_RATES**-2).sum())


def best_cut(probability: Floats) -> Ints:
    """The rows whose set has the highest expected F1."""
    ranked = np.sort(probability)[::-1]
    expected = ranked.cumsum() / (np.arange(1, len(ranked) + 1) + ranked.sum())
    return np.flatnonzero(probability >= ranked[expected.argmax()])


def expected_f1(membership: Floats | sparse.sparray, rows: Ints) -> Floats:
    """Of these rows, against a group or each of several whose members are given by their probabilities."""
    return np.squeeze(2 * membership[rows].sum(axis=0) / (membership.sum(axis=0) + len(rows)))
