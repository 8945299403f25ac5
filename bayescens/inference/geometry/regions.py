"""Samples whose posteriors have been located, and the grids that cover them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayescens.common.numeric import log_total
from bayescens.common.types import Array
from bayescens.inference.geometry.grid import grid
from bayescens.inference.geometry.newton import Maximum
from bayescens.inference.geometry.points import Grid
from bayescens.inference.geometry.ridge import Ridge
from bayescens.models.problem import Problem

MOST_GRID_PARAMETERS = 3
FINEST = {1: 1 / 256, 2: 1 / 64, 3: 1 / 8}  # steps, by the number of parameters
CONVERGED = 2e-3  # the `discrepancy` at which a grid is fine enough to integrate on
_LINEAR_REACH = 15.0  # typical distances from the peak: about 10 standard deviations of a normal
_WIDENINGS, _WIDER, _GAIN = 4, 2.0, 1e-6


@dataclass(frozen=True)
class Region:
    """Any number of samples with one mode each, or one sample with several.

    ``basins`` is what is integrated or sampled: in the first case ``problem`` itself, and in the
    second a copy of its sample for each mode. ``ridge`` and ``mode`` belong to the basins.
    """

    index: Array  # of the samples, in their batch
    problem: Problem
    basins: Problem
    ridge: Ridge
    mode: Maximum
    doubt: Array
    particles: Array | None = None  # an independent sample, by which to check draws

    @property
    def multimodal(self) -> bool:
        return self.basins is not self.problem

    @cached_property
    def _wide_ridge(self) -> Ridge:
        return _widened(self.basins, self.ridge) if self.basins.size > 2 else self.ridge

    def covers(self, u: Array) -> Array:
        """Whether the grids of the only sample reach each of these points."""
        basins = range(len(self.basins))
        return np.any([self._wide_ridge.covers(self.basins, k, u) for k in basins], axis=0)

    def grids(self, step: float, tolerance: float) -> Iterator[tuple[Array, Grid, Array]]:
        """Halve the step for each sample until every other node alone gives the same posterior.

        Yields samples as they finish, with their nodes and the `discrepancy` that is left.
        """
        basins, ridge, pending = self.basins, self._wide_ridge, np.arange(len(self.problem))
        while len(pending):
            ridge = ridge.refined(basins, step)
            points = grid(basins, ridge)
            points = points.joined() if self.multimodal else points
            left = discrepancy(points)
            done = (left < tolerance) | (step <= FINEST[basins.size])
            if done.any():
                yield pending[done], points if done.all() else points[done], left[done]
            if not self.multimodal:
                basins, ridge = basins[~done], ridge[~done]
            pending, step = pending[~done], step / 2

    @cached_property
    def coarse_grid(self) -> Grid:
        """A grid that reaches the far tails, where draws never go."""
        return self.fine_grid if self.multimodal else grid(self.basins, self.ridge)

    @cached_property
    def fine_grid(self) -> Grid:
        """The same for a single sample, fine enough to weigh modes and to check draws."""
        if self.problem.unimodal_likelihood and not self.multimodal:
            return self.coarse_grid
        return self.refined_grid

    @cached_property
    def refined_grid(self) -> Grid:
        """For a single sample: one that is fine enough to judge an approximation by."""
        if self.problem.size > MOST_GRID_PARAMETERS:
            return self.coarse_grid
        ((_, points, _),) = self.grids(1 / 4, CONVERGED if self.multimodal else 1e-2)
        return points


def _widened(problem: Problem, ridge: Ridge) -> Ridge:
    """A curved slice leaves the box that its axes mark out, so widen that while it gains mass."""
    mass = log_total(grid(problem, ridge).log_weight)
    for _ in range(_WIDENINGS):
        wider = replace(ridge, reach=ridge.reach + _WIDER)
        before, mass = mass, log_total(grid(problem, wider).log_weight)
        if not (gains := mass - before > _GAIN).any():
            break
        ridge = replace(ridge, reach=ridge.reach + _WIDER * gains[:, None, None, None])
    return ridge


def standardiser(values: Array, weight: Array) -> Callable[[Array], Array]:
    """A rising map that gives each sample's weighted values a mean of 0 and a variance of 1.

    It is nearly linear, but draws in the far tails: with one or two failures, a log scale has no
    variance.
    """

    def mean(x: Array) -> Array:
        return (weight * x).sum(axis=1, keepdims=True)

    peak = np.take_along_axis(values, weight.argmax(axis=1)[:, None], axis=1)
    reach = _LINEAR_REACH * mean(np.sqrt(np.abs(values - peak))) ** 2
    drawn_in = np.arcsinh((values - peak) / reach)
    centre = mean(drawn_in)
    deviation = np.sqrt(mean((drawn_in - centre) ** 2))
    return lambda x: (np.arcsinh((x - peak) / reach) - centre) / deviation


def discrepancy(points: Grid) -> Array:
    """How far the coarser grid is off in mass, mean and variance, in units of the posterior's."""
    weight = points.weight
    excess = weight * (points.group * 2 ** points.u.shape[2] - 1)
    worst = np.abs(excess.sum(axis=1))
    for u in np.moveaxis(points.u, 2, 0):
        z = standardiser(u, weight)(u)
        for moment in (z, z**2 / 4):
            worst = np.maximum(worst, np.abs((excess * moment).sum(axis=1)))
    return worst
