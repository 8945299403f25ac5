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

_NEGLIGIBLE = 1e-6  # the share of the posterior's mass that checks of a target's range ignore


@dataclass(frozen=True)
class Values:
    """A target's values at weighted points.

    Every array has the shape (samples, values). A function of the parameters has one value for each
    point, and a predictive target has several. ``log_weight``, ``group`` and ``depth`` mean what
    they do in `Points`.
    """

    link: Array  # the target or, if `is_log`, its logarithm
    is_log: bool
    log_weight: Array
    group: Array
    depth: Array

    @classmethod
    def of(cls, target: ParametricTarget, problem: Problem, points: Points) -> "Values":
        """Evaluate a function of the parameters at each point."""
        link = target.link(problem.family, problem.coordinates, points.u)
        is_log = target.is_log(problem.family)
        return cls(link, is_log, points.log_weight, points.group, points.depth)

    @classmethod
    def predicted(cls, target: PredictiveTarget, problem: Problem, points: Points) -> "Values":
        """Expand each point into the quantiles of a future failure, given that point.

        The quantiles are at the normal scores `SCORES`, and are weighted by the normal density. Any
        whose joint depth reaches `FAR` gets no weight.
        """
        law = OrderStatistic.of(target, problem, problem.coordinates, points.u)
        link = law.quantile_links(SCORES)
        depth = points.depth[..., None] + SCORES**2 / 2
        log_weight = np.where(depth < FAR, points.log_weight[..., None] - SCORES**2 / 2, -np.inf)
        group = np.broadcast_to(points.group[..., None], link.shape)
        flat = (len(link), -1)
        return cls(
            link=link.reshape(flat),
            is_log=not law.family.signed,
            log_weight=log_weight.reshape(flat),
            group=group.reshape(flat),
            depth=depth.reshape(flat),
        )

    @cached_property
    def weight(self) -> Array:
        return normalised(self.log_weight)

    @cached_property
    def undefined(self) -> Array:
        """Tell, for each sample, whether the target is NaN on more than a negligible mass."""
        return (np.isnan(self.link) * self.weight).sum(axis=1) > _NEGLIGIBLE

    @cached_property
    def _order(self) -> Array:
        """Return the indices into the flattened ``link`` that sort each of its rows."""
        return self.link.argsort() + np.arange(0, self.link.size, self.link.shape[1])[:, None]

    def sorted(self, values: Array) -> Array:
        """Sort each row of an array of shape (samples, values) by the target's value."""
        return values.take(self._order)

    def rough_quantiles(self, p: Array) -> Array:
        """Return quantiles of the link, without interpolation, in the shape (samples, levels)."""
        total = self.sorted(self.weight).cumsum(axis=1)
        rank = np.stack([(total < level).sum(axis=1) for level in p], axis=1)
        place = np.take_along_axis(self._order, rank.clip(max=total.shape[1] - 1), axis=1)
        return self.link.take(place)

    @cached_property
    def spread(self) -> Array:
        """Return about half the width of the central 68% interval: the unit of every tolerance."""
        ends = self.rough_quantiles(special.ndtr(np.array([-1.0, 0.0, 1.0])))
        low, middle, high = (np.exp(ends) if self.is_log else ends).T
        high = np.where(np.isinf(high), 2 * middle - low, high)  # or nothing would be too large
        return (high - low) / 2 + 1e-9 * np.abs(high)  # never finer than rounding

    def deviation(self, depth: float) -> Array:
        """Return each sample's standard deviation over the values less deep than ``depth``."""
        weight = normalised(np.where(self.depth < depth, self.log_weight, -np.inf))
        x = np.exp(self.link) if self.is_log else self.link
        x = np.where(weight > 0, x, 0.0)
        mean = (weight * x).sum(axis=1, keepdims=True)
        return np.sqrt((weight * (x - mean) ** 2).sum(axis=1))

    def positive(self) -> Array:
        """Tell, for each sample, whether the target is positive on all but a negligible mass."""
        return self.is_log | ((~(self.link > 0) * self.weight).sum(axis=1) <= _NEGLIGIBLE)

    def mean(self, moments: Moments, points: Points) -> Answer:
        """Return the Bayes estimate with its error. ``points`` are those that gave the values."""
        return Answer.on_subsets(self.estimates(moments, self.group, points.subsets), points)

    def estimates(self, moments: Moments, group: Array, subsets: Array) -> Array:
        """Return the Bayes estimate on each subset of the groups, in the shape (samples, subsets).

        ``group``, of shape (samples, values), numbers each value's group. ``subsets``, of shape
        (subsets, groups), marks the groups in each subset. The estimate is the sum of exponential
        means that ``moments`` describes, or NaN if that sum is not finite.
        """
        x = self._on_scale(moments)
        live = self.log_weight > -np.inf
        known = live
        if moments.on_log and not self.is_log:
            # The few values that `positive` lets pass have no logarithm, and are taken as typical.
            known = live & (self.link > 0)
        typical = x[np.arange(len(x)), self.log_weight.argmax(axis=1), None]
        x = np.where(known, x, typical)

        def sums(terms: Array) -> Array:
            """Sum terms of shape (samples, values) over each subset."""
            by_group = group_sums(terms, group, subsets.shape[1])
            return np.where(subsets > 0, by_group[:, None], 0.0).sum(axis=2)

        mass = sums(self.weight)

        def exponential_mean(s: float) -> Array:
            """Return log E[exp(s X)] / s on each subset, or E[X] if s is 0."""
            if s == 0:
                return sums(self.weight * x) / mass
            terms = np.where(live, np.log(self.weight) + s * x, -np.inf)
            top = terms.max(axis=1, keepdims=True)
            mean = (top + np.log(sums(np.exp(terms - top)) / mass)) / s
            slight = abs(s) * np.ptp(x, axis=1) < 1e-2  # exp would round the variation away
            if slight.any():
                excess = sums(self.weight * np.expm1(s * (x - x[:, :1]))) / mass
                mean = np.where(slight[:, None], x[:, :1] + np.log1p(excess) / s, mean)
            return mean

        total = np.sum([factor * exponential_mean(s) for factor, s in moments.terms], axis=0)
        total = np.where(np.isfinite(total), total, np.nan)
        return np.exp(total) if moments.on_log else total

    def tail_index(self, moments: Moments) -> Array:
        """Return each sample's largest Pareto index among the terms that an estimate averages.

        Values whose log weight is within 5 of the largest are treated as equally weighted draws,
        and the rest are left out.
        """
        x = self._on_scale(moments)
        worst = np.zeros(len(x))
        for i, row in enumerate(x):
            row = row[self.log_weight[i] > self.log_weight[i].max() - 5]
            for _, s in moments.terms:
                # A plain mean (s = 0) is judged by the distances from the median.
                log_terms = s * row if s != 0 else np.log(np.abs(row - np.median(row)) + 1e-300)
                if np.ptp(log_terms) > 1e-2 and np.isfinite(log_terms.max()):
                    # No tail can matter while the largest term is far below the sum's own error.
                    share = normalised(log_terms).max() * np.sqrt(len(row))
                    if share > 0.05:
                        worst[i] = max(worst[i], psis(log_terms)[1])
        return worst

    def _on_scale(self, moments: Moments) -> Array:
        """Return the target or its logarithm, whichever ``moments`` averages."""
        if moments.on_log == self.is_log:
            return self.link
        return np.log(self.link) if moments.on_log else np.exp(self.link)

    def tail_shifts(self, moments: Moments, depths: tuple[float, ...]) -> Array:
        """Return how far the estimate moves if the values at or past each depth are left out.

        The result has the shape (samples, depths).
        """
        # The depths cut the values into bands, numbered from the peak outwards.
        band = np.sum([self.depth >= depth for depth in depths], axis=0)
        ranks = np.argsort(np.argsort(depths))
        # Row k of the triangle keeps bands 0 to k, so its last row keeps them all.
        subsets = np.tri(len(depths) + 1)[[len(depths), *ranks]]
        results = self.estimates(moments, band, subsets)
        return np.abs(results[:, 1:] - results[:, :1])
