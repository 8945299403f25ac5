"""A predictive target's distribution, given the parameters."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayescens.common.numeric import log_complement
from bayescens.common.types import Array
from bayescens.families import Family
from bayescens.models.coordinates import Coordinates
from bayescens.models.problem import Problem
from bayescens.targets import NextRecord, PredictiveTarget
from bayescens.targets.base import log_ratio

SCORES = np.arange(-7.0, 7.1, 0.5)  # normal scores at which to integrate over the order statistic


@dataclass(frozen=True)
class OrderStatistic:
    """The law of Y, the k-th failure among ``units`` units that outlived the age ``start``.

    It is conditional on the parameters, at each of the points ``u``. F and S are the CDF and the
    survival function of one unit's life.
    """

    family: Family
    at: Coordinates
    u: Array  # (samples, points, parameters)
    k: int
    units: Array  # (samples,)
    start: Array  # (samples,)
    log_survived: Array  # (samples, points): log S(start)

    @classmethod
    def of(
        cls, target: PredictiveTarget, problem: Problem, at: Coordinates, u: Array
    ) -> "OrderStatistic":
        """Return a target's law at the points ``u``: that of an order statistic, or a record."""
        family = target.law(problem.family)
        start, units = target.survivors(problem.samples)
        start = np.maximum(start, family.floor)
        is_record = isinstance(target.plain, NextRecord)
        is_lower_record = is_record and problem.samples.cutoff is not None
        log_tail = log_ratio(
            family, at, u, start[:, None], "logcdf" if is_lower_record else "logsf"
        )
        log_survived = np.where(start[:, None] > family.floor, log_tail, 0.0)
        if is_lower_record:
            # The next one falls below the last, so its range starts at the floor.
            floor = np.full(len(start), family.floor)
            return _LowerRecord(family, at, u, target.k, units, floor, log_survived)
        if is_record:
            return _UpperRecord(family, at, u, target.k, units, start, log_survived)
        return cls(family, at, u, target.k, np.maximum(units, target.k), start, log_survived)

    def _tail(self, which: str, y: Array, sample: Array) -> Array:
        """Evaluate ``which``, "logsf" or "logcdf", at times ``y``, in the shape (times, points)."""
        chosen = sample if len(self.u) > 1 else slice(1)  # one sample's points need no copies
        return log_ratio(self.family, self.at[chosen], self.u[chosen], y[:, None], which)

    def cdf(self, y: Array, sample: Array) -> Array:
        """Return P(Y <= y) at every point, in the shape (times, points).

        ``y`` and ``sample`` have the shape (times,). ``sample`` says which sample each time is for.
        """
        logsf = self._tail("logsf", y, sample)
        log_alive = np.fmin(logsf - self.log_survived[sample], 0.0)
        units = self.units[sample, None]
        if self.k == 1:  # equal to the incomplete beta function, and several times quicker
            return -np.expm1(units * log_alive)
        return special.betainc(self.k, units - self.k + 1, -np.expm1(log_alive))

    def levels(self, scores: Array) -> tuple[Array, Array]:
        """Return log F and log S at Y's quantiles, each of shape (samples, points, scores).

        ``scores`` are the quantiles' normal scores, of shape (scores,) or (samples, scores).
        """
        # A survivor's chance of failing by Y is Beta(a, b). Inverting it from the nearer tail, and
        # its complement separately, keeps the precision at both ends.
        a = self.k
        b = (self.units - self.k + 1)[:, None]
        tail = special.ndtr(-np.abs(scores))
        low = scores < 0
        failed = np.where(low, special.betaincinv(a, b, tail), special.betainccinv(a, b, tail))
        alive = np.where(low, special.betainccinv(b, a, tail), special.betaincinv(b, a, tail))
        logq = np.where(failed < 0.5, np.log1p(-failed), np.log(alive))
        logq = logq[:, None, :] + self.log_survived[..., None]
        return log_complement(logq), logq

    def quantile_links(self, scores: Array) -> Array:
        """Return the links of Y's quantiles at normal scores: (samples, points, scores)."""
        theta = np.moveaxis(self.at.theta(self.u), -1, 0)[..., None]
        return self.family.quantile_link(*self.levels(scores), *theta)

    def quantiles(self, scores: Array) -> Array:
        """Return those quantiles themselves."""
        return self.family.time(self.quantile_links(scores))


class _UpperRecord(OrderStatistic):
    """The law of Y, the k-th upper record after the last one, which is at ``start``.

    ``units`` is 1 for ordinary records, and r for records of the r-th largest value. The rise in
    the cumulative hazard from ``start`` to Y, times ``units``, is Gamma(k, 1).
    """

    def _rise(self, which: str, y: Array, sample: Array) -> Array:
        """Return ``units`` times the fall in the log tail from the last record to ``y``."""
        rise = np.fmax(self.log_survived[sample] - self._tail(which, y, sample), 0.0)
        return self.units[sample, None] * rise

    def cdf(self, y: Array, sample: Array) -> Array:
        return special.gammainc(self.k, self._rise("logsf", y, sample))

    def levels(self, scores: Array) -> tuple[Array, Array]:
        tail = special.ndtr(-np.abs(scores))
        rise = np.where(
            scores < 0, special.gammaincinv(self.k, tail), special.gammainccinv(self.k, tail)
        )
        logq = self.log_survived[..., None] - (rise / self.units[:, None])[:, None, :]
        return log_complement(logq), logq


class _LowerRecord(_UpperRecord):
    """The law of Y, the k-th lower record after the last one.

    It mirrors an upper record, with F in place of S. So ``log_survived`` is log F at the last
    record.
    """

    def cdf(self, y: Array, sample: Array) -> Array:
        return special.gammaincc(self.k, self._rise("logcdf", y, sample))

    def levels(self, scores: Array) -> tuple[Array, Array]:
        logsf, logcdf = super().levels(-scores)  # the mirror swaps the two tails
        return logcdf, logsf
