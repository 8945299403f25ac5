"""Maximum likelihood, with standard errors from the observed information.

References
----------
Fisher (1922), "On the mathematical foundations of theoretical statistics".
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayescens.common.progress import each
from bayescens.common.types import Array
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference.answers import Answer, levels_of, one_sided
from bayescens.inference.geometry.maxima import Maxima, find_maxima
from bayescens.inference.geometry.newton import invert
from bayescens.inference.methods.method import Batch, Method, at_once
from bayescens.inference.plug_in import PlugIn
from bayescens.inference.profile import Unbounded, profile_ends
from bayescens.inference.statuses import likelihood
from bayescens.inference.statuses.likelihood import Kind
from bayescens.inference.statuses.reasons import EXACT, OUTSIDE_SUPPORT, first
from bayescens.losses import Balanced, Loss, SquaredError
from bayescens.models.identifiability import why_unidentified
from bayescens.models.modes import unlike_simulated_modes
from bayescens.models.problem import Problem
from bayescens.plans.observed import AsObserved, plan_of
from bayescens.plans.plan import Simulator
from bayescens.targets import Parameter, ParametricTarget, PredictiveTarget, Target, Taylor

PLUG_IN = "plug-in"  # the only kind for a future failure
INTERVALS = ("wald", "log", "profile", "bootstrap-p", "bootstrap-t", PLUG_IN)
_CELLS = 2_000_000  # resamples times rows, at once
_FEWEST_REFITS = 20  # a bootstrap with fewer usable resamples gives no interval


def _why_not_interior(maxima: Maxima, i: int) -> str:
    """Return why sample ``i`` has no interior maximum, with the ends that its parameters run to."""
    problem = maxima.problem
    ranges_given_data = problem.coordinates.bounds[i].reshape(-1, 2)
    limits = []
    for name, direction, (low, high), range_before_data in zip(
        problem.family.params, maxima.running[i], ranges_given_data, problem.ranges, strict=True
    ):
        if direction == 0:
            continue
        rising = direction > 0
        if np.isinf(low) and np.isfinite(high):  # such a parameter falls as its coordinate rises
            rising = not rising
        end = high if rising else low
        # A study counts reasons, so one must not hold a number that varies with the data.
        if end in range_before_data:
            limits.append(f"{name} → {end:g}")
        else:
            limits.append(f"{name} → the nearest time")
    cause = why_unidentified(problem) if len(problem) == 1 else ""
    return likelihood.not_interior(maxima.kind[i], limits, np.isfinite(maxima.loglik[i]), cause)


def why_unfaithful(data: LifeData, family: Family) -> str:
    """Return how resamples would tell more than these data do, or "" if they would not."""
    unplanned = plan_of(data, family) is None
    reason = likelihood.unknown_modes(unlike_simulated_modes(family, data))
    if reason:
        return reason
    return likelihood.unknown_inspections(unplanned and not AsObserved(data).faithful)


def quadratic(gradient: Array, covariance: Array) -> Array:
    """Return the delta method's variance gᵀ Σ g, from shapes (..., d) and (..., d, d)."""
    return np.einsum("...i,...ij,...j->...", gradient, covariance, gradient)


def _quantiles_with_error(values: Array, levels: Array, lost: float) -> tuple[Array, Array]:
    """Return the quantiles of independent values at these levels, and their Monte Carlo errors.

    An error is half the gap between the quantiles one binomial standard error either side. That
    margin is widened by the share of the values that were ``lost``, which may all lie in one tail.
    """
    margin = np.sqrt(levels * (1 - levels) / len(values)) + lost
    around = np.clip([levels - margin, levels, levels + margin], 0, 1)
    below, quantiles, above = np.quantile(values, around)
    return quantiles, (above - below) / 2


class Resampling(NamedTuple):
    """The settings of a parametric bootstrap.

    Each sample has a seed, and gets ``size`` resamples under the plan, which ``refit`` then fits.
    """

    plan: Simulator
    size: int
    seeds: Array
    refit: Callable[[Problem], "MaximumLikelihood"]

    @classmethod
    def of(cls, batch: Batch, refit: Callable[..., "MaximumLikelihood"]) -> "Resampling | None":
        """Return the batch's settings, or None if it has no plan to resample under."""
        if not batch.plan:
            return None
        return cls(batch.plan, batch.resamples, batch.seeds, refit)


class MaximumLikelihood:
    """The maximum of each sample's likelihood, and the estimates and intervals that it gives.

    Attributes
    ----------
    theta : array of shape (samples, parameters)
        The maximum, or a point just inside the boundary that it lies on. NaN if there is none.
    loglik : array of shape (samples,)
    covariance : array of shape (samples, parameters, parameters)
        The inverse observed information. NaN on a boundary, or if it is not positive definite.
    local : array of shape (samples,)
        Whether the likelihood is unbounded, and its highest interior maximum is accepted instead.
    reason : array of shape (samples,)
        Why the maximum is not a regular interior one. It is empty where ``interior`` is true.
    """

    def __init__(self, maxima: Maxima) -> None:
        self.resampling: Resampling | None = None
        self._refitted: list[tuple[int, list[MaximumLikelihood]]] | None = None
        self.maxima = maxima
        self.problem = maxima.problem
        self.theta = maxima.near
        self.loglik = maxima.loglik

        hessian = self.problem.likelihood_derivatives(self.theta, 2)[2]
        self.covariance, regular = invert(hessian)
        self.covariance[~regular | (maxima.kind == Kind.BOUNDARY)] = np.nan
        self.reason = likelihood.singular_information(regular)
        for i in np.flatnonzero(maxima.kind != Kind.INTERIOR).tolist():
            self.reason[i] = _why_not_interior(maxima, i)

        # For mixtures and threshold families, the convention is to take a local maximum.
        family = self.problem.family
        accepts_local = bool(family.design.parts) or any(
            base.formulas.local_mle for base in family.bases.values()
        )
        unbounded = maxima.kind == Kind.UNBOUNDED
        self.local = accepts_local & regular & unbounded & np.isfinite(self.loglik)
        self.reason[self.local] = ""
        self.interior = self.reason == ""

    def taylor(self, target: ParametricTarget) -> Taylor:
        """Return the target's link at the maximum, with its gradient and Hessian in ``theta``."""
        return target.taylor(self.problem.family, self.problem.coordinates.natural(), self.theta)

    def estimate(self, target: Target, loss: Loss | None = None) -> Answer:
        """Return the target at the maximum. Only a future failure's predictor depends on the loss.

        A positive target is also doubted if its standard error dwarfs it.
        """
        if isinstance(target, PredictiveTarget):
            plain = loss.loss if isinstance(loss, Balanced) else loss or SquaredError()
            return self._doubted(PlugIn(target, self.problem, self.theta).predictor(plain))
        answer = self.plug_in(target)
        if target.bounds(self.problem.family) == (0, np.inf):
            answer.doubt(likelihood.flat_likelihood(answer.error, answer.value))
        return answer

    def _doubted(self, answer: Answer) -> Answer:
        """Give an answer any doubt about the maximum, in place of its own."""
        answer.reason = first(self.reason, answer.reason)
        return answer.void(np.isnan(self.theta).any(axis=1), self.reason)

    def plug_in(self, target: Target) -> Answer:
        """Return the target at the maximum, and its standard error by the delta method."""
        if not isinstance(target, ParametricTarget):
            reason = f"this needs a function of the parameters, which {target} is not; {EXACT}"
            return Answer.undefined((len(self.problem),), reason)
        try:
            value, gradient, _ = self.taylor(target)
        except InputError as reason:  # the target is a hyperparameter
            return Answer.undefined((len(self.problem),), str(reason))
        error = np.sqrt(quadratic(gradient, self.covariance))
        if target.is_log(self.problem.family):
            value = np.exp(value)
            error = error * value
        names = self.problem.family.params
        is_parameter = isinstance(target, Parameter)
        if is_parameter and str(target) in names:
            # Read it directly, since exp(log(θ)) can round to just outside the support.
            value = self.maxima.theta[:, names.index(str(target))]

        answer = Answer.of(value, error).doubt(self.reason).doubt(likelihood.no_derivative(error))
        if not is_parameter:
            answer.doubt(likelihood.flat_target(error))
        answer.void(np.isnan(value), OUTSIDE_SUPPORT)
        answer.void(np.isinf(value), "the target is infinite at the maximum likelihood")
        return answer.void(np.isnan(self.theta).any(axis=1), self.reason)

    def interval(self, target: Target, prob: float, kind: str, side: str = "both") -> Answer:
        """Return a confidence interval for each sample, in shape (samples, 2).

        ``kind`` is one of `INTERVALS`, and a ``side`` of "lower" or "upper" gives a bound. A doubt
        about the estimate comes before any about the interval. Where the estimate has no positive
        standard error, the interval is undefined.
        """
        if isinstance(target, PredictiveTarget) != (kind == PLUG_IN):
            reason = (
                f"{PLUG_IN} bounds are for a future failure, which has no others; change the kind"
            )
            return Answer.undefined((len(self.problem), 2), reason)
        if isinstance(target, PredictiveTarget):
            future = PlugIn(target, self.problem, self.theta)
            answer = future.bounds(levels_of(prob, side), self.covariance, side)
            return self._doubted(one_sided(answer, side, target.bounds(self.problem.family)))
        # The profile stays sound where the likelihood is too flat for a standard error.
        point = self.plug_in(target) if kind == "profile" else self.estimate(target)
        levels = levels_of(prob, side)
        if not isinstance(target, ParametricTarget) or point.missing.all():
            return Answer.undefined((len(self.problem), 2), point.reason)
        z = special.ndtri(levels)
        bounds = target.bounds(self.problem.family)
        value, error = point.value[:, None], point.error[:, None]
        if kind == "wald":
            answer = Answer.of(value + z * error)
        elif kind == "log":
            answer = Answer.of(value * np.exp(z * error / value))
            answer.void(point.value <= 0, "a log interval needs a positive estimate; use wald")
        elif kind == "profile":
            answer = self._profile(target, point, z)
        else:
            answer = self._bootstrap(target, point, levels, studentised=kind == "bootstrap-t")
        answer = one_sided(answer, side, bounds)
        answer.doubt(likelihood.interval_out_of_range(answer.value, *bounds, kind))
        answer.reason = first(point.reason, answer.reason)
        return answer.void(~(point.error > 0), first(point.reason, "the target is fixed"))

    def _profile(self, target: ParametricTarget, point: Answer, z: Array) -> Answer:
        """Return the target's values at which the signed root of the deviance equals each z.

        The search is along the target's link or, for a probability p, along -log(-log p). The
        standard error of the estimate, ``point``, is carried to that scale by the delta method.
        """
        is_log = target.is_log(self.problem.family)
        bounds = target.bounds(self.problem.family)
        scale = point.error / point.value if is_log else point.error
        if bounds == (0, 1):
            scale = scale / -np.log(point.value)
            ends = profile_ends(self.problem, Unbounded(target), self.theta, scale, z)
            answer = Answer.of(np.exp(-np.exp(-ends)))
        else:
            ends = profile_ends(self.problem, target, self.theta, scale, z)
            values = np.exp(ends) if is_log else ends
            answer = Answer.of(np.clip(values, *bounds))
        return answer.doubt(likelihood.open_profile(ends))

    def _bootstrap(self, target: Target, point: Answer, levels: Array, studentised: bool) -> Answer:
        """Return each sample's percentile interval or, if ``studentised``, its bootstrap-t one.

        An end's error is the Monte Carlo error of the quantile behind it. An interval is doubted
        if the resamples that gave no value could fill one of its tails.
        """
        assert self.resampling
        answer = Answer.undefined((len(self.problem), 2), "there is no estimate to resample from")
        tail = min(levels[0], 1 - levels[1])
        for i, refits in self._refits():
            resampled = reduce(Answer.followed_by, (part.plug_in(target) for part in refits))
            if studentised:
                statistics = (resampled.value - point.value[i]) / resampled.error
            else:
                statistics = resampled.value
            statistics = statistics[np.isfinite(statistics)]
            if len(statistics) < _FEWEST_REFITS:
                answer.reason[i] = "too few resamples have a maximum; use a posterior interval"
                continue
            lost = 1 - len(statistics) / len(resampled.value)
            if studentised:
                t, t_error = _quantiles_with_error(statistics, 1 - levels, lost)
                answer.value[i] = point.value[i] - t * point.error[i]
                answer.error[i] = t_error * point.error[i]
            else:
                answer.value[i], answer.error[i] = _quantiles_with_error(statistics, levels, lost)
            answer.reason[i] = likelihood.lost_tail(len(statistics), len(resampled.value), tail)
        return answer

    def resample(self, how: Resampling) -> None:
        """Set how to bootstrap. Resamples that were drawn in the same way are kept."""
        old = self.resampling
        if old is None or old.size != how.size or not np.array_equal(old.seeds, how.seeds):
            self.resampling = how
            self._refitted = None

    def _refits(self) -> list[tuple[int, list["MaximumLikelihood"]]]:
        """Return the place of each sample that has an estimate, with the fits of its resamples.

        The resamples are drawn under the plan at that estimate, on the first call, and then kept.
        """
        assert self.resampling
        if self._refitted is None:
            plan, count, seeds, refit = self.resampling
            family, found = self.problem.family, []
            parts = np.array_split(np.arange(count), min(count, 1 + count * plan.width // _CELLS))
            for i in np.flatnonzero(np.isfinite(self.theta).all(axis=1)).tolist():
                rng, refits = np.random.default_rng([seeds[i], 1]), []
                for part in each("resampling", parts):
                    samples = plan.sample(family, self.theta[i : i + 1], rng, len(part))
                    refits.append(refit(Problem(family, None, samples)).without_rows())
                found.append((i, refits))
            self._refitted = found
        return self._refitted

    def without_rows(self) -> "MaximumLikelihood":
        """Return the same estimates without their samples' rows, which `plug_in` does not need."""
        light, one_row = copy(self), np.ones((len(self.problem), 1))
        light.problem = Problem(self.problem.family, None, Samples(one_row, one_row, one_row))
        light.maxima = replace(self.maxima, problem=light.problem)
        return light


def maximum_likelihood(problem: Problem) -> MaximumLikelihood:
    return MaximumLikelihood(find_maxima(problem))


def classical_intervals(target: Target) -> tuple[str, ...]:
    """Return the kinds of classical interval that a target has."""
    if isinstance(target, PredictiveTarget):
        return (PLUG_IN,)
    return INTERVALS[:-1] if isinstance(target, ParametricTarget) else ()


def classical_method(
    name: str, optimum: Callable[[Problem], MaximumLikelihood], **more: Any
) -> Method:
    """Return the classical method whose estimator is ``optimum``, which also refits resamples.

    Any further keywords are fields of the `Method`.
    """

    def solve(batch: Batch) -> MaximumLikelihood:
        if optimum is maximum_likelihood:
            estimator = MaximumLikelihood(batch.maxima)  # a search that is shared with Lindley
        else:
            estimator = optimum(batch.problem.likelihood())
        estimator.resampling = Resampling.of(batch, optimum)
        return estimator

    return Method(
        name, "classical", at_once(solve), intervals=classical_intervals, optimum=optimum, **more
    )


METHOD = classical_method("mle", maximum_likelihood)
