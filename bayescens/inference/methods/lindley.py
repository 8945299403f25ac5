"""Lindley's approximation, in full, for any number of parameters.

With everything taken at the MLE, Σ the inverse observed information, L the log-likelihood and ρ the
log prior,

    E[g] ≈ g + Σ_i g_i δ_i + ½ Σ_ij g_ij Σ_ij,    δ_l = Σ_k Σ_kl (ρ_k + ½ Σ_ij L_ijk Σ_ij).

The expansion obeys the chain rule, so one target's shift and variance serve every loss.

References
----------
Lindley (1980), "Approximate Bayesian methods".
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from bayescens.common.types import Array
from bayescens.engine.tape import Builder, Tape
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference.answers import Answer, levels_of, one_sided
from bayescens.inference.expansion import check_expansion, refusal
from bayescens.inference.methods.method import Batch, Method, at_once
from bayescens.inference.methods.mle import MaximumLikelihood, maximum_likelihood, quadratic
from bayescens.inference.statuses import expansions
from bayescens.inference.statuses.reasons import EXACT, NEEDS_POSITIVE
from bayescens.inference.weighted.order_statistics import OrderStatistic
from bayescens.losses import Loss, Moments
from bayescens.models.kinds.hyperparameters import hyperparameters
from bayescens.models.problem import Problem
from bayescens.targets import Future, ParametricTarget, Target, Taylor, quantile_taylor

# The normal scores of the plug-in quantiles between which an end of an interval is bracketed.
_SCORES = np.linspace(-7.0, 7.0, 57)
_RISK_STEP = 0.01  # in standard errors
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12  # the five-point differences
_BEND = np.array([-1, 16, -30, 16, -1]) / 12


@lru_cache(maxsize=64)
def _order_cdf(family: Family) -> Tape:
    """Return the CDF of an order statistic, as a tape of (y, a, b, *parameters).

    It is the incomplete beta function I(F(y); a, b). The k-th of n has a = k and b = n - k + 1.
    """
    builder = Builder(3 + len(family.params))
    y, a, b, *theta = builder.inputs
    cdf = builder.apply("exp", *builder.splice(family.tape("logcdf"), [y, *theta]))
    return builder.finish([builder.apply("betainc", a, b, cdf)])


def _check(family: Family, _: object) -> None:
    names = hyperparameters(family)
    if names:
        raise InputError(
            f"Lindley expands about the MLE, and {names[0]} has none; {EXACT}, e-bayes or "
            "tierney-kadane"
        )


class Lindley:
    """Lindley's approximation for every sample of a problem, about its MLE.

    The vector δ, of shape (samples, parameters), depends on no target and is worked out once.
    """

    def __init__(self, problem: Problem, mle: MaximumLikelihood) -> None:
        self.problem = problem
        self.mle = mle
        third_derivatives = mle.problem.likelihood_derivatives(mle.theta, 3)[3]
        skew = np.einsum("bijk,bij->bk", third_derivatives, mle.covariance) / 2
        pull = problem.prior_gradient(mle.theta) + skew
        self._delta = np.einsum("bkl,bk->bl", mle.covariance, pull)

        low, high = np.array(problem.ranges).T
        outside_prior = ((mle.theta <= low) | (mle.theta >= high)).any(axis=1)
        no_covariance = np.isnan(mle.covariance).any(axis=(1, 2))
        self._why_undefined = np.where(
            outside_prior,
            f"the MLE, about which Lindley expands, lies outside the prior; {EXACT}",
            np.where(no_covariance, mle.reason, ""),
        )
        # These do not depend on the loss, so a target's several losses share them.
        self._taylor = lru_cache(2)(mle.taylor)
        self._plug_in = lru_cache(2)(mle.plug_in)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the arguments, since the caches cannot be pickled."""
        return Lindley, (self.problem, self.mle)

    def _shift(self, taylor: Taylor, sample: Array | slice = slice(None)) -> Array:
        """Return E[g] - g, from g's value, gradient and Hessian at the MLE.

        ``sample`` says which sample each of their rows belongs to. By default it is each in turn.
        """
        _, gradient, hessian = taylor
        linear = np.einsum("b...i,bi->b...", gradient, self._delta[sample])
        return linear + np.einsum("b...ij,bij->b...", hessian, self.mle.covariance[sample]) / 2

    def _expand(self, taylor: Taylor, is_log: bool, moments: Moments) -> Array:
        """Return each sample's Bayes estimate under the loss that has these moments.

        ``taylor`` is of the target's log if ``is_log``, and otherwise of the target. The value,
        shift and variance are first carried by the chain rule to X, which is the one of those two
        that the loss needs. They then give each of the loss's terms, log E[exp(s X)] / s.
        """
        x, gradient, _ = taylor
        shift = self._shift(taylor)
        variance = quadratic(gradient, self.mle.covariance)
        if is_log and not moments.on_log:
            x = np.exp(x)
            shift = x * (shift + variance / 2)
            variance = x**2 * variance
        elif moments.on_log and not is_log:
            shift = shift / x - variance / x**2 / 2
            variance = variance / x**2
            x = np.log(x)

        total = x
        sign = np.ones_like(x)
        for factor, s in moments.terms:
            excess = s * shift + s**2 * variance / 2  # E[exp(s X)] / exp(s x) - 1
            if moments.on_log and abs(factor) == abs(s):
                # A plain moment or ratio takes no root, so it has a value even if it is negative.
                # Set the sign aside, and make 1 + excess positive.
                sign = sign * np.sign(1 + excess)
                excess = np.where(excess < -1, -2 - excess, excess)
            correction = shift if s == 0 else np.log1p(excess) / s
            total = total + factor * correction
        return sign * np.exp(total) if moments.on_log else total

    def estimate(self, target: Target, loss: Loss) -> Answer:
        """Return each sample's estimate, doubted or undefined where the expansion fails."""
        refused = refusal("Lindley", target, loss, len(self.problem))
        if refused is not None:
            return refused
        moments = loss.moments
        assert moments
        at_mle = self._plug_in(target)
        is_log = target.is_log(self.problem.family)  # type: ignore[attr-defined]
        value = self._expand(self._taylor(target), is_log, moments)
        answer = check_expansion(value, target, self.problem, at_mle.value, at_mle.error, "MLE")
        answer.doubt(expansions.several_modes(self.mle.maxima.rival))
        answer.void_unless_finite(
            f"the expansion takes a log or root of a negative number; {EXACT}"
        )
        if moments.on_log:
            answer.void(at_mle.value <= 0, NEEDS_POSITIVE)
        answer.void(~(at_mle.error > 0) & (at_mle.reason != ""), at_mle.reason)
        return answer.void(self._why_undefined != "", self._why_undefined)

    def risk(self, target: ParametricTarget, loss: Loss, estimate: Answer) -> Answer:
        """Return the expansion of the loss that each estimate incurs, as a function of the target.

        The loss's own two derivatives are by differences, which serve every loss alike.
        """
        x, gradient, _ = taylor = self._taylor(target)
        shift, variance = self._shift(taylor), quadratic(gradient, self.mle.covariance)
        step = _RISK_STEP * np.minimum(
            np.sqrt(variance), 1.0 if target.is_log(self.problem.family) else np.inf
        )
        near = x + step * np.arange(-2, 3)[:, None]
        truths = np.exp(near) if target.is_log(self.problem.family) else near
        costs = loss.incurred(estimate.value, truths)
        slope, bend = _SLOPE @ costs / step, _BEND @ costs / step**2
        answer = Answer.of(costs[2] + slope * shift + bend * variance / 2).doubt(estimate.reason)
        answer.doubt(expansions.out_of_range(answer.value, 0, np.inf))
        answer.void_unless_finite(f"the expansion gives this loss no value; {EXACT}")
        return answer.void(estimate.missing, estimate.reason)

    def interval(self, target: Target, prob: float, kind: str) -> Answer:
        """Return an equal-tailed interval or a bound for a `Future`. Any other is undefined."""
        if not isinstance(target.plain, Future) or kind == "hpd":
            reason = f"Lindley gives intervals only for Future, and only equal-tailed; {EXACT}"
            return Answer.undefined((len(self.problem), 2), reason)
        answer = self._predictive_quantiles(target, levels_of(prob, kind))
        return one_sided(answer, kind, target.bounds(self.problem.family))

    def _predictive_quantiles(self, target: Any, levels: Array) -> Answer:
        """Return a future failure's quantiles at two levels, in shape (samples, 2).

        The predictive CDF is the expansion of the CDF given the parameters, and need not rise.

        1. Tabulate it at quantiles of the plug-in distribution, which is that at the MLE.
        2. Of the cells where it rises through a level, take the nearest to the plug-in quantile.
        3. Find the crossing in that cell, and check it against the plug-in quantile.
        """
        from scipy.optimize.elementwise import find_root

        family = target.law(self.problem.family)
        natural = self.problem.coordinates.natural()
        theta = self.mle.theta
        samples = np.arange(len(theta))
        beta_shapes = target.k, target.plain.of - target.k + 1

        def cdf_minus_level(link: Array, level: Array, sample: Array) -> Array:
            i = sample.astype(int)
            y = family.time(link)
            taylor = natural[i].differentiate(_order_cdf(family), theta[i], y, *beta_shapes)
            return taylor[0] + np.nan_to_num(self._shift(taylor, i)) - level

        law = OrderStatistic.of(target, self.problem, natural, theta[:, None])
        links = law.quantile_links(_SCORES)[:, 0]  # (samples, scores)
        cdf = cdf_minus_level(links.ravel(), np.zeros(1), np.repeat(samples, len(_SCORES)))
        cdf = cdf.reshape(links.shape)

        crosses = (cdf[:, None, :-1] <= levels[:, None]) & (cdf[:, None, 1:] > levels[:, None])
        distance = np.abs(_SCORES[:-1] - special.ndtri(levels)[:, None])  # (levels, cells)
        cell = np.where(crosses, distance, np.inf).argmin(axis=2)  # (samples, levels)
        bracket = [
            np.take_along_axis(links, cell, axis=1).ravel(),
            np.take_along_axis(links, cell + 1, axis=1).ravel(),
        ]
        level_and_sample = np.tile(levels, len(theta)), np.repeat(samples, 2)
        value = find_root(cdf_minus_level, bracket, args=level_and_sample).x
        value = family.time(value).reshape(-1, 2)

        logp, logq = (level[:, 0] for level in law.levels(special.ndtri(levels)))
        link, gradient, _ = quantile_taylor(family, natural, theta[:, None], logp, logq)
        plug_in = family.time(link)
        error = (1.0 if family.signed else plug_in) * np.sqrt(
            quadratic(gradient, self.mle.covariance[:, None])
        )
        answer = check_expansion(value, target, self.problem, plug_in, error, "MLE")
        answer.doubt(expansions.cdf_out_of_range(cdf, levels[0]))
        answer.void_unless_finite(f"the expansion of the CDF never reaches this level; {EXACT}")
        return answer.void(self._why_undefined != "", self._why_undefined)


def _about_the_maximum(batch: Batch) -> Lindley:
    """That of whichever function stands as the likelihood."""
    if batch.problem.samples.spaced:
        return Lindley(batch.problem, maximum_likelihood(batch.problem.likelihood().spaced()))
    return Lindley(batch.problem, MaximumLikelihood(batch.maxima))


METHOD = Method(
    "lindley",
    "expansion",
    at_once(_about_the_maximum),
    intervals=lambda target: ("equal-tailed",) if isinstance(target.plain, Future) else (),
    check=_check,
)
