"""A predictive distribution: the exact conditional CDF, averaged over weighted points."""

from functools import cached_property

import numpy as np
from scipy import special

from bayescens.common.numeric import LOG_RANGE
from bayescens.common.types import Array
from bayescens.inference.answers import Answer
from bayescens.inference.geometry.points import Points, group_sums
from bayescens.inference.weighted.marginals import LIMIT, SCORES, Marginal, interpolate
from bayescens.inference.weighted.order_statistics import OrderStatistic
from bayescens.models.problem import Problem
from bayescens.targets import PredictiveTarget
from bayescens.targets.requirements import Requirement

_KNOTS = np.linspace(-LIMIT, LIMIT, 21)  # the normal scores at which the spline is solved for
# The indices of a knot below and a knot above each of `SCORES`, to bracket a search.
_AROUND = np.searchsorted(_KNOTS, [SCORES - 0.51, SCORES + 0.01]).clip(max=len(_KNOTS) - 1)
_BETWEEN = np.arange(-3.25, 3.3, 0.5)  # the scores, midway between knots, that check the spline
_SPLINE_TOLERANCE = 0.005  # in normal scores, by which the spline may miss there
_PILOT = 128  # points whose quantiles say where to start a search
_CELLS = 200_000  # times x points evaluated at once, which bounds the memory


class Predictive(Marginal):
    """The marginal of a future failure time y, whose quantiles are found by root finding.

    It works in v = log(y - start) and in normal scores, where the CDF is nearly straight. If y has
    no start, v is the inverse hyperbolic sine of y, standardised. A pilot gives each sample a rough
    line, v = middle + slope * score, from which searches start.
    """

    def __init__(self, target: PredictiveTarget, problem: Problem, points: Points) -> None:
        at = problem.coordinates
        self._law = OrderStatistic.of(target, problem, at, points.u)
        self._points = points
        self._mass = group_sums(points.weight, points.group, points.subsets.shape[1])

        # A few quantiles, at points picked evenly by weight, say where to start looking.
        even = (np.arange(_PILOT) + 0.5) / _PILOT
        picks = np.stack([np.searchsorted(weight.cumsum(), even) for weight in points.weight])
        pilot_u = points.u[np.arange(len(picks))[:, None], picks]
        pilot = OrderStatistic.of(target, problem, at, pilot_u)
        y = pilot.quantiles(np.array([-1.15, -0.32, 0.32, 1.15]))
        self._endless = bool(np.isneginf(self._law.start).any())
        self._origin = self._law.start
        self._unit: Array = np.ones(len(y))
        if self._endless:
            finite = np.ma.masked_invalid(y.reshape(len(y), -1))
            self._origin = np.ma.median(finite, axis=1).filled(0.0)
            self._unit = np.ma.median(abs(finite - self._origin[:, None]), axis=1).filled(1.0)
        v = self._stretched(y.T).T.clip(np.log(1e-300), LOG_RANGE)
        low, self._middle, high = np.quantile(v, [0.16, 0.5, 0.84], axis=(1, 2))
        self._slope = np.maximum((high - low) / 2, 1e-12)
        bottom, middle, top = (self._offset(v) for v in (low, self._middle, high))
        top = np.where(high < LOG_RANGE, top, 2 * middle - bottom)
        self.spread = (top - bottom) / 2 + 1e-9 * np.abs(self._origin + top)  # roughly

    def _stretched(self, y: Array) -> Array:
        """Turn times, which have the samples on their last axis, into v."""
        offset = (y - self._origin) / self._unit
        return np.arcsinh(offset) if self._endless else np.log(np.fmax(offset, 0.0))

    def _offset(self, v: Array, sample: Array | slice = slice(None)) -> Array:
        """Turn v, which has these samples on its last axis, into times less their origin."""
        return self._unit[sample] * np.sinh(v) if self._endless else np.exp(v)

    def _scores(self, v: Array, sample: Array) -> Array:
        """Return the normal score of the predictive CDF, in the shape (values, subsets).

        ``v`` and ``sample`` have the shape (values,). ``sample`` says which sample each value is
        for.
        """
        points = self._points
        # Searches share the ends of their brackets, so each distinct value is evaluated once.
        _, distinct, inverse = np.unique(
            np.c_[sample, v], return_index=True, return_inverse=True, axis=0
        )
        v, sample = v[distinct], sample[distinct]
        chunk_size = max(1, _CELLS // points.weight.shape[1])
        parts = []
        for first in range(0, len(v), chunk_size):
            chunk = slice(first, first + chunk_size)
            i = sample[chunk]
            cdf = self._law.cdf(self._origin[i] + self._offset(v[chunk], i), i)
            below = group_sums(cdf * points.weight[i], points.group[i], self._mass.shape[1])
            parts.append((below @ points.subsets.T) / (self._mass[i] @ points.subsets.T))
        return special.ndtri(np.vstack(parts)[inverse.ravel()].clip(1e-16, 1 - 1e-16))

    def _solve(self, z: Array, tolerance: float, near: Array | None = None) -> Array:
        """Return v at the normal scores ``z``. Both have the shape (samples, subsets, levels).

        1. For all the points together, bracket each root and find it to within ``tolerance`` in
           score.
        2. For each subset, take one Newton step from that root.

        ``near``, of shape (2, samples, levels), has a value on each side of each root, where those
        are known. A root beyond the range of floating point is returned as 2 * `LOG_RANGE`.
        """
        from scipy.optimize.elementwise import bracket_root, find_root

        goal = z[:, 0].ravel()
        sample = np.repeat(np.arange(len(z)), z.shape[2])

        def miss(v: Array, goal: Array, sample: Array) -> Array:
            score = self._scores(v.ravel().clip(-LOG_RANGE, LOG_RANGE), sample.ravel().astype(int))
            outside = np.abs(v) > LOG_RANGE
            return np.where(outside, np.sign(v), score[:, 0].reshape(v.shape) - goal)

        # Where some units never fail, no time has the highest scores, and a search for one is long.
        highest = self._scores(np.full(len(z), LOG_RANGE), np.arange(len(z)))[sample, 0]
        reachable = ~(goal > highest)
        slope = self._slope[sample]
        guess = self._middle[sample] + slope * goal
        root = np.full(len(goal), LOG_RANGE)
        if reachable.any():
            ends = np.array([guess - slope, guess + slope])
            if near is not None:
                ends = np.where(near[0].ravel() < near[1].ravel(), near.reshape(2, -1), ends)
            args = (goal[reachable], sample[reachable])
            bracket = bracket_root(miss, *ends[:, reachable], args=args, maxiter=60).bracket
            tolerances = {"fatol": tolerance, "xatol": 1e-13}
            root[reachable] = find_root(miss, bracket, args=args, tolerances=tolerances).x

        v = root.clip(-LOG_RANGE, LOG_RANGE)
        at_root = self._scores(v, sample)
        nudge = 1e-4 * slope
        rate = (at_root[:, 0] - self._scores(v - nudge, sample)[:, 0]) / nudge
        gap = np.moveaxis(z, 1, 2).reshape(at_root.shape) - at_root
        v = v[:, None] + np.where(rate[:, None] > 0, gap / rate[:, None], 0.0)
        v[root > LOG_RANGE - 1] = 2 * LOG_RANGE  # too large to hold
        return np.moveaxis(v.reshape(len(z), z.shape[2], -1), 1, 2)

    def _spread_over(self, z: Array) -> Array:
        """Broadcast normal scores to the shape (samples, subsets, levels)."""
        return np.broadcast_to(z, (len(self._mass), len(self._points.subsets), z.shape[-1]))

    def _natural(self, v: Array) -> Array:
        """Turn v, of shape (samples, subsets, levels), into times."""
        return (self._origin + self._offset(v.T)).T

    @cached_property
    def _table(self) -> Array:
        """Return v at `SCORES`, in the shape (samples, subsets, scores).

        It is a cubic spline through the roots at `_KNOTS`, for each sample whose spline is accurate
        at `_BETWEEN`. The other samples are solved at every score.
        """
        from scipy.interpolate import CubicSpline

        v = self._solve(self._spread_over(_KNOTS), 1e-3)
        spline = CubicSpline(_KNOTS, np.nan_to_num(v), axis=2)
        # A spline rings at a kink, or where some units never fail: then solve at every score.
        sample = np.repeat(np.arange(len(v)), len(_BETWEEN))
        scores = self._scores(spline(_BETWEEN)[:, 0].ravel().clip(max=LOG_RANGE), sample)
        miss = np.abs(scores[:, 0].reshape(len(v), -1) - _BETWEEN)
        smooth = (miss < _SPLINE_TOLERANCE).all(axis=1)
        if smooth.all():
            return spline(SCORES)
        near = np.moveaxis(v[:, 0, _AROUND], 1, 0).clip(max=LOG_RANGE)
        solved = np.fmin(self._solve(self._spread_over(SCORES), 1e-3, near), 2 * LOG_RANGE)
        solved = np.maximum.accumulate(solved, axis=2)
        return np.where(smooth[:, None, None], spline(SCORES), solved)

    def chance(self, asked: Requirement) -> Answer:
        """Return the probability that a requirement is met, from the CDF at its level."""
        v = self._stretched(np.array(asked.level))
        after_start = (v > -np.inf)[:, None]  # no failure comes before the start
        below = special.ndtr(self._scores(v, np.arange(len(v)))) * after_start
        probability = 1 - below if ">" in asked.sign else below
        return Answer.on_subsets(probability, self._points)

    def tabulated(self, z: Array) -> Array:
        return self._natural(interpolate(self._table, z))

    def quantiles(self, p: Array) -> Array:
        return self._natural(self._solve(self._spread_over(special.ndtri(p)), 1e-5))
