"""Tierney and Kadane's approximation: a ratio of two Laplace approximations.

    E[g] ≈ sqrt(det Σ* / det Σ) exp(l*(θ*) - l(θ)),

where l is the log posterior density of the named parameters, l* = l + log g, and each is taken at
its own maximum with Σ the inverse of its negative Hessian.

References
----------
Tierney and Kadane (1986), "Accurate approximations for posterior moments and marginal densities".
"""

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.answers import Answer
from bayescens.inference.expansion import check_expansion, refusal
from bayescens.inference.geometry.modes import find_modes
from bayescens.inference.geometry.newton import Maximum, invert, maximise
from bayescens.inference.methods.method import Method, at_once
from bayescens.inference.methods.mle import quadratic
from bayescens.inference.statuses import expansions
from bayescens.inference.statuses.reasons import EXACT, NEEDS_POSITIVE
from bayescens.losses import MEAN, Loss, Moments
from bayescens.models.problem import Problem
from bayescens.targets import ParametricTarget, Target, Taylor, outer

_NUDGE = 0.01  # E[X] is the slope of log E[exp(s X)] over this many inverse standard deviations


class TierneyKadane:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        modes = find_modes(problem, problem.natural_log_density, in_order=True)
        self._peak, self._rival = modes.main, modes.matters.sum(axis=1) > 1
        self._base = self._laplace(self._peak)

    def _laplace(self, peak: Maximum) -> Array:
        """The log integral, less its constant. At a maximum, Σ changes by the Jacobian alone."""
        at = self.problem.coordinates
        volume = at.log_jacobians(peak.u).sum(axis=1) - np.linalg.slogdet(-peak.hessian)[1] / 2
        return np.where(peak.interior(self.problem), peak.value + volume, np.nan)

    def _taylor(self, target: ParametricTarget, on_log: bool, u: Array, sample: Array) -> Taylor:
        family = self.problem.family
        x, slope, curve = target.taylor(family, self.problem.coordinates[sample], u)
        if on_log == target.is_log(family):
            return [x, slope, curve]
        value, first, second = (np.log(x), 1 / x, -1 / x**2) if on_log else [np.exp(x)] * 3
        bend = first[:, None, None] * curve + second[:, None, None] * outer(slope, slope)
        return [value, first[:, None] * slope, bend]

    def _exponential_mean(self, target: ParametricTarget, on_log: bool, s: Array) -> Array:
        def tilted(u: Array, sample: Array) -> Taylor:
            base = self.problem.natural_log_density.curvature(u, sample)
            extra = self._taylor(target, on_log, u, sample)
            return [a + (b.T * s[sample]).T for a, b in zip(base, extra, strict=True)]

        peak = maximise(tilted, self._peak.u, np.arange(len(s)), iterations=100)
        return (self._laplace(peak) - self._base) / s

    def estimate(self, target: Target, loss: Loss) -> Answer:
        if refused := refusal("Tierney-Kadane", target, loss, len(self.problem)):
            return refused
        moments, every = loss.moments, np.arange(len(self.problem))
        assert moments and isinstance(target, ParametricTarget)
        if moments == MEAN and target.is_log(self.problem.family):
            moments = Moments(True, ((1.0, 1.0),))  # the classic form, with g the target itself
        covariance = invert(self._peak.hessian)[0]
        centre, slope, _ = self._taylor(target, moments.on_log, self._peak.u, every)
        deviation = np.sqrt(quadratic(slope, covariance))
        total = np.zeros(len(every))
        for factor, s in moments.terms:
            # A tilt much smaller than the nudge would be lost to rounding.
            slight = abs(s) * deviation < _NUDGE / 10
            nudge = _NUDGE / np.maximum(deviation, 1e-300)
            mean = self._exponential_mean(target, moments.on_log, np.where(slight, nudge, s))
            if slight.any():
                other = self._exponential_mean(target, moments.on_log, -nudge)
                mean = np.where(slight, (mean + other + (mean - other) * s / nudge) / 2, mean)
            total += factor * mean
        if moments.on_log:
            total, centre, deviation = np.exp(total), np.exp(centre), np.exp(centre) * deviation
        answer = check_expansion(total, target, self.problem, centre, deviation, "posterior mode")
        answer.doubt(expansions.several_modes(self._rival))
        answer.void_unless_finite(f"the integrand has no interior maximum; {EXACT}")
        if not target.is_log(self.problem.family):
            answer.void(moments.on_log & np.isnan(centre), NEEDS_POSITIVE)
        return answer.void(np.isnan(self._base), f"the posterior has no interior mode; {EXACT}")

    def interval(self, target: Target, prob: float, kind: str) -> Answer:
        reason = f"Tierney-Kadane gives expectations, not intervals; {EXACT}"
        return Answer.undefined((len(self.problem), 2), reason)


METHOD = Method(
    "tierney-kadane",
    "expansion",
    at_once(lambda batch: TierneyKadane(batch.problem)),
    intervals=lambda target: (),
)
