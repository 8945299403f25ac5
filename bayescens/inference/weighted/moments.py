"""Bayes estimates from weighted points, in log space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayescens.common.numeric import normalised
from bayescens.common.pareto import psis
from bayescens.common.types import Array
from bayescens.inference.answers import Answer
from bayescens.inference.geometry.grid import FAR
from bayescens.inference.geometry.points import Points, group_sums
from bayescens.inference.weighted.order_statistics import SCORES, OrderStatistic
from bayescens.losses import Moments
from bayescens.models.problem import Problem
from bayescens.targets import ParametricTarget, PredictiveTarget

_NEGLIGIBLE = 1e-6  # of the posterior's mass


@dataclass(frozen=True)
class Values:
    """A target at weighted points. A predictive target has several values for each point."""

    link: Array  # (samples, values): the target, or its logarithm
    is_log: bool
    log_weight: Array
    group: Array
    depth: Array

    @classmethod
    def of(cls, target: ParametricTarget, problem: Problem, points: Points) -> "Values":
        link = target.link(problem.family, problem.coordinates, points.u)
        is_log = target.is_log(problem.family)
        return cls(link, is_log, points.log_weight, points.group, points.depth)

    @classmethod
    def predicted(cls, target: PredictiveTarget, problem: Problem, points: Points) -> "Values":
        law = OrderStatistic.of(target, problem, problem.coordinates, points.u)
        link = law.log_quantiles(SCORES)
        joint = points.depth[..., None] + SCORES**2 / 2
        log_weight = np.where(joint < FAR, points.log_weight[..., None] - SCORES**2 / 2, -np.inf)
        group = np.broadcast_to(points.group[..., None], link.shape)
        link, log_weight, group, joint = (
            a.reshape(len(link), -1) for a in (link, log_weight, group, joint)
        )
        return cls(link, True, log_weight, group, joint)

    @cached_property
    def weight(self) -> Array:
        return normalised(self.log_weight)

    @cached_property
    def undefined(self) -> Array:
        """Whether the target has no value on a part of the posterior that matters."""
        return (np.isnan(self.link) * self.weight).sum(axis=1) > _NEGLIGIBLE

    @cached_property
    def _order(self) -> Array:
        return self.link.argsort() + np.arange(0, self.link.size, self.link.shape[1])[:, None]

    def sorted(self, values: Array) -> Array:
        """Something known at each point, in the order of the target."""
        return values.take(self._order)

    def rough_quantiles(self, p: Array) -> Array:
        """Quantiles of the link, without interpolation, of shape (samples, levels)."""
        total = self.sorted(self.weight).cumsum(axis=1)
        rank = np.stack([(total < level).sum(axis=1) for level in p], axis=1)
        place = np.take_along_axis(self._order, rank.clip(max=total.shape[1] - 1), axis=1)
        return self.link.take(place)

    @cached_property
    def spread(self) -> Array:
        """About half the width of the central 68% interval: the unit for every tolerance."""
        ends = self.rough_quantiles(special.ndtr(np.array([-1.0, 0.0, 1.0])))
        low, middle, high = (np.exp(ends) if self.is_log else ends).T
        high = np.where(np.isinf(high), 2 * middle - low, high)  # or nothing would be too large
        return (high - low) / 2 + 1e-9 * np.abs(high)  # never finer than rounding

    def deviation(self, depth: float) -> Array:
        """The standard deviation over the values above a depth."""
        weight = normalised(np.where(self.depth < depth, self.log_weight, -np.inf))
        x = np.where(weight > 0, np.exp(self.link) if self.is_log else self.link, 0.0)
        return np.sqrt((weight * (x - (weight * x).sum(axis=1, keepdims=True)) ** 2).sum(axis=1))

    def positive(self) -> Array:
        """Whether the target is positive on all of the posterior that matters."""
        return self.is_log | ((~(self.link > 0) * self.weight).sum(axis=1) <= _NEGLIGIBLE)

    def mean(self, moments: Moments, points: Points) -> Answer:
        """The estimate with its error, from values at these points."""
        return Answer.on_subsets(self.estimates(moments, self.group, points.subsets), points)

    def estimates(self, moments: Moments, group: Array, subsets: Array) -> Array:
        """The estimate on each subset of the groups, of shape (samples, subsets)."""
        x, live = self._on_scale(moments), self.log_weight > -np.inf
        # The few values that `positive` lets pass have no logarithm, and are taken as typical.
        known = live & (self.link > 0) if moments.on_log and not self.is_log else live
        x = np.where(known, x, x[np.arange(len(x)), self.log_weight.argmax(axis=1), None])

        def sums(terms: Array) -> Array:
            by_group = group_sums(terms, group, subsets.shape[1])
            return np.where(subsets > 0, by_group[:, None], 0.0).sum(axis=2)

        mass = sums(self.weight)

        def exponential_mean(s: float) -> Array:
            if s == 0:
                return sums(self.weight * x) / mass
            terms = np.where(live, np.log(self.weight) + s * x, -np.inf)
            top = terms.max(axis=1, keepdims=True)
            mean = (top + np.log(sums(np.exp(terms - top)) / mass)) / s
            if (slight := abs(s) * np.ptp(x, axis=1) < 1e-2).any():  # exp would round it away
                excess = sums(self.weight * np.expm1(s * (x - x[:, :1]))) / mass
                mean = np.where(slight[:, None], x[:, :1] + np.log1p(excess) / s, mean)
            return mean

        total = np.sum([factor * exponential_mean(s) for factor, s in moments.terms], axis=0)
        total = np.where(np.isfinite(total), total, np.nan)
        return np.exp(total) if moments.on_log else total

    def tail_index(self, moments: Moments) -> Array:
        """The largest Pareto index of the tails of what an estimate averages, over equal draws."""
        x = self._on_scale(moments)
        worst = np.zeros(len(x))
        for i, row in enumerate(x):
            row = row[self.log_weight[i] > self.log_weight[i].max() - 5]
            for _, s in moments.terms:
                terms = s * row if s else np.log(np.abs(row - np.median(row)) + 1e-300)
                # No tail can matter while the largest term is far below the sum's own error.
                if np.ptp(terms) > 1e-2 and np.isfinite(terms.max()):
                    share = normalised(terms).max() * np.sqrt(len(row))
                    worst[i] = max(worst[i], psis(terms)[1] if share > 0.05 else 0.0)
        return worst

    def _on_scale(self, moments: Moments) -> Array:
        if moments.on_log == self.is_log:
            return self.link
        return np.log(self.link) if moments.on_log else np.exp(self.link)

    def tail_shifts(self, moments: Moments, depths: tuple[float, ...]) -> Array:
        """How far the estimate moves if the nodes below each depth are left out."""
        band = np.sum([self.depth >= depth for depth in depths], axis=0)
        ranks = np.argsort(np.argsort(depths))
        subsets = np.tri(len(depths) + 1)[[len(depths), *ranks]]
        results = self.estimates(moments, band, subsets)
        return np.abs(results[:, 1:] - results[:, :1])
