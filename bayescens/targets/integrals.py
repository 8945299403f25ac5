"""Targets that are integrals over the quantile function: E[g(X)] = ∫ g(Q(p)) dp."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayescens.common.arguments import positive, real
from bayescens.common.numeric import log_complement, log_total, normalised
from bayescens.common.types import Array
from bayescens.data.samples import Samples
from bayescens.engine.derivatives import gradient
from bayescens.engine.logmath import log1mexp, logaddexp, pt
from bayescens.engine.tape import Builder, Tape
from bayescens.engine.tracing import trace
from bayescens.families import Family
from bayescens.families.family import POSITIVE
from bayescens.models.coordinates import Coordinates
from bayescens.models.kinds.survivors import survivors
from bayescens.targets.base import (
    Parameter,
    ParametricTarget,
    Taylor,
    TimeTarget,
    compose,
    log_ratio,
    outer,
    require_a_time,
    weighted_sum,
)
from bayescens.targets.nodes import Integral, Nodes
from bayescens.targets.quantiles import quantile_taylor

_DIVERGES = 12.0  # an integral is infinite unless its last term is this far below it, in logs

_EXP, LOG = trace(pt.exp, 1), trace(pt.log, 1)
_SQUARE = trace(pt.sqr, 1)
_LOG_SUM = trace(logaddexp, 2)
_LOG_DIFFERENCE = trace(lambda a, b: a + log1mexp(b - a), 2)


def _log_integral(rule: Nodes, logs: Array) -> Array:
    terms = np.add(*rule.continued(logs))
    total = log_total(terms)
    return np.where(terms[..., -1] < total - _DIVERGES, total, np.inf)


def _log_moment(rule: Nodes, logs: Taylor, power: int = 1) -> Taylor:
    """log E[X^power] and its derivatives, from those of log X at the nodes."""
    # Nodes that round to an end of the support have no slope, and next to no weight.
    parts = [logs[0], *(np.where(np.isfinite(part), part, 0) for part in logs[1:])]
    (value, logw), (slope, _), (curve, _) = (
        rule.continued(power * part, -1 - k) for k, part in enumerate(parts)
    )
    share = normalised(value + logw)[..., None]
    mean = (share * slope).sum(axis=-2)
    second = (share[..., None] * (curve + outer(slope, slope))).sum(axis=-3)
    return [log_total(value + logw), mean, second - outer(mean, mean)]


def _both_tails(rule: Nodes) -> Nodes:
    """A rule that reaches far into both tails: this one weighted by p, and its mirror by 1 - p."""
    logw = rule.logw + rule.logp
    return Nodes(np.r_[rule.logp, rule.logq], np.r_[rule.logq, rule.logp], np.r_[logw, logw])


def _signed_mean(rule: Nodes, values: Array) -> Array:
    """From values at `_both_tails`. It is infinite, or has no value, where a tail decides it."""
    terms = values * np.exp(_both_tails(rule).logw)
    outermost = terms[..., [len(rule.logw) - 1, -1]]
    small = np.abs(outermost) <= np.exp(-_DIVERGES) * np.abs(terms).sum(axis=-1, keepdims=True)
    return terms.sum(axis=-1) + np.where(small, 0.0, np.inf * np.sign(outermost)).sum(axis=-1)


def _signed_quantiles(rule: Nodes, family: Family, at: Coordinates, u: Array) -> Taylor:
    return quantile_taylor(family, at, u[..., None, :], *_both_tails(rule)[:2])


@lru_cache(maxsize=64)
def of_time_link(family: Family, which: str) -> Tape:
    builder = Builder(1 + len(family.params))
    link, *theta = builder.inputs
    time = link if family.signed else builder.apply("exp", link)
    return builder.finish(builder.splice(family.tape(which), [time, *theta]))


@lru_cache(maxsize=64)
def _log_density_at_quantile(family: Family) -> Tape | None:
    """-log Q'(p), of (log p, log(1 - p), *parameters), where x would round to a support's end."""
    if (
        family.support == POSITIVE
        or family.signed
        or not (quantile := family.formulas.quantile_tape)
    ):
        return None
    builder = Builder(quantile.arity)
    op, (logp, logq, *_) = builder.apply, builder.inputs
    log_x, by_logp, by_logq = builder.splice(gradient(quantile, (0, 1)), builder.inputs)
    rise = op("sub", op("mul", by_logp, op("exp", logq)), op("mul", by_logq, op("exp", logp)))
    return builder.finish([op("sub", op("add", logp, logq), op("add", log_x, op("log", rise)))])


def parameters_taylor(family: Family, at: Coordinates, u: Array) -> list[Taylor]:
    pairs = (
        (Parameter(name).taylor(family, at, u), Parameter(name).is_log(family))
        for name in family.params
    )
    return [compose(_EXP, [taylor]) if is_log else taylor for taylor, is_log in pairs]


@dataclass(frozen=True, repr=False)
class MeanLife(TimeTarget, ParametricTarget):
    """The mean lifetime, the integral of R(t). Heavy tails can make it infinite.

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> best.estimate(bc.MeanLife())
    Estimate(value=14.237, error=4.2658, status='ok')
    """

    def tape(self, family: Family) -> tuple[Tape, float]:
        return family.tape("mean_link"), 0

    def link(self, family: Family, at: Coordinates, u: Array) -> Array:
        if family.formulas.mean_link:
            return log_ratio(family, at, u, 0.0, "mean_link")
        return _Mean().link(family, at, u)

    def taylor(self, family: Family, at: Coordinates, u: Array) -> Taylor:
        if family.formulas.mean_link:
            return super().taylor(family, at, u)
        return _Mean().taylor(family, at, u)

    def integrals(self, family: Family) -> list[tuple[Any, Family]]:
        return [] if family.formulas.mean_link else [(_Mean(), family)]


class _Mean(Integral, listed=False):
    """The mean of a family that has no closed form for it."""

    def link_on(self, rule: Nodes, family: Family, theta: Array) -> Array:
        if family.signed:
            return _signed_mean(rule, family.times_at(*_both_tails(rule)[:2], *theta))
        return _log_integral(rule, rule.quantile_links(family, theta))

    def taylor_on(self, rule: Nodes, family: Family, at: Coordinates, u: Array) -> Taylor:
        if family.signed:
            weight = np.exp(_both_tails(rule).logw)
            return weighted_sum(_signed_quantiles(rule, family, at, u), weight)
        return _log_moment(rule, quantile_taylor(family, at, u[..., None, :], *rule[:2]))


@dataclass(frozen=True, repr=False)
class Entropy(Integral):
    """Differential entropy: Shannon's, -∫ f log f, or Rényi's, log(∫ f^order) / (1 - order).

    It may be negative. Rényi's is infinite where that integral is.

    Parameters
    ----------
    order : float, default 1
        1 gives Shannon's, which is the limit of Rényi's.

    References
    ----------
    Rényi (1961), "On measures of entropy and information".

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> best.estimate(bc.Entropy())
    Estimate(value=3.5919, error=0.30325, status='ok')
    """

    order: float = 1

    def __post_init__(self) -> None:
        self._set(order=positive("order", self.order))

    def bounds(self, family: Family) -> tuple[float, float]:
        return -math.inf, math.inf

    def link_on(self, rule: Nodes, family: Family, theta: Array) -> Array:
        if self.order != 1:
            halves = [
                self._half(rule, *levels, family, theta) for levels in (rule[:2], rule[1::-1])
            ]
            return np.logaddexp(*halves) / (1 - self.order)
        logp, logq, logw = (
            part[rule.logw > -40] for part in rule
        )  # a log density has no heavy tail
        logs = _log_density_at(family, logp, logq, theta)
        lost = np.where(logw > -16, np.nan, 0.0)  # as when some units never fail
        return -np.where(np.isfinite(logs), logs, lost) @ np.exp(logw)

    def _half(self, rule: Nodes, logp: Array, logq: Array, family: Family, theta: Array) -> Array:
        """The log of one tail's part of ∫ f^order, which is E[f^(order - 1)].

        That may diverge at either end, and the rule reaches far into only one. So it is run towards
        each in turn, with weights p and 1 - p.
        """
        logs = (self.order - 1) * _log_density_at(family, logp, logq, theta) + rule.logp
        # Far out, times may round to an end of the support. What is lost there must be negligible.
        lost = ~np.isfinite(logs)
        total = _log_integral(rule, np.where(lost, -np.inf, logs))
        beside_lost = ~lost & (np.roll(lost, 1, axis=-1) | np.roll(lost, -1, axis=-1))
        edge = np.where(beside_lost, logs + rule.logw, -np.inf).max(axis=-1)
        return np.where(edge < total - _DIVERGES, total, np.nan)

    def taylor_on(self, rule: Nodes, family: Family, at: Coordinates, u: Array) -> Taylor:
        if self.order == 1:
            return weighted_sum(_log_density_taylor(family, at, u, *rule[:2]), -np.exp(rule.logw))
        halves = []
        for levels in rule[:2], rule[1::-1]:
            value, *slopes = (
                (self.order - 1) * part for part in _log_density_taylor(family, at, u, *levels)
            )
            value = np.where(np.isfinite(value), value + rule.logp, -np.inf)
            halves.append(_log_moment(rule, [value, *slopes]))
        return [part / (1 - self.order) for part in compose(_LOG_SUM, halves)]


def _log_density_at(family: Family, logp: Array, logq: Array, theta: Array) -> Array:
    """log f at the quantiles of these levels."""
    if tape := _log_density_at_quantile(family):
        return tape(logp, logq, *theta)[0]
    return family.evaluate("logpdf", family.times_at(logp, logq, *theta), *theta)


def _log_density_taylor(
    family: Family, at: Coordinates, u: Array, logp: Array, logq: Array
) -> Taylor:
    """The same with its derivatives, as the quantiles move with the parameters."""
    u = u[..., None, :]
    theta = parameters_taylor(family, at, u)
    if tape := _log_density_at_quantile(family):
        first = [[level, 0 * theta[0][1], 0 * theta[0][2]] for level in (logp, logq)]
    else:
        tape, first = of_time_link(family, "logpdf"), [quantile_taylor(family, at, u, logp, logq)]
    return compose(tape, first + theta)


@dataclass(frozen=True, repr=False)
class StandardDeviation(Integral):
    """The standard deviation of the lifetime. Heavy tails can make it infinite.

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> best.estimate(bc.StandardDeviation())
    Estimate(value=18.687, error=7.0097, status='ok')
    """

    time_power = 1

    def link_on(self, rule: Nodes, family: Family, theta: Array) -> Array:
        if family.signed:
            times = family.times_at(*_both_tails(rule)[:2], *theta)
            centre = _signed_mean(rule, times)
            variance = _signed_mean(rule, (times - centre[..., None]) ** 2)
            return np.where(np.isfinite(centre), np.log(variance) / 2, np.inf)
        logs = rule.quantile_links(family, theta)
        mean = _log_integral(rule, logs)[..., None]
        gaps = np.maximum(logs, mean) + log_complement(-np.abs(logs - mean))
        return np.where(np.isinf(mean[..., 0]), np.inf, _log_integral(rule, 2 * gaps) / 2)

    def taylor_on(self, rule: Nodes, family: Family, at: Coordinates, u: Array) -> Taylor:
        if family.signed:
            times, weight = _signed_quantiles(rule, family, at, u), np.exp(_both_tails(rule).logw)
            mean = [np.expand_dims(a, -1 - k) for k, a in enumerate(weighted_sum(times, weight))]
            squares = compose(_SQUARE, [[a - b for a, b in zip(times, mean, strict=True)]])
            return [part / 2 for part in compose(LOG, [weighted_sum(squares, weight)])]
        logs = quantile_taylor(family, at, u[..., None, :], *rule[:2])
        moments = [_log_moment(rule, logs, 2), [2 * part for part in _log_moment(rule, logs)]]
        return [part / 2 for part in compose(_LOG_DIFFERENCE, moments)]


@dataclass(frozen=True, repr=False)
class MeanResidualLife(Integral):
    """The mean further life of a unit that has outlived t: the integral of R past t, over R(t).

    Parameters
    ----------
    t : float

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> best.estimate(bc.MeanResidualLife(5))
    Estimate(value=17.241, error=5.5337, status='ok')
    """

    t: float
    time_power = 1

    def __post_init__(self) -> None:
        self._set(t=real("t", self.t))

    def check(self, family: Family, samples: Samples | None) -> None:
        require_a_time(self, self.t, family)

    def link_on(self, rule: Nodes, family: Family, theta: Array) -> Array:
        if family.signed:
            return _Mean().link_on(rule, survivors(family, self.t), theta)
        logq = rule.logq + family.evaluate("logsf", self.t, *theta)
        logs = family.quantile_link(log_complement(logq), logq, *theta)
        further = logs + log_complement(np.minimum(np.log(self.t) - logs, 0.0))
        return np.where(logq[..., 0] > -np.inf, _log_integral(rule, further), np.nan)

    def taylor_on(self, rule: Nodes, family: Family, at: Coordinates, u: Array) -> Taylor:
        if family.signed:
            return _Mean().taylor_on(rule, survivors(family, self.t), at, u)
        life = _log_moment(rule, quantile_taylor(family, at, u[..., None, :], *rule[:2], self.t))
        age = [np.full_like(life[0], np.log(self.t)), 0 * life[1], 0 * life[2]]
        return compose(_LOG_DIFFERENCE, [life, age])


@dataclass(frozen=True, repr=False)
class RestrictedMean(Integral):
    """The mean time in service up to t: the integral of R from 0 to t. It is always finite.

    Parameters
    ----------
    t : float

    Examples
    --------
    >>> best = bc.mle(bc.read("0.5, 1.5, 4, 4+"), "exponential")
    >>> round(best.estimate(bc.RestrictedMean(5)).value, 4)  # (1 - exp(-1.5)) / 0.3
    2.5896
    """

    t: float
    time_power = 1
    steps = (1 / 4, 1 / 16, 1 / 64, 1 / 256)  # far past a sharp law, R is a step

    def __post_init__(self) -> None:
        self._set(t=positive("t", self.t))

    def bounds(self, family: Family) -> tuple[float, float]:
        return 0.0, self.t

    def link_on(self, rule: Nodes, family: Family, theta: Array) -> Array:
        logp, _, logw = (part[rule.logw > -40] for part in rule)
        alive = family.evaluate("logsf", self.t * np.exp(logp), *theta)
        return np.log(self.t) + log_total(alive + logw)

    def taylor_on(self, rule: Nodes, family: Family, at: Coordinates, u: Array) -> Taylor:
        logs = at.differentiate(family.tape("logsf"), u[..., None, :], self.t * np.exp(rule.logp))
        return compose(LOG, [weighted_sum(compose(_EXP, [logs]), np.exp(rule.logw))])
