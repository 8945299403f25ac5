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

_KNOTS = np.linspace(-LIMIT, LIMIT, 21)
_AROUND = np.searchsorted(_KNOTS, [SCORES - 0.51, SCORES + 0.01]).clip(max=len(_KNOTS) - 1)
_BETWEEN, _SMOOTH = np.arange(-3.25, 3.3, 0.5), 0.005  # where the spline is checked, and to what
_PILOT = 128
_CELLS = 200_000  # times x points at once


class Predictive(Marginal):
    """It works in v = log(y - start) and in normal scores, where it is straight."""

    def __init__(self, target: PredictiveTarget, problem: Problem, points: Points) -> None:
        at = problem.coordinates
        self._law = OrderStatistic.of(target, problem, at, points.u)
        self._points = points
        self._mass = group_sums(points.weight, points.group, points.subsets.shape[1])
        # A few simulated values say where to start looking.
        even = (np.arange(_PILOT) + 0.5) / _PILOT
        picks = np.stack([np.searchsorted(weight.cumsum(), even) for weight in points.weight])
        pilot = OrderStatistic.of(
            target, problem, at, points.u[np.arange(len(picks))[:, None], picks]
        )
        y = np.exp(pilot.log_quantiles(np.array([-1.15, -0.32, 0.32, 1.15])))
        v = np.log(np.fmax(y - self._law.start[:, None, None], 1e-300)).clip(max=LOG_RANGE)
        low, self._middle, high = np.quantile(v, [0.16, 0.5, 0.84], axis=(1, 2))
        self._slope = np.maximum((high - low) / 2, 1e-12)
        top = np.where(high < LOG_RANGE, np.exp(high), 2 * np.exp(self._middle) - np.exp(low))
        self.spread = (top - np.exp(low)) / 2 + 1e-9 * (self._law.start + top)  # roughly

    def _scores(self, v: Array, sample: Array) -> Array:
        """The normal score of the CDF on each subset, for a flat list of values."""
        points, parts = self._points, []
        _, once, place = np.unique(np.c_[sample, v], True, True, axis=0)
        v, sample = v[once], sample[once]  # searches share the ends of their brackets
        size = max(1, _CELLS // points.weight.shape[1])
        for first in range(0, len(v), size):
            i = sample[first : first + size]
            cdf = self._law.cdf(self._law.start[i] + np.exp(v[first : first + size]), i)
            below = group_sums(cdf * points.weight[i], points.group[i], self._mass.shape[1])
            parts.append((below @ points.subsets.T) / (self._mass[i] @ points.subsets.T))
        return special.ndtri(np.vstack(parts)[place.ravel()].clip(1e-16, 1 - 1e-16))

    def _solve(self, z: Array, tolerance: float, near: Array | None = None) -> Array:
        """v at scores of shape (samples, subsets, levels). Subsets are a linear step away.

        ``near`` has a value on each side of each root, where those are known.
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
        slope, root, met = self._slope[sample], np.full(len(goal), LOG_RANGE), ~(goal > highest)
        guess, args = self._middle[sample] + slope * goal, (goal[met], sample[met])
        if met.any():
            ends = np.array([guess - slope, guess + slope])
            if near is not None:
                ends = np.where(near[0].ravel() < near[1].ravel(), near.reshape(2, -1), ends)
            around = bracket_root(miss, *ends[:, met], args=args, maxiter=60).bracket
            tolerances = {"fatol": tolerance, "xatol": 1e-13}
            root[met] = find_root(miss, around, args=args, tolerances=tolerances).x
        v = root.clip(-LOG_RANGE, LOG_RANGE)
        here, nudge = self._scores(v, sample), 1e-4 * slope
        rate = (here[:, 0] - self._scores(v - nudge, sample)[:, 0]) / nudge
        gap = np.moveaxis(z, 1, 2).reshape(here.shape) - here
        v = v[:, None] + np.where(rate[:, None] > 0, gap / rate[:, None], 0.0)
        v[root > LOG_RANGE - 1] = 2 * LOG_RANGE  # too large to hold
        return np.moveaxis(v.reshape(len(z), z.shape[2], -1), 1, 2)

    def _spread_over(self, z: Array) -> Array:
        return np.broadcast_to(z, (len(self._mass), len(self._points.subsets), z.shape[-1]))

    def _natural(self, v: Array) -> Array:
        return self._law.start[:, None, None] + np.exp(v)

    @cached_property
    def _table(self) -> Array:
        from scipy.interpolate import CubicSpline

        v = self._solve(self._spread_over(_KNOTS), 1e-3)
        spline = CubicSpline(_KNOTS, np.nan_to_num(v), axis=2)
        # A spline rings at a kink, or where some units never fail: then solve at every score.
        sample = np.repeat(np.arange(len(v)), len(_BETWEEN))
        scores = self._scores(spline(_BETWEEN)[:, 0].ravel().clip(max=LOG_RANGE), sample)
        smooth = (np.abs(scores[:, 0].reshape(len(v), -1) - _BETWEEN) < _SMOOTH).all(axis=1)
        if smooth.all():
            return spline(SCORES)
        near = np.moveaxis(v[:, 0, _AROUND], 1, 0).clip(max=LOG_RANGE)
        solved = np.fmin(self._solve(self._spread_over(SCORES), 1e-3, near), 2 * LOG_RANGE)
        solved = np.maximum.accumulate(solved, axis=2)
        return np.where(smooth[:, None, None], spline(SCORES), solved)

    def chance(self, asked: Requirement) -> Answer:
        v = np.log(np.maximum(asked.level - self._law.start, 0.0))
        below = special.ndtr(self._scores(v, np.arange(len(v)))) * (v > -np.inf)[:, None]
        return Answer.on_subsets(1 - below if ">" in asked.sign else below, self._points)

    def tabulated(self, z: Array) -> Array:
        return self._natural(interpolate(self._table, z))

    def quantiles(self, p: Array) -> Array:
        return self._natural(self._solve(self._spread_over(special.ndtri(p)), 1e-5))
