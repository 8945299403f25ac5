"""The classical predictors: the law of a future failure, with the estimate for the truth."""

import numpy as np
from scipy import special

from bayescens.common.numeric import log_total
from bayescens.common.types import Array
from bayescens.inference.answers import Answer
from bayescens.inference.statuses import likelihood
from bayescens.inference.statuses.reasons import NEEDS_POSITIVE
from bayescens.inference.weighted.order_statistics import OrderStatistic
from bayescens.losses import Loss
from bayescens.models.problem import Problem
from bayescens.targets import PredictiveTarget, Remaining

_SCORES = np.arange(-16.0, 16.1, 0.25)  # of the future failure, at which expectations are summed
_LOG_WEIGHTS = special.log_softmax(-(_SCORES**2) / 2)
_NEGLIGIBLE = 14.0  # an expectation is finite if its outermost terms are this far below it, in logs
_STEP = 0.01  # in standard errors, for the slope of a bound's probability
_NO_UNITS = "too few units were withdrawn for this prediction"


class PlugIn:
    """A predictive target at each sample's estimate, ``theta``, of shape (samples, parameters)."""

    def __init__(self, target: PredictiveTarget, problem: Problem, theta: Array) -> None:
        self._target, self._problem, self._theta = target, problem, theta
        self._law = self._at(theta[:, None])
        self._too_few = isinstance(target.plain, Remaining) & (
            target.survivors(problem.samples)[1] < target.k
        )

    def _at(self, theta: Array) -> OrderStatistic:
        natural = self._problem.coordinates.natural()
        return OrderStatistic.of(self._target, self._problem, natural, theta)

    def predictor(self, loss: Loss) -> Answer:
        """Return the value of least expected loss: the mean, or under absolute error the median."""
        if (moments := loss.moments) is None:
            answer = Answer.of(self._law.quantiles(np.zeros(1))[:, 0, 0])
        else:
            links, family = self._law.quantile_links(_SCORES)[:, 0], self._law.family
            if moments.on_log and family.signed and (links <= 0).any():
                return Answer.undefined((len(links),), NEEDS_POSITIVE)
            x = family.time(links)
            if moments.on_log:
                x = np.log(links) if family.signed else links
            total = sum(factor * _exponential_mean(x, s) for factor, s in moments.terms)
            answer = Answer.of(np.exp(total) if moments.on_log else np.asarray(total))
        answer.void_unless_finite("the expectation is infinite at the estimate; use AbsoluteError")
        return answer.void(self._too_few, _NO_UNITS)

    def bounds(self, levels: Array, covariance: Array, side: str) -> Answer:
        """Return the quantiles at two levels, doubted where the estimate's error would widen them.

        A bound's probability, as a normal score z, varies with the estimate. If v is its variance
        by the delta method, the bound holds about as often as one at z / √(1 + v) should.
        """
        scores, size = special.ndtri(levels), len(self._theta)
        ends = self._law.quantiles(scores)[:, 0]
        values, axes = np.linalg.eigh(np.nan_to_num(covariance))
        steps = _STEP * (axes * np.sqrt(values.clip(0))[:, None]).mT
        ahead, behind = (self._at(self._theta[:, None] + sign * steps) for sign in (1, -1))
        used = {"lower": [0], "upper": [1]}.get(side, [0, 1])
        outside = np.zeros(size)
        for k in used:
            moved = (special.ndtri(law.cdf(ends[:, k], np.arange(size))) for law in (ahead, behind))
            variance = np.square(np.subtract(*moved) / (2 * _STEP)).sum(axis=1)
            outside += special.ndtr((1, -1)[k] * scores[k] / np.sqrt(1 + variance))
        stated = sum((levels[0], 1 - levels[1])[k] for k in used)
        answer = Answer.of(ends).doubt(likelihood.plug_in_too_narrow(outside, stated))
        return answer.void(self._too_few, _NO_UNITS)


def _exponential_mean(x: Array, s: float) -> Array:
    """Return log E[exp(s X)] / s, or E[X] if s is 0; NaN where the far tail decides it."""
    terms = _LOG_WEIGHTS + (s * x if s else np.log(np.abs(x)))
    total = log_total(terms)
    finite = terms[:, [0, -1]].max(axis=1) < total - _NEGLIGIBLE
    return np.where(finite, total / s if s else x @ np.exp(_LOG_WEIGHTS), np.nan)
