"""The posterior of one continuous target: its estimates, intervals and probabilities."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.answers import Answer, levels_of
from bayescens.inference.geometry.grid import FAR
from bayescens.inference.geometry.points import Points
from bayescens.inference.statuses import figures
from bayescens.inference.statuses.figures import CORE, TAIL_TOLERANCE
from bayescens.inference.statuses.reasons import (
    MEDIAN,
    NEEDS_POSITIVE,
    OUTSIDE_SUPPORT,
    first,
    where,
)
from bayescens.inference.weighted.marginals import Marginal, shortest
from bayescens.inference.weighted.moments import Values
from bayescens.inference.weighted.prediction import Predictive
from bayescens.losses import MEAN, Loss, Moments
from bayescens.models.problem import Problem
from bayescens.targets.requirements import Requirement

_INFINITE = f"this expectation is infinite; {MEDIAN}"


class Source(Protocol):
    """What a target's posterior needs of `Weighted`."""

    problem: Problem
    points: Points
    tail_points: Points
    precision: figures.Precision

    @property
    def funnels(self) -> list[Points]: ...

    def marginal(self, values: Values) -> Marginal: ...

    def check_mean(self, answer: Answer, in_tails: Values, moments: Moments) -> None: ...


class Quantity:
    """A function of the parameters."""

    _values_at = staticmethod(Values.of)

    def __init__(self, target: Any, source: Source) -> None:
        self._target, self._source = target, source
        self._problem, self._points = source.problem, source.points

    @cached_property
    def _values(self) -> Values:
        return self._values_at(self._target, self._problem, self._points)

    @cached_property
    def _in_tails(self) -> Values:
        if (points := self._source.tail_points) is self._points:
            return self._values
        return self._values_at(self._target, self._problem, points)

    @cached_property
    def _in_funnels(self) -> list[Values]:
        return [self._values_at(self._target, self._problem, p) for p in self._source.funnels]

    def _far_tail(self, moments: Moments, tails: list[Values]) -> Array:
        shifts = [values.tail_shifts(moments, (CORE,))[:, 0] for values in tails]
        worst = np.max([np.zeros(len(self._problem)), *shifts], axis=0)
        return figures.far_tail(worst, self._in_tails.spread)

    @cached_property
    def _marginal(self) -> Marginal:
        return self._source.marginal(self._values)

    @cached_property
    def _pole(self) -> Array:
        changes_sign = np.zeros(len(self._problem), dtype=bool)
        for divisor in self._target.divisors():
            values = Values.of(divisor, self._problem, self._source.tail_points)
            link = np.where(values.weight > 0, values.link, 0.0)
            changes_sign |= (link > 0).any(axis=1) & (link < 0).any(axis=1)
        return figures.pole(changes_sign)

    def _where_defined(self, answer: Answer) -> Answer:
        return answer.void(self._values.undefined, OUTSIDE_SUPPORT)

    def estimate(self, loss: Loss) -> Answer:
        moments, precision = loss.moments, self._source.precision
        answer = self._expectation(moments) if moments else self._median()
        answer.doubt(figures.estimate_error(answer.error, self._spread(moments), precision))
        if self._target.bounds(self._problem.family)[0] >= 0 or (moments and moments.on_log):
            answer.doubt(figures.relative_error(answer.error, answer.value, precision))
        return self._where_defined(answer)

    def _spread(self, moments: Moments | None) -> Array:
        return self._in_tails.spread

    def _median(self) -> Answer:
        found = self._marginal.at(np.array([0.5]))
        answer = Answer.of(found.value[:, 0], found.error[:, 0])
        return answer.void_unless_finite("the median is infinite; use a tighter prior")

    def _expectation(self, moments: Moments) -> Answer:
        answer = self._values.mean(moments, self._points)
        if self._in_funnels:
            answer.doubt(self._far_tail(moments, self._in_funnels))
        self._source.check_mean(answer, self._in_tails, moments)
        answer.doubt(self._pole).void_unless_finite(_INFINITE)
        if moments.on_log:
            answer.void(~(self._values.positive() & self._in_tails.positive()), NEEDS_POSITIVE)
        return answer

    def why_no_expectation(self, moments: Moments) -> Array:
        far = self._far_tail(moments, [self._in_tails, *self._in_funnels])
        negative = where(moments.on_log & ~self._in_tails.positive(), NEEDS_POSITIVE)
        return first(negative, far, self._pole)

    def deviation(self) -> Array:
        whole, core = self._in_tails.deviation(FAR), self._in_tails.deviation(CORE)
        stable = np.abs(whole - core) <= TAIL_TOLERANCE * core
        return np.where(stable, self._values.deviation(np.inf), self._values.spread)

    def risk(self, loss: Loss, estimate: Answer) -> Answer:
        def incurred(values: Values) -> Values:
            x = np.exp(values.link) if values.is_log else values.link
            counted = values.weight > 0
            if loss.moments and loss.moments.on_log and not values.is_log:
                counted &= x > 0
            cost = np.where(counted, loss.incurred(estimate.value[:, None], x), 0.0)
            return replace(values, link=cost, is_log=False)

        def with_and_without_tail(values: Values) -> Array:
            far = 1 * (values.depth >= CORE)
            return incurred(values).estimates(MEAN, far, np.tri(2)[::-1]).T

        answer = incurred(self._values).mean(MEAN, self._points).doubt(estimate.reason)
        means = [with_and_without_tail(v) for v in (self._in_tails, *self._in_funnels)]
        for whole, core in means:
            answer.doubt(figures.risk_far_tail(whole, core))
        answer.doubt(figures.risk_error(answer.value, answer.error, means[0][0]))
        return answer.void_unless_finite(_INFINITE).void(estimate.missing, estimate.reason)

    def chance(self, asked: Requirement) -> Answer:
        answer = self._marginal.chance(asked)
        answer.doubt(figures.probability_error(answer.error, self._source.precision))
        return answer.void(self._values.undefined, OUTSIDE_SUPPORT)

    def interval(self, prob: float, kind: str) -> Answer:
        """For a one-sided bound, the other end is the median, by which its error is judged."""
        marginal, precision = self._marginal, self._source.precision
        answer = self._hpd(prob) if kind == "hpd" else marginal.at(levels_of(prob, kind))
        answer.doubt(figures.unresolved_tails(prob, marginal.least_tail, precision))
        if kind == "lower":  # where some units never fail, the median is no measure of an error
            far = np.isinf(answer.value[:, 1])
            answer.value[far, 1], answer.error[far, 1] = 2 * np.abs(answer.value[far, 0]), 0.0
        low, high = answer.value.T
        width = np.abs(high - low) * (2 if kind in ("lower", "upper") else 1)
        answer.doubt(figures.infinite_end(answer.value))
        answer.doubt(figures.interval_error(answer.error, width, high, precision))
        return self._where_defined(answer)

    def _hpd(self, prob: float) -> Answer:
        marginal, least = self._marginal, self._marginal.least_tail
        levels = shortest(marginal, prob) + np.array([0.0, prob])
        answer = marginal.at(levels)
        # An end in a tail too thin to see may lie beyond the last point.
        inner = levels + np.array([1.0, -1.0]) * least**2 / (least + np.minimum(levels, 1 - levels))
        gap = marginal.quantiles(inner.clip(1e-9, 1 - 1e-9))[:, 0] - answer.value
        answer.error = np.hypot(answer.error, gap)
        return answer


class Prediction(Quantity):
    """A failure that is still to come."""

    _values_at = staticmethod(Values.predicted)  # type: ignore[assignment]

    @cached_property
    def _marginal(self) -> Predictive:
        return Predictive(self._target, self._problem, self._points)

    def _spread(self, moments: Moments | None) -> Array:
        """A median needs no quantiles at every point, which may each take a search."""
        return self._in_tails.spread if moments else self._marginal.spread

    def _where_defined(self, answer: Answer) -> Answer:
        too_few = self._target.survivors(self._problem.samples)[1] < self._target.k
        return answer.void(too_few, "fewer than k units were withdrawn at that time")
