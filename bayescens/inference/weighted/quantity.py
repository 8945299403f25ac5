"""The posterior of one continuous target: its estimates, intervals and probabilities."""

from collections.abc import Iterable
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
    """The part of `Weighted` that a target's posterior needs."""

    problem: Problem
    points: Points
    tail_points: Points
    precision: figures.Precision

    def funnels(self) -> Iterable[Points]: ...

    def marginal(self, values: Values) -> Marginal: ...

    def check_mean(self, answer: Answer, in_tails: Values, moments: Moments) -> None: ...


class Quantity:
    """The posterior of a function of the parameters, for a batch of samples.

    Numbers come from the target's values at the source's points. Its values at the source's tail
    points and funnels only serve to check them.
    """

    _values_at = staticmethod(Values.of)

    def __init__(self, target: Any, source: Source) -> None:
        self._target = target
        self._source = source
        self._problem = source.problem
        self._points = source.points

    @cached_property
    def _values(self) -> Values:
        return self._values_at(self._target, self._problem, self._points)

    @cached_property
    def _in_tails(self) -> Values:
        """Return the target's values at the points that reach furthest into the tails."""
        points = self._source.tail_points
        if points is self._points:
            return self._values
        return self._values_at(self._target, self._problem, points)

    @cached_property
    def _in_funnels(self) -> list[Values]:
        """Return the target's values on each of the source's further grids."""
        return [
            self._values_at(self._target, self._problem, grid) for grid in self._source.funnels()
        ]

    def _far_tail(self, moments: Moments, tails: list[Values]) -> Array:
        """Return each sample's reason for doubt if a far tail in ``tails`` moves the estimate."""
        shifts = [values.tail_shifts(moments, (CORE,))[:, 0] for values in tails]
        worst = np.max([np.zeros(len(self._problem)), *shifts], axis=0)
        return figures.far_tail(worst, self._in_tails.spread)

    @cached_property
    def _marginal(self) -> Marginal:
        return self._source.marginal(self._values)

    @cached_property
    def _pole(self) -> Array:
        """Return each sample's reason for doubt if a divisor in the target changes sign."""
        changes_sign = np.zeros(len(self._problem), dtype=bool)
        for divisor in self._target.divisors():
            values = Values.of(divisor, self._problem, self._source.tail_points)
            link = np.where(values.weight > 0, values.link, 0.0)
            changes_sign |= (link > 0).any(axis=1) & (link < 0).any(axis=1)
        return figures.pole(changes_sign)

    def _where_defined(self, answer: Answer) -> Answer:
        """Make the answer undefined for the samples in which the target has no value."""
        return answer.void(self._values.undefined, OUTSIDE_SUPPORT)

    def estimate(self, loss: Loss) -> Answer:
        """Return the Bayes estimate under a loss, doubted if its numerical error is too large."""
        moments = loss.moments
        precision = self._source.precision
        answer = self._expectation(moments) if moments else self._median()
        answer.doubt(figures.estimate_error(answer.error, self._spread(moments), precision))
        never_negative = self._target.bounds(self._problem.family)[0] >= 0
        if never_negative or (moments and moments.on_log):
            answer.doubt(figures.relative_error(answer.error, answer.value, precision))
        return self._where_defined(answer)

    def _spread(self, moments: Moments | None) -> Array:
        """Return the spread against which an estimate's numerical error is judged."""
        return self._in_tails.spread

    def _median(self) -> Answer:
        median = self._marginal.at(np.array([0.5]))
        answer = Answer.of(median.value[:, 0], median.error[:, 0])
        return answer.void_unless_finite("the median is infinite; use a tighter prior")

    def _expectation(self, moments: Moments) -> Answer:
        """Return an estimate that is an expectation, with the checks that it exists."""
        answer = self._values.mean(moments, self._points)
        if self._in_funnels:
            answer.doubt(self._far_tail(moments, self._in_funnels))
        self._source.check_mean(answer, self._in_tails, moments)
        answer.doubt(self._pole).void_unless_finite(_INFINITE)
        if moments.on_log:
            answer.void(~(self._values.positive() & self._in_tails.positive()), NEEDS_POSITIVE)
        return answer

    def why_no_expectation(self, moments: Moments) -> Array:
        """Return each sample's reason why an expectation may not exist, or "" if there is none.

        The target may be negative under a logarithm, rest on the far tail, or have a pole.
        """
        far = self._far_tail(moments, [self._in_tails, *self._in_funnels])
        negative = where(moments.on_log & ~self._in_tails.positive(), NEEDS_POSITIVE)
        return first(negative, far, self._pole)

    def deviation(self) -> Array:
        """Return each sample's standard deviation, or its spread if the far tail decides it."""
        whole, core = self._in_tails.deviation(FAR), self._in_tails.deviation(CORE)
        stable = np.abs(whole - core) <= TAIL_TOLERANCE * core
        return np.where(stable, self._values.deviation(np.inf), self._values.spread)

    def risk(self, loss: Loss, estimate: Answer) -> Answer:
        """Return the posterior expectation of the loss that an estimate incurs.

        It is doubted if the estimate is, if the far tail moves it, if its error is large, or if the
        tail points give another value.
        """

        def incurred(values: Values) -> Values:
            """Replace each value of the target by the loss if that were the truth."""
            x = np.exp(values.link) if values.is_log else values.link
            counted = values.weight > 0
            if loss.moments and loss.moments.on_log and not values.is_log:
                counted &= x > 0
            cost = np.where(counted, loss.incurred(estimate.value[:, None], x), 0.0)
            return replace(values, link=cost, is_log=False)

        def with_and_without_tail(values: Values) -> Array:
            """Return the risk over all the values and over the core, in the shape (2, samples)."""
            in_far_tail = (values.depth >= CORE).astype(int)
            whole_and_core = np.array([[1.0, 1.0], [1.0, 0.0]])
            return incurred(values).estimates(MEAN, in_far_tail, whole_and_core).T

        answer = incurred(self._values).mean(MEAN, self._points).doubt(estimate.reason)
        risks = [with_and_without_tail(values) for values in (self._in_tails, *self._in_funnels)]
        for whole, core in risks:
            answer.doubt(figures.risk_far_tail(whole, core))
        at_tail_points, _ = risks[0]
        answer.doubt(figures.risk_error(answer.value, answer.error, at_tail_points))
        return answer.void_unless_finite(_INFINITE).void(estimate.missing, estimate.reason)

    def chance(self, asked: Requirement) -> Answer:
        """Return the probability that a requirement is met, doubted if its error is too large."""
        answer = self._marginal.chance(asked)
        answer.doubt(figures.probability_error(answer.error, self._source.precision))
        return answer.void(self._values.undefined, OUTSIDE_SUPPORT)

    def interval(self, prob: float, kind: str) -> Answer:
        """Return an interval of probability ``prob``, as an answer of shape (samples, 2).

        For a one-sided bound, the other end is the central quantile that `levels_of` gives, usually
        the median. The bound's error is judged by its distance from that.
        """
        marginal = self._marginal
        precision = self._source.precision
        answer = self._hpd(prob) if kind == "hpd" else marginal.at(levels_of(prob, kind))
        answer.doubt(figures.unresolved_tails(prob, marginal.least_tail, precision))
        if kind == "lower":  # where some units never fail, the median is no measure of an error
            infinite = np.isinf(answer.value[:, 1])
            answer.value[infinite, 1] = 2 * np.abs(answer.value[infinite, 0])
            answer.error[infinite, 1] = 0.0
        low, high = answer.value.T
        width = np.abs(high - low)
        if kind in ("lower", "upper"):
            width *= 2  # a bound and the median span only half an interval
        answer.doubt(figures.infinite_end(answer.value))
        answer.doubt(figures.interval_error(answer.error, width, high, precision))
        return self._where_defined(answer)

    def _hpd(self, prob: float) -> Answer:
        """Return the shortest interval, with a larger error for an end that is far in a tail."""
        marginal = self._marginal
        least = marginal.least_tail
        levels = shortest(marginal, prob) + np.array([0.0, prob])
        answer = marginal.at(levels)
        # An end in a tail too thin to see may lie beyond the last point. Moving its level inwards,
        # by up to the least tail that is resolved, shows how much that could matter.
        tail = np.minimum(levels, 1 - levels)
        inner = levels + np.array([1.0, -1.0]) * least**2 / (least + tail)
        gap = marginal.quantiles(inner.clip(1e-9, 1 - 1e-9))[:, 0] - answer.value
        answer.error = np.hypot(answer.error, gap)
        return answer


class Prediction(Quantity):
    """The predictive distribution of a failure that is still to come."""

    _values_at = staticmethod(Values.predicted)  # type: ignore[assignment]

    @cached_property
    def _marginal(self) -> Predictive:
        return Predictive(self._target, self._problem, self._points)

    def _spread(self, moments: Moments | None) -> Array:
        """Return the spread against which an estimate's numerical error is judged.

        A median uses the marginal's rough spread. That avoids finding quantiles at every point,
        which may each take a search.
        """
        return self._in_tails.spread if moments else self._marginal.spread

    def _where_defined(self, answer: Answer) -> Answer:
        """Make the answer undefined for the samples with too few units for a k-th failure."""
        _, units = self._target.survivors(self._problem.samples)
        too_few = units < self._target.k
        return answer.void(too_few, "fewer than k units were withdrawn at that time")
