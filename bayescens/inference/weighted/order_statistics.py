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
    """The k-th failure of ``units`` that outlived ``start``. Arrays have samples first."""

    family: Family
    at: Coordinates
    u: Array  # (samples, points, parameters)
    k: int
    units: Array
    start: Array
    log_survived: Array  # (samples, points): log S(start)

    @classmethod
    def of(
        cls, target: PredictiveTarget, problem: Problem, at: Coordinates, u: Array
    ) -> "OrderStatistic":
        family, (start, units) = target.law(problem.family), target.survivors(problem.samples)
        record = isinstance(target.plain, NextRecord)
        falling = record and problem.samples.cutoff is not None
        passed = log_ratio(family, at, u, start[:, None], "logcdf" if falling else "logsf")
        survived = np.where(start[:, None] > 0, passed, 0.0)
        kind = _LowerRecord if falling else _UpperRecord if record else cls
        units = units if record else np.maximum(units, target.k)
        return kind(family, at, u, target.k, units, start * (not falling), survived)

    def _tail(self, which: str, y: Array, sample: Array) -> Array:
        chosen = sample if len(self.u) > 1 else slice(1)  # one sample's points need no copies
        return log_ratio(self.family, self.at[chosen], self.u[chosen], y[:, None], which)

    def cdf(self, y: Array, sample: Array) -> Array:
        """P(Y <= y) at every point, for a flat list of times, each of the sample named."""
        logsf = self._tail("logsf", y, sample)
        alive, units = np.fmin(logsf - self.log_survived[sample], 0.0), self.units[sample, None]
        if self.k == 1:  # the same, and several times quicker
            return -np.expm1(units * alive)
        return special.betainc(self.k, units - self.k + 1, -np.expm1(alive))

    def levels(self, scores: Array) -> tuple[Array, Array]:
        """log F and log S of Y's quantiles, for scores of shape (scores,) or (samples, scores)."""
        a, b = self.k, (self.units - self.k + 1)[:, None]
        tail, low = special.ndtr(-np.abs(scores)), scores < 0
        failed = np.where(low, special.betaincinv(a, b, tail), special.betainccinv(a, b, tail))
        alive = np.where(low, special.betainccinv(b, a, tail), special.betaincinv(b, a, tail))
        logq = np.where(failed < 0.5, np.log1p(-failed), np.log(alive))
        logq = logq[:, None, :] + self.log_survived[..., None]
        return log_complement(logq), logq

    def log_quantiles(self, scores: Array) -> Array:
        """log Y, of shape (samples, points, scores)."""
        theta = np.moveaxis(self.at.theta(self.u), -1, 0)[..., None]
        return self.family.log_quantile(*self.levels(scores), *theta)


class _UpperRecord(OrderStatistic):
    """``units`` is the k of k-records."""

    def _rise(self, which: str, y: Array, sample: Array) -> Array:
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
    """``log_survived`` is log F at the last record."""

    def cdf(self, y: Array, sample: Array) -> Array:
        return special.gammaincc(self.k, self._rise("logcdf", y, sample))

    def levels(self, scores: Array) -> tuple[Array, Array]:
        return super().levels(-scores)[::-1]
