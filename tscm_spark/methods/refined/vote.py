"""The vote: a posterior over the groups of all readings, and from it each node's probability."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit, logit, logsumexp

from tscm_spark.algorithms.arrays import Floats, Ints
from tscm_spark.algorithms.pagerank import pagerank
from tscm_spark.methods.refined.parameters import PARAMETERS
from tscm_spark.methods.refined.readings import Readings

STRAY_RATES = np.array([0.01, 0.1, 0.3, 0.6, 0.9, 0.97])
"""The shares of the samples that may be of another group. Their prior falls with their square."""
MOST_GROUPS = 64
"""The most groups that one list of samples is resolved into."""
SAME = 2 / 3
"""The F1 at which two groups are one reading: a Jaccard index of a half."""
_ASKED_LOG_ODDS = 14.0
"""For the samples' group by a column that the user asks for. It wins unless links do not show it."""
_FAINT = 0.1
"""No group at all is as likely as one with this cohesion, in a reading with this modularity."""


@dataclass(frozen=True)
class Ballot:
    """A question to the readings. Nodes are rows of their region."""

    readings: Readings
    samples: Ints
    counter_examples: Ints
    columns: Ints
    """Those that the user asked for."""
    resolution: float

    def posterior(self) -> Floats:
        """For each group, the probability that the samples mean it. A list may mean several."""
        log_prior, left = self._log_prior(), self.samples
        # That the samples have no group at all competes too. A further group must beat the odds of them all.
        no_group = 2 * PARAMETERS.quality_exponent * np.log(_FAINT)
        weights = np.zeros(len(log_prior))
        for _ in range(MOST_GROUPS):
            held = self.readings.members[left]
            scores = log_prior + self._log_likelihood(held)
            found = np.exp(scores - np.logaddexp(logsumexp(scores), no_group))
            weights += found
            is_left = held @ found < 0.5
            if is_left.all() or is_left.sum() < 2:
                break
            left, no_group = left[is_left], logsumexp(log_prior) - np.log(PARAMETERS.false_alarms)
        return weights

    def _log_prior(self) -> Floats:
        """A group is likelier the more plainly links mark it out, and if it holds no counter-example."""
        r, p = self.readings, PARAMETERS
        log_prior = np.log(r.prior) + p.quality_exponent * np.log(r.quality + 1e-12)
        log_prior += p.held_out_exponent * np.log(r.held_out + 1e-12)
        log_prior -= np.log2(self.resolution) * np.log(np.maximum(r.size, 1) / np.sqrt(len(r.region.nodes)))
        if len(self.columns):
            log_prior[self._asked()] += _ASKED_LOG_ODDS
        against = sparse.csr_array(r.members[self.counter_examples], dtype=float)
        against.data = np.log1p(-(1 - STRAY_RATES[0]) * against.data)
        return log_prior + p.likelihood_exponent * np.ravel(against.sum(axis=0))

    def _asked(self) -> Ints:
        """The samples' groups by the columns asked for, less any cut of them that other columns name."""
        r = self.readings
        own = np.flatnonzero(np.ravel(r.members[self.samples].mean(axis=0)) > 0.5)
        own = own[np.array([bool(r.columns[reading]) for reading in r.reading[own]], bool)]
        share = np.array([np.isin(r.columns[at], self.columns).mean() for at in r.reading[own]])
        asked, others = own[share == 1], own[(share == 0) & ~r.is_cut[own]]
        if r.is_cut[asked].all():  # The samples do not share a value.
            return asked[:0]
        first, second = r.members[:, asked], r.members[:, others]
        sizes = np.add.outer(np.ravel(first.sum(axis=0)), np.ravel(second.sum(axis=0)))
        f1 = 2 * (first.T @ second).toarray() / sizes
        return asked[~r.is_cut[asked] | (f1.max(axis=1, initial=0) < SAME)]

    def _log_likelihood(self, held: sparse.csr_array) -> Floats:
        """Of drawing each sample from the group or, as a stray, from anywhere: the size principle."""
        lift = held.data.astype(float) ** 2 * self.readings.region.span
        lift /= np.maximum(self.readings.size, 1)[held.indices]
        by_rate = [
            np.bincount(held.indices, np.log1p(lift * (1 - rate) / rate), held.shape[1])
            + held.shape[0] * np.log(rate)
            for rate in STRAY_RATES
        ]
        prior = STRAY_RATES**-2 / (STRAY_RATES**-2).sum()
        log_likelihood = logsumexp(
            PARAMETERS.likelihood_exponent * np.array(by_rate), axis=0, b=prior[:, None]
        )
        return np.where(np.bincount(held.indices, minlength=held.shape[1]) > 0, log_likelihood, -np.inf)

    def probability(self, weights: Floats) -> Floats:
        """That each node is in the samples' group, which may be none of the readings' groups."""
        links, share = self.readings.links, self.readings.members @ weights
        restart = np.bincount(self.samples, minlength=len(share))[:, None].astype(float)
        nearness = pagerank(links, restart)[:, 0] / np.maximum(np.ravel(links.sum(axis=1)), 1e-9)
        others = share * (restart[:, 0] == 0)
        nearness /= max(others @ nearness / max(others.sum(), 1e-12), 1e-12)
        of_vote, of_nearness, intercept = PARAMETERS.calibration
        log_odds = of_vote * logit(share.clip(1e-5, 1 - 1e-3))
        unsure = 1 / max(len(self.samples), 2)
        log_odds += unsure * (2 * of_nearness * np.log(nearness.clip(0.05, 20)) + intercept)
        log_odds[self.counter_examples] = -np.inf
        return expit(log_odds)


def best_cut(probability: Floats) -> Ints:
    """The rows whose set has the highest expected F1."""
    ranked = np.sort(probability)[::-1]
    expected = ranked.cumsum() / (np.arange(1, len(ranked) + 1) + ranked.sum())
    return np.flatnonzero(probability >= ranked[expected.argmax()])
