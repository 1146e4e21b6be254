"""The vote: a posterior over the groups of all readings, and from it each node's probability."""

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
"""The shares of a list that may be wrong. Their prior falls with their square."""
_MOST_GROUPS, _MOST_NODES, _FOLDS, _EM_STEPS = 64, 1_024, 5, 20
"""Bounds on work. So many of a list's samples vote, and the regression draws as many other nodes."""
_ASKED_LOG_ODDS = 14.0
"""For the samples' group by a column that the user asks for. It wins unless links do not show it."""
_NO_GROUP = 0.01
"""No group at all has the prior of a group of this quality."""


@dataclass(frozen=True)
class Ballot:
    """A question to the readings. Nodes are rows of their region."""

    readings: Readings
    samples: Ints
    counter_examples: Ints
    columns: Ints
    """Those that the user asked for."""
    resolution: float
    previous: Ints
    """The members of the previous result's homes."""

    @property
    def trust(self) -> float:
        """The vote's weight against the regression's, which can blend groups but needs more samples."""
        return min(2 / len(self.samples), 1)

    def posterior(self) -> Floats:
        """For each group, the probability that the samples mean it.

        A list is a mixture. Each round votes for a further component, against the density of those so far.
        """
        r, log_prior = self.readings, self._log_prior()
        held = r.members[self._by_hash(self.samples)[:_MOST_NODES]]
        lifts = sparse.csr_array(held.astype(float) ** 2 * (r.region.span / np.maximum(r.size, 1)))
        log_prior[np.bincount(held.indices, minlength=len(log_prior)) == 0] = -np.inf
        no_group, rounds = PARAMETERS.quality_exponent * np.log(_NO_GROUP), []
        components = [density := np.ones(held.shape[0])]
        for _ in range(_MOST_GROUPS):
            lift = lifts.data / np.repeat(density, np.diff(lifts.indptr))
            scores = log_prior + _log_likelihood(lifts, lift, np.zeros(len(log_prior)))
            rounds.append(np.exp(scores - np.logaddexp(logsumexp(scores), no_group)))
            components.append(lifts @ rounds[-1])
            density, explained = _mixture(np.array(components))
            if rounds[-1].sum() < 0.5 or len(self.samples) <= 2:
                break
            no_group = max(no_group, logsumexp(log_prior) - np.log(PARAMETERS.false_alarms))
        # A group that only stood for smaller ones gives way to them.
        is_meant = 2 * explained[1:] >= np.array(rounds) @ np.ravel(held.sum(axis=0))
        return (is_meant | (explained[1:] == explained[1:].max())) @ np.array(rounds)

    def _log_prior(self) -> Floats:
        """Of each group, given all but the samples. Counter-examples are drawn from outside it."""
        r, p, nodes = self.readings, PARAMETERS, len(self.readings.region.nodes)
        log_prior = np.log(r.prior) + p.quality_exponent * np.log(r.quality + 1e-12)
        log_prior += p.held_out_exponent * np.log(r.held_out + 1e-12)
        log_prior -= np.log2(self.resolution) * np.log(np.maximum(r.size, 1) / np.sqrt(nodes))
        if len(self.columns):
            is_asked = np.array([np.isin(each, self.columns).any() for each in r.columns])[r.reading]
            is_asked &= np.ravel(r.members[self.samples].mean(axis=0)) > 0.5
            log_prior += _ASKED_LOG_ODDS * is_asked * (r.prior[is_asked] > 1).any()  # If they share a value.
        if len(self.previous):
            log_prior += p.inertia**2 * expected_f1(r.members, self.previous)
        if len(self.counter_examples):
            held, lift = r.members[self.counter_examples], 1 / np.maximum(1 - r.size / r.region.span, 1e-9)
            log_prior += _log_likelihood(held, (1 - held.data) * lift[held.indices], lift)
        return log_prior

    def probability(self, weights: Floats) -> Floats:
        """That each node is in the samples' group, which may be none of the readings' groups."""
        links, share = self.readings.links, self.readings.members @ weights
        is_sample = np.bincount(self.samples, minlength=len(share)).astype(float)
        proximity = pagerank(links, is_sample[:, None])[:, 0] / np.maximum(np.ravel(links.sum(axis=1)), 1e-9)
        others = share * (1 - is_sample)
        proximity /= max(others @ proximity / max(others.sum(), 1e-12), 1e-12)
        vote = logit(share.clip((len(share) + 1) ** -2, 0.999)) + np.log(proximity.clip(0.05, 20) / 4) / 2
        log_odds = self.trust * PARAMETERS.vote_weight * vote
        if self.trust < 1:
            log_odds += (1 - self.trust) * PARAMETERS.regression_weight * self._regression()
        log_odds[self.counter_examples] = -np.inf
        return expit(log_odds)

    def _regression(self) -> Floats:
        """Log odds of the samples against the counter-examples and a draw of nodes, which weigh as much."""
        r = self.readings
        sets = self.samples, self.counter_examples, self._by_hash(np.arange(len(r.vectors)))[:_MOST_NODES]
        weights = np.concatenate(
            [np.full(len(s), len(self.samples) / max(len(s), len(sets[0]))) for s in sets]
        )
        rows, scale = np.concatenate(sets), len(r.columns) ** -0.5
        features = sparse.csr_array(
            sparse.hstack([scale * r.members[rows], sparse.csr_array(r.vectors[rows])])
        )
        slopes, intercept = logistic_regression(features, np.arange(len(rows)) < len(self.samples), weights)
        return r.members @ (scale * slopes[: len(r.size)]) + r.vectors @ slopes[len(r.size) :] + intercept

    def left_out(self, probability: Floats) -> Floats:
        """The `probability`, with each sample's from a ballot that left out its fold of the samples."""
        samples, probability = self._by_hash(self.samples), probability.copy()
        # A sample with few links in the region is only there because it is a sample.
        reach = np.minimum(self.readings.region.coverage / max(self.readings.region.coverage.mean(), 1e-9), 1)
        for fold in range(min(_FOLDS, len(samples)) if len(samples) > 1 else 0):
            held = samples[fold::_FOLDS]
            rest = replace(self, samples=np.setdiff1d(samples, held))
            probability[held] = rest.probability(rest.posterior())[held] * reach[held]
        return probability

    def _by_hash(self, rows: Ints) -> Ints:
        return rows[np.argsort(self.readings.region.hashes[rows], kind="stable")]


def _mixture(components: Floats) -> tuple[Floats, Floats]:
    """By EM, from components by samples: the density at each sample, and the samples of each component."""
    explained = np.ones(len(components))
    for _ in range(_EM_STEPS):
        explained *= components @ (1 / (explained @ components))
    return explained @ components / explained.sum(), explained


def _log_likelihood(held: sparse.csr_array, lift: Floats, lift_outside: Floats) -> Floats:
    """For each group, of drawing the rows of `held` as it says or, as strays, from anywhere.

    A lift is a row's chance over that in a uniform draw: one for each entry, and one for each group's zeros.
    """
    by_rate = []
    for rate in STRAY_RATES:
        inside, outside = (np.log(rate + (1 - rate) * each) for each in (lift, lift_outside))
        gain = np.bincount(held.indices, inside - outside[held.indices], held.shape[1])
        by_rate.append(PARAMETERS.likelihood_exponent * (gain + held.shape[0] * outside))
    return logsumexp(by_rate, axis=0, b=STRAY_RATES[:, None] ** -2 / (STRAY_RATES**-2).sum())


def best_cut(probability: Floats) -> Ints:
    """The rows whose set has the highest expected F1."""
    ranked = np.sort(probability)[::-1]
    expected = ranked.cumsum() / (np.arange(1, len(ranked) + 1) + ranked.sum())
    return np.flatnonzero(probability >= ranked[expected.argmax()])


def expected_f1(membership: Floats | sparse.sparray, rows: Ints) -> Floats:
    """Of these rows, against a group or each of several whose members are given by their probabilities."""
    return np.squeeze(2 * membership[rows].sum(axis=0) / (membership.sum(axis=0) + len(rows)))
