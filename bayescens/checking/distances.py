"""Distances between a fitted distribution and the data's nonparametric one."""

import numpy as np

from bayescens.common.types import Array
from bayescens.data import nonparametric
from bayescens.data.lifedata import LifeData
from bayescens.models.problem import Problem

STATISTICS = ("Kolmogorov-Smirnov", "Anderson-Darling", "Cramér-von Mises")
_EDGE = 1e-15


def uniform_scale(problem: Problem, theta: Array) -> tuple[Array, Array]:
    """Each row's ends as probabilities within its own window and under its own conditions.

    If the model is right they are a censored sample of the uniform distribution.
    """
    samples, family = problem.samples, problem.family
    args = family.arguments(samples.columns, samples.count.shape, theta[:, None])
    entry, cutoff = samples.window
    start, lower, upper, stop = (
        family.evaluate("logsf", t, *args) for t in (entry, samples.lower, samples.upper, cutoff)
    )
    low, high = (np.expm1(end - start) / np.expm1(stop - start) for end in (lower, upper))
    low = np.where(samples.lower > family.floor, low.clip(_EDGE, 1 - _EDGE), 0.0)
    return low, np.where(np.isinf(samples.upper), np.inf, high.clip(_EDGE, 1 - _EDGE))


def distances(problem: Problem, theta: Array) -> Array:
    """Each of `STATISTICS` for each sample; NaN where it has no estimate."""
    lower, upper = uniform_scale(problem, theta)
    out = np.full((len(problem), len(STATISTICS)), np.nan)
    for i in np.flatnonzero(np.isfinite(theta).all(axis=1)):
        kept = (
            (problem.samples.count[i] > 0)
            & (lower[i] <= upper[i])
            & ((lower[i] > 0) | (upper[i] < np.inf))
        )
        data = LifeData.from_rows(lower[i, kept], upper[i, kept], problem.samples.count[i, kept])
        out[i] = _from_uniform(nonparametric.estimate(data, tolerance=1e-4), data.n)
    return out


def _from_uniform(masses: nonparametric.Masses, n: int) -> list[float]:
    """The integrals are exact for a step function. An interval's mass steps at its middle."""
    seen = np.isfinite(masses.upper)
    lower = masses.lower[seen]
    upper = masses.upper[seen]
    level = np.r_[0.0, masses.mass[seen].cumsum()]
    end = 1.0 if seen.all() else masses.lower[-1]
    widest = np.abs(np.r_[level[:-1] - lower, level[1:] - upper, level[-1] - end]).max()
    cuts = np.r_[0.0, (lower + upper) / 2, end]
    a, b = cuts[:-1], cuts[1:]
    squared = ((b - level) ** 3 - (a - level) ** 3).sum() / 3
    rise = np.where(level > 0, level**2 * np.log(b / a), 0.0)
    fall = np.where(b < 1, (1 - level) ** 2 * np.log((1 - a) / (1 - b)), 0.0)
    return [widest, n * ((rise + fall).sum() - end), n * squared]
