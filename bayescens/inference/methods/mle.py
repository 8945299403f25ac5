"""Maximum likelihood, with standard errors from the observed information.

References
----------
Fisher (1922), "On the mathematical foundations of theoretical statistics".
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayescens.common.types import Array
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference.answers import Answer, levels_of, one_sided
from bayescens.inference.geometry.maxima import Maxima, find_maxima
from bayescens.inference.geometry.newton import invert
from bayescens.inference.methods.method import Batch, Method, at_once
from bayescens.inference.profile import Unbounded, profile_ends
from bayescens.inference.statuses import likelihood
from bayescens.inference.statuses.likelihood import Kind
from bayescens.inference.statuses.reasons import OUTSIDE_SUPPORT, first
from bayescens.losses import Loss
from bayescens.models.identifiability import why_unidentified
from bayescens.models.modes import unlike_simulated_modes
from bayescens.models.problem import Problem
from bayescens.plans.observed import AsObserved, plan_of
from bayescens.plans.plan import Simulator
from bayescens.targets import Parameter, ParametricTarget, Target, Taylor

INTERVALS = ("wald", "log", "profile", "bootstrap-p", "bootstrap-t")


def _why_not_interior(found: Maxima, i: int) -> str:
    names, ranges = found.problem.family.params, found.problem.coordinates.bounds[i].reshape(-1, 2)
    ends = []
    for name, side, ours, fixed in zip(
        names, found.running[i], ranges, found.problem.ranges, strict=True
    ):
        if side:
            upper = (side > 0) != (np.isinf(ours[0]) and np.isfinite(ours[1]))
            end = ours[int(upper)]
            # A study counts reasons, so one must not hold a number that varies with the data.
            ends.append(f"{name} → {end:g}" if end in fixed else f"{name} → the nearest time")
    cause = why_unidentified(found.problem) if len(found.problem) == 1 else ""
    return likelihood.not_interior(found.kind[i], ends, np.isfinite(found.loglik[i]), cause)


def why_unfaithful(data: LifeData, family: Family) -> str:
    """How resamples would tell more than these data do, if they would."""
    unplanned = plan_of(data, family) is None
    return likelihood.unknown_modes(unlike_simulated_modes(family, data)) or (
        likelihood.unknown_inspections(unplanned and not AsObserved(data).faithful)
    )


def quadratic(gradient: Array, covariance: Array) -> Array:
    return np.einsum("...i,...ij,...j->...", gradient, covariance, gradient)


class Resampling(NamedTuple):
    """How to bootstrap."""

    plan: Simulator
    size: int
    seeds: Array
    refit: Callable[[Problem], "MaximumLikelihood"]

    @classmethod
    def of(cls, batch: Batch, refit: Callable[..., "MaximumLikelihood"]) -> "Resampling | None":
        return cls(batch.plan, batch.resamples, batch.seeds, refit) if batch.plan else None


class MaximumLikelihood:
    """The maximum for each sample; ``reason`` says why it is not an interior one."""

    def __init__(self, found: Maxima) -> None:
        self.resampling: Resampling | None = None
        self._refitted: list[tuple[int, MaximumLikelihood]] | None = None
        self.found, self.problem = found, found.problem
        self.theta, self.loglik = found.near, found.loglik
        self.covariance, regular = invert(self.problem.likelihood_derivatives(self.theta, 2)[2])
        self.reason = likelihood.singular_information(regular)
        for i in np.flatnonzero(found.kind != Kind.INTERIOR).tolist():
            self.reason[i] = _why_not_interior(found, i)
        family = self.problem.family
        conventional = bool(family.design.parts) or any(
            b.formulas.local_mle for b in family.bases.values()
        )
        self.local = (
            conventional & regular & (found.kind == Kind.UNBOUNDED) & np.isfinite(self.loglik)
        )
        self.reason[self.local] = ""
        self.interior = self.reason == ""
        self.covariance[~regular | (found.kind == Kind.BOUNDARY)] = np.nan

    def taylor(self, target: ParametricTarget) -> Taylor:
        return target.taylor(self.problem.family, self.problem.coordinates.natural(), self.theta)

    def estimate(self, target: Target, loss: Loss | None = None) -> Answer:
        answer = self.plug_in(target)
        if target.bounds(self.problem.family) == (0, np.inf):
            answer.doubt(likelihood.flat_likelihood(answer.error, answer.value))
        return answer

    def plug_in(self, target: Target) -> Answer:
        """The target at the maximum, and its standard error by the delta method."""
        if not isinstance(target, ParametricTarget):
            reason = "maximum likelihood does not predict; use NUTS or quadrature"
            return Answer.undefined((len(self.problem),), reason)
        try:
            value, gradient, _ = self.taylor(target)
        except InputError as reason:  # a hyperparameter
            return Answer.undefined((len(self.problem),), str(reason))
        error = np.sqrt(quadratic(gradient, self.covariance))
        if target.is_log(self.problem.family):
            value = np.exp(value)
            error = error * value
        names, named = self.problem.family.params, isinstance(target, Parameter)
        if named and str(target) in names:  # exp(log(θ)) can round to just outside the support
            value = self.found.theta[:, names.index(str(target))]
        answer = Answer.of(value, error).doubt(self.reason).doubt(likelihood.no_derivative(error))
        if not named:
            answer.doubt(likelihood.flat_target(error))
        answer.void(np.isnan(value), OUTSIDE_SUPPORT)
        answer.void(np.isinf(value), "the target is infinite at the maximum likelihood")
        return answer.void(np.isnan(self.theta).any(axis=1), self.reason)

    def interval(self, target: Target, prob: float, kind: str, side: str = "both") -> Answer:
        # The profile stays sound where the likelihood is too flat for a standard error.
        point = self.plug_in(target) if kind == "profile" else self.estimate(target)
        levels = levels_of(prob, side)
        if not isinstance(target, ParametricTarget) or point.missing.all():
            return Answer.undefined((len(self.problem), 2), point.reason)
        z, bounds = special.ndtri(levels), target.bounds(self.problem.family)
        value, error = point.value[:, None], point.error[:, None]
        if kind == "wald":
            answer = Answer.of(value + z * error)
        elif kind == "log":
            answer = Answer.of(value * np.exp(z * error / value))
            answer.void(point.value <= 0, "a log interval needs a positive estimate; use wald")
        elif kind == "profile":
            answer = self._profile(target, point, z)
        else:
            answer = self._bootstrap(target, point, levels, kind == "bootstrap-t")
        answer = one_sided(answer, side, bounds)
        answer.doubt(likelihood.interval_out_of_range(answer.value, *bounds, kind))
        answer.reason = first(point.reason, answer.reason)
        return answer.void(~(point.error > 0), first(point.reason, "the target is fixed"))

    def _profile(self, target: ParametricTarget, point: Answer, z: Array) -> Answer:
        is_log = target.is_log(self.problem.family)
        bounds = target.bounds(self.problem.family)
        scale = point.error / (point.value if is_log else 1)
        if bounds == (0, 1):
            scale = scale / -np.log(point.value)
            ends = profile_ends(self.problem, Unbounded(target), self.theta, scale, z)
            answer = Answer.of(np.exp(-np.exp(-ends)))
        else:
            ends = profile_ends(self.problem, target, self.theta, scale, z)
            answer = Answer.of(np.clip(np.exp(ends) if is_log else ends, *bounds))
        return answer.doubt(likelihood.open_profile(ends))

    def _bootstrap(self, target: Target, point: Answer, levels: Array, studentised: bool) -> Answer:
        assert self.resampling
        answer = Answer.undefined((len(self.problem), 2), "there is no estimate to resample from")
        for i, refits in self._refits():
            again = refits.plug_in(target)
            values = (again.value - point.value[i]) / again.error if studentised else again.value
            values = values[np.isfinite(values)]
            if len(values) < 20:
                answer.reason[i] = "too few resamples have a maximum; use a posterior interval"
                continue
            at = 1 - levels if studentised else levels
            margin = np.sqrt(at * (1 - at) / len(values))
            below, ends, above = np.quantile(values, np.clip([at - margin, at, at + margin], 0, 1))
            factor = point.error[i] if studentised else 1.0
            answer.value[i] = point.value[i] - ends * factor if studentised else ends
            answer.error[i], tail = (above - below) / 2 * factor, min(levels[0], 1 - levels[1])
            answer.reason[i] = likelihood.lost_tail(len(values), len(refits.theta), tail)
        return answer

    def resample(self, how: Resampling) -> None:
        """Set how to bootstrap. Resamples that were drawn in the same way are kept."""
        old = self.resampling
        if old is None or old.size != how.size or not np.array_equal(old.seeds, how.seeds):
            self.resampling, self._refitted = how, None

    def _refits(self) -> list[tuple[int, "MaximumLikelihood"]]:
        """Each sample's resamples, drawn under its plan at its estimate, and fitted."""
        assert self.resampling
        if self._refitted is None:
            plan, count, seeds, refit = self.resampling
            self._refitted = []
            for i in np.flatnonzero(np.isfinite(self.theta).all(axis=1)).tolist():
                rng = np.random.default_rng([seeds[i], 1])
                samples = plan.sample(self.problem.family, self.theta[i : i + 1], rng, count)
                self._refitted.append((i, refit(Problem(self.problem.family, None, samples))))
        return self._refitted


def maximum_likelihood(problem: Problem) -> MaximumLikelihood:
    return MaximumLikelihood(find_maxima(problem))


def classical_intervals(target: Target) -> tuple[str, ...]:
    return INTERVALS if isinstance(target, ParametricTarget) else ()


def classical_method(
    name: str, optimum: Callable[[Problem], MaximumLikelihood], **more: Any
) -> Method:
    def solve(batch: Batch) -> MaximumLikelihood:
        shared = optimum is maximum_likelihood  # with the expansions
        found = MaximumLikelihood(batch.maxima) if shared else optimum(batch.problem.likelihood())
        found.resampling = Resampling.of(batch, optimum)
        return found

    return Method(
        name, "classical", at_once(solve), intervals=classical_intervals, optimum=optimum, **more
    )


METHOD = classical_method("mle", maximum_likelihood)
